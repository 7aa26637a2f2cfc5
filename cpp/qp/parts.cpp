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

bool SlopeScreen::suspects(const EntrySizes& sizes, const double* q, const Columns& at,
                           double exact) {
  constexpr double kRunaway = 1e2, kFarOrigin = 1e3;
  constexpr double kLeastProvable = 1e-11;  // of a column's terms
  const Parts& parts = sizes.parts;
  sums_.assign(parts.count, {});
  for (Index j = 0; j < at.x.size(); ++j) {
    Sums& sums = sums_[parts.of_col(j)];
    sums.terms += std::abs(at.x[j]) * at.terms[j];
    sums.square += at.x[j] * at.curved[j];
    sums.pull += std::abs(at.x[j] * at.pulled[j]);
  }
  for (Index j = 0; j < at.x.size(); ++j) {
    const Sums& sums = sums_[parts.of_col(j)];
    const bool coupled = at.terms[j] > 0 && at.terms[j] != std::abs(sizes.p_cols[j] * at.x[j]);
    const double share = sums.terms > kRunaway * std::abs(sums.square) ? exact
                         : sums.terms > kFarOrigin * sums.pull         ? kLeastProvable
                                                                       : kInfinity;
    const double terms = at.terms[j] + std::abs(q[j]) + std::abs(at.pulled[j]);
    if (coupled && std::abs(at.residual[j]) > share * terms) return true;
  }
  return false;
}

}  // namespace admm
