// l1 |w| + ½ ridge w² on one coefficient, which may have to be positive.
#pragma once

#include <cmath>

#include "prox/soft_threshold.hpp"

namespace admm {

struct EntryPenalty {
  double l1 = 0, ridge = 0;
  bool positive = false;

  [[nodiscard]] bool kinked() const { return positive || l1 > 0; }

  // What the kink at zero leaves of a correlation.
  [[nodiscard]] double shrunk(double correlation) const {
    return soft_threshold(correlation, l1, positive);
  }

  [[nodiscard]] double value(double w) const {
    return w == 0 ? 0.0 : l1 * std::abs(w) + ridge * w * w / 2;
  }
  [[nodiscard]] double slope(double w) const {
    return ridge * w + (w == 0 ? 0.0 : std::copysign(l1, w));
  }

  // Of the l1 term. On one side of the kink it has the digits of the step.
  [[nodiscard]] double kink_change(double w, double step) const {
    return w * (w + step) > 0 ? (w > 0 ? l1 : -l1) * step
           : step == 0        ? 0.0
                              : l1 * (std::abs(w + step) - std::abs(w));
  }
};

}  // namespace admm
