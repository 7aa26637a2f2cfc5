// Sparse columns are read in place. One that has an entry in every row is copied, to be shifted.
// A copy by rows is made for a Gram matrix, for many outputs, and for a long run of CG.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "regression/linear/panel.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kProductsBeforeRows = 6;
constexpr Index kManyOutputs = 4;
constexpr double kFewRows = 0.3;  // with a share below this, a vector's zeros are worth skipping

EIGEN_ALWAYS_INLINE double dot_of(const Entries& line, const double* v) {
  return sparse_dot(line.places, line.values, line.size, v);
}

class SparsePanel final : public Panel {
  // Σ term(row, value)
  template <class Term>
  EIGEN_ALWAYS_INLINE static double sum(const Entries& c, const Term& term) {
    double even = 0;
    double odd = 0;
    Index k = 0;
    for (; k + 1 < c.size; k += 2) {
      even += term(c.places[k], c.values[k]);
      odd += term(c.places[k + 1], c.values[k + 1]);
    }
    return even + odd + (k < c.size ? term(c.places[k], c.values[k]) : 0.0);
  }

  template <class Visit>
  EIGEN_ALWAYS_INLINE void each(Index j, const Visit& visit) const {
    const Entries c = columns_[j];
    for (Index k = 0; k < c.size; ++k) visit(c.places[k], c.values[k]);
  }

  [[nodiscard]] bool full(Index j) const { return columns_[j].size == rows(); }
  [[nodiscard]] Segment all(const double* v) const { return {v, rows()}; }
  [[nodiscard]] auto all(double* v) const { return Eigen::ArrayXd::Map(v, rows()); }

 public:
  SparsePanel(Index rows, std::shared_ptr<SparseLayout> layout)
      : Panel(rows, length(layout->columns())),
        layout_(std::move(layout)),
        columns_(layout_->columns().data()) {}

  [[nodiscard]] SparseLayout* layout() const override { return layout_.get(); }

  [[nodiscard]] double dot(Index j, const double* v) const override {
    return full(j) ? (all(columns_[j].values) * all(v)).sum() : dot_of(columns_[j], v);
  }
  [[nodiscard]] double dot(Index j, const double* w, const double* v) const override {
    return sum(columns_[j], [&](Index i, double x) { return x * w[i] * v[i]; });
  }
  [[nodiscard]] double absolute_dot(Index j, double centre, const double* v,
                                    double total) const override {
    const double gaps = full(j) ? 0.0 : std::abs(centre);  // |0 - centre|
    return gaps * total + sum(columns_[j], [&](Index i, double x) {
             return (std::abs(x - centre) - gaps) * v[i];
           });
  }
  void add(Index j, double factor, const double* w, double* v) const override {
    const Entries& c = columns_[j];
    if (full(j) && w) {
      all(v) += factor * all(c.values) * all(w);
    } else if (full(j)) {
      all(v) += factor * all(c.values);
    } else if (w) {
      each(j, [&](Index i, double x) { v[i] += factor * x * w[i]; });
    } else {
      sparse_add(c.places, c.values, c.size, factor, v);
    }
  }
  void add_absolute(Index j, double shift, double factor, double* v) const override {
    each(j, [&](Index i, double x) { v[i] += factor * std::abs(x + shift); });
  }

  void squares(const Matrix& w, MatrixRef out, Context& context) override {
    if (w.cols() >= kManyOutputs) {
      combine_all(layout_->columns(), [](double x) { return x * x; }, w, context);
      out = combined_.topLeftCorner(w.cols(), cols()).transpose();
      return;
    }
    for (Index k = 0; k < w.cols(); ++k) {
      const double* weights = &w(0, k);
      for (Index j = 0; j < cols(); ++j) {
        out(j, k) = full(j)
                        ? (all(columns_[j].values).square() * all(weights)).sum()
                        : sum(columns_[j], [&](Index i, double x) { return x * x * weights[i]; });
      }
      context.spend(pass_work());
    }
  }

