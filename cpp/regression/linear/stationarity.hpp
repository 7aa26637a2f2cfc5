// The optimality condition of each coefficient by itself, so that no large row, column or block
// hides the errors of the others.
//
// With g the loss's gradient in the scores, h its curvature, S = |X| |w| + |intercept| + |offset|
// and c the column's mean under the weights |g| (zero without an intercept), the slope (x - c)ᵀg
// must be within Σ |x - c| (share |g| + 1e-14 h S) of minus a subgradient of the penalty, apart
// from the rounding error of centring.
#pragma once

#include "regression/linear/restriction.hpp"

namespace admm {

class Stationarity {
 public:
  // The largest error over its tolerance, on the working set.
  double error(const Restriction& point, const Curvature& curvature, const Vector& intercepts,
               double share, Context& context);

 private:
  void centre_slopes(const Restriction& point, Context& context);
  static double rough_rounding(const Restriction& point, const Curvature& curvature,
                               const Vector& intercepts);
  void bound_rounding(const Restriction& point, const Curvature& curvature,
                      const Vector& intercepts);

  Matrix magnitudes_, rounding_;  // |g|, and 1e-14 h S
  Matrix centres_, slopes_, terms_;
  Vector totals_, rounding_totals_, violations_;
};

}  // namespace admm
