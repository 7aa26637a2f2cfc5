// Many points of a path in one call, for as long as each is a few Newton steps from the last.
#pragma once

#include <vector>

#include "regression/lasso/engine.hpp"

namespace admm {

struct SweepRule {
  Burst tolerance;  // only its gaps count
  double aim = 1;   // the share of the tolerance at which a burst stops
  double damping = 0;
  Index least_quota = 1;  // zero coefficients that may join the working set in a round
  Index largest_support = 0;
  Index rounds = 1;  // for each point
  bool all_columns = false;
};

struct SweptPoint {
  LassoMeasure measured;
  Index iterations = 0, factorizations = 0;
};

// Point k has lams[k] times the engine's thresholds, and ridges[k]. Returns the points that passed
// their check before one broke the rule, and fills as many columns of the two matrices.
std::vector<SweptPoint> sweep(LassoEngine& engine, const ConstVectorRef& lams,
                              const ConstVectorRef& ridges, const SweepRule& rule, MatrixRef points,
                              MatrixRef correlations, Context& context);

}  // namespace admm
