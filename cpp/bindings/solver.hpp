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

// A control loop ends each solve in the same phase, so the last name is kept.
inline py::handle phase_name(const char* phase) {
  static const char* last = nullptr;
  static py::handle name;
  if (phase != last) {
    const py::handle made = py::str(phase).release();
    std::exchange(name, made).dec_ref();
    last = phase;
  }
  return name;
}

// In the order of the columns of solving/history.py.
inline py::tuple history_row(const Check& check, double seconds) {
  return py::make_tuple(check.iteration, seconds, phase_name(check.phase), check.objective,
                        check.gap, check.primal_residual, check.dual_residual, check.rho);
}

}  // namespace admm::bindings
