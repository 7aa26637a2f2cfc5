#include "linalg/dense/design.hpp"

#include <algorithm>
#include <utility>

#include "linalg/dense/product.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kEntriesPerCheckpoint = 1 << 22;
constexpr Index kRowBlock = 2048;   // entries of a result that stay in L1 while lines are added
constexpr Index kGatherRows = 16;   // rows read side by side when C-ordered columns are copied
constexpr double kGatherWork = 10;  // per entry picked out of a row

class DenseColumns final : public Columns {
 public:
  DenseColumns(std::vector<const double*> starts, Index rows, Matrix copy)
      : starts_(std::move(starts)), rows_(rows), copy_(std::move(copy)) {}

  [[nodiscard]] double dot(Index k, const RowVector& v) const override {
    return Vector::Map(starts_[k], rows_).dot(v.stored);
  }
  void add(Index k, double factor, RowVector& v) const override {
    v.stored += factor * Vector::Map(starts_[k], rows_);
  }
  [[nodiscard]] double work(Index /*k*/) const override {
    return static_cast<double>(rows_) + kColumnWork;
  }

 private:
  std::vector<const double*> starts_;
  Index rows_;
  Matrix copy_;  // holds the columns where the user's matrix does not
};

// Σ w d, Σ w d² and Σ v d for each column, where d is the column less its pivot.
struct Moments {
  Vector first, second, probe;
};

class DenseDesign : public Design {
 public:
  DenseDesign(const DenseView& matrix, Vector row_weights, bool centred)
      : Design(matrix.rows, matrix.cols, std::move(row_weights), centred),
        view_(matrix),
        weighted_rows_(weighted() ? matrix.rows : 0) {}

  Vector survey(const ConstVectorRef& v, Context& context) final {
    const Vector weights = weighted() ? Vector(root_weights_.cwiseAbs2()) : Vector::Ones(rows_);
    // Summing relative to one of its own entries makes a constant column centre to exact zeros.
    Index pivot = 0;
    if (weighted()) weights.maxCoeff(&pivot);
    for (Index j = 0; centred_ && j < cols(); ++j) means_[j] = entry(pivot, j);
    const ConstVectorRef probe = weigh(v);
    Moments sums{Vector::Zero(cols()), Vector::Zero(cols()), Vector::Zero(cols())};
    add_moments(weights, probe, sums, context);
    squared_norms_ = sums.second;
    if (!centred_) return sums.probe;
    const Vector offsets = sums.first / weights.sum();
    means_ += offsets;
    squared_norms_ = (sums.second - offsets.cwiseProduct(sums.first)).cwiseAbs();
    return sums.probe - probe.sum() * offsets;
  }

  void cross(const Indices& left, const Indices& right, MatrixRef out,
             Context& context) const final {
    out.setZero();
    add_product(lines(left), lines(right), 1, out, context);
  }

  void gram(const Indices& columns, MatrixRef out, Context& context) const final {
    out.triangularView<Eigen::Lower>().setZero();
    add_lower_product(lines(columns), 1, out, context);
    mirror_lower(out);
  }

  void row_gram(MatrixRef out, Context& context) const final {
    Lines rows{view_.data, rows_, cols(), view_.row_stride, view_.col_stride};
    if (centred_) rows.depth_shift = means_.data();
    out.setZero();
    add_lower_product(rows, 1, out, context);
    if (weighted()) out = root_weights_.asDiagonal() * out * root_weights_.asDiagonal();
  }

  [[nodiscard]] std::unique_ptr<Columns> select(const Indices& columns,
                                                Context& context) const final {
    const bool in_place = view_.row_stride == 1 && !centred_ && !weighted();
    Matrix copy = in_place ? Matrix() : gather(columns, context);
    std::vector<const double*> starts(columns.size());
    for (Index k = 0; k < length(columns); ++k) {
      starts[k] = in_place ? view_.data + columns[k] * view_.col_stride : &copy(0, k);
    }
    return std::make_unique<DenseColumns>(std::move(starts), rows_, std::move(copy));
  }

  [[nodiscard]] double pass_work() const final { return static_cast<double>(rows_ * cols()); }
  [[nodiscard]] double sweep_work(const Indices& columns) const final {
    return (static_cast<double>(rows_) + kColumnWork) * static_cast<double>(columns.size());
  }
  [[nodiscard]] double gram_work(const Indices& columns) const final {
    const auto count = static_cast<double>(columns.size());
    return kProductFlopWork * static_cast<double>(rows_) * count * count;
  }

