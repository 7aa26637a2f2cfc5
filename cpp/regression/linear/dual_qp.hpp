// The dual of a linear model with a piecewise quadratic loss and no groups, which is a QP:
//
//   min kinkᵀθ + ½ Σ smoothing θ² + ½ Σ ridge u² + upperᵀa - lowerᵀb
//   with θ in the loss's box, a, b >= 0, |Xᵀθ + ridge u + a - b| <= l1, and Σ θ = 0 if there is an
//   intercept.
//
// The multipliers of its rows are the coefficients and the intercept.
#pragma once

#include <memory>

#include "regression/linear/problem.hpp"
#include "solving/check.hpp"

namespace admm {

class QpSolver;

class DualQp {
 public:
  struct Fit {
    Matrix coefficients;
    Vector offsets, dual;
  };

  // Whether the problem is of that kind, and a copy of X fits in `bytes`.
  static bool suits(const LinearProblem& problem, double bytes);

  DualQp(const LinearProblem& problem, double rtol, double bytes, Context& context);
  DualQp(const DualQp&) = delete;
  DualQp& operator=(const DualQp&) = delete;
  ~DualQp();

  // Until it has made an iteration, or has ended.
  void advance(Index limit, Context& context);
  [[nodiscard]] const Check& check() const;
  Fit finish(Context& context);

 private:
  const LinearProblem& problem_;
  std::unique_ptr<QpSolver> solver_;
};

}  // namespace admm
