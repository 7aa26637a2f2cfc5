// Dense columns are read in place. Those of a matrix in C order are copied, if they are few;
// and else products go along whole rows.
#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense/product.hpp"
#include "regression/linear/dense_rows.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kPanelRows = 512;       // pieces of this many rows stay in the cache
constexpr Index kFewColumns = 20;       // their Gram matrix is not worth packing
constexpr double kSmallCopy = 1 << 23;  // entries
constexpr double kCopiedShare = 0.25;   // of the columns
constexpr double kStridedWork = 8;

struct PanelColumn {
  const double* data;
  Index stride;
  double shift;
};

class DensePanel final : public Panel {
  // Calls body(x) with an array expression of these rows of the column.
  template <class Body>
  EIGEN_ALWAYS_INLINE auto with(Index j, Range range, const Body& body) const {
    const PanelColumn& c = columns_[j];
    if (c.stride == 1) return body(Segment(c.data + range.begin, range.size()) - c.shift);
    using Strided = Eigen::Map<const Eigen::ArrayXd, 0, Eigen::InnerStride<>>;
    return body(
        Strided(c.data + range.begin * c.stride, range.size(), Eigen::InnerStride<>(c.stride)) -
        c.shift);
  }
  [[nodiscard]] auto row(Index i) const {
    return Segment(view_.data + i * view_.row_stride, view_.cols) - row_shift_.array();
  }
  [[nodiscard]] Segment all(const double* v) const { return {v, rows()}; }
  [[nodiscard]] auto all(double* v) const { return Eigen::ArrayXd::Map(v, rows()); }

 public:
  DensePanel(const DenseView& view, const Indices& columns, const Vector& shifts, bool ones,
             Context& context)
      : Panel(view.rows, length(columns) + (ones ? 1 : 0)),
        view_(view),
        chosen_(columns),
        ones_(Vector::Ones(ones ? view.rows : 0)) {
    for (const Index j : columns)
      columns_.push_back({view.data + j * view.col_stride, view.row_stride, shifts[j]});
    const auto count = static_cast<double>(columns.size());
    strided_ = view.row_stride != 1;
    if (strided_ && (count * static_cast<double>(rows()) <= kSmallCopy ||
                     count <= kCopiedShare * static_cast<double>(view.cols))) {
      copy_columns(context);
    }
    if (ones) columns_.push_back({ones_.data(), 1, 0.0});
    if (!strided_ || view.col_stride != 1) return;
    row_shift_.setZero(view.cols);
    row_shift_(columns) = shifts(columns);
  }

  [[nodiscard]] double dot(Index j, const double* v) const override {
    return with(j, {0, rows()}, [&](const auto& x) { return (x * all(v)).sum(); });
  }
  [[nodiscard]] double dot(Index j, const double* w, const double* v) const override {
    return with(j, {0, rows()}, [&](const auto& x) { return (x * all(w) * all(v)).sum(); });
  }
  [[nodiscard]] double absolute_dot(Index j, double centre, const double* v,
                                    double /*total*/) const override {
    return with(j, {0, rows()}, [&](const auto& x) { return ((x - centre).abs() * all(v)).sum(); });
  }
  void add(Index j, double factor, const double* w, double* v) const override {
    if (!w) return with(j, {0, rows()}, [&](const auto& x) { all(v) += factor * x; });
    with(j, {0, rows()}, [&](const auto& x) { all(v) += factor * x * all(w); });
  }
  void add_absolute(Index j, double shift, double factor, double* v) const override {
    with(j, {0, rows()}, [&](const auto& x) { all(v) += factor * (x + shift).abs(); });
  }

  void squares(const Matrix& w, MatrixRef out, Context& context) override {
    sum_columns(w, out, context,
                [](const auto& x, Index /*j*/, Index /*k*/) { return x.square(); });
  }
  void absolute_dots(const Matrix& centres, const Matrix& v, Matrix& out,
                     Context& context) override {
    out.resize(cols(), v.cols());
    if (row_shift_.size() == 0)
      return sum_columns(v, out, context, [&](const auto& x, Index j, Index k) {
        return (x - centres(j, k)).abs();
      });
    for (Index k = 0; k < v.cols(); ++k) {
      Eigen::ArrayXd centre = Eigen::ArrayXd::Zero(view_.cols);
      centre(chosen_) = centres.col(k).head(length(chosen_));
      sum_rows(v.col(k), [&](Index i) { return (row(i) - centre).abs(); }, out.col(k), context);
    }
  }

