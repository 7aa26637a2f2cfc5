// The proximal map of a smooth convex function that is known by its gradient alone.
#pragma once

#include <functional>

#include "nlp/lbfgs.hpp"
#include "runtime/context.hpp"

namespace admm::nlp {

// argmin f(x) + ½ Σ rho x² - wᵀx, by L-BFGS. What it learns of f serves later calls.
class SmoothMinimiser {
 public:
  using Gradient = std::function<Vector(const Vector&)>;

  SmoothMinimiser(Gradient gradient, Vector at_zero, double curvature);

  const Vector& minimise(const Vector& w, const Vector& rho, Context& context);

 private:
  void search(const Vector& direction, const Vector& residual, const Vector& rho, Context& context);

  Gradient gradient_;
  Vector slope_, x_;
  double floor_;
  Lbfgs curvature_;
};

}  // namespace admm::nlp
