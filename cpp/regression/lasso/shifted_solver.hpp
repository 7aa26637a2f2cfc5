// Solvers of (AᵀA + diag(shift)) x = v, the linear system of a least-squares proximal map.
#pragma once

#include <memory>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/gram_cache.hpp"
#include "linalg/design.hpp"
#include "linalg/iterative/normal_cg.hpp"

namespace admm {

// Each solver has a prepare() of its own, which allocates and factorises; solve() does neither.
class ShiftedSolver {
 public:
  virtual ~ShiftedSolver() = default;
  virtual void solve(VectorRef v, Context& context) = 0;  // in place
};

// All columns and one shift: a factor of AᵀA + ρI, or of the smaller AAᵀ + ρI if A is wide.
class CachedCholesky final : public ShiftedSolver {
 public:
  explicit CachedCholesky(Design& design) : design_(&design) {}

  // Returns whether it had to factorise. Throws NumericalError if it could not.
  bool prepare(double rho, Context& context);
  void solve(VectorRef v, Context& context) override;

 private:
  [[nodiscard]] bool wide() const { return design_->rows() < design_->cols(); }

  Design* design_;
  Matrix gram_;
  Cholesky factor_;
  double rho_ = 0;
  Vector row_image_, column_image_;
};

// The columns of a Gram cache. The factor is kept as far as columns and shifts stay the same.
class SubsetCholesky final : public ShiftedSolver {
 public:
  // Returns whether it had to factorise. Throws NumericalError if it could not.
  bool prepare(const GramCache& gram, const Vector& shift, Context& context);
  void solve(VectorRef v, Context& context) override { factor_.solve(v, context); }

 private:
  Cholesky factor_;
  Indices columns_;
  Vector shift_;
};

// Without a matrix. Each solve starts from the one before and gains a digit on it, so the error
// shrinks as the right-hand sides settle.
class WarmCg final : public ShiftedSolver {
 public:
  void prepare(const Design& design, const Indices& columns, const Vector& shift, Context& context);
  void solve(VectorRef v, Context& context) override;

 private:
  std::unique_ptr<Columns> columns_;
  Indices places_;
  NormalCg cg_;
  Vector shift_, diagonal_, solution_, image_;
};

}  // namespace admm