  void multiply(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) override {
    if (row_shift_.size() > 0) return multiply_rows(coefficients, scores, context);
    scores.setZero(rows(), coefficients.cols());
    const auto used = static_cast<double>((coefficients.array() != 0).count());
    context.parallel(used * work(0), [&](int part, int parts) {
      for_blocks(share(rows(), part, parts), [&](Range r) {
        for (Index k = 0; k < scores.cols(); ++k)
          add_columns(r, coefficients.col(k).data(), scores.col(k).segment(r.begin, r.size()));
        context.checkpoint(used * static_cast<double>(r.size()));
      });
    });
  }

  void adjoint(const Matrix& v, const Indices& columns, MatrixRef out, Context& context) override {
    if (row_shift_.size() > 0 && 8 * length(columns) > view_.cols && v.cols() <= kStreams) {
      Vector sums(cols());
      for (Index k = 0; k < v.cols(); ++k) {
        sum_rows(v.col(k), [&](Index i) { return row(i); }, sums, context);
        out.col(k)(columns) = sums(columns);
      }
      return;
    }
    for (const Index j : columns) out.row(j).setZero();
    const auto count = static_cast<double>(length(columns) * v.cols());
    context.parallel(count * work(0), [&](int part, int parts) {
      const Range piece = share(length(columns), part, parts);
      for_blocks({0, rows()}, [&](Range r) {
        for (Index place = piece.begin; place < piece.end; ++place)
          add_dots(columns[place], r, v, out);
        context.checkpoint(static_cast<double>(piece.size() * r.size() * v.cols()));
      });
    });
  }

  // Rows without weight are left out as the others are gathered.
  void gram(const Indices& columns, Index known, const ConstVectorRef& w, MatrixRef out,
            Context& context) override {
    out.bottomRows(length(columns) - known).setZero();
    block_.resize(std::min(kPanelRows, rows()), length(columns));
    roots_.resize(block_.rows());
    for (Index next = 0; next < rows();) {
      const Index first = next;
      picked_.clear();
      Index count = std::min(block_.rows(), rows() - first);
      if (w.segment(first, count).minCoeff() > 0) {
        roots_.head(count) = w.segment(first, count).cwiseSqrt();
        next += count;
      } else {
        for (count = 0; next < rows() && count < block_.rows(); ++next) {
          if (!(w[next] > 0)) continue;
          picked_.push_back(next);
          roots_[count++] = std::sqrt(w[next]);
        }
      }
      for (Index place = 0; place < length(columns); ++place)
        gather(columns[place], {first, next}, block_.col(place).head(count));
      context.spend(2 * static_cast<double>(count * block_.cols()));
      add_block_gram(count, known, out, context);
    }
  }

  [[nodiscard]] double work(Index /*j*/) const override {
    return (strided_ ? kStridedWork : 1) * static_cast<double>(rows()) + kColumnWork;
  }
  [[nodiscard]] double gram_work(const Indices& columns, Index known, double share) const override {
    const auto count = static_cast<double>(columns.size());
    const double products = count * count - static_cast<double>(known * known);
    return share * static_cast<double>(rows()) * (2 * count + 2 * kProductFlopWork * products) +
           3 * count * count;
  }

 private:
  template <class Body>
  void for_blocks(Range range, const Body& body) const {
    const Index step = strided_ ? kPanelRows / 4 : 2 * kPanelRows;
    for (Index begin = range.begin; begin < range.end; begin += step)
      body({begin, std::min(begin + step, range.end)});
  }