  void multiply(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) override {
    const Index outputs = coefficients.cols();
    double used = 0;
    for (Index k = 0; k < outputs; ++k) {
      for (Index j = 0; j < cols(); ++j) used += coefficients(j, k) != 0 ? work(j) : 0.0;
    }
    if (outputs >= kManyOutputs && used > 2 * pass_work() + side_by_side_work(outputs)) {
      combine_all(layout_->rows(context), [](double x) { return x; }, coefficients, context);
      scores = combined_.topLeftCorner(outputs, rows()).transpose();
      return;
    }
    scores.setZero(rows(), outputs);
    const bool by_rows = layout_->has_rows() && outputs == 1 &&
                         used > kSparseEntryWork * layout_->entries() / 2 +
                                    kColumnWork * static_cast<double>(rows());
    if (by_rows) {
      const std::vector<Entries>& lines = layout_->rows(context);
      for_lines(rows(), used, context, [&](Range r) {
        for (Index i = r.begin; i < r.end; ++i) scores(i) = dot_of(lines[i], coefficients.data());
      });
      return;
    }
    for (Index k = 0; k < outputs; ++k) {
      for (Index j = 0; j < cols(); ++j) {
        if (coefficients(j, k) != 0) add(j, coefficients(j, k), nullptr, &scores(0, k));
      }
      context.spend(used / static_cast<double>(outputs));
    }
  }

  void adjoint(const Matrix& v, const Indices& columns, MatrixRef out, Context& context) override {
    double total = 0;
    for (const Index j : columns) total += static_cast<double>(v.cols()) * work(j);
    if (v.cols() >= kManyOutputs && total > pass_work() + side_by_side_work(v.cols())) {
      combine_all(layout_->columns(), [](double x) { return x; }, v, context);
      for (const Index j : columns) out.row(j) = combined_.col(j).head(v.cols()).transpose();
      return;
    }
    if (length(columns) == cols() && mostly_zero(v)) {
      out.setZero();
      for_rows_with(v, context, [&](const Entries& row, double factor) {
        sparse_add(row.places, row.values, row.size, factor, out.data());
      });
      return;
    }
    for_lines(length(columns), total, context, [&](Range r) {
      for (Index k = 0; k < v.cols(); ++k) {
        for (Index place = r.begin; place < r.end; ++place)
          out(columns[place], k) = dot(columns[place], v.col(k).data());
      }
    });
  }

  void absolute_dots(const Matrix& centres, const Matrix& v, Matrix& out,
                     Context& context) override {
    if (centres.any() || !mostly_zero(v)) return Panel::absolute_dots(centres, v, out, context);
    out.setZero(cols(), 1);
    for_rows_with(v, context, [&](const Entries& row, double factor) {
      for (Index k = 0; k < row.size; ++k) out(row.places[k]) += factor * std::abs(row.values[k]);
    });
  }

  // Short columns cost a mispredicted branch each. So once CG has run for a while, rows take over.
  bool add_square_product(const double* w, const double* v, double* out,
                          Context& context) override {
    if (!layout_->has_rows() && (cols() < rows() || ++square_products_ < kProductsBeforeRows))
      return false;
    const std::vector<Entries>& lines = layout_->rows(context);
    for (Index i = 0; i < rows(); ++i) {
      const Entries& row = lines[i];
      if (w[i] != 0) sparse_add(row.places, row.values, row.size, w[i] * dot_of(row, v), out);
    }
    context.spend(2 * kSparseEntryWork * layout_->entries());
    return true;
  }

  void gram(const Indices& columns, Index /*known*/, const ConstVectorRef& w, MatrixRef out,
            Context& context) override {
    if (length(columns) == cols() && std::is_sorted(columns.begin(), columns.end()))
      return gram_by_rows(layout_->rows(context), w, out, context);
    SparseLayout part(rows());
    for (const Index j : columns) part.add_column(columns_[j], 0);
    gram_by_rows(part.rows(context), w, out, context);
  }

