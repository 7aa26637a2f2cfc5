// The saddle-point matrix [P + S, Aᵀ; A, -G] of a dense QP, with S and G diagonal. One diagonal
// block is eliminated by a blocked product, and a Cholesky factor does the rest.
#pragma once

#include "linalg/dense/cholesky.hpp"
#include "linalg/sparse/elimination.hpp"

namespace admm {

class NormalEquations {
 public:
  // Whether a matrix from saddle_point_matrix() is large, and too full to gain from an ordering.
  static bool suit(const SparseMatrix& upper, Index cols);

  NormalEquations(const SparseMatrix& upper, Index cols);

  [[nodiscard]] double bytes() const;
  [[nodiscard]] double factor_work() const;
  [[nodiscard]] double solve_work() const;

  // Products, with P's diagonal left out. `largest` gets each row's largest |Aᵢⱼxⱼ|.
  void add_coupling(const ConstVectorRef& x, VectorRef out) const;
  void multiply(const ConstVectorRef& x, VectorRef out, double* largest = nullptr) const;
  void add_adjoint(const ConstVectorRef& y, VectorRef out) const;

  // `diagonal` is that of the whole matrix. Where rounding error leaves no factor, it is made for a
  // slightly larger one.
  void factorise(const Vector& diagonal, Context& context);
  void solve(VectorRef v, Context& context);

 private:
  Index n_, m_;
  Matrix p_;         // empty if P is diagonal
  bool keeps_rows_;  // and eliminates the variables
  Matrix lines_;     // of A: a column for each row or variable that is eliminated
  Vector inverses_, roots_, scaled_;
  Matrix normal_;
  Cholesky factor_;
  double shift_ = 0;  // the share of the diagonal that the last factor needed
};

}  // namespace admm