 protected:
  // The pivots are in means_.
  virtual void add_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                           Context& context) const = 0;

  [[nodiscard]] double entry(Index i, Index j) const {
    return view_.data[i * view_.row_stride + j * view_.col_stride];
  }

  ConstVectorRef weigh(const ConstVectorRef& v) {
    if (!weighted()) return v;
    weighted_rows_ = root_weights_.cwiseProduct(v);
    return weighted_rows_;
  }

  // Calls body(piece) on pieces of a range of lines, with a checkpoint after each.
  template <class Body>
  static void in_pieces(Range range, Index line_length, Context& context, const Body& body) {
    const Index step = (kEntriesPerCheckpoint / (kStreams * line_length + 1) + 1) * kStreams;
    for (Index begin = range.begin; begin < range.end; begin += step) {
      const Range piece{begin, std::min(begin + step, range.end)};
      body(piece);
      context.checkpoint(static_cast<double>(piece.size() * line_length));
    }
  }

  DenseView view_;

 private:
  [[nodiscard]] Lines lines(const Indices& columns) const {
    Lines lines{view_.data, length(columns), rows_, view_.col_stride, view_.row_stride};
    lines.index = columns.data();
    if (centred_) lines.line_shift = means_.data();
    if (weighted()) lines.depth_scale = root_weights_.data();
    return lines;
  }

  Matrix gather(const Indices& columns, Context& context) const {
    Matrix copy(rows_, length(columns));
    const Index step = view_.row_stride == 1 ? kRowBlock : kGatherRows;
    context.parallel(kGatherWork * static_cast<double>(copy.size()), [&](int part, int parts) {
      const Range range = share(rows_, part, parts);
      for (Index begin = range.begin; begin < range.end; begin += step) {
        const Index end = std::min(begin + step, range.end);
        for (Index k = 0; k < copy.cols(); ++k) {
          const Index j = columns[k];
          for (Index i = begin; i < end; ++i) {
            copy(i, k) = (entry(i, j) - means_[j]) * (weighted() ? root_weights_[i] : 1.0);
          }
        }
        context.checkpoint(kGatherWork * static_cast<double>(step * copy.cols()));
      }
    });
    return copy;
  }

  Vector weighted_rows_;
};

class ColumnMajorDesign final : public DenseDesign {
 public:
  using DenseDesign::DenseDesign;

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    const Index used = (x.array() != 0).count();
    out.setZero();
    context.parallel(static_cast<double>(used * rows_), [&](int part, int parts) {
      const Range range = share(rows_, part, parts);
      const auto line = [&](Index j) {
        return Segment(column(j) + range.begin, range.size()) - means_[j];
      };
      in_pieces({0, cols()}, range.size() * used / cols(), context, [&](Range piece) {
        add_lines(line, x.data(), piece.begin, piece.end, out.segment(range.begin, range.size()));
      });
    });
    if (weighted()) out.array() *= root_weights_.array();
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    const ConstVectorRef weighted_v = weigh(v);
    context.parallel(pass_work(), [&](int part, int parts) {
      in_pieces(share(cols(), part, parts), rows_, context, [&](Range piece) {
        centred_ ? dots<true>(piece, weighted_v, out) : dots<false>(piece, weighted_v, out);
      });
    });
  }

 private:
  [[nodiscard]] const double* column(Index j) const { return view_.data + j * view_.col_stride; }

  template <bool Shifted>
  void dots(Range range, const ConstVectorRef& v, VectorRef out) const {
    Index j = range.begin;
    for (; j + kStreams <= range.end; j += kStreams) {
      dot_lines<kStreams, Shifted>(column(j), view_.col_stride, &means_[j], v, &out[j]);
    }
    for (; j < range.end; ++j) dot_lines<1, Shifted>(column(j), 0, &means_[j], v, &out[j]);
  }

  template <int Count>
  void add_column_moments(Index j, const double* weights, const double* v, Moments& sums) const {
    std::array<simd::Pack<>, Count> first, second, probe;
    for (int s = 0; s < Count; ++s) first[s] = second[s] = probe[s] = simd::Pack<>::Zero();
    Index i = 0;
    for (; i + simd::kLanes <= rows_; i += simd::kLanes) {
      for (int s = 0; s < Count; ++s) {
        const simd::Pack<> d = simd::at(column(j + s) + i) - means_[j + s];
        const simd::Pack<> weighted_d = d * simd::at(weights + i);
        first[s] += weighted_d;
        second[s] += weighted_d * d;
        probe[s] += d * simd::at(v + i);
      }
    }
    for (int s = 0; s < Count; ++s) {
      sums.first[j + s] = first[s].sum();
      sums.second[j + s] = second[s].sum();
      sums.probe[j + s] = probe[s].sum();
      for (Index tail = i; tail < rows_; ++tail) {
        const double d = column(j + s)[tail] - means_[j + s];
        sums.first[j + s] += weights[tail] * d;
        sums.second[j + s] += weights[tail] * d * d;
        sums.probe[j + s] += v[tail] * d;
      }
    }
  }

  void add_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                   Context& context) const override {
    constexpr int kCount = 3;  // three sums each: nine registers
    in_pieces({0, cols()}, rows_, context, [&](Range piece) {
      Index j = piece.begin;
      for (; j + kCount <= piece.end; j += kCount) {
        add_column_moments<kCount>(j, weights.data(), v.data(), sums);
      }
      for (; j < piece.end; ++j) add_column_moments<1>(j, weights.data(), v.data(), sums);
    });
  }
};

