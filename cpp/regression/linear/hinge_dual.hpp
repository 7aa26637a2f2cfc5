// Coordinate ascent on the dual of the hinge loss with a ridge. On sparse rows that are nearly
// orthogonal, as those of text are, it finds the multipliers sooner than Newton's method does.
#pragma once

#include "regression/linear/panel.hpp"

namespace admm {

struct HingeDualPoint {
  Vector coefficients, alpha;  // a row's multiplier is alpha times its weight
  double intercept = 0;
  bool converged = false;
};

// `rows` has a column for each row of the data. It stops at a relative gap of `tolerance`, or after
// `work`.
HingeDualPoint ascend_hinge_dual(const Panel& rows, const ConstVectorRef& labels,
                                 const ConstVectorRef& weights, double ridge, bool intercept,
                                 double tolerance, double work, Context& context);

}  // namespace admm
