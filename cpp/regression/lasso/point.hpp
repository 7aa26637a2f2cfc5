// A point of a lasso, or of its restriction to a working set, and how far it is from optimal.
#pragma once

#include <cmath>

#include "prox/soft_threshold.hpp"
#include "regression/lasso/burst.hpp"
#include "runtime/context.hpp"
#include "runtime/simd.hpp"
#include "runtime/types.hpp"

namespace admm {

// For ½‖r‖² + Σ threshold[j] |x[j]| + ½ Σ ridge_at(j) x[j]², where r = b - A x.
struct LassoPoint {
  Vector x;
  Vector correlation;  // Aᵀr
  double squared_residual = 0;

  Vector threshold;
  Vector norm;  // √(‖column‖² + ridge)
  double ridge = 0;
  bool positive = false;
  double response_norm = 0;
  double rounding = 0;        // relative error of a computed correlation
  Vector ridge_weights = {};  // empty for ones

  [[nodiscard]] Index size() const { return x.size(); }

  [[nodiscard]] double ridge_at(Index j) const {
    return ridge_weights.size() > 0 ? ridge * ridge_weights[j] : ridge;
  }

  // Minus the derivative of the smooth terms.
  [[nodiscard]] double descent(Index j) const { return correlation[j] - ridge_at(j) * x[j]; }

  // What the threshold has to balance.
  [[nodiscard]] double steepness(Index j) const {
    return positive ? descent(j) : std::abs(descent(j));
  }

  // Minus the derivative of the whole objective, at x[j] != 0.
  [[nodiscard]] double face_descent(Index j) const {
    return descent(j) - std::copysign(threshold[j], x[j]);
  }

  // Whether the objective has a kink or a bound at x[j] = 0.
  [[nodiscard]] bool kinked(Index j) const { return positive || threshold[j] > 0; }

  // Calls visit(j) for each nonzero x[j], and for at least the zero ones at which
  // excess(steepness, threshold, norm) is positive. That takes and returns packs, so the many
  // columns that are of no interest cost no branch.
  template <class Excess, class Visit>
  void scan(const Excess& excess, const Visit& visit) const {
    constexpr Index kBlock = 8;
    const double sign = positive ? 1.0 : -1.0;
    Index first = 0;
    for (; first + kBlock <= size(); first += kBlock) {
      Scanned most = Scanned::Zero();
      for (Index j = first; j < first + kBlock; j += simd::kLanes) {
        const Scanned steepness = simd::at(&correlation[j]).max(sign * simd::at(&correlation[j]));
        const Scanned beyond = excess(steepness, simd::at(&threshold[j]), simd::at(&norm[j]));
        most = most.max(beyond).max(simd::at(&x[j]).abs());
      }
      if (most.maxCoeff() <= 0) continue;
      for (Index j = first; j < first + kBlock; ++j) visit(j);
    }
    for (; first < size(); ++first) visit(first);
  }
  using Scanned = simd::Pack<>;

  // The best x[j] with the other entries held.
  [[nodiscard]] double coordinate_minimiser(Index j) const {
    const double curvature = norm[j] * norm[j];
    return soft_threshold(descent(j) + curvature * x[j], threshold[j], positive) / curvature;
  }
};

struct LassoMeasure {
  double objective = 0;
  double gap = 0;            // objective less a lower bound on the optimum
  double violation = 0;      // of the optimality conditions: the largest, for columns of norm one
  double dual_residual = 0;  // the same for the columns as they are
  double stationarity = 0;   // the same beyond rounding error, each over the largest of its terms
  double overshoot = 1;  // the largest steepness / threshold of a zero coefficient, if above one
  double noise = 0;      // a violation below this is rounding error
  Index support = 0;

  // The violation at which a zero coefficient may leave zero. A far smaller one than the largest
  // mostly vanishes by itself, as that of a duplicate column does.
  [[nodiscard]] double entry_level() const { return std::fmax(noise, 1e-3 * violation); }
};

LassoMeasure measure(const LassoPoint& point);

// Repeats step(measure), which moves the point, until the burst is over or rounding error is
// reached.
template <class Step>
Progress iterate(const LassoPoint& point, const Burst& burst, const Context& context,
                 const Step& step) {
  LassoMeasure now = measure(point);
  const double target = burst.reduction * now.violation;
  Progress progress;
  while (true) {
    const LassoMeasure before = now;
    step(before);
    now = measure(point);
    const bool stuck = !(now.objective < before.objective || now.violation < before.violation);
    if (++progress.iterations >= burst.iterations || context.work() >= burst.work || stuck ||
        now.violation <= std::fmax(target, now.noise) ||
        (now.gap <= std::fmax(burst.absolute_gap, burst.relative_gap * now.objective) &&
         now.stationarity <= burst.stationarity)) {
      return progress;
    }
  }
}

}  // namespace admm
