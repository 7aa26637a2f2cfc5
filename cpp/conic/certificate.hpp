// Proofs that a cone program has no feasible point, or no lower bound.
#pragma once

#include "conic/problem.hpp"

namespace admm {

// A direction is tidied into a ray, and the ray is then tested entry by entry.
class ConicProver {
 public:
  void resize(const ConicProblem& problem);

  // y in the dual cones, Aᵀy = 0 and bᵀy < 0.
  bool proves_infeasible(const ConicProblem& problem, const ConstVectorRef& direction,
                         Context& context);

  // Pd = 0, qᵀd < 0 and -Ad in the cones. P may be indefinite by this share of its terms.
  bool proves_unbounded(const ConicProblem& problem, const Vector& direction, double indefiniteness,
                        Context& context);

  // Of the last proof of each kind.
  [[nodiscard]] const Vector& multipliers() const { return y_; }
  [[nodiscard]] const Vector& direction() const { return d_; }

 private:
  bool keep_steepest_part(const Index* part_of, const Vector& cost, Vector& ray);
  bool mark_outside(const ConicProblem& problem, const Vector& v, bool dual, Context& context);
  bool settle_multipliers(const ConicProblem& problem, double dust, Context& context);
  bool settle_direction(const ConicProblem& problem, double dust, double indefiniteness,
                        Context& context);

  Vector y_, d_, falls_;
  Vector rows_, row_terms_, row_marks_, columns_, column_terms_, column_marks_;
};

}  // namespace admm
