// Solves with [D Aᵀ; A -G], for diagonal D and G, where the factor would fill in.
//
// CG runs on A D⁻¹ Aᵀ + G. Its preconditioner is the exact factor for the heaviest columns, with
// the others reduced to their diagonal. Early in a barrier method the columns weigh alike, and the
// diagonal is good. Late, a basis outweighs the rest, and a basis has little fill.
#pragma once

#include "linalg/iterative/conjugate_gradient.hpp"
#include "linalg/sparse/ldl.hpp"

namespace admm {

class HeavyColumns {
 public:
  // `upper` is from saddle_point_matrix(), with a diagonal P.
  HeavyColumns(const SparseMatrix& upper, Index cols);

  // `diagonal` is that of the whole matrix.
  void prepare(const Vector& diagonal, Context& context);

  // Returns false, and leaves v as it was, if CG needs more than this work.
  bool solve(VectorRef v, double work, Context& context);

  // Beside very heavy columns, G is lost in rounding and CG fails. This makes it at least a larger
  // share of each row's weight, from the next prepare() on. False once that has been tried enough.
  bool damp();

 private:
  void factorise_heaviest(const Vector& diagonal, Context& context);

  Eigen::SparseMatrix<double> a_;
  Index kept_;
  double damping_ = 0;
  Indices order_;
  Vector inverses_, slack_, weights_, padded_, y_;
  std::unique_ptr<SparseLdl> factor_;
  ConjugateGradient cg_;
};

}  // namespace admm
