// A small subproblem, on the dense QP engine.
#pragma once

#include <optional>

#include "nlp/subproblem/model.hpp"
#include "qp/dense/engine.hpp"

namespace admm::nlp {

// Each row's r is one more variable. So where rows far outnumber variables, only those that push or
// are broken take part.
class SmallSolver {
 public:
  static bool suits(const Model& model, Index cols);
  static bool convex(const Model& model, const Rows& jacobian, Context& context);

  // It starts with the limits that push in `guess`. Nothing, if too many rows take part or the
  // engine gives up.
  std::optional<Step> solve(const StepQp& qp, const Vector& guess, Context& context);

 private:
  bool choose_broken(const StepQp& qp, const Vector& d);
  bool solve_chosen(const StepQp& qp, const Matrix& hessian, Step& step, Context& context);

  std::optional<DenseQpEngine> engine_;
  Indices chosen_;
};

}  // namespace admm::nlp