  // out(j, k) = Σ term(column j, j, k) v[:, k]
  template <class Term>
  void sum_columns(const Matrix& v, MatrixRef out, Context& context, const Term& term) const {
    out.setZero();
    for_blocks({0, rows()}, [&](Range r) {
      for (Index j = 0; j < cols(); ++j) {
        for (Index k = 0; k < v.cols(); ++k) {
          const Segment weights(&v(r.begin, k), r.size());
          out(j, k) += with(j, r, [&](const auto& x) { return (term(x, j, k) * weights).sum(); });
        }
      }
      context.spend(static_cast<double>(r.size() * out.size()));
    });
  }

  // out = Σ v[i] line(i), where a line has an entry for each of the matrix's columns. Pieces of
  // rows are summed apart, so the answer does not depend on the threads.
  template <class Line>
  void sum_rows(const ConstVectorRef& v, const Line& line, VectorRef out, Context& context) const {
    constexpr Index kPieces = 16;
    Matrix sums(view_.cols, kPieces);
    context.parallel(static_cast<double>(rows() * view_.cols), [&](int part, int parts) {
      for (int piece = part; piece < kPieces; piece += parts) {
        Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(view_.cols);
        for_blocks(share(rows(), piece, kPieces), [&](Range r) {
          for (Index i = r.begin; i < r.end; ++i) sum += v[i] * line(i);
          context.checkpoint(static_cast<double>(r.size() * view_.cols));
        });
        sums.col(piece) = sum;
      }
    });
    out.head(length(chosen_)) = Vector(sums.rowwise().sum())(chosen_);
    if (ones_.size() > 0) out[cols() - 1] = v.sum();
  }

  void multiply_rows(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) const {
    Matrix spread = Matrix::Zero(view_.cols, coefficients.cols());
    spread(chosen_, Eigen::all) = coefficients.topRows(length(chosen_));
    scores.resize(rows(), spread.cols());
    context.parallel(static_cast<double>(rows() * spread.size()), [&](int part, int parts) {
      for_blocks(share(rows(), part, parts), [&](Range r) {
        for (Index k = 0; k < spread.cols(); ++k) {
          const double level = ones_.size() > 0 ? coefficients(cols() - 1, k) : 0.0;
          for (Index i = r.begin; i < r.end; ++i)
            scores(i, k) = level + (row(i) * spread.col(k).array()).sum();
        }
        context.checkpoint(static_cast<double>(r.size() * spread.size()));
      });
    });
  }

  void copy_columns(Context& context) {
    copy_.resize(rows(), length(columns_));
    for_blocks({0, rows()}, [&](Range r) {
      for (Index j = 0; j < copy_.cols(); ++j) {
        with(j, r, [&](const auto& x) { copy_.col(j).segment(r.begin, r.size()) = x; });
      }
      context.spend(kStridedWork * static_cast<double>(r.size() * copy_.cols()));
    });
    for (Index j = 0; j < copy_.cols(); ++j) columns_[j] = {copy_.col(j).data(), 1, 0.0};
    strided_ = false;
  }

  void add_columns(Range r, const double* factors, VectorRef out) const {
    if (!strided_) {
      add_lines(
          [&](Index j) {
            return Segment(columns_[j].data + r.begin, r.size()) - columns_[j].shift;
          },
          factors, 0, cols(), out);
      return;
    }
    for (Index j = 0; j < cols(); ++j) {
      if (factors[j] != 0) with(j, r, [&](const auto& x) { out.array() += factors[j] * x; });
    }
  }

  void add_dots(Index j, Range r, const Matrix& v, MatrixRef out) const {
    if (v.cols() == 1) {
      out(j, 0) += with(
          j, r, [&](const auto& x) { return (x * Segment(v.data() + r.begin, r.size())).sum(); });
      return;
    }
    Eigen::Matrix<double, Eigen::Dynamic, 1, 0, 2 * kPanelRows, 1> column(r.size());
    with(j, r, [&](const auto& x) { column = x; });
    for_dots(&v(r.begin, 0), v.rows(), v.cols(), column,
             [&](Index k, double dot) { out(j, k) += dot; });
  }

