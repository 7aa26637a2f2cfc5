// The linear system of every QP method. With C = [A; I]:
//
//   (P + sigma I) x + Cᵀy = a,    y = theta (Cx - b).
//
// The identity's rows are folded into the diagonal, which leaves a quasi-definite matrix whose
// pattern never changes.
#pragma once

#include <memory>

#include "linalg/iterative/conjugate_gradient.hpp"
#include "linalg/iterative/refinement.hpp"
#include "linalg/sparse/ldl.hpp"
#include "linalg/sparse/saddle_matrix.hpp"
#include "qp/heavy_columns.hpp"
#include "qp/normal_equations.hpp"
#include "qp/stages.hpp"

namespace admm {

// Errors that a solve may leave in the first and in the second equation, divided by theta.
struct Allowance {
  double dual, primal;
};

// The least sizes of the two diagonal blocks in the factor. Refinement makes up for the difference.
struct Diagonals {
  double sigma = 0, delta = 0;
};

struct FactorCosts {
  double bytes = 0, factor_work = 0, solve_work = 0;

  [[nodiscard]] double price() const {
    return factor_work / std::max(solve_work, 1.0);
  }  // in solves
};

class SaddlePoint {
 public:
  // Takes over `upper`, from saddle_point_matrix(). CG replaces a factor of more than `bytes`.
  // A full matrix gets normal equations, and one of stages a factor by stages, unless it is to be
  // treated with `care`.
  void set_matrix(SparseMatrix& upper, Index cols, double bytes, bool care, Context& context);

  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index size() const { return upper_.cols(); }
  [[nodiscard]] Index rows() const { return size() - cols_; }
  [[nodiscard]] bool iterative() const { return cg_ != nullptr; }
  [[nodiscard]] const FactorCosts& costs() const { return costs_; }
  [[nodiscard]] bool by_stages() const { return stages_ != nullptr; }
  [[nodiscard]] Index factorizations() const { return factorizations_; }

  // Vectors over C have A's rows first. `largest` gets each row's largest |Aᵢⱼxⱼ|.
  void multiply_p(const ConstVectorRef& x, VectorRef out) const;
  void multiply(const ConstVectorRef& x, VectorRef out, double* largest = nullptr) const;
  void adjoint(const ConstVectorRef& y, VectorRef out) const;
  [[nodiscard]] double product_work() const;

  // The sums of those products' terms in absolute value: |P||x|, |A||x| and |A|ᵀ|y|.
  void p_terms(const ConstVectorRef& x, VectorRef out) const;
  void row_terms(const ConstVectorRef& x, VectorRef out) const;
  void add_column_terms(const ConstVectorRef& y, VectorRef out) const;

  // Does nothing if the factor is already for these. A theta of zero leaves its row out.
  void prepare(double sigma, const Vector& theta, Context& context, Diagonals least = {});

  // Takes the factor's memory now.
  void reserve(Context& context);

  // Replaces a by x and b by y. CG starts from `guess`.
  void solve(VectorRef a, VectorRef b, const Vector* guess, Context& context);

  // The same with iterative refinement. Returns the error in units of the allowance.
  double solve(VectorRef a, VectorRef b, Allowance allowed, Context& context);
  [[nodiscard]] int corrections() const { return corrections_; }  // in the last of those

 private:
  void analyse(const SparseMatrix& upper, Index cols, bool care, Context& context);
  void reduce(const ConstVectorRef& a, const ConstVectorRef& b);
  void expand(VectorRef a, VectorRef b) const;
  void multiply_reduced(const ConstVectorRef& v, Allowance allowed, VectorRef out) const;
  void factorise(Context& context);
  void solve_by_factor(VectorRef v, Context& context);
  void solve_by_cg(const Vector& guess, Context& context);

  SparseMatrix upper_;
  Index cols_ = 0;
  Vector p_diagonal_;
  std::unique_ptr<SparseLdl> factor_;  // one of these three
  std::unique_ptr<StageLdl> stages_;
  std::unique_ptr<NormalEquations> dense_;
  std::unique_ptr<HeavyColumns> heavy_;  // stands in for a dear factor, until CG is dearer
  FactorCosts costs_;
  std::unique_ptr<ConjugateGradient> cg_;
  Index factorizations_ = 0;
  int corrections_ = 0;

  bool prepared_ = false;
  double sigma_ = 0;
  Vector theta_, diagonal_, factor_diagonal_, floors_, inverse_diagonal_;
  Vector right_, solution_, residual_, kept_;
  Refinement refinement_;
};

}  // namespace admm
