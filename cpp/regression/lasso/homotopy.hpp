// The lasso's solution is piecewise linear in lam. This follows it from zero, knot by knot, so that
// one solve with the support's factor serves every lam up to the next knot.
#pragma once

#include "linalg/dense/cholesky.hpp"
#include "linalg/design.hpp"
#include "regression/lasso/point.hpp"

namespace admm {

class Homotopy {
 public:
  // `zero` is the point at x = 0, whose thresholds are those for lam = 1, and all positive.
  Homotopy(Design& design, const LassoPoint& zero, Context& context);

  // Goes down to lam. False if that would pass more than `knots` knots.
  bool descend(double lam, Index knots, Context& context);

  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] Index knots() const { return knots_; }

  // With a Gram matrix, which a tall design has, sets the point's correlation and residual from x.
  bool evaluate_by_gram(LassoPoint& point) const;

 private:
  void find_direction(Context& context);
  void enter(Index j, Context& context);
  void leave(Index place, Context& context);

  Design& design_;
  const LassoPoint zero_;
  Matrix gram_;  // empty for a wide design
  Cholesky factor_;
  Indices support_;
  std::vector<double> signs_;
  Vector blocked_;  // 1 for a column in the support, or one that depends on it
  double lam_ = 0;
  Index knots_ = 0, last_left_ = -1;
  bool has_direction_ = false;
  Vector x_, descent_;       // the second is the correlation less the ridge's pull
  Vector direction_, turn_;  // as lam falls by one: of the support's x, and minus that of descent_
  Vector spread_, image_;
};

}  // namespace admm
