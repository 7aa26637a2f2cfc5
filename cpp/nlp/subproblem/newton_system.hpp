// The linear systems of a large subproblem, for every form of its Hessian.
#pragma once

#include "nlp/subproblem/model.hpp"
#include "nlp/subproblem/saddle_factor.hpp"

namespace admm::nlp {

// [P + diag(sigma), Jᵀ; J, -diag(delta)]. The entries of P are factorised, L-BFGS pairs come in
// by Woodbury's formula, and products by conjugate gradients, which the factor preconditions.
class NewtonSystem {
 public:
  // In sigma it holds a variable still, and in delta it lets go of a row.
  static constexpr double kHuge = 0x1p300;

  // It borrows both until the next call.
  void load(const Model& model, const Rows& jacobian, Context& context);

  // Returns whether the part of P that has entries is convex, with these rows and this sigma.
  bool factorise(const Vector& sigma, const Vector& delta, Context& context);

  // For a P that is known to be convex. It raises delta if rounding error spoils the factor.
  void prepare(const Vector& sigma, const Vector& delta, Context& context);

  // Refines until the last correction is this share of the solution, or no longer shrinks.
  // May throw NegativeCurvature.
  Vector solve(const Vector& rhs, double accuracy, Context& context);

  [[nodiscard]] Index factorizations() const { return factor_.factorizations(); }

 private:
  void prepare_pairs(Context& context);
  Vector solve_once(const Vector& rhs, Context& context);
  Vector multiply(const Vector& v, Context& context) const;
  Vector solve_by_products(const Vector& rhs, Context& context);

  const Model* model_ = nullptr;
  const Rows* jacobian_ = nullptr;
  SaddleFactor factor_;
  Vector sigma_, delta_, used_delta_;
  Vector diagonal_;    // what the factor has of P, besides its entries
  Vector compliance_;  // of each row: about how far a unit multiplier moves it
  double lift_ = 0;    // the share of that which is added to its delta
  Matrix solved_pairs_, capacitance_;
};

}  // namespace admm::nlp
