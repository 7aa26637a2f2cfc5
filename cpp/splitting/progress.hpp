// What the run of a splitting's checks says of its future.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/types.hpp"

namespace admm {

// How much longer a solve will take, if its error keeps falling at the rate of the last few checks.
class ConvergenceRate {
 public:
  // Effort is in any one unit, and the error in tolerances.
  void record(double effort, double error) { checks_[count_++ % kChecks] = {effort, error}; }

  // Infinite unless the error is known to fall.
  [[nodiscard]] double remaining() const {
    if (count_ == 0) return kInfinity;
    const auto [then, was] = checks_[count_ > kChecks ? count_ % kChecks : 0];
    const auto [now, error] = checks_[(count_ - 1) % kChecks];
    if (!(1 < error && error < was && was < kInfinity)) return kInfinity;
    return std::log(error) * (now - then) / std::log(was / error);
  }

 private:
  static constexpr Index kChecks = 4;
  std::array<std::array<double, 2>, kChecks> checks_{};
  Index count_ = 0;
};

// A ray of descent shows in the steps only while they are steady. So when the objective keeps
// falling and the point growing, this asks for some checks in which the penalty is held and
// acceleration rests.
class RunawayWatch {
 public:
  // Returns whether a ray is worth looking for, at a check of a point of this size.
  bool record(double objective, double dual_residual, double size) {
    const bool falling = objective < objective_ && dual_residual > dual_residual_ / 2;
    if (first_size_ == 0) first_size_ = size;
    const bool grown = size > std::min(kGrowth * size_, kLeap * first_size_);
    count_ = falling && (holds() || grown) ? (count_ + 1) % (kSuspect + kHeld) : 0;
    objective_ = objective;
    dual_residual_ = dual_residual;
    size_ = size;
    return falling;
  }

  [[nodiscard]] bool holds() const { return count_ >= kSuspect; }

 private:
  static constexpr double kGrowth = 1.2, kLeap = 1e6;  // since the last check, or since the first
  static constexpr int kSuspect = 2, kHeld = 3;        // checks
  int count_ = 0;
  double objective_ = -kInfinity, dual_residual_ = 0, size_ = kInfinity, first_size_ = 0;
};

}  // namespace admm
