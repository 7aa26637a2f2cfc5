// What the solver asks of an iteration, and what it gets back.
#pragma once

#include "runtime/types.hpp"

namespace admm {

// Run at least one iteration, and return as soon as any of these is reached.
struct Burst {
  Index iterations = 1;
  double work = 0;       // on the context's counter
  double reduction = 0;  // of the optimality conditions' violation, from its value at the start
  double relative_gap = 0;
  double absolute_gap = 0;
  double stationarity = kInfinity;  // a gap ends the burst only if this is reached too
};

struct Progress {
  Index iterations = 0;
  Index factorizations = 0;
  // ADMM's residuals, and the sizes to compare them with.
  double primal_residual = 0, dual_residual = 0;
  double primal_scale = 0, dual_scale = 0;
};

}  // namespace admm
