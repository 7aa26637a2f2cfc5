#include "qp/parts.hpp"

#include <algorithm>
#include <cmath>

namespace admm {

void Parts::find(const MatrixView& p, const MatrixView& a, const std::vector<Range>& tied) {
  rows = a.rows;
  parent_.resize(rows + a.cols);
  std::iota(parent_.begin(), parent_.end(), 0);
  for (const Range range : tied) {
    std::fill_n(parent_.begin() + range.begin, range.size(), range.begin);
  }
  const auto root = [&](Index k) {
    while (parent_[k] != k) k = parent_[k] = parent_[parent_[k]];
    return k;
  };
  const auto link = [&](Index one, Index other) {
    if (parent_[one] == parent_[other]) return;
    one = root(one);
    other = root(other);
    parent_[std::max(one, other)] = std::min(one, other);
  };
  a.for_entries([&](Index i, Index j, double /*value*/) { link(i, rows + j); });
  p.for_entries([&](Index i, Index j, double /*value*/) { link(rows + i, rows + j); });
  count = 0;
  of.resize(parent_.size());
  for (Index k = 0; k < length(of); ++k) of[k] = root(k) == k ? count++ : of[root(k)];
}

void Parts::largest(Index begin, Index end, const double* v, Vector& out) const {
  out.setZero(count);
  if (count == 1 && end > begin) {
    out[0] = Vector::Map(v, end - begin).cwiseAbs().maxCoeff();
    return;
  }
  for (Index k = begin; k < end; ++k) out[of[k]] = std::max(out[of[k]], std::abs(v[k - begin]));
}

void EntrySizes::find(const MatrixView& p_view, const MatrixView& a_view,
                      const std::vector<Range>& tied) {
  p_view.largest_entries(a_cols, p_cols);
  a_view.largest_entries(a_rows, a_cols);
  a = a_rows.size() > 0 ? a_rows.maxCoeff() : 0.0;
  p = p_cols.size() > 0 ? p_cols.maxCoeff() : 0.0;
  parts.find(p_view, a_view, tied);
}

double cancellation(const Parts& parts, const double* x, const double* curved,
                    const double* terms) {
  Vector sums = Vector::Zero(parts.count), absolute = Vector::Zero(parts.count);
  for (Index j = 0; j < length(parts.of) - parts.rows; ++j) {
    sums[parts.of_col(j)] += x[j] * curved[j];
    absolute[parts.of_col(j)] += std::abs(x[j]) * terms[j];
  }
  double most = 0;
  for (Index k = 0; k < parts.count; ++k) {
    if (!(absolute[k] > most * std::abs(sums[k]))) continue;
    most = absolute[k] / std::abs(sums[k]);
  }
  return most;
}

}  // namespace admm
