#include "nlp/subproblem/signed_ldl.hpp"

#include <algorithm>
#include <utility>

namespace admm::nlp {
namespace {

constexpr double kPivotNoise = 1e-15;  // of the terms that make it up
constexpr Index kWorkPerSpend = 1 << 16;

}  // namespace

// Row i of L holds the paths in the tree from the entries of row i of the matrix up to i.
SignedLdl::SignedLdl(const SparseMatrix& upper, const Elimination& plan)
    : matrix_(upper, plan.place, Permuted::kUpper),
      row_starts_{0},
      column_starts_{0},
      inverse_pivots_(plan.size()) {
  for (const Index count : plan.counts) column_starts_.push_back(column_starts_.back() + count);
  values_.resize(column_starts_.back());
  column_pattern_.resize(values_.size());
  row_pattern_.reserve(values_.size());
  Indices ends = column_starts_;
  Indices reached(plan.size(), -1);
  for (std::int32_t i = 0; i < plan.size(); ++i) {
    reached[i] = i;
    for (Index k = matrix_.starts[i]; k < matrix_.starts[i + 1]; ++k) {
      for (Index j = matrix_.rows[k]; std::exchange(reached[j], i) != i; j = plan.parent[j]) {
        row_pattern_.push_back(static_cast<std::int32_t>(j));
        column_pattern_[ends[j]++] = i;
      }
    }
    std::sort(row_pattern_.begin() + row_starts_.back(), row_pattern_.end());
    row_starts_.push_back(length(row_pattern_));
  }
}

// Row by row: each is a sparse triangular solve with the rows above it.
Index SignedLdl::factorise(const double* values, const Vector& floors, Context& context) {
  Vector row = Vector::Zero(floors.size());
  Indices ends = column_starts_;
  Index surplus = 0;
  Index work = 0;
  for (Index i = 0; i < floors.size(); ++i) {
    for (Index k = matrix_.starts[i]; k < matrix_.starts[i + 1]; ++k) {
      row[matrix_.rows[k]] = values[matrix_.sources[k]];
    }
    double pivot = std::exchange(row[i], 0.0);
    double terms = std::abs(pivot);
    for (Index k = row_starts_[i]; k < row_starts_[i + 1]; ++k) {
      const Index j = row_pattern_[k];
      const double entry = std::exchange(row[j], 0.0);
      const Index end = ends[j]++;
      for (Index l = column_starts_[j]; l < end; ++l) row[column_pattern_[l]] -= values_[l] * entry;
      values_[end] = entry * inverse_pivots_[j];
      pivot -= values_[end] * entry;
      terms += std::abs(values_[end] * entry);
      work += end - column_starts_[j] + 4;
    }
    if (!(std::abs(pivot) > kPivotNoise * terms)) {
      pivot = floors[i] + std::copysign(kPivotNoise * terms, floors[i]);
    }
    inverse_pivots_[i] = 1 / pivot;
    surplus += static_cast<Index>(pivot < 0) - static_cast<Index>(floors[i] < 0);
    if (work > kWorkPerSpend) context.spend(2 * static_cast<double>(std::exchange(work, 0)));
  }
  return surplus;
}

void SignedLdl::solve(Vector& v) {
  for (Index j = 0; j < v.size(); ++j) {
    const double known = v[j];
    for (Index l = column_starts_[j]; l < column_starts_[j + 1]; ++l) {
      v[column_pattern_[l]] -= values_[l] * known;
    }
  }
  for (Index j = v.size() - 1; j >= 0; --j) {
    double sum = v[j] * inverse_pivots_[j];
    for (Index l = column_starts_[j]; l < column_starts_[j + 1]; ++l) {
      sum -= values_[l] * v[column_pattern_[l]];
    }
    v[j] = sum;
  }
}

}  // namespace admm::nlp
