// Sparse columns are read in place. One that has an entry in every row is copied, to be shifted.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "regression/linear/panel.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kPanelCheckpoint = 256;  // columns
constexpr Index kProductsBeforeRows = 6;

struct Entries {
  const std::int32_t* rows;
  const double* values;
  Index size;
};

class SparsePanel final : public Panel {
  // Σ term(row, value)
  template <class Term>
  EIGEN_ALWAYS_INLINE static double sum(const Entries& c, const Term& term) {
    double even = 0;
    double odd = 0;
    Index k = 0;
    for (; k + 1 < c.size; k += 2) {
      even += term(c.rows[k], c.values[k]);
      odd += term(c.rows[k + 1], c.values[k + 1]);
    }
    return even + odd + (k < c.size ? term(c.rows[k], c.values[k]) : 0.0);
  }

  template <class Visit>
  EIGEN_ALWAYS_INLINE void each(Index j, const Visit& visit) const {
    const Entries c = columns_[j];
    for (Index k = 0; k < c.size; ++k) visit(c.rows[k], c.values[k]);
  }

 public:
  SparsePanel(const SparseView& view, const Indices& columns, const Vector& shifts, bool ones)
      : Panel(view.rows, length(columns) + (ones ? 1 : 0)), every_row_(ones ? view.rows : 0) {
    columns_.reserve(cols());
    for (const Index j : columns) {
      const std::int64_t begin = view.starts[j];
      Entries c{view.row_indices + begin, view.values + begin, view.starts[j + 1] - begin};
      if (shifts[j] != 0)
        c.values =
            copied_values_.emplace_back(Vector::Map(c.values, c.size).array() - shifts[j]).data();
      columns_.push_back(c);
    }
    std::iota(every_row_.begin(), every_row_.end(), 0);
    if (ones)
      columns_.push_back(
          {every_row_.data(), copied_values_.emplace_back(Vector::Ones(rows())).data(), rows()});
  }

  [[nodiscard]] double dot(Index j, const double* v) const override {
    return sparse_dot(columns_[j].rows, columns_[j].values, columns_[j].size, v);
  }
  [[nodiscard]] double dot(Index j, const double* w, const double* v) const override {
    return sum(columns_[j], [&](Index i, double x) { return x * w[i] * v[i]; });
  }
  [[nodiscard]] double square(Index j, const double* w) const override {
    return sum(columns_[j], [&](Index i, double x) { return x * x * w[i]; });
  }
  [[nodiscard]] double absolute_dot(Index j, double centre, const double* v,
                                    double total) const override {
    const double gaps = columns_[j].size < rows() ? std::abs(centre) : 0.0;  // |0 - centre|
    return gaps * total + sum(columns_[j], [&](Index i, double x) {
             return (std::abs(x - centre) - gaps) * v[i];
           });
  }
  void add(Index j, double factor, const double* w, double* v) const override {
    if (!w) return sparse_add(columns_[j].rows, columns_[j].values, columns_[j].size, factor, v);
    each(j, [&](Index i, double x) { v[i] += factor * x * w[i]; });
  }
  void add_absolute(Index j, double shift, double factor, double* v) const override {
    each(j, [&](Index i, double x) { v[i] += factor * std::abs(x + shift); });
  }

  void multiply(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) override {
    scores.setZero(rows(), coefficients.cols());
    for (Index k = 0; k < scores.cols(); ++k) {
      double* v = scores.col(k).data();
      double spent = 0;
      for (Index j = 0; j < cols(); ++j) {
        const double factor = coefficients(j, k);
        if (factor == 0) continue;
        sparse_add(columns_[j].rows, columns_[j].values, columns_[j].size, factor, v);
        spent += work(j);
      }
      context.spend(spent);
    }
  }

  void adjoint(const Matrix& v, const Indices& columns, MatrixRef out, Context& context) override {
    double total = 0;
    for (const Index j : columns) total += static_cast<double>(v.cols()) * work(j);
    context.parallel(total, [&](int part, int parts) {
      for (Index begin = part * kPanelCheckpoint; begin < length(columns);
           begin += parts * kPanelCheckpoint) {
        const Index end = std::min(begin + kPanelCheckpoint, length(columns));
        for (Index k = 0; k < v.cols(); ++k) {
          for (Index place = begin; place < end; ++place)
            out(columns[place], k) = dot(columns[place], v.col(k).data());
        }
        context.checkpoint(total * static_cast<double>(end - begin) /
                           static_cast<double>(columns.size()));
      }
    });
  }

  // Short columns cost a mispredicted branch each. So once CG has run for a while, rows take over.
  bool add_square_product(const double* w, const double* v, double* out,
                          Context& context) override {
    if (cols() < rows() || ++square_products_ < kProductsBeforeRows) return false;
    if (row_starts_.empty()) copy_by_rows();
    for (Index i = 0; i < rows(); ++i) {
      if (w[i] == 0) continue;
      const Entries row{row_places_.data() + row_starts_[i], row_values_.data() + row_starts_[i],
                        row_starts_[i + 1] - row_starts_[i]};
      const double factor = w[i] * sparse_dot(row.rows, row.values, row.size, v);
      sparse_add(row.rows, row.values, row.size, factor, out);
    }
    context.spend(2 * kSparseEntryWork * static_cast<double>(row_values_.size()));
    return true;
  }

