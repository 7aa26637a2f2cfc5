// What is known about a solve between two bursts.
#pragma once

#include "runtime/types.hpp"

namespace admm {

// What a check proves. Limits on iterations and time are the caller's business.
enum class Status : signed char {
  kRunning,
  kSolved,
  kPrimalInfeasible,
  kDualInfeasible,
  kStalled,
  kNumericalError,
};

constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();

// On the user's problem, in the user's units.
struct Check {
  Status status = Status::kRunning;
  bool measured = true;         // false if begin() has left even the first check to a burst
  const char* phase = "start";  // of the last burst; a string literal
  Index iteration = 0, factorizations = 0;  // of this solve
  double objective = 0, gap = 0;            // the gap is relative
  double primal_residual = 0, dual_residual = 0;
  double primal_scale = 1, dual_scale = 1, gap_scale = 1;  // the sizes of their terms
  double curvature = kUnknown;                             // ‖Δy‖ / ‖Δz‖ over the last burst
  double rho = kUnknown, initial_rho = kUnknown;
  Index rho_changes = 0;
};

}  // namespace admm
