// The exact line search of a Newton step on a lasso's nonzero coefficients.
#pragma once

#include <algorithm>
#include <vector>

#include "regression/lasso/point.hpp"

namespace admm {

// A step on the coefficients `places`, whose model has the gradient -rhs and the Hessian H.
struct FaceStep {
  const Indices& places;
  ConstVectorRef rhs, direction;
  ConstVectorRef image;  // H direction
  double damping;        // H = AᵀA + ridge I + damping diag(norm²)
};

// Follows x + t direction for t in [0, 1], where a coefficient that reaches zero stays there, to
// the first minimum of the model. Along that path the model is piecewise quadratic.
class FaceSearch {
 public:
  struct Stop {
    double time;
    Index k;  // position in the step
  };

  // Σ direction[l] H(k, l) over the stopped l, and the same sum weighted by their times.
  struct Coupling {
    double plain = 0, timed = 0;
  };

  void reserve(Index size) { stops_.reserve(size); }

  // Moves the point's x and returns t. couple(n) is called for n = 0, 1, …, and gives the coupling
  // of stops()[n] with the stops before it.
  template <class Couple>
  double run(LassoPoint& point, const FaceStep& step, const Couple& couple) {
    list_stops(point, step);
    double slope = -step.rhs.dot(step.direction);
    double curvature = step.image.dot(step.direction);
    double time = 0;
    Index passed = 0;
    for (; passed < length(stops_) && slope < 0; ++passed) {
      const auto [next, k] = stops_[passed];
      if (slope + curvature * (next - time) > 0) break;
      slope += curvature * (next - time);
      time = next;
      const Coupling coupling = couple(passed);
      const double d = step.direction[k];
      const double norm = point.norm[step.places[k]];
      const double image = step.image[k] - coupling.plain;
      slope -= d * (time * image + coupling.timed - step.rhs[k]);
      curvature += d * (d * norm * norm * (1 + step.damping) - 2 * image);
    }
    if (slope < 0) time = curvature > 0 ? std::min(1.0, time - slope / curvature) : 1.0;
    stops_.resize(passed);
    move(point, step, time);
    return time;
  }

  // After run(), the coefficients that it set to zero.
  [[nodiscard]] const std::vector<Stop>& stops() const { return stops_; }

 private:
  void list_stops(const LassoPoint& point, const FaceStep& step) {
    stops_.clear();
    for (Index k = 0; k < length(step.places); ++k) {
      const double x = point.x[step.places[k]];
      const double d = step.direction[k];
      if (point.kinked(step.places[k]) && (x > 0 ? x + d <= 0 : x + d >= 0)) {
        stops_.push_back({-x / d, k});
      }
    }
    std::sort(stops_.begin(), stops_.end(),
              [](const Stop& a, const Stop& b) { return a.time < b.time; });
  }

  void move(LassoPoint& point, const FaceStep& step, double time) const {
    for (Index k = 0; k < length(step.places); ++k) {
      double& x = point.x[step.places[k]];
      const double moved = x + time * step.direction[k];
      x = point.kinked(step.places[k]) && (moved > 0) != (x > 0) ? 0.0 : moved;
    }
    for (const Stop& stop : stops_) point.x[step.places[stop.k]] = 0;
  }

  std::vector<Stop> stops_;
};

}  // namespace admm
