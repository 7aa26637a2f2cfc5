#include "linalg/sparse/design.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kColumnsPerCheckpoint = 256;
constexpr double kGramEntryWork = 40;  // an entry of a Gram matrix: fresh memory, written thrice

// Column j of the design is s - offset * u, with s sparse and u = √w / ‖√w‖. It is orthogonal to u.
struct SparseColumn {
  const std::int32_t* rows;
  const double* values;
  Index size;
  double offset;

  [[nodiscard]] double dot(const double* v) const { return sparse_dot(rows, values, size, v); }

  void add(double factor, double* v) const { sparse_add(rows, values, size, factor, v); }

  [[nodiscard]] double work() const {
    return kSparseEntryWork * static_cast<double>(size) + kColumnWork;
  }
};

class SparseColumns final : public Columns {
 public:
  explicit SparseColumns(std::vector<SparseColumn> columns) : columns_(std::move(columns)) {}

  // v is orthogonal to u, so only s counts, and <s, u> = offset.
  [[nodiscard]] double dot(Index k, const RowVector& v) const override {
    return columns_[k].dot(v.stored.data()) + columns_[k].offset * v.multiple;
  }
  void add(Index k, double factor, RowVector& v) const override {
    columns_[k].add(factor, v.stored.data());
    v.multiple -= factor * columns_[k].offset;
  }
  [[nodiscard]] double work(Index k) const override { return columns_[k].work(); }

  // In the order of their lengths, the ends of the columns' loops are predicted.
  void dot_all(const Indices& places, const RowVector& v, VectorRef out) const override {
    for (Index k = length(places) - 1; k >= 0; --k) out[k] = dot(places[k], v);
  }
  void add_all(const Indices& places, const ConstVectorRef& factors, RowVector& v) const override {
    for (Index k = 0; k < length(places); ++k) add(places[k], factors[k], v);
  }

 private:
  std::vector<SparseColumn> columns_;
};

class SparseDesign final : public Design {
 public:
  SparseDesign(const SparseView& matrix, Vector row_weights, bool centred)
      : Design(matrix.rows, matrix.cols, std::move(row_weights), centred), view_(matrix) {}

