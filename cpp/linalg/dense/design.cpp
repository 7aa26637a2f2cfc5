#include "linalg/dense/design.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense/columns.hpp"
#include "linalg/dense/inner_products.hpp"
#include "linalg/dense/product.hpp"
#include "linalg/dense/sketch.hpp"

namespace admm {
namespace {

constexpr Index kEntriesPerCheckpoint = 1 << 22;
constexpr Index kRowBlock = 2048;   // entries of a result that stay in L1 while lines are added
constexpr Index kGatherRows = 16;   // rows read side by side when C-ordered columns are copied
constexpr double kGatherWork = 10;  // per entry picked out of a row

// Shorter columns spend too much of inner_products() on adding up its registers.
constexpr Index kLongColumn = 256;

// A sketch saves nothing on a matrix that stays in L2, or whose Gram matrix costs a few passes.
constexpr Index kLeastSketchEntries = 1 << 16, kLeastSketchColumns = 100;
constexpr Index kMostSketchEntries = 1 << 27;  // 256 MB

// An entry below this share of its column's norm is zero in single precision: its products would be
// subnormal, which is slow on many processors.
constexpr double kNegligibleEntry = 1e-12;

// Σ w d, Σ w d² and Σ v d for each column, where d is the column less its pivot.
struct Moments {
  Vector first, second, probe;
};

// Those of one column, in registers. Without `Centred` the first is not wanted.
template <bool Centred, int Width>
struct ColumnSums {
  using Terms = simd::Pack<Width>;
  Terms first = Terms::Zero(), second = Terms::Zero(), probe = Terms::Zero();

  template <class Line, class Weights>
  EIGEN_ALWAYS_INLINE void add(const Line& line, const Weights& weights, const double* v, Index i) {
    const Terms d = line(i, Wide<Width>{});
    const Terms weighted = weights(i, Wide<Width>{}) * d;
    if constexpr (Centred) first += weighted;
    second += weighted * d;
    probe += d * simd::at<Width>(v + i);
  }
};

// Calls body(piece) on pieces of a range of lines, with a checkpoint after each.
template <class Body>
void in_pieces(Range range, Index line_length, Context& context, const Body& body) {
  const Index step = (kEntriesPerCheckpoint / (kStreams * line_length + 1) + 1) * kStreams;
  for (Index begin = range.begin; begin < range.end; begin += step) {
    const Range piece{begin, std::min(begin + step, range.end)};
    body(piece);
    context.checkpoint(static_cast<double>(piece.size() * line_length));
  }
}

template <class Entry>
class DenseDesign : public Design {
 public:
  DenseDesign(const DenseViewOf<Entry>& matrix, Vector row_weights, bool centred)
      : Design(matrix.rows, matrix.cols, std::move(row_weights), centred),
        view_(matrix),
        weighted_rows_(weighted() ? matrix.rows : 0) {}

  void ask_for_sketch() final {
    const Index entries = rows_ * cols();
    if (kOfDoubles && cols() >= kLeastSketchColumns && rows_ >= Index{2} * Sketch::kChunk &&
        entries >= kLeastSketchEntries && entries <= kMostSketchEntries) {
      sketch_ = by_columns() ? std::make_unique<Sketch>(cols(), rows_)
                             : std::make_unique<Sketch>(rows_, cols());
    }
  }

  Vector survey(const ConstVectorRef& v, Context& context) final {
    const Vector weights = weighted() ? Vector(root_weights_.cwiseAbs2()) : Vector::Ones(rows_);
    // Summing relative to one of its own entries makes a constant column centre to exact zeros.
    Index pivot = 0;
    if (weighted()) weights.maxCoeff(&pivot);
    for (Index j = 0; centred_ && j < cols(); ++j) means_[j] = *address(pivot, j);
    const ConstVectorRef probe = weigh(v);
    Moments sums{Vector(cols()), Vector(cols()), Vector(cols())};
    find_moments(weights, probe, sums, context);
    if (!centred_) {
      squared_norms_.swap(sums.second);
      return std::move(sums.probe);
    }
    const Vector offsets = sums.first / weights.sum();
    means_ += offsets;
    squared_norms_ = (sums.second - offsets.cwiseProduct(sums.first)).cwiseAbs();
    return sums.probe - probe.sum() * offsets;
  }

