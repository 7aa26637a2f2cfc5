// The Lagrangian's sparse Hessian, by coloured differences of the first derivatives.
//
// If no constraint is nonlinear in two variables of a group, then one Jacobian with the whole group
// moved gives a column of every constraint's Hessian. So a Hessian costs about as many Jacobians as
// a constraint has nonlinear variables, whatever the size of the problem.
#pragma once

#include "nlp/colouring.hpp"
#include "nlp/program.hpp"

namespace admm::nlp {

class HessianDifferences {
 public:
  // Finds the patterns, from the derivatives at points near this one. Null if a Hessian would take
  // more than Tuning::most_colours evaluations.
  static std::unique_ptr<HessianDifferences> find(Program& program, const Point& point,
                                                  Context& context);

  // Of f + yᵀc.
  Rows at(Program& program, const Sample& point, const Vector& y, Context& context);

 private:
  explicit HessianDifferences(Point first) : first_(std::move(first)) {}

  bool widen(const Program& program, const Rows& jacobian);
  bool find_objective(Program& program, const Sample& point, Context& context);

  Point first_;
  Colouring constraints_;   // the entries of the Jacobian that have changed since first_
  Colouring objective_;     // the objective's Hessian, less its long rows
  std::vector<bool> long_;  // those come from their columns, by symmetry
};

}  // namespace admm::nlp
