#include "regression/lasso/point.hpp"

#include <algorithm>
#include <limits>

namespace admm {
namespace {

using Scanned = LassoPoint::Scanned;

constexpr double kLargestOvershoot = 1e300;  // finite, so that its product with zero is zero

// With a ridge, r itself is dual feasible. This is the gap there, one Fenchel inequality a term.
double gap_at_residual(const LassoPoint& point) {
  double gap = 0;
  const auto excess = [](const Scanned& steepness, const Scanned& threshold,
                         const Scanned& /*norm*/) -> Scanned { return steepness - threshold; };
  point.scan(excess, [&](Index j) {
    const double c = point.correlation[j];
    const double x = point.x[j];
    const double thresholded = soft_threshold(c, point.threshold[j], point.positive);
    if (thresholded != 0) gap += thresholded * thresholded / (2 * point.ridge_at(j));
    if (x != 0) gap += point.threshold[j] * std::abs(x) + (0.5 * point.ridge_at(j) * x - c) * x;
  });
  return std::abs(gap);
}

}  // namespace

// The dual point is s r, with the largest s <= 1 that makes it feasible to rounding error; a ridge
// counts as extra rows of A. Every term of the gap is then non-negative:
//   gap = ½(1 - s)² (‖r‖² + ridge ‖x‖²) + Σ (threshold[j] |x[j]| - s descent(j) x[j]).
LassoMeasure measure(const LassoPoint& point) {
  LassoMeasure result;
  const double extent = point.response_norm + point.norm.dot(point.x.cwiseAbs());
  result.noise = point.rounding * extent;

  double scale = 1;
  double penalty = 0;
  double smooth = point.squared_residual;
  double alignment = 0;  // Σ descent(j) x[j]
  double imbalance = 0;  // Σ face_descent(j) x[j]
  // Far from the solution half the columns are violators, but few set a record.
  const auto record = [&](const Scanned& steepness, const Scanned& threshold,
                          const Scanned& norm) -> Scanned {
    const double share = std::max(scale, 1 - result.stationarity);
    const Scanned least = (result.violation * norm).min(result.dual_residual);
    return ((steepness - least).max(share * steepness) - threshold)
        .max(steepness - result.overshoot * threshold);
  };
  point.scan(record, [&](Index j) {
    const double steepness = point.steepness(j);
    const double threshold = point.threshold[j];
    const double x = point.x[j];
    const double violation = steepness - threshold;
    if (x == 0 && violation <= 0) return;
    const double distance = x == 0 ? violation : std::abs(point.face_descent(j));
    if (x != 0) {
      ++result.support;
      penalty += threshold * std::abs(x);
      smooth += point.ridge_at(j) * x * x;
      alignment += point.descent(j) * x;
      imbalance += point.face_descent(j) * x;
    }
    result.dual_residual = std::max(result.dual_residual, distance);
    if (distance > result.violation * point.norm[j]) result.violation = distance / point.norm[j];
    const double rounding = result.noise * point.norm[j];
    const double terms =
        std::max(std::abs(point.correlation[j]), threshold + point.ridge_at(j) * std::abs(x));
    if (distance - rounding > result.stationarity * terms)
      result.stationarity = (distance - rounding) / terms;
    const double limit = threshold + rounding;
    if (scale * steepness > limit) scale = limit / steepness;
    if (x == 0 && threshold > 0 && steepness > result.overshoot * threshold) {
      result.overshoot = std::min(steepness / threshold, kLargestOvershoot);
    }
  });
  result.objective = 0.5 * smooth + penalty;
  result.gap =
      0.5 * (1 - scale) * (1 - scale) * smooth + std::abs((1 - scale) * alignment - imbalance);
  if (point.ridge > 0) result.gap = std::min(result.gap, gap_at_residual(point));
  result.gap = std::min(result.gap, result.objective);  // zero is a lower bound too
  if (!std::isfinite(result.objective + extent + alignment + result.dual_residual) ||
      std::isnan(point.correlation.sum())) {
    result.gap = std::numeric_limits<double>::quiet_NaN();
  }
  return result;
}

}  // namespace admm
