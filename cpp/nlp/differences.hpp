// Finite differences that never leave the bounds.
#pragma once

#include <functional>

#include "nlp/colouring.hpp"

namespace admm::nlp {

// Each balances rounding error against the error of its formula.
constexpr double kForwardStep = 1.5e-8, kCentralStep = 6e-6;

struct Box {
  Vector lo, hi;

  [[nodiscard]] Vector clip(const Vector& x) const { return x.cwiseMax(lo).cwiseMin(hi); }

  // The move, for the variables that are not on a bound.
  [[nodiscard]] Vector off_bounds(const Vector& x, const Vector& move) const {
    return (lo.array() < x.array() && x.array() < hi.array()).select(move, 0.0);
  }
};

class Differences {
 public:
  using Function = std::function<Vector(const Vector&)>;

  // It borrows its arguments. `at_x` is the function's value at x. A step is a share of its
  // variable's size, or of its entry of `floors`.
  Differences(const Function& function, const Box& box, const Vector& floors, const Vector& x,
              const Vector& at_x)
      : function_(function), box_(box), floors_(floors), x_(x), at_x_(at_x), moved_(x) {}

  // Whether any value changes much when this variable moves by a small share of its own size.
  bool sensitive(Index j);

  // For a function with one value: about its rounding error, as a short random line shows it.
  double noise(const Vector& signs);

  // The transposed Jacobian, of second order if `step` exceeds kForwardStep. `factors` multiply
  // each variable's step. A fixed variable's row is empty.
  Rows slopes(double step, const Vector& factors);

  // The Jacobian itself, with this pattern. It moves a whole group of variables at once.
  Rows sparse_jacobian(const Colouring& sparsity, double step, const Vector& factors);

  // For a function with one value, which has this `noise`: changes the factors on the central
  // steps so that each slope's error is as `wanted`, if any step can do that. Returns the errors.
  Vector tune(double noise, const Vector& wanted, Vector& factors);

 private:
  [[nodiscard]] double usual_length(Index j) const;
  Vector quotient(Index j, double& move);
  Vector stencil(Index j, double first, double second);
  Vector column(Index j, double h, bool second_order);
  double fit_step(Index j, double& h, double longest, double noise, double wanted);

  const Function& function_;
  const Box& box_;
  const Vector &floors_, &x_, &at_x_;
  Vector moved_;
};

}  // namespace admm::nlp