  [[nodiscard]] double work(Index j) const override {
    return kSparseEntryWork * static_cast<double>(columns_[j].size) + kColumnWork;
  }
  [[nodiscard]] double gram_work(const Indices& columns, Index /*known*/,
                                 double share) const override {
    double entries = 0;
    for (const Index j : columns) entries += static_cast<double>(columns_[j].size);
    const auto count = static_cast<double>(columns.size());
    const double row_length = entries / static_cast<double>(rows());
    const bool filed = length(columns) == cols() && layout_->has_rows();
    return entries * kSparseEntryWork * ((filed ? 0 : 5) + share * (0.7 * row_length + 1)) +
           3 * count * count;
  }

 private:
  [[nodiscard]] double pass_work() const {
    return kSparseEntryWork * layout_->entries() + kColumnWork * static_cast<double>(cols());
  }
  [[nodiscard]] double side_by_side_work(Index outputs) const {
    return static_cast<double>(outputs) *
           (layout_->entries() + 4 * static_cast<double>(rows() + cols()));
  }

  // Column l of combined_ <- Σ map(value) in.row(place), over the entries of line l.
  template <class Map>
  void combine_all(const std::vector<Entries>& lines, const Map& map, const ConstMatrixRef& in,
                   Context& context) {
    const Index width = (in.cols() + 3) / 4 * 4;
    if (side_by_side_.size() < width * in.rows())
      side_by_side_.resize(width * std::max(rows(), cols()));
    auto source = Matrix::Map(side_by_side_.data(), width, in.rows());
    combined_.resize(width, std::max(rows(), cols()));
    for (Index i = 0; i < in.rows(); ++i) {
      source.col(i).tail(4).setZero();
      source.col(i).head(in.cols()) = in.row(i).transpose();
    }
    for_lines(length(lines), side_by_side_work(in.cols()), context, [&](Range r) {
      for (Index l = r.begin; l < r.end; ++l)
        combine(lines[l], map, source.data(), width, &combined_(0, l));
    });
  }

  [[nodiscard]] bool mostly_zero(const Matrix& v) const {
    return v.cols() == 1 && layout_->has_rows() &&
           static_cast<double>((v.array() != 0).count()) < kFewRows * static_cast<double>(rows());
  }
  template <class Visit>
  void for_rows_with(const Matrix& v, Context& context, const Visit& visit) const {
    const std::vector<Entries>& lines = layout_->rows(context);
    for (Index i = 0; i < rows(); ++i) {
      if (v(i) != 0) visit(lines[i], v(i));
    }
    context.spend(kFewRows * pass_work());
  }

  static void gram_by_rows(const std::vector<Entries>& lines, const ConstVectorRef& w,
                           MatrixRef out, Context& context) {
    out.triangularView<Eigen::Lower>().setZero();
    Index met = 0;
    for (Index i = 0; i < length(lines); ++i) {
      if (!(w[i] > 0)) continue;
      const Entries row = lines[i];
      for (Index a = 0; a < row.size; ++a) {
        double* products = out.data() + row.places[a] * out.outerStride();
        const double factor = w[i] * row.values[a];
        for (Index b = a; b < row.size; ++b) products[row.places[b]] += factor * row.values[b];
      }
      met += row.size * (row.size + 2);
      if (met > (1 << 20))
        context.spend(kSparseEntryWork * static_cast<double>(std::exchange(met, 0)));
    }
    context.spend(kSparseEntryWork * static_cast<double>(met));
  }

  std::shared_ptr<SparseLayout> layout_;
  const Entries* columns_;
  Index square_products_ = 0;
  Vector side_by_side_;
  Matrix combined_;
};

struct OwnedColumns {
  std::vector<std::int64_t> starts{0};
  std::vector<std::int32_t> rows;
  std::vector<double> values;
};

class SparseFeatures final : public Features {
 public:
  explicit SparseFeatures(const SparseView& view) : view_(view) {}
  SparseFeatures(Index rows, OwnedColumns owned)
      : owned_(std::move(owned)),
        view_{rows, length(owned_.starts) - 1, owned_.starts.data(), owned_.rows.data(),
              owned_.values.data()} {}

