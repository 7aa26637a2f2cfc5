// Preconditioned conjugate gradients, on any positive definite map.
#pragma once

#include <cmath>
#include <utility>

#include "runtime/context.hpp"

namespace admm {

class ConjugateGradient {
 public:
  explicit ConjugateGradient(Index size) : residual_(size), direction_(size), image_(size) {}

  // Replaces v by the solution, to a residual of `accuracy` times that of zero, and returns whether
  // it got there in so many steps. apply(d, out) sets out = H d, and precondition likewise.
  template <class Apply, class Precondition>
  bool solve(const Apply& apply, const Precondition& precondition, double accuracy, Index steps,
             VectorRef v, Context& context) {
    residual_ = v;
    v.setZero();
    precondition(residual_, direction_);
    double square = residual_.dot(direction_);
    if (!std::isfinite(square)) throw NumericalError("a linear system is not finite");
    const double target = accuracy * accuracy * square;
    for (; square > target && steps > 0; --steps) {
      apply(direction_, image_);
      const double curvature = direction_.dot(image_);
      if (!(curvature > 0)) return false;
      v += square / curvature * direction_;
      residual_ -= square / curvature * image_;
      precondition(residual_, image_);
      const double before = std::exchange(square, residual_.dot(image_));
      direction_ = image_ + square / before * direction_;
      context.spend(10 * static_cast<double>(v.size()));
    }
    return square <= target;
  }

  // With a diagonal preconditioner, and for as long as that can help.
  template <class Apply>
  void solve(const Apply& apply, const Vector& inverse_diagonal, double accuracy, VectorRef v,
             Context& context) {
    const auto scale = [&](const Vector& in, Vector& out) {
      out = inverse_diagonal.cwiseProduct(in);
    };
    solve(apply, scale, accuracy, kSpareSteps + 2 * v.size(), v, context);
  }

 private:
  static constexpr Index kSpareSteps = 50;  // rounding error spoils CG's finite termination

  Vector residual_, direction_, image_;
};

}  // namespace admm
