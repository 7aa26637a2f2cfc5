// A row of 1e-16s may be rounding error that the user's own arithmetic has left. No test that holds
// in any units can tell it from a constraint, so the solvers keep it, and name it if it binds.
#pragma once

#include <optional>
#include <string>

#include "qp/matrix.hpp"

namespace admm {

// The rows whose every entry is a few ulps of its column's largest. They are found when first asked
// for, since a control loop may be infeasible at many steps.
class NoiseRows {
 public:
  void forget() { rows_.reset(); }

  // Of the first such row with a multiplier. Rows from `end` on are not looked at.
  [[nodiscard]] std::string advice(const MatrixView& a, const double* y, Index end) const {
    if (!rows_) rows_ = find(a);
    for (const Index i : *rows_) {
      if (i >= end || y[i] == 0) continue;
      return "row " + std::to_string(i) +
             " of A binds, but its entries are only rounding error beside those of their columns; "
             "if it should be zero, leave it out";
    }
    return {};
  }

 private:
  static Indices find(const MatrixView& a) {
    constexpr double kFewUlps = 1e-14;
    Vector of_rows, of_cols;
    a.largest_entries(of_rows, of_cols);
    a.for_entries([&](Index i, Index j, double value) {
      if (std::abs(value) > kFewUlps * of_cols[j]) of_rows[i] = 0;
    });
    Indices rows;
    for (Index i = 0; i < a.rows; ++i) {
      if (of_rows[i] > 0) rows.push_back(i);
    }
    return rows;
  }

  mutable std::optional<Indices> rows_;
};

// Such a row needs a huge multiplier to pull at all, so few solutions are worth the look.
inline bool may_have_noise_row(const ConstVectorRef& y, double dual_scale) {
  return y.size() > 0 && y.cwiseAbs().maxCoeff() > 1e9 * dual_scale;
}

}  // namespace admm