  [[nodiscard]] bool has_sketch() const final { return sketch_ != nullptr; }

  // The sketch holds each column less its pivot, which a centred v does not see.
  void estimate_adjoint(const ConstVectorRef& v, VectorRef out, Context& context) final {
    if (!sketch_) {
      adjoint(v, out, context);
    } else if (by_columns()) {
      sketch_->dot_each(weigh(v), out, context);
    } else {
      sketch_->combine(weigh(v), out, context);
    }
  }

  [[nodiscard]] bool has_single_precision() const final { return rows_ >= kLongColumn; }

  void gram(const Indices& columns, MatrixRef out, Precision precision,
            Context& context) const final {
    if (precision == Precision::kSingle) {
      single_gram(columns, out, context);
    } else if constexpr (kOfDoubles) {
      packed_gram(columns, out, context);
    } else {
      const auto write = [&](Range lines, Range rows, double* first, Index stride) {
        write_columns(columns, lines, rows, first, stride, [](Index /*k*/, double a) { return a; });
      };
      inner_products<double>(write, rows_, out, context);
    }
  }

  void row_gram(MatrixRef out, Context& context) const final {
    if constexpr (kOfDoubles) {
      Lines rows{view_.data, rows_, cols(), view_.row_stride, view_.col_stride};
      if (centred_) rows.depth_shift = means_.data();
      out.setZero();
      add_lower_product(rows, 1, out, context);
    } else {
      const auto write = [&](Range rows, Range columns, double* first, Index stride) {
        for (Index i = rows.begin; i < rows.end; ++i, first += stride) {
          for (Index j = columns.begin; j < columns.end; ++j) {
            first[j - columns.begin] = *address(i, j) - means_[j];
          }
        }
      };
      inner_products<double>(write, cols(), out, context);
    }
    if (weighted()) out = root_weights_.asDiagonal() * out * root_weights_.asDiagonal();
  }

  [[nodiscard]] std::unique_ptr<Columns> select(const Indices& columns,
                                                Context& context) const final {
    Copy copy = by_columns() ? Copy() : gather(columns, context);
    std::vector<CentredColumn<Entry>> lines(columns.size());
    for (Index k = 0; k < length(columns); ++k) {
      lines[k] = {by_columns() ? address(0, columns[k]) : copy.col(k).data(), means_[columns[k]]};
    }
    if (weighted()) {
      return std::make_unique<DenseColumns<Entry, VectorLine>>(
          std::move(lines), rows_, VectorLine{root_weights_.data()}, std::move(copy));
    }
    return std::make_unique<DenseColumns<Entry, UnitLine>>(std::move(lines), rows_, UnitLine{},
                                                           std::move(copy));
  }

  [[nodiscard]] double pass_work() const final { return static_cast<double>(rows_ * cols()); }
  [[nodiscard]] double estimate_work() const final {
    return sketch_ ? sketch_->pass_work() : pass_work();
  }
  [[nodiscard]] double sweep_work(const Indices& columns) const final {
    return (static_cast<double>(rows_) + kColumnWork) * static_cast<double>(columns.size());
  }
  [[nodiscard]] double gram_work(const Indices& columns) const final {
    const auto count = static_cast<double>(columns.size());
    return kProductFlopWork * static_cast<double>(rows_) * count * count;
  }

 protected:
  static constexpr bool kOfDoubles = std::is_same_v<Entry, double>;

  // The pivots are in means_. It also fills the sketch, if there is one.
  virtual void find_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                            Context& context) = 0;

  [[nodiscard]] const Entry* address(Index i, Index j) const {
    return view_.data + i * view_.row_stride + j * view_.col_stride;
  }

  ConstVectorRef weigh(const ConstVectorRef& v) {
    if (!weighted()) return v;
    weighted_rows_ = root_weights_.cwiseProduct(v);
    return weighted_rows_;
  }

