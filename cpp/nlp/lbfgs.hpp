// The limited-memory BFGS matrix B: a diagonal, updated by the last few steps.
#pragma once

#include <deque>

#include "runtime/types.hpp"

namespace admm::nlp {

class Lbfgs {
 public:
  // The diagonal is always a multiple of `shape`, and at first `scale` times it.
  Lbfgs(Vector shape, double scale, Index memory)
      : shape_(std::move(shape)), scale_(scale), memory_(memory) {}

  // A step, and the change of the gradient along it. Their product must be positive.
  void add(Vector step, Vector change);

  // (B + diag(shift))⁻¹ v, for a function to which that diagonal has been added. Empty is zero.
  [[nodiscard]] Vector solve(Vector v, const Vector& shift = {}) const;

  [[nodiscard]] Vector times(const Vector& v) const;

  // B = diag(diagonal()) + U diag(1, -1, 1, -1, ...) Uᵀ, with U = factors().
  [[nodiscard]] Vector diagonal() const { return scale_ * shape_; }
  [[nodiscard]] const Matrix& factors() const;
  static double sign(Index column) { return column % 2 == 0 ? 1.0 : -1.0; }

 private:
  struct Pair {
    Vector step, change;
    double product;
  };

  [[nodiscard]] Vector times_leading(const Vector& v, Index columns) const;

  Vector shape_;
  double scale_;
  Index memory_;
  std::deque<Pair> pairs_;
  mutable Matrix factors_;  // they cost more than a solve, and many steps do without them
  mutable bool unrolled_ = false;
};

}  // namespace admm::nlp
