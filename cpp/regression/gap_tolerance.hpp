// The condition on the duality gap that the lasso and the other linear models share.
#pragma once

#include <algorithm>

#include "solving/settings.hpp"

namespace admm {

// gap <= rtol max(objective, floor) + atol
class GapTolerance {
 public:
  GapTolerance() = default;
  // `scale` is about the objective at x = 0.
  GapTolerance(const Settings& settings, double scale)
      : rtol_(settings.rtol), atol_(settings.atol), floor_(kFloor * scale) {}

  [[nodiscard]] double allowed(double objective) const {
    return rtol_ * std::max(objective, floor_) + atol_;
  }
  [[nodiscard]] double relative(double gap, double objective) const {
    return gap > 0 ? gap / std::max(objective, floor_) : gap;
  }
  // A gap within atol is all that the caller has asked for.
  [[nodiscard]] bool suffices(double gap) const { return atol_ > 0 && gap <= atol_; }

 private:
  // A perfect fit has no relative accuracy. At the default rtol, this floor is rounding level.
  static constexpr double kFloor = 1e-8;

  double rtol_ = 0, atol_ = 0, floor_ = 0;
};

}  // namespace admm
