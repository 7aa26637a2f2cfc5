// LDLᵀ one column at a time, for factors with little fill.
#include <algorithm>
#include <numeric>
#include <utility>

#include "linalg/sparse/ldl.hpp"

namespace admm {
namespace {

constexpr Index kPivotsPerCheckpoint = 1024;

template <Pivots kPivots>
class SimplicialLdl final : public NumericLdl {
 public:
  SimplicialLdl(const SparseMatrix& upper, const Elimination& plan)
      : matrix_(upper, plan.place, Permuted::kLower),
        starts_(plan.size() + 1, 0),
        row_starts_(plan.size() + 1, 0),
        pivots_(plan.size()),
        inverse_pivots_(plan.size()),
        column_(plan.size()) {
    std::partial_sum(plan.counts.begin(), plan.counts.end(), starts_.begin() + 1);
    rows_.resize(starts_.back());
    row_entries_.reserve(starts_.back());
    values_.resize(starts_.back());
    find_pattern(Permuted(upper, plan.place, Permuted::kUpper), plan.parent);
  }

  Index factorise(const double* values, const Vector& floors, Context& context) override {
    Index faults = 0;
    Index work = 0;
    double* column = column_.setZero().data();
    for (Index j = 0; j < floors.size(); ++j) {
      for (Index k = matrix_.starts[j]; k < matrix_.starts[j + 1]; ++k) {
        column[matrix_.rows[k]] = values[matrix_.sources[k]];
      }
      double pivot = std::exchange(column[j], 0.0);
      [[maybe_unused]] double terms = std::abs(pivot);
      for (Index k = row_starts_[j]; k < row_starts_[j + 1]; ++k) {
        const auto [earlier, remaining] = row_entries_[k];
        const Index end = starts_[earlier + 1];
        const double entry = values_[end - remaining - 1];
        const double factor = entry * pivots_[earlier];
        pivot -= factor * entry;
        if constexpr (kPivots == Pivots::kEitherSign) terms += std::abs(factor * entry);
        for (Index l = end - remaining; l < end; ++l) column[rows_[l]] -= factor * values_[l];
        work += remaining + 4;
      }
      pivots_[j] = kPivots == Pivots::kEitherSign ? counted(pivot, terms, floors[j], faults)
                                                  : guarded(pivot, floors[j], faults);
      const double inverse = inverse_pivots_[j] = 1 / pivots_[j];
      for (Index l = starts_[j]; l < starts_[j + 1]; ++l) {
        values_[l] = std::exchange(column[rows_[l]], 0.0) * inverse;
      }
      if (j % kPivotsPerCheckpoint == 0 || j + 1 == floors.size()) {
        context.spend(kSparseEntryWork / 2 * static_cast<double>(std::exchange(work, 0)));
      }
    }
    return faults;
  }

  void solve(Vector& v) override {
    double* x = v.data();
    const double* values = values_.data();
    for (Index j = 0; j < v.size(); ++j) {
      const double known = x[j];
      for (Index l = starts_[j]; l < starts_[j + 1]; ++l) x[rows_[l]] -= values[l] * known;
    }
    for (Index j = v.size() - 1; j >= 0; --j) {
      double sum = x[j] * inverse_pivots_[j];
      for (Index l = starts_[j + 1] - 1; l >= starts_[j]; --l) sum -= values[l] * x[rows_[l]];
      x[j] = sum;
    }
  }

 private:
  struct RowEntry {
    std::int32_t column;
    std::int32_t remaining;  // entries of that column below this one
  };

  // Row i of L holds the paths from the entries of row i of the matrix up to i.
  void find_pattern(const Permuted& upper, const Indices& parent) {
    Indices next(starts_.begin(), starts_.end() - 1);
    Indices seen(parent.size(), -1);
    for (Index i = 0; i < length(parent); ++i) {
      seen[i] = i;
      for (Index k = upper.starts[i]; k < upper.starts[i + 1]; ++k) {
        for (Index j = upper.rows[k]; seen[j] != i; j = parent[j]) {
          seen[j] = i;
          rows_[next[j]++] = static_cast<std::int32_t>(i);
          row_entries_.push_back(
              {static_cast<std::int32_t>(j), static_cast<std::int32_t>(starts_[j + 1] - next[j])});
        }
      }
      row_starts_[i + 1] = length(row_entries_);
    }
  }

  Permuted matrix_;
  Indices starts_, row_starts_;
  std::vector<std::int32_t> rows_;
  std::vector<RowEntry> row_entries_;
  Vector values_, pivots_, inverse_pivots_, column_;
};

}  // namespace

std::unique_ptr<NumericLdl> simplicial_ldl(const SparseMatrix& upper, const Elimination& plan,
                                           Pivots pivots) {
  if (pivots == Pivots::kEitherSign) {
    return std::make_unique<SimplicialLdl<Pivots::kEitherSign>>(upper, plan);
  }
  return std::make_unique<SimplicialLdl<Pivots::kQuasiDefinite>>(upper, plan);
}

}  // namespace admm
