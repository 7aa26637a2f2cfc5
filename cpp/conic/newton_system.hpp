// The linear system of a barrier step, for a direction that holds dx, dy and ds in a row:
//
//   (P + sigma I) dx + Aᵀdy = a,    A dx + ds - delta dy = r,    dv + K du = c in each cone.
//
// The proximal weights apply to the variables and rows that are nodes of the matrix.
#pragma once

#include "conic/newton_matrix.hpp"

namespace admm {

class ConicSystem {
 public:
  ConicSystem(const ConicProblem& problem, double most_work, Context& context);

  [[nodiscard]] FactorCosts costs() const { return matrix_.costs(); }
  double* cone_values() { return matrix_.cone_values(); }

  // At the point of the cones' last scale(). The factor has at least the weights `least`.
  void factorise(Diagonals weights, Diagonals least, Context& context);

  // The right side is a and then r.
  void solve(const Vector& right, const Vector& c, VectorRef direction, Context& context);

  // Returns the error that is left, in units of the allowance.
  double refine(const Vector& right, Allowance allowed, Vector& direction, Context& context);
  [[nodiscard]] int corrections() const { return corrections_; }  // of the last refine()

 private:
  void substitute(const MatrixBlock& block, const double* a, const double* r, const double* c,
                  bool whole, VectorRef direction, Context& context);
  void reduce(const double* a, const double* r, const double* c, VectorRef direction,
              Context& context);
  void expand(const double* a, const double* r, const double* c, VectorRef direction,
              Context& context);
  void multiply(const ConstVectorRef& direction, Allowance allowed, VectorRef out,
                Context& context);

  const ConicProblem& problem_;
  Index n_, m_;
  ConicMatrix matrix_;
  CompactMatrix condensed_, kept_;  // those rows of A
  Indices kept_rows_;
  int corrections_ = 0;
  bool substitutes_ = false;
  Diagonals weights_;
  Vector nodes_, by_column_, by_row_, residual_, right_, no_target_;
  Refinement refinement_;
};

}  // namespace admm
