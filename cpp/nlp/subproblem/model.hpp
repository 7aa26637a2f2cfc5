// The augmented Lagrangian with linearised constraints, as a function of the step d.
#pragma once

#include "nlp/lbfgs.hpp"
#include "nlp/program.hpp"

namespace admm::nlp {

// P, the sum of whichever parts are there. It borrows them, and stands for the Lagrangian's
// Hessian.
struct Model {
  [[nodiscard]] Vector times(const Vector& d, const Rows& jacobian, Context& context) const;

  // The diagonal, without the borrowed part. For products and pairs it is a guess.
  [[nodiscard]] Vector own_diagonal() const;

  const Matrix* dense = nullptr;
  const Rows* entries = nullptr;
  const Lbfgs* pairs = nullptr;
  Program* products = nullptr;
  Vector diagonal;
  Vector augmentation;  // Jᵀ diag(borrowed) J: a share of each row's penalty, which makes P convex
  Vector guess;         // of the diagonal of the products
};

// min gᵀd + ½ dᵀPd + ½ Σ rho r² with lower <= [Jd - r; d] <= upper
struct StepQp {
  [[nodiscard]] Index cols() const { return g.size(); }
  [[nodiscard]] Index rows() const { return rho.size(); }
  [[nodiscard]] bool equation(Index i) const { return lower[i] == upper[i]; }
  [[nodiscard]] double limit(Index i, double sign) const { return (sign > 0 ? upper : lower)[i]; }

  const SubproblemTuning& tuning;
  const Model& model;
  const Rows& jacobian;
  Vector g, rho, lower, upper;
};

// y has the multipliers rho r of the rows, and then those of the bounds, which
// Subproblem::solve leaves out.
struct Step {
  Vector d, y;
};

// P has turned out not to be convex: some direction has at most this curvature.
struct NegativeCurvature : std::exception {
  explicit NegativeCurvature(double value) : curvature(value) {}
  double curvature;
};

}  // namespace admm::nlp
