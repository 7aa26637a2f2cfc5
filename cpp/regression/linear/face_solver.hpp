// Newton's equations on a face: the coefficients along which the penalty is smooth.
//
// CG runs for as long as that is cheaper than a factor would have been, and then one is made. A
// factor of the same face, from an earlier model, serves CG as its preconditioner. On nearly equal
// columns, truncated CG is quick and gains little; so many such solves make a factor due as well.
#pragma once

#include "linalg/dense/cholesky.hpp"
#include "linalg/iterative/conjugate_gradient.hpp"
#include "regression/linear/class_cg.hpp"
#include "regression/linear/quadratic_model.hpp"

namespace admm {

// The penalty's Hessian is `diagonal`, less the outer product of `radial` within each block. A
// concave penalty's may be negative; it is left out of a factor that it would make indefinite.
struct Face {
  Indices coefficients, blocks;
  Vector diagonal, radial;

  [[nodiscard]] Index size() const { return length(coefficients); }

  // Calls visit(range) for the places of each block.
  template <class Visit>
  void for_blocks(const Visit& visit) const {
    for (Index begin = 0, end = 0; begin < size(); begin = end) {
      while (end < size() && blocks[end] == blocks[begin]) ++end;
      visit(Range{begin, end});
    }
  }
};

class FaceSolver {
 public:
  explicit FaceSolver(double bytes) : bytes_(bytes) {}

  [[nodiscard]] Index factorizations() const { return factorizations_; }
  void forget() { factored_.clear(); }
  // A factor is due when CG has cost so many times its price.
  void set_cg_allowance(double prices) { cg_allowance_ = prices; }
  void allow_single_precision(bool allowed) { single_precision_ = allowed; }
  void start();  // as if new

  // The model is focused on the face. CG stops when each residual is within `tolerance` times its
  // entry of `units`, which is over all coefficients. Returns whether a fresh factor was used.
  bool solve(QuadraticModel& model, const Face& face, const Vector& right, const Vector& units,
             double tolerance, Vector& out, Context& context);
  [[nodiscard]] double expected_work(const QuadraticModel& model, Index size) const;

  // Solves with that factor again, after these places have left the face.
  void solve_without(const Indices& places, const Face& face, Vector& v, Context& context);

 private:
  [[nodiscard]] double factor_work(const QuadraticModel& model, Index size) const;
  bool iterate_on_classes(QuadraticModel& model, const Face& face, const Vector& right,
                          const Vector& units, double tolerance, Vector& out, Context& context);
  bool factorise(QuadraticModel& model, const Face& face, Context& context);
  bool iterate(QuadraticModel& model, const Face& face, const Vector& right, const Vector& units,
               double tolerance, Index limit, Vector& out, Context& context);

  double bytes_;
  Cholesky factor_;
  Indices factored_;
  Index factorizations_ = 0;
  double cg_allowance_ = kInfinity, cg_work_ = 0;
  double usual_steps_ = 0;  // of CG without a factor
  bool single_precision_ = false;
  ConjugateGradient cg_;
  ClassCg class_cg_;
  Vector search_, image_, inverse_, preconditioned_radial_, allowed_;
};

}  // namespace admm
