// The penalty on one coefficient: a function of |w|, a ridge, and bounds.
#pragma once

#include <algorithm>
#include <cmath>

#include "prox/soft_threshold.hpp"
#include "runtime/types.hpp"

namespace admm {

// A function of a size z >= 0. Its slope is `threshold` up to the knee, and then falls at the rate
// `concavity` until it is zero. Without concavity that is the lasso's; without a knee it is MCP
// (Zhang, 2010); and else SCAD (Fan and Li, 2001).
struct SizePenalty {
  double threshold = 0, knee = 0, concavity = 0;

  [[nodiscard]] double peak() const { return knee + threshold / concavity; }
  [[nodiscard]] double slope(double z) const {
    return std::max(threshold - concavity * std::max(z - knee, 0.0), 0.0);
  }
  [[nodiscard]] double curvature(double z) const {
    return z > knee && slope(z) > 0 ? -concavity : 0.0;
  }

  // Within one piece it has the digits of the step.
  [[nodiscard]] double change(double z, double step) const {
    if (concavity == 0) return threshold * step;
    const double end = z + step;
    if (std::max(z, end) <= knee) return threshold * step;
    const double from = std::clamp(z, knee, peak());
    const double to = std::clamp(end, knee, peak());
    return threshold * (std::min(end, knee) - std::min(z, knee)) +
           (from == z && to == end ? step : to - from) * (slope(from) + slope(to)) / 2;
  }

  // The minimum of this + ½ a z² - b z that lies downhill from `now`. There can be two.
  [[nodiscard]] double descend(double a, double b, double now) const {
    const bool inner = b <= threshold + a * knee;
    const bool outer = b >= a * peak();
    if (outer && (!inner || (now > knee && a * now + slope(now) <= b))) return b / a;
    if (inner) return std::max(b - threshold, 0.0) / a;
    return std::min(knee + (b - threshold - a * knee) / std::abs(a - concavity), peak());
  }
};

struct EntryPenalty {
  SizePenalty size;
  double ridge = 0;
  double lower = -kInfinity, upper = kInfinity;
  double scale = 1;  // of the coefficient, within its group's norm

  [[nodiscard]] bool kinked() const { return size.threshold > 0 || lower == 0 || upper == 0; }
  [[nodiscard]] bool smooth() const {
    return size.threshold == 0 && lower == -kInfinity && upper == kInfinity;
  }
  [[nodiscard]] bool on_bound(double w) const { return w == lower || w == upper; }
  [[nodiscard]] bool on_kink(double w) const {
    return (w == 0 && size.threshold > 0) || on_bound(w);
  }
  [[nodiscard]] double clipped(double w) const { return std::clamp(w, lower, upper); }

  // The first kink or bound that lies in this direction from w.
  [[nodiscard]] double next_kink(double w, double direction) const {
    if (size.threshold > 0 && w * direction < 0) return clipped(0);
    return direction > 0 ? upper : lower;
  }

  // The size of a correlation, or its sign where the bounds allow only one.
  [[nodiscard]] double outward(double correlation) const {
    return lower >= 0 ? correlation : upper <= 0 ? -correlation : std::abs(correlation);
  }

  // What the penalty's nearest subgradient at w leaves of a correlation.
  [[nodiscard]] double unbalanced(double w, double correlation) const {
    const double left =
        w == 0 ? soft_threshold(correlation, size.threshold, false) : correlation - slope(w);
    return (left > 0 && w == upper) || (left < 0 && w == lower) ? 0.0 : left;
  }

  // The minimum of this + ½ curvature w² - pull w that lies downhill from `now`.
  [[nodiscard]] double descend(double curvature, double pull, double now) const {
    const double a = curvature + ridge;
    if (size.concavity == 0) return clipped(soft_threshold(pull, size.threshold, false) / a);
    const double z = size.descend(a, std::abs(pull), pull < 0 ? -now : now);
    return clipped(z == 0 ? 0.0 : std::copysign(z, pull));
  }

  [[nodiscard]] double value(double w) const {
    return w == 0 ? 0.0 : size.change(0, std::abs(w)) + ridge * w * w / 2;
  }
  [[nodiscard]] double slope(double w) const {
    return ridge * w + (w == 0 ? 0.0 : std::copysign(size.slope(std::abs(w)), w));
  }

  // Of all but the ridge. On one side of the kink it has the digits of the step.
  [[nodiscard]] double kink_change(double w, double step) const {
    if (step == 0) return 0;
    const double z = std::abs(w);
    return size.change(z, w * (w + step) > 0 ? (w > 0 ? step : -step) : std::abs(w + step) - z);
  }
};

}  // namespace admm
