// The three errors of a point of a QP or a cone program, and the usual test of their norms.
#pragma once

#include <algorithm>
#include <cmath>

#include "solving/check.hpp"

namespace admm {

// Ranks a point that fails in norm behind all that fail only in some row or column.
constexpr double kFarError = 1e12;

// In the user's units. Each error is a largest entry, and its scale the largest of its terms.
struct Residuals {
  double objective = 0;
  double primal = 0, primal_scale = 0;
  double dual = 0, dual_scale = 0;
  double gap = 0, gap_scale = 0;

  // The largest error, in units of max(rtol scale, atol). NaN if any is not finite.
  [[nodiscard]] double error_over_tolerance(double rtol, double atol) const {
    const auto over = [&](double error, double scale) {
      return error > 0 ? error / std::max({rtol * scale, atol, 1e-300}) : 0.0;
    };
    return nan_unless_finite(
        primal + dual + gap,
        std::max({over(primal, primal_scale), over(dual, dual_scale), over(gap, gap_scale)}));
  }

  [[nodiscard]] Residuals with_floors(double of_primal, double of_dual, double of_gap) const {
    Residuals out = *this;
    out.primal_scale += of_primal;
    out.dual_scale += of_dual;
    out.gap_scale += of_gap;
    return out;
  }

  void describe(Check& check) const {
    check.objective = objective;
    check.primal_residual = primal;
    check.primal_scale = primal_scale;
    check.dual_residual = dual;
    check.dual_scale = dual_scale;
    check.gap = gap == 0 ? 0.0 : gap / gap_scale;
    check.gap_scale = gap_scale;
  }
};

constexpr double kFourRoundings = 0x1p-22;  // to float32, relative

// How far a datum may be from the number that it stands for. A float32 number that is neither whole
// nor short has been rounded to that type, perhaps a few times over.
inline double rounding_of(double value) {
  constexpr double kShort = 0x1p12;
  if (!(std::abs(value) < 0x1p24) || static_cast<float>(value) != value) return 0;
  int exponent = 0;
  const double leading_bits = std::frexp(value, &exponent) * kShort;
  const bool exact = value == std::trunc(value) || leading_bits == std::trunc(leading_bits);
  return exact ? 0.0 : kFourRoundings * std::abs(value);
}

}  // namespace admm
