// A convex quadratic, minimised on a cached factor or by CG.
#pragma once

#include <vector>

#include "linalg/normal_solver.hpp"
#include "prox/function.hpp"

namespace admm {

// ½xᵀPx + ½ Σ weights (Wx - target)² + ½ Σ curvature (x - centre)² + linearᵀx + constant
struct QuadraticTerms {
  std::vector<Placed> p, w;
  Vector weights, target;
  Vector curvature, centre, linear;
  double constant = 0;
};

class Quadratic final : public Function, private RowPenalties {
 public:
  // A factor may take `bytes`. Unless `exact`, a minimiser that takes iterations gets only a few,
  // from the one before: the error then vanishes as the caller's own iteration converges.
  Quadratic(QuadraticTerms terms, double bytes, bool exact, Context& context);

  Value value(const ConstVectorRef& x, Context& context) override;
  double value_given(const ConstVectorRef& x, double slope_along_x, Context& context) override;
  bool add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) override;

  // Here a penalty may be zero.
  void prepare(const ConstVectorRef& rho, Context& context) override;
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override;

  RowPenalties* row_penalties() override { return this; }
  [[nodiscard]] Index factorizations() const override { return factorizations_; }

  [[nodiscard]] const QuadraticTerms& terms() const { return t_; }

  // The Hessian's diagonal, with and without the rows that have been weighed.
  Vector diagonal(Context& context);
  [[nodiscard]] const Vector& own_diagonal() const { return own_diagonal_; }
  [[nodiscard]] const Vector& descent_at_zero() const { return descent_; }

 private:
  Index add_rows(const Placed& block) override;
  void weigh_rows(Index first, const ConstVectorRef& weights) override;
  void correct(const ConstVectorRef& w, Context& context);

  QuadraticTerms t_;
  double bytes_;
  bool exact_;
  Stacked data_;
  Vector descent_, own_diagonal_;
  double at_zero_ = 0;

  std::vector<Placed> added_;
  std::unique_ptr<Stacked> rows_;  // W, and the added rows below it
  std::unique_ptr<NormalSolver> solver_;
  Vector weights_, shift_;
  Vector damping_;  // of a proximal term at the last minimiser, where the shift is too small
  bool prepared_ = false, damped_ = false, corrective_ = false;
  Index factorizations_ = 0;
  Vector last_, change_, scratch_, row_image_;
};

}  // namespace admm