  Vector survey(const ConstVectorRef& v, Context& context) override {
    if (centred_ || weighted()) transform(context);
    for (Index j = 0; j < cols(); ++j) {
      const SparseColumn s = column(j);
      const double square = Vector::Map(s.values, s.size).squaredNorm();
      squared_norms_[j] = std::abs(square - s.offset * s.offset);
      if (squared_norms_[j] > 0)
        cancellation_ = std::max(cancellation_, square / squared_norms_[j]);
    }
    Vector product(cols());
    adjoint(v, product, context);
    return product;
  }

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    out.setZero();
    for (Index j = 0; j < cols(); ++j) {
      if (x[j] == 0) continue;
      column(j).add(x[j], out.data());
      context.spend(column(j).work());
    }
    if (centred_) out -= offsets_.dot(x) * unit_;
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    context.parallel(pass_work(), [&](int part, int parts) {
      const Range range = balanced_share(part, parts);
      for (Index begin = range.begin; begin < range.end; begin += kColumnsPerCheckpoint) {
        const Index end = std::min(begin + kColumnsPerCheckpoint, range.end);
        for (Index j = begin; j < end; ++j) out[j] = column(j).dot(v.data());
        context.checkpoint(work_before(end) - work_before(begin));
      }
    });
    if (centred_) out -= unit_.dot(v) * offsets_;
  }

  void gram(const Indices& left, MatrixRef out, Precision /*precision*/,
            Context& context) const override {
    const Indices right(left.end() - out.cols(), left.end());
    // The left columns by rows: an entry of a right column then meets only its own row.
    std::vector<std::int64_t> starts(rows_ + 2, 0);
    for (const Index j : left) {
      const SparseColumn s = column(j);
      for (Index k = 0; k < s.size; ++k) ++starts[Index{s.rows[k]} + 2];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<std::int32_t> places(starts.back());
    Vector values(starts.back());
    Vector offsets(length(left));
    for (Index place = 0; place < length(left); ++place) {
      const SparseColumn s = column(left[place]);
      offsets[place] = s.offset;
      for (Index k = 0; k < s.size; ++k) {
        const std::int64_t slot = starts[Index{s.rows[k]} + 1]++;
        places[slot] = static_cast<std::int32_t>(place);
        values[slot] = s.values[k];
      }
    }
    for (Index place = 0; place < length(right); ++place) {
      const SparseColumn s = column(right[place]);
      out.col(place) = -s.offset * offsets;
      double work = kGramEntryWork * static_cast<double>(left.size());
      for (Index k = 0; k < s.size; ++k) {
        const std::int64_t begin = starts[s.rows[k]];
        const SparseColumn row{places.data() + begin, values.data() + begin,
                               starts[Index{s.rows[k]} + 1] - begin, 0};
        row.add(s.values[k], out.col(place).data());
        work += row.work();
      }
      context.spend(work);
    }
  }

  void row_gram(MatrixRef out, Context& context) const override {
    out.setZero();
    Vector mixed = Vector::Zero(rows_);  // S offsets
    for (Index j = 0; j < cols(); ++j) {
      const SparseColumn s = column(j);
      for (Index k = 0; k < s.size; ++k) {
        const SparseColumn below{s.rows + k, s.values + k, s.size - k, 0};
        below.add(s.values[k], out.col(s.rows[k]).data());
        context.spend(below.work());
      }
      s.add(s.offset, mixed.data());
    }
    if (!centred_) return;
    mixed -= offsets_.squaredNorm() / 2 * unit_;
    for (Index i = 0; i < rows_; ++i) out.col(i) -= unit_[i] * mixed + mixed[i] * unit_;
  }

  [[nodiscard]] std::unique_ptr<Columns> select(const Indices& columns,
                                                Context& /*context*/) const override {
    std::vector<SparseColumn> selected;
    selected.reserve(columns.size());
    for (const Index j : columns) selected.push_back(column(j));
    return std::make_unique<SparseColumns>(std::move(selected));
  }

  [[nodiscard]] double pass_work() const override { return work_before(cols()); }
  [[nodiscard]] double sweep_work(const Indices& columns) const override {
    double work = 0;
    for (const Index j : columns) work += column(j).work();
    return work;
  }
  [[nodiscard]] double gram_work(const Indices& columns) const override {
    const auto count = static_cast<double>(columns.size());
    const double entries = (sweep_work(columns) - kColumnWork * count) / kSparseEntryWork;
    const double row_work = kSparseEntryWork * entries / static_cast<double>(rows_) + kColumnWork;
    return entries * row_work + kGramEntryWork * count * count;
  }
  [[nodiscard]] double cancellation() const override { return cancellation_; }

 private:
  [[nodiscard]] SparseColumn column(Index j) const {
    const std::int64_t begin = view_.starts[j];
    return {view_.row_indices + begin, view_.values + begin, view_.starts[j + 1] - begin,
            centred_ ? offsets_[j] : 0.0};
  }

  [[nodiscard]] double work_before(Index j) const {
    return kSparseEntryWork * static_cast<double>(view_.starts[j]) +
           kColumnWork * static_cast<double>(j);
  }

  [[nodiscard]] Range balanced_share(int part, int parts) const {
    const auto edge = [&](int p) -> Index {
      if (p == parts) return cols();
      const std::int64_t entries = view_.starts[cols()] * p / parts;
      return std::lower_bound(view_.starts, view_.starts + cols(), entries) - view_.starts;
    };
    return {edge(part), edge(part + 1)};
  }

  // Copies the values with their weights. A column with an entry in every row that counts is
  // centred outright, since its mean may dwarf its spread; any other keeps its mean as an offset.
  void transform(Context& context) {
    const Vector roots = weighted() ? root_weights_ : Vector::Ones(rows_);
    const Index counted_rows = (roots.array() > 0).count();
    const double total = roots.squaredNorm();
    unit_ = roots / std::sqrt(total);
    offsets_ = Vector::Zero(cols());
    values_.resize(view_.starts[cols()]);
    for (Index j = 0; j < cols(); ++j) {
      const SparseColumn s = column(j);
      Index counted = 0;
      double pivot = 0;
      for (Index k = 0; k < s.size; ++k) {
        if (roots[s.rows[k]] == 0) continue;
        ++counted;
        pivot = s.values[k];
      }
      const bool full = counted == counted_rows;
      if (!full) pivot = 0;
      double sum = 0;
      for (Index k = 0; k < s.size; ++k) {
        sum += roots[s.rows[k]] * roots[s.rows[k]] * (s.values[k] - pivot);
      }
      if (centred_) means_[j] = pivot + sum / total;
      if (!full) offsets_[j] = means_[j] * std::sqrt(total);
      for (Index k = 0; k < s.size; ++k) {
        values_[view_.starts[j] + k] = roots[s.rows[k]] * (s.values[k] - (full ? means_[j] : 0.0));
      }
      context.spend(3 * s.work());
    }
    view_.values = values_.data();
  }

  SparseView view_;
  Vector values_, unit_, offsets_;
  double cancellation_ = 1;
};

}  // namespace

std::unique_ptr<Design> sparse_design(const SparseView& matrix, Vector row_weights, bool centred) {
  return std::make_unique<SparseDesign>(matrix, std::move(row_weights), centred);
}

}  // namespace admm
