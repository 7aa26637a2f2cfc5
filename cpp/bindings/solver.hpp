// The checks that Python's loop does not see, kept for its history.
#pragma once

#include <chrono>

#include "bindings/bindings.hpp"
#include "solving/solver.hpp"

namespace admm::bindings {

// Python looks at its clock after this much work, which is well before a poll would interrupt.
constexpr double kWorkPerVisit = kWorkPerPoll / 5;

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
  }

 private:
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

struct TimedCheck {
  Check check;
  double seconds;
};

// In the order of the columns of solving/history.py.
inline py::tuple history_row(const Check& check, double seconds) {
  return py::make_tuple(check.iteration, seconds, check.phase, check.objective, check.gap,
                        check.primal_residual, check.dual_residual, check.rho);
}

}  // namespace admm::bindings