  // Columns are filed by row from the last to the first, so each meets only those below it.
  void gram(const Indices& columns, const ConstVectorRef& w, MatrixRef out,
            Context& context) override {
    starts_.assign(rows() + 1, 0);
    for (const Index j : columns)
      each(j, [&](Index i, double /*x*/) { starts_[i + 1] += w[i] > 0 ? 1 : 0; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    ends_ = starts_;
    places_.resize(starts_.back());
    filed_.resize(starts_.back());
    for (Index place = length(columns) - 1; place >= 0; --place) {
      double* products = out.col(place).data();
      std::fill(products + place, products + length(columns), 0.0);
      Index met = 0;
      each(columns[place], [&](Index i, double x) {
        if (!(w[i] > 0)) return;
        places_[ends_[i]] = static_cast<std::int32_t>(place);
        filed_[ends_[i]++] = w[i] * x;
        for (Index k = starts_[i]; k < ends_[i]; ++k) products[places_[k]] += x * filed_[k];
        met += ends_[i] - starts_[i];
      });
      context.spend(kSparseEntryWork * static_cast<double>(met) + 4 * work(columns[place]));
    }
  }

  [[nodiscard]] double work(Index j) const override {
    return kSparseEntryWork * static_cast<double>(columns_[j].size) + kColumnWork;
  }
  [[nodiscard]] double gram_work(const Indices& columns, double share) const override {
    double entries = 0;
    for (const Index j : columns) entries += static_cast<double>(columns_[j].size);
    const auto count = static_cast<double>(columns.size());
    const double row_length = entries / static_cast<double>(rows());
    return 3 * entries *
               (2 * kSparseEntryWork + share * (kSparseEntryWork * row_length + kColumnWork)) +
           3 * count * count;
  }

  // The copy by rows moves into the new panel.
  std::unique_ptr<Panel> transposed() && {
    copy_by_rows();
    const std::vector<std::int64_t> starts(row_starts_.begin(), row_starts_.end());
    const SparseView view{cols(), rows(), starts.data(), row_places_.data(), row_values_.data()};
    auto panel =
        std::make_unique<SparsePanel>(view, first_indices(rows()), Vector::Zero(rows()), false);
    panel->copied_rows_ = std::move(row_places_);
    panel->copied_values_.push_back(std::move(row_values_));
    return panel;
  }

 private:
  void copy_by_rows() {
    Indices starts(rows() + 2, 0);
    for (Index j = 0; j < cols(); ++j) each(j, [&](Index i, double /*x*/) { ++starts[i + 2]; });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    row_places_.resize(starts.back());
    row_values_.resize(starts.back());
    for (Index j = 0; j < cols(); ++j) {
      each(j, [&](Index i, double x) {
        row_places_[starts[i + 1]] = static_cast<std::int32_t>(j);
        row_values_[starts[i + 1]++] = x;
      });
    }
    row_starts_.swap(starts);
  }

  Index square_products_ = 0;
  Indices row_starts_;
  std::vector<std::int32_t> row_places_;
  Vector row_values_;

  std::vector<Entries> columns_;
  std::vector<std::int32_t> every_row_, copied_rows_, places_;
  std::vector<Vector> copied_values_;
  std::vector<double> filed_;
  Indices starts_, ends_;
};

class SparseFeatures final : public Features {
 public:
  explicit SparseFeatures(const SparseView& view) : view_(view) {}

  std::unique_ptr<Panel> select(const Indices& columns, const Vector& shifts, bool ones,
                                Context& /*context*/) const override {
    return std::make_unique<SparsePanel>(view_, columns, shifts, ones);
  }
  [[nodiscard]] bool shiftable(Index j) const override {
    return view_.starts[j + 1] - view_.starts[j] == view_.rows;
  }
  [[nodiscard]] bool any_shiftable() const override {
    bool any = false;
    for (Index j = 0; !any && j < view_.cols; ++j) any = shiftable(j);
    return any;
  }
  [[nodiscard]] std::unique_ptr<Design> design(bool centred, const Vector& weights) const override {
    return sparse_design(view_, weights, centred);
  }

  [[nodiscard]] StoredColumn stored(Index j) const override {
    return {view_.values + view_.starts[j], view_.starts[j + 1] - view_.starts[j],
            Eigen::InnerStride<>(1)};
  }
  [[nodiscard]] bool sparse() const override { return true; }
  void for_entries(Index j, const std::function<void(Index, double)>& visit) const override {
    for (auto k = view_.starts[j]; k < view_.starts[j + 1]; ++k)
      visit(view_.row_indices[k], view_.values[k]);
  }
  [[nodiscard]] std::unique_ptr<Panel> transposed() const override {
    return SparsePanel(view_, first_indices(view_.cols), Vector::Zero(view_.cols), false)
        .transposed();
  }

 private:
  SparseView view_;
};

}  // namespace

std::shared_ptr<Features> sparse_features(const SparseView& matrix) {
  return std::make_shared<SparseFeatures>(matrix);
}

}  // namespace admm