class RowMajorDesign final : public DenseDesign {
 public:
  RowMajorDesign(const DenseView& matrix, Vector row_weights, bool centred)
      : DenseDesign(matrix, std::move(row_weights), centred) {
    used_.reserve(matrix.cols);
    if (matrix.cols < kRowBlock) partial_sums_.resize(matrix.cols, kRowShares);
  }

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    used_.clear();
    for (Index j = 0; j < cols(); ++j) {
      if (x[j] != 0) used_.push_back(j);
    }
    // Picking entries out of a row beats reading all of it only if they are few.
    const bool picks =
        kGatherWork * static_cast<double>(used_.size()) < static_cast<double>(cols());
    const double work =
        picks ? kGatherWork * static_cast<double>(rows_ * length(used_)) : pass_work();
    context.parallel(work, [&](int part, int parts) {
      in_pieces(share(rows_, part, parts), cols(), context, [&](Range piece) {
        for (Index i = piece.begin; i < piece.end; ++i) {
          out[i] =
              picks ? picked_dot(i, x) : ((row(i, {0, cols()}) - means_.array()) * x.array()).sum();
        }
      });
    });
    if (weighted()) out.array() *= root_weights_.array();
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    const ConstVectorRef weighted_v = weigh(v);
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

 private:
  static constexpr int kRowShares = 16;

  [[nodiscard]] Segment row(Index i, Range range) const {
    return {view_.data + i * view_.row_stride + range.begin, range.size()};
  }

  [[nodiscard]] double picked_dot(Index i, const ConstVectorRef& x) const {
    const Segment entries = row(i, {0, cols()});
    double sum = 0;
    for (const Index j : used_) sum += (entries[j] - means_[j]) * x[j];
    return sum;
  }

  void sum_rows(Range rows, Range range, const ConstVectorRef& v, VectorRef out,
                Context& context) const {
    auto sums = out.segment(range.begin, range.size());
    const auto means = means_.segment(range.begin, range.size()).array();
    sums.setZero();
    in_pieces(rows, range.size(), context, [&](Range piece) {
      if (centred_) {
        add_lines([&](Index i) { return row(i, range) - means; }, v.data(), piece.begin, piece.end,
                  sums);
      } else {
        add_lines([&](Index i) { return row(i, range); }, v.data(), piece.begin, piece.end, sums);
      }
    });
  }

  template <int Count>
  void add_row_moments(Index i, const Vector& weights, const ConstVectorRef& v,
                       Moments& sums) const {
    const simd::Pack<Count> row_weights = simd::at<Count>(&weights[i]);
    const simd::Pack<Count> factors = simd::at<Count>(v.data() + i);
    const double* first_row = view_.data + i * view_.row_stride;
    const auto add = [&](Index j, auto width) {
      constexpr int kWidth = decltype(width)::value;
      simd::Pack<kWidth> first = simd::at<kWidth>(&sums.first[j]);
      simd::Pack<kWidth> second = simd::at<kWidth>(&sums.second[j]);
      simd::Pack<kWidth> probe = simd::at<kWidth>(&sums.probe[j]);
      for (int s = 0; s < Count; ++s) {
        const simd::Pack<kWidth> d =
            simd::at<kWidth>(first_row + s * view_.row_stride + j) - simd::at<kWidth>(&means_[j]);
        first += row_weights[s] * d;
        second += row_weights[s] * d * d;
        probe += factors[s] * d;
      }
      simd::at<kWidth>(&sums.first[j]) = first;
      simd::at<kWidth>(&sums.second[j]) = second;
      simd::at<kWidth>(&sums.probe[j]) = probe;
    };
    Index j = 0;
    for (; j + simd::kLanes <= cols(); j += simd::kLanes) {
      add(j, std::integral_constant<int, simd::kLanes>{});
    }
    for (; j < cols(); ++j) add(j, std::integral_constant<int, 1>{});
  }

  void add_moments(const Vector& weights, const ConstVectorRef& v, Moments& sums,
                   Context& context) const override {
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

std::unique_ptr<Design> dense_design(const DenseView& matrix, Vector row_weights, bool centred) {
  if (matrix.row_stride == 1) {
    return std::make_unique<ColumnMajorDesign>(matrix, std::move(row_weights), centred);
  }
  if (matrix.col_stride != 1) throw std::invalid_argument("rows or columns must be contiguous");
  return std::make_unique<RowMajorDesign>(matrix, std::move(row_weights), centred);
}

}  // namespace admm
