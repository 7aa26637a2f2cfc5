// Proofs that a QP has no feasible point, or that its objective falls without end along a ray.
//
// An equation of a proof has to cancel relative to its own terms. One that is merely small proves
// only that there is no small solution. Iterates are rarely that exact, so a direction that comes
// close is corrected by least squares, which takes over the system's factor.
#pragma once

#include "qp/problem.hpp"

namespace admm {

// Whether qᵀd is negative beyond its rounding error.
bool falls_along(const ConstVectorRef& q, const ConstVectorRef& d);

class QpProver {
 public:
  void resize(const QpProblem& qp);

  // Whether this direction, once made into ray(), is a proof. One of infeasibility has yet to pass
  // QpTermination. y tells the size of multipliers.
  bool proves_infeasible(QpProblem& qp, const Vector& direction, Context& context);
  bool proves_unbounded(QpProblem& qp, const Vector& direction, const Vector& y,
                        double indefiniteness, Context& context);
  [[nodiscard]] const Vector& ray() const { return ray_; }

 private:
  void balance_columns(const QpProblem& qp);
  bool prune(const QpProblem& qp);
  void correct_multipliers(QpProblem& qp, Context& context);
  void follow_direction(const QpProblem& qp);
  void correct_direction(QpProblem& qp, Context& context);

  Vector ray_, before_, theta_, change_, image_;  // over the limits
  Vector residual_, terms_, zero_;                // over the columns
  Vector row_terms_;
};

}  // namespace admm
