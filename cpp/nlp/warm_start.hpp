// What the interior-point method keeps from one solve for the next, besides the point.
#pragma once

#include "nlp/hessian_differences.hpp"
#include "nlp/subproblem/newton_system.hpp"

namespace admm::nlp {

// It belongs to the same functions throughout, but the parameters that they read may change. So
// nothing here takes part in the termination test: at worst it costs steps.
struct WarmStart {
  // Whether the objective is about as steep at this start as where the last solve ended.
  [[nodiscard]] bool fits(const Sample& start, double factor) const {
    const double slope = size_of(start.g);
    return last && slope <= factor * size_of(last->g) && size_of(last->g) <= factor * slope;
  }

  Index rows = -1, cols = -1;
  NewtonSystem system;  // with its ordering and its symbolic factor
  double objective_scale = 0;
  Point last;

  // The Hessian is the user's, or comes from one of these two.
  std::unique_ptr<HessianDifferences> differences;
  std::optional<Lbfgs> pairs;
  Rows hessian{0};  // of the last step
};

}  // namespace admm::nlp