  DenseViewOf<Entry> view_;
  std::unique_ptr<Sketch> sketch_;

 private:
  using Copy = Eigen::Matrix<Entry, Eigen::Dynamic, Eigen::Dynamic>;

  [[nodiscard]] bool by_columns() const { return view_.row_stride == 1; }

  void packed_gram(const Indices& columns, MatrixRef out, Context& context) const {
    const auto lines = [&](Index first, Index count) {
      Lines some{view_.data, count, rows_, view_.col_stride, view_.row_stride};
      some.index = columns.data() + first;
      if (centred_) some.line_shift = means_.data();
      if (weighted()) some.depth_scale = root_weights_.data();
      return some;
    };
    const Index known = out.rows() - out.cols();
    out.setZero();
    add_product(lines(0, known), lines(known, out.cols()), 1, out.topRows(known), context);
    add_lower_product(lines(known, out.cols()), 1, out.bottomRows(out.cols()), context);
    mirror_lower(out.bottomRows(out.cols()));
  }

  // Columns of norm one are within a float's range.
  void single_gram(const Indices& columns, MatrixRef out, Context& context) const {
    const Vector squares = squared_norms_(columns);
    const Vector norms = squares.cwiseSqrt();
    const Vector inverses = (norms.array() > 0).select(norms.cwiseInverse(), 0.0);
    const auto rounded = [factors = inverses.data()](Index k, double a) {
      const auto unit = static_cast<float>(factors[k] * a);
      return std::abs(unit) < static_cast<float>(kNegligibleEntry) ? 0.0F : unit;
    };
    inner_products<float>(
        [&](Range lines, Range rows, float* first, Index stride) {
          write_columns(columns, lines, rows, first, stride, rounded);
        },
        rows_, out, context);
    out = norms.asDiagonal() * out * norms.tail(out.cols()).asDiagonal();
    out.bottomRows(out.cols()).diagonal() = squares.tail(out.cols());
  }

  // As a LineWriter, with convert(k, entry) for each entry of the design's column columns[k].
  template <class Scalar, class Convert>
  void write_columns(const Indices& columns, Range lines, Range rows, Scalar* first, Index stride,
                     const Convert convert) const {
    const Index step = by_columns() ? rows.size() : kGatherRows;
    for (Index begin = rows.begin; begin < rows.end; begin += step) {
      const Index size = std::min(step, rows.end - begin);
      const double* roots = weighted() ? root_weights_.data() + begin : nullptr;
      for (Index k = lines.begin; k < lines.end; ++k) {
        const Entry* source = address(begin, columns[k]);
        const double mean = means_[columns[k]];
        Scalar* out = first + (k - lines.begin) * stride + (begin - rows.begin);
        const auto copy = [&](auto distance) {
          for (Index i = 0; i < size && roots; ++i)
            out[i] = convert(k, (source[i * distance] - mean) * roots[i]);
          for (Index i = 0; i < size && !roots; ++i)
            out[i] = convert(k, source[i * distance] - mean);
        };
        by_columns() ? copy(Wide<1>{}) : copy(view_.row_stride);
      }
    }
  }

  Copy gather(const Indices& columns, Context& context) const {
    Copy copy(rows_, length(columns));
    context.parallel(kGatherWork * static_cast<double>(copy.size()), [&](int part, int parts) {
      const Range range = share(rows_, part, parts);
      for (Index begin = range.begin; begin < range.end; begin += kGatherRows) {
        const Index end = std::min(begin + kGatherRows, range.end);
        for (Index k = 0; k < copy.cols(); ++k) {
          for (Index i = begin; i < end; ++i) copy(i, k) = *address(i, columns[k]);
        }
        context.checkpoint(kGatherWork * static_cast<double>(kGatherRows * copy.cols()));
      }
    });
    return copy;
  }

  Vector weighted_rows_;
};

template <class Entry>
class ColumnMajorDesign final : public DenseDesign<Entry> {
  using Base = DenseDesign<Entry>;
  using Base::address, Base::cols, Base::means_, Base::rows_, Base::sketch_;

