// Tells when an iteration has stopped making progress.
#pragma once

#include <cmath>

#include "runtime/types.hpp"

namespace admm {

// Counts the checks since the objective, or one of two measures of the error, set a record.
class StallWatch {
 public:
  // An error sets a record by falling below `gain` times the last one.
  explicit StallWatch(double gain = 0.95) : gain_(gain) {}

  void record(double objective, double error, double other_error) {
    constexpr double kAboveRounding = 1e-13;
    record_errors(error, other_error);
    if (objective + kAboveRounding * std::abs(objective) < objective_) {
      objective_ = objective;
      idle_ = 0;
    }
  }

  // For a method whose iterates are infeasible, so that their objective says nothing.
  void record_errors(double error, double other_error = kInfinity) {
    ++idle_;
    if (error < gain_ * error_) {
      error_ = error;
      idle_ = 0;
    }
    if (other_error < gain_ * other_error_) {
      other_error_ = other_error;
      idle_ = 0;
    }
  }

  [[nodiscard]] Index idle() const { return idle_; }
  void reset_stall_count() { idle_ = 0; }

 private:
  double gain_;
  double objective_ = kInfinity, error_ = kInfinity, other_error_ = kInfinity;
  Index idle_ = 0;
};

}  // namespace admm
