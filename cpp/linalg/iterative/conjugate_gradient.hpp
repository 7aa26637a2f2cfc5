// Conjugate gradients with a diagonal preconditioner, on any positive definite map.
#pragma once

#include <cmath>
#include <utility>

#include "runtime/context.hpp"

namespace admm {

class ConjugateGradient {
 public:
  explicit ConjugateGradient(Index size) : residual_(size), direction_(size), image_(size) {}

  // Replaces v by the solution, to a residual of `accuracy` times that of zero.
  // apply(d, out) sets out = H d.
  template <class Apply>
  void solve(const Apply& apply, const Vector& inverse_diagonal, double accuracy, VectorRef v,
             Context& context) {
    residual_ = v;
    v.setZero();
    direction_ = inverse_diagonal.cwiseProduct(residual_);
    double square = residual_.dot(direction_);
    if (!std::isfinite(square)) throw NumericalError("a linear system is not finite");
    const double target = accuracy * accuracy * square;
    for (Index step = 0; square > target && step < kSpareSteps + 2 * v.size(); ++step) {
      apply(direction_, image_);
      const double curvature = direction_.dot(image_);
      if (!(curvature > 0)) return;
      v += square / curvature * direction_;
      residual_ -= square / curvature * image_;
      const double before = std::exchange(square, residual_.cwiseAbs2().dot(inverse_diagonal));
      direction_ = inverse_diagonal.cwiseProduct(residual_) + square / before * direction_;
      context.spend(10 * static_cast<double>(v.size()));
    }
  }

 private:
  static constexpr Index kSpareSteps = 50;  // rounding error spoils CG's finite termination

  Vector residual_, direction_, image_;
};

}  // namespace admm