 public:
  using Base::Base;

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    const Index used = (x.array() != 0).count();
    out.setZero();
    context.parallel(static_cast<double>(used * rows_), [&](int part, int parts) {
      const Range range = share(rows_, part, parts);
      const auto line = [&](Index j) { return column(j, range.begin); };
      in_pieces({0, cols()}, range.size() * used / cols(), context, [&](Range piece) {
        add_each(piece, line, x.data(), UnitLine{}, out.segment(range.begin, range.size()));
      });
    });
    if (this->weighted()) out.array() *= this->root_weights_.array();
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    dot_columns(cols(), [](Index j) { return j; }, v, out, context);
  }

  void adjoint_of(const Indices& columns, const ConstVectorRef& v, VectorRef out,
                  Context& context) override {
    dot_columns(length(columns), [&](Index k) { return columns[k]; }, v, out, context);
  }

 private:
  [[nodiscard]] CentredColumn<Entry> column(Index j, Index first = 0) const {
    return {address(0, j) + first, means_[j]};
  }

  template <class Which>
  void dot_columns(Index count, const Which& which, const ConstVectorRef& v, VectorRef out,
                   Context& context) {
    const ConstVectorRef weighted_v = this->weigh(v);
    context.parallel(static_cast<double>(count * rows_), [&](int part, int parts) {
      in_pieces(share(count, part, parts), rows_, context, [&](Range piece) {
        dot_each(
            piece, [&](Index k) { return column(which(k)); }, UnitLine{}, weighted_v,
            [&](Index k, double sum) { out[which(k)] = sum; });
      });
    });
  }

  // Of columns that are `run` apart.
  template <int Count, bool Centred, class Weights>
  void column_moments(Index j, Index run, const Weights weights, const double* v, Moments& sums) {
    constexpr int kChunk = Sketch::kChunk;
    constexpr Index kAhead = 128;  // entries
    Sketch* const sketch = sketch_.get();
    using Line = std::conditional_t<Centred, CentredColumn<Entry>, PlainLine<Entry>>;
    std::array<Line, Count> lines{};
    std::array<char*, Count> rounded{};
    std::array<ColumnSums<Centred, simd::kLanes>, Count> wide;
    for (int s = 0; s < Count; ++s) {
      lines[s].data = address(0, j + s * run);
      if constexpr (Centred) lines[s].mean = means_[j + s * run];
      rounded[s] = sketch ? sketch->bytes(j + s * run) : nullptr;
    }
    const Index size = rows_;
    Index i = 0;
    for (; i + kChunk <= size; i += kChunk) {
      ADMM_UNROLL(4)
      for (int s = 0; s < Count; ++s) {
        ADMM_UNROLL(4)
        for (Index k = 0; k < kChunk; k += simd::kLanes) wide[s].add(lines[s], weights, v, i + k);
        if constexpr (Base::kOfDoubles) {
          simd::prefetch(lines[s].data + i + kAhead);
          simd::prefetch(lines[s].data + i + kAhead + kChunk / 2);
          if (sketch)
            Sketch::round_chunk(lines[s], i, rounded[s] + i * (Sketch::kChunkBytes / kChunk));
        }
      }
    }
    ADMM_UNROLL(4)
    for (int s = 0; s < Count; ++s) {
      Index k = i;
      for (; k + simd::kLanes <= size; k += simd::kLanes) wide[s].add(lines[s], weights, v, k);
      ColumnSums<Centred, 1> rest;
      for (; k < size; ++k) rest.add(lines[s], weights, v, k);
      if constexpr (Centred) sums.first[j + s * run] = wide[s].first.sum() + rest.first[0];
      sums.second[j + s * run] = wide[s].second.sum() + rest.second[0];
      sums.probe[j + s * run] = wide[s].probe.sum() + rest.probe[0];
      if constexpr (Base::kOfDoubles) {
        if (sketch) sketch->store_end(j + s * run, lines[s]);
      }
    }
  }

