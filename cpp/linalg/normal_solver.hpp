// Solvers of (P + diag(shift) + Wᵀ diag(weights) W) x = v.
#pragma once

#include <memory>

#include "linalg/operator.hpp"

namespace admm {

constexpr double kRoughAccuracy = 1e-3;  // of a solve that the next iteration corrects

class NormalSolver {
 public:
  virtual ~NormalSolver() = default;

  // Shifts and weights are positive.
  // Throws NumericalError if the matrix is not positive definite in floating point.
  virtual void prepare(const Vector& shift, const Vector& weights, Context& context) = 0;

  // In place. Only an iterative solver reads `accuracy`, its relative residual.
  virtual void solve(VectorRef v, double accuracy, Context& context) = 0;

  // Both may change with prepare().
  [[nodiscard]] virtual bool iterative() const { return false; }
  [[nodiscard]] virtual bool factorises() const { return !iterative(); }

  // If not, the error of a solve grows with the ratio of the diagonal to the shift.
  [[nodiscard]] virtual bool bears_small_shifts() const { return false; }
};

// P is the sum of the symmetric diagonal blocks `p`. Chooses between a dense factor on either side
// of W, a sparse factor, and CG if there are no entries or a factor would take more than `bytes`.
// Without entries, the transform of a block's grid replaces CG or preconditions it.
std::unique_ptr<NormalSolver> normal_solver(const std::vector<Placed>& p, const Stacked& w,
                                            double bytes, Context& context);

// out += P x, with `scratch` as long as x
void add_block_product(const std::vector<Placed>& p, const ConstVectorRef& x, VectorRef out,
                       Vector& scratch, Context& context);

// The diagonal of P; for a block without entries, an estimate.
Vector block_diagonal(const std::vector<Placed>& p, Index size, Context& context);

std::unique_ptr<NormalSolver> column_cholesky(const std::vector<Placed>& p, const Stacked& w);
std::unique_ptr<NormalSolver> row_cholesky(const Stacked& w);

}  // namespace admm