  // Fits that follow each other on the same columns share a layout, and so its copy by rows.
  std::unique_ptr<Panel> select(const Indices& columns, const Vector& shifts, bool ones,
                                Context& /*context*/) const override {
    if (widest_ && ones == widest_ones_ && columns == widest_columns_ && !shifts.any())
      return std::make_unique<SparsePanel>(view_.rows, widest_);
    auto layout = std::make_shared<SparseLayout>(view_.rows);
    for (const Index j : columns) layout->add_column(column(j), shifts[j]);
    if (ones) layout->add_ones();
    if (2 * length(columns) > view_.cols && !shifts.any()) {
      widest_ = layout;
      widest_columns_ = columns;
      widest_ones_ = ones;
    }
    return std::make_unique<SparsePanel>(view_.rows, std::move(layout));
  }
  [[nodiscard]] bool shiftable(Index j) const override { return column(j).size == view_.rows; }
  [[nodiscard]] bool any_shiftable() const override {
    bool any = false;
    for (Index j = 0; !any && j < view_.cols; ++j) any = shiftable(j);
    return any;
  }
  [[nodiscard]] std::unique_ptr<Design> design(bool centred, const Vector& weights) const override {
    return sparse_design(view_, weights, centred);
  }

  [[nodiscard]] StoredColumn stored(Index j) const override {
    return {column(j).values, column(j).size, Eigen::InnerStride<>(1)};
  }
  [[nodiscard]] Index rows() const override { return view_.rows; }
  [[nodiscard]] Index cols() const override { return view_.cols; }
  [[nodiscard]] double entries() const override {
    return static_cast<double>(view_.starts[view_.cols]);
  }
  [[nodiscard]] bool sparse() const override { return true; }
  void for_entries(Index j, const std::function<void(Index, double)>& visit) const override {
    const Entries c = column(j);
    for (Index k = 0; k < c.size; ++k) visit(c.places[k], c.values[k]);
  }

  void add_row_keys(std::vector<std::uint64_t>& keys) const override {
    for (Index j = 0; j < view_.cols; ++j) {
      const Entries c = column(j);
      double value = kUnseen;
      std::uint64_t key = 0;
      for (Index k = 0; k < c.size && c.places[k] < length(keys); ++k) {
        if (c.values[k] != value) key = entry_key(j, value = c.values[k]);
        keys[c.places[k]] += key;
      }
    }
  }

  [[nodiscard]] std::shared_ptr<Features> distinct_rows(const RowCells& cells) const override {
    OwnedColumns kept;
    Vector seen = Vector::Constant(cells.count(), kUnseen);
    for (Index j = 0; j < view_.cols; ++j) {
      const Entries c = column(j);
      Index covered = 0;
      for (Index k = 0; k < c.size; ++k) {
        const std::int32_t cell = cells.of_row[c.places[k]];
        if (cells.first_rows[cell] == c.places[k]) {
          kept.rows.push_back(cell);
          kept.values.push_back(seen[cell] = c.values[k]);
          covered += cells.sizes[cell];
        }
        if (seen[cell] != c.values[k]) return nullptr;
      }
      if (covered != c.size) return nullptr;
      for (Index k = kept.starts.back(); k < length(kept.rows); ++k) seen[kept.rows[k]] = kUnseen;
      kept.starts.push_back(length(kept.rows));
    }
    return std::make_shared<SparseFeatures>(cells.count(), std::move(kept));
  }

 private:
  static constexpr double kUnseen = std::numeric_limits<double>::quiet_NaN();

  [[nodiscard]] Entries column(Index j) const {
    const std::int64_t begin = view_.starts[j];
    return {view_.row_indices + begin, view_.values + begin, view_.starts[j + 1] - begin};
  }

  OwnedColumns owned_;
  SparseView view_;
  mutable std::shared_ptr<SparseLayout> widest_;
  mutable Indices widest_columns_;
  mutable bool widest_ones_ = false;
};

}  // namespace

std::shared_ptr<Features> sparse_features(const SparseView& matrix) {
  return std::make_shared<SparseFeatures>(matrix);
}

}  // namespace admm