  template <bool Centred, class Weights>
  void moments_of(Range piece, const Weights& weights, const double* v, Moments& sums) {
    constexpr int kCount = 3;  // their sums stay in registers
    const Index run = piece.size() / kCount;
    for (Index j = piece.begin; j < piece.begin + run; ++j) {
      column_moments<kCount, Centred>(j, run, weights, v, sums);
    }
    for (Index j = piece.begin + kCount * run; j < piece.end; ++j) {
      column_moments<1, Centred>(j, 0, weights, v, sums);
    }
  }

  void find_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                    Context& context) override {
    context.parallel(this->pass_work(), [&](int part, int parts) {
      in_pieces(share(cols(), part, parts), rows_, context, [&](Range piece) {
        if constexpr (Base::kOfDoubles) {
          if (!this->weighted() && !this->centred_)
            return moments_of<false>(piece, UnitLine{}, v.data(), sums);
        }
        moments_of<true>(piece, VectorLine{weights.data()}, v.data(), sums);
      });
    });
  }
};

template <class Entry>
class RowMajorDesign final : public DenseDesign<Entry> {
  using Base = DenseDesign<Entry>;
  using Base::address, Base::cols, Base::means_, Base::pass_work, Base::rows_, Base::sketch_;

 public:
  RowMajorDesign(const DenseViewOf<Entry>& matrix, Vector row_weights, bool centred)
      : Base(matrix, std::move(row_weights), centred) {
    used_.reserve(matrix.cols);
    if (matrix.cols < kRowBlock) partial_sums_.resize(matrix.cols, kRowShares);
  }

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    used_.clear();
    for (Index j = 0; j < cols(); ++j) {
      if (x[j] != 0) used_.push_back(j);
    }
    const bool picks = picking_work(used_) < pass_work();
    context.parallel(picks ? picking_work(used_) : pass_work(), [&](int part, int parts) {
      in_pieces(share(rows_, part, parts), cols(), context, [&](Range piece) {
        if (picks) {
          for (Index i = piece.begin; i < piece.end; ++i) out[i] = picked_dot(i, x);
          return;
        }
        dot_each(
            piece, [&](Index i) { return row(i); }, UnitLine{}, x,
            [&](Index i, double sum) { out[i] = sum; });
      });
    });
    if (this->weighted()) out.array() *= this->root_weights_.array();
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    const ConstVectorRef weighted_v = this->weigh(v);
    if (partial_sums_.size() == 0) {
      context.parallel(pass_work(), [&](int part, int parts) {
        sum_rows({0, rows_}, share(cols(), part, parts), weighted_v, out, context);
      });
      return;
    }
    // Rows this short are not worth cutting: threads take runs of whole rows.
    const int shares = std::min(kRowShares, context.parts_for(pass_work()));
    context.parallel(pass_work(), [&](int part, int /*parts*/) {
      if (part >= shares) return;
      sum_rows(share(rows_, part, shares), {0, cols()}, weighted_v, partial_sums_.col(part),
               context);
    });
    out = partial_sums_.col(0);
    for (int part = 1; part < shares; ++part) out += partial_sums_.col(part);
  }

  void adjoint_of(const Indices& columns, const ConstVectorRef& v, VectorRef out,
                  Context& context) override {
    if (picking_work(columns) >= pass_work()) {
      adjoint(v, out, context);
      return;
    }
    const ConstVectorRef weighted_v = this->weigh(v);
    for (const Index j : columns) out[j] = 0;
    for (Index begin = 0; begin < rows_; begin += kGatherRows) {
      const Index end = std::min(begin + kGatherRows, rows_);
      for (const Index j : columns) {
        double sum = 0;
        for (Index i = begin; i < end; ++i) sum += (address(i, 0)[j] - means_[j]) * weighted_v[i];
        out[j] += sum;
      }
      context.spend(kGatherWork * static_cast<double>(kGatherRows * length(columns)));
    }
  }

 private:
  static constexpr int kRowShares = 16;

  [[nodiscard]] CentredRow<Entry> row(Index i, Index first = 0) const {
    return {address(i, 0) + first, means_.data() + first};
  }

  // Picking entries out of a row beats reading all of it only if they are few.
  [[nodiscard]] double picking_work(const Indices& columns) const {
    return kGatherWork * static_cast<double>(rows_ * length(columns));
  }

  [[nodiscard]] double picked_dot(Index i, const ConstVectorRef& x) const {
    const Entry* entries = address(i, 0);
    double sum = 0;
    for (const Index j : used_) sum += (entries[j] - means_[j]) * x[j];
    return sum;
  }

  void sum_rows(Range rows, Range range, const ConstVectorRef& v, VectorRef out,
                Context& context) const {
    auto sums = out.segment(range.begin, range.size());
    sums.setZero();
    in_pieces(rows, range.size(), context, [&](Range piece) {
      add_each(piece, [&](Index i) { return row(i, range.begin); }, v.data(), UnitLine{}, sums);
    });
  }

  template <int Count>
  void add_row_moments(Index i, const Vector& weights, const ConstVectorRef& v, Moments& sums) {
    const simd::Pack<Count> row_weights = simd::at<Count>(&weights[i]);
    const simd::Pack<Count> factors = simd::at<Count>(v.data() + i);
    std::array<CentredRow<Entry>, Count> lines{};
    for (int s = 0; s < Count; ++s) lines[s] = row(i + s);
    const std::array<double*, 3> totals{sums.first.data(), sums.second.data(), sums.probe.data()};
    const auto add = [&](Index j, auto width) {
      constexpr int kWidth = decltype(width)::value;
      simd::Pack<kWidth> first = simd::at<kWidth>(totals[0] + j);
      simd::Pack<kWidth> second = simd::at<kWidth>(totals[1] + j);
      simd::Pack<kWidth> probe = simd::at<kWidth>(totals[2] + j);
      for (int s = 0; s < Count; ++s) {
        const simd::Pack<kWidth> d = lines[s](j, width);
        first += row_weights[s] * d;
        second += row_weights[s] * d * d;
        probe += factors[s] * d;
      }
      simd::at<kWidth>(totals[0] + j) = first;
      simd::at<kWidth>(totals[1] + j) = second;
      simd::at<kWidth>(totals[2] + j) = probe;
    };
    const Index size = cols();
    Index j = 0;
    for (; j + simd::kLanes <= size; j += simd::kLanes) add(j, Wide<simd::kLanes>{});
    for (; j < size; ++j) add(j, Wide<1>{});
    if constexpr (Base::kOfDoubles) {
      for (int s = 0; sketch_ && s < Count; ++s) sketch_->store(i + s, lines[s]);
    }
  }

  void find_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                    Context& context) override {
    for (Vector* sum : {&sums.first, &sums.second, &sums.probe}) sum->setZero();
    in_pieces({0, rows_}, cols(), context, [&](Range piece) {
      Index i = piece.begin;
      for (; i + kStreams <= piece.end; i += kStreams)
        add_row_moments<kStreams>(i, weights, v, sums);
      for (; i < piece.end; ++i) add_row_moments<1>(i, weights, v, sums);
    });
  }

  Indices used_;
  Matrix partial_sums_;
};

}  // namespace

template <class Entry>
std::unique_ptr<Design> dense_design(const DenseViewOf<Entry>& matrix, Vector row_weights,
                                     bool centred) {
  if (matrix.row_stride == 1) {
    return std::make_unique<ColumnMajorDesign<Entry>>(matrix, std::move(row_weights), centred);
  }
  if (matrix.col_stride != 1) throw std::invalid_argument("rows or columns must be contiguous");
  return std::make_unique<RowMajorDesign<Entry>>(matrix, std::move(row_weights), centred);
}

template std::unique_ptr<Design> dense_design(const DenseViewOf<double>&, Vector, bool);
template std::unique_ptr<Design> dense_design(const DenseViewOf<float>&, Vector, bool);
template std::unique_ptr<Design> dense_design(const DenseViewOf<std::int8_t>&, Vector, bool);

}  // namespace admm
