// Minimises the augmented Lagrangian with linearised constraints, within the bounds.
#pragma once

#include "nlp/subproblem/newton_system.hpp"
#include "nlp/subproblem/small.hpp"

namespace admm::nlp {

// weight f + Σ (y v + ½ rho v²), where v is how far c is from the point of its limits that is
// nearest to c + y / rho.
struct Lagrangian {
  [[nodiscard]] Vector shifted_violations(const Box& limits, const Vector& c) const;

  // The multipliers that these values of the constraints call for.
  [[nodiscard]] Vector multipliers(const Box& limits, const Vector& c) const;

  // Of the constraints' part.
  [[nodiscard]] double rise(const Box& limits, const Vector& from, const Vector& to) const;

  Vector y, rho;
  double weight = 1;
};

// Rows enter and leave the penalty exactly. Each solve starts from the last one's active limits.
class Subproblem {
 public:
  explicit Subproblem(const Program& program) : program_(program) {}

  // `c` stands for the point's own values, which a second-order correction changes.
  Step solve(const Sample& point, const Vector& c, const Model& model, const Lagrangian& merit,
             Context& context);

  // Whether the model is positive definite. One with products may throw NegativeCurvature.
  bool convex(const Model& model, const Rows& jacobian, Context& context);

  [[nodiscard]] Index factorizations() const { return small_factors_ + system_.factorizations(); }

 private:
  [[nodiscard]] StepQp formulate(const Sample& point, const Vector& c, const Model& model,
                                 const Lagrangian& merit) const;
  Step solve_large(const StepQp& qp, Context& context);

  const Program& program_;
  SmallSolver small_;
  NewtonSystem system_;
  Vector last_;  // the multipliers of the rows and the bounds
  Index small_factors_ = 0;
};

}  // namespace admm::nlp