  // Calls take(l, <line l, v>).
  template <class Take>
  static void for_dots(const double* lines, Index stride, Index count, const ConstVectorRef& v,
                       const Take& take) {
    std::array<double, kStreams> dots{};
    Index l = 0;
    for (; l + kStreams <= count; l += kStreams) {
      dot_lines<kStreams, false>(lines + l * stride, stride, nullptr, v, dots.data());
      for (int s = 0; s < kStreams; ++s) take(l + s, dots[s]);
    }
    for (; l < count; ++l) take(l, Vector::Map(lines + l * stride, v.size()).dot(v));
  }

  void gather(Index j, Range range, VectorRef out) const {
    if (range.size() == out.size()) {
      with(j, range, [&](const auto& x) { out = x * roots_.head(out.size()).array(); });
      return;
    }
    const PanelColumn& c = columns_[j];
    for (Index i = 0; i < out.size(); ++i)
      out[i] = (c.data[picked_[i] * c.stride] - c.shift) * roots_[i];
  }

  void add_block_gram(Index count, Index known, MatrixRef out, Context& context) const {
    const Index fresh = block_.cols() - known;
    if (count == 0 || fresh == 0) return;
    if (block_.cols() > kFewColumns) {
      const Lines lines{&block_(0, known), fresh, count, block_.rows(), 1};
      add_lower_product(lines, 1, out.bottomRightCorner(fresh, fresh), context);
      if (known == 0) return;
      add_product(lines, {block_.data(), known, count, block_.rows(), 1}, 1,
                  out.bottomLeftCorner(fresh, known), context);
      return;
    }
    for (Index j = known; j < block_.cols(); ++j) {
      for_dots(block_.data(), block_.rows(), j + 1, block_.col(j).head(count),
               [&](Index l, double dot) { out(j, l) += dot; });
    }
  }

  DenseView view_;
  Indices chosen_;
  Vector row_shift_;  // for each of the matrix's columns; empty unless products go along rows
  std::vector<PanelColumn> columns_;
  bool strided_ = false;
  Vector ones_, roots_;
  Matrix copy_, block_;
  Indices picked_;
};

class DenseFeatures final : public Features {
 public:
  explicit DenseFeatures(const DenseView& view) : view_(view) {}
  explicit DenseFeatures(Matrix owned)
      : owned_(std::move(owned)),
        view_{owned_.data(), owned_.rows(), owned_.cols(), 1, owned_.rows()} {}

  std::unique_ptr<Panel> select(const Indices& columns, const Vector& shifts, bool ones,
                                Context& context) const override {
    return std::make_unique<DensePanel>(view_, columns, shifts, ones, context);
  }
  [[nodiscard]] bool shiftable(Index /*j*/) const override { return true; }
  [[nodiscard]] bool any_shiftable() const override { return true; }
  [[nodiscard]] std::unique_ptr<Design> design(bool centred, const Vector& weights) const override {
    return dense_design(view_, weights, centred);
  }
  [[nodiscard]] StoredColumn stored(Index j) const override {
    return {view_.data + j * view_.col_stride, view_.rows, Eigen::InnerStride<>(view_.row_stride)};
  }
  [[nodiscard]] Index rows() const override { return view_.rows; }
  [[nodiscard]] Index cols() const override { return view_.cols; }
  [[nodiscard]] bool sparse() const override { return false; }
  void for_entries(Index j, const std::function<void(Index, double)>& visit) const override {
    const StoredColumn column = stored(j);
    for (Index i = 0; i < view_.rows; ++i) visit(i, column[i]);
  }

  void add_row_keys(std::vector<std::uint64_t>& keys) const override {
    add_dense_row_keys(view_, keys);
  }
  [[nodiscard]] std::shared_ptr<Features> distinct_rows(const RowCells& cells) const override {
    return distinct_dense_rows(view_, cells);
  }

 private:
  Matrix owned_;
  DenseView view_;
};

}  // namespace

std::shared_ptr<Features> dense_features(const DenseView& matrix) {
  return std::make_shared<DenseFeatures>(matrix);
}

std::shared_ptr<Features> owned_features(Matrix matrix) {
  return std::make_shared<DenseFeatures>(std::move(matrix));
}

}  // namespace admm
