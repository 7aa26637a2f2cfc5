// A row of 1e-16s may be rounding error that the user's own arithmetic has left. No test that holds
// in any units can tell it from a constraint, so the solvers keep it, and name it if it binds.
#pragma once

#include <string>

#include "qp/matrix.hpp"

namespace admm {

// Of the first row with a multiplier whose every entry is a few ulps of its column's largest. Rows
// from `rows` on are not looked at.
inline std::string noise_row_advice(const MatrixView& a, const double* y, Index rows) {
  constexpr double kFewUlps = 1e-14;
  Vector of_rows, of_cols;
  a.largest_entries(of_rows, of_cols);
  a.for_entries([&](Index i, Index j, double value) {
    if (std::abs(value) > kFewUlps * of_cols[j]) of_rows[i] = 0;
  });
  for (Index i = 0; i < rows; ++i) {
    if (y[i] == 0 || of_rows[i] == 0) continue;
    return "row " + std::to_string(i) +
           " of A binds, but its entries are only rounding error beside those of their columns; if "
           "it should be zero, leave it out";
  }
  return {};
}

// Such a row needs a huge multiplier to pull at all, so few solutions are worth the look.
inline bool may_have_noise_row(const ConstVectorRef& y, double dual_scale) {
  return y.size() > 0 && y.cwiseAbs().maxCoeff() > 1e9 * dual_scale;
}

}  // namespace admm
