// Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), on any positive definite map.
#pragma once

#include <cmath>
#include <utility>

#include "runtime/context.hpp"

namespace admm {

// apply(d, out) sets out = H d, and precondition(r, out) sets out = M⁻¹ r. Both get a
// ConstVectorRef and a VectorRef. Only a system larger than any before it allocates.
class ConjugateGradient {
 public:
  explicit ConjugateGradient(Index capacity = 0) { reserve(capacity); }

  void reserve(Index capacity) {
    if (capacity <= residual_.size()) return;
    for (Vector* v : {&residual_, &direction_, &image_}) v->resize(capacity);
  }

  // Replaces v by the solution, to a residual of `accuracy` times that of zero, and returns whether
  // it got there in so many steps.
  template <class Apply, class Precondition>
  bool solve(const Apply& apply, const Precondition& precondition, double accuracy, Index steps,
             VectorRef v, Context& context) {
    start(v);
    v.setZero();
    double square = next_direction(precondition);
    if (!std::isfinite(square)) throw NumericalError("a linear system is not finite");
    const double target = accuracy * accuracy * square;
    for (; square > target && steps > 0; --steps) {
      if (!step(apply, v)) return false;
      square = next_direction(precondition);
      context.spend(10 * static_cast<double>(v.size()));
    }
    return square <= target;
  }

  // With a diagonal preconditioner, and for as long as that can help.
  template <class Apply>
  void solve(const Apply& apply, const Vector& inverse_diagonal, double accuracy, VectorRef v,
             Context& context) {
    const auto scale = [&](const ConstVectorRef& in, VectorRef out) {
      out = inverse_diagonal.cwiseProduct(in);
    };
    solve(apply, scale, accuracy, kSpareSteps + 2 * v.size(), v, context);
  }

  // A caller with a stopping test of its own starts at zero, and then alternates next_direction()
  // and step().
  void start(const ConstVectorRef& rhs) {
    reserve(size_ = rhs.size());
    residual_.head(size_) = rhs;
    first_ = true;
  }

  // Returns rᵀM⁻¹r.
  template <class Precondition>
  double next_direction(const Precondition& precondition) {
    auto image = image_.head(size_);
    auto direction = direction_.head(size_);
    const bool first = std::exchange(first_, false);
    precondition(residual(), VectorRef(first ? direction : image));
    const double before = std::exchange(square_, residual().dot(first ? direction : image));
    if (!first) direction = image + square_ / before * direction;
    return square_;
  }

  // Adds the step to x. Returns false, and changes nothing, unless the curvature is positive.
  template <class Apply>
  bool step(const Apply& apply, VectorRef x) {
    auto image = image_.head(size_);
    const auto direction = direction_.head(size_);
    apply(ConstVectorRef(direction), VectorRef(image));
    const double curvature = direction.dot(image);
    if (!(curvature > 0)) return false;
    x += square_ / curvature * direction;
    residual_.head(size_) -= square_ / curvature * image;
    return true;
  }

  [[nodiscard]] ConstVectorRef residual() const { return residual_.head(size_); }

 private:
  static constexpr Index kSpareSteps = 50;  // rounding error spoils CG's finite termination

  Vector residual_, direction_, image_;
  Index size_ = 0;
  double square_ = 0;
  bool first_ = true;
};

}  // namespace admm
