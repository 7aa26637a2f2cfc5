// Block coordinate ascent on the dual of a graphical lasso (Friedman, Hastie and Tibshirani, 2008):
//   max log det W  with  |W - S| <= limits.
//
// The best column of W, with the others held, is W₁₁ β for the β of a lasso:
//   min ½ βᵀW₁₁β - sᵀβ + Σ limits |β|.
// β has the zeros of the precision matrix's column, so a sweep costs the order times their number.
#pragma once

#include <optional>

#include "linalg/dense/cholesky.hpp"

namespace admm {

class CovarianceBlock {
 public:
  // S has a unit diagonal, and `limits` a zero one.
  CovarianceBlock(const ConstMatrixRef& correlation, const ConstMatrixRef& limits);

  [[nodiscard]] Index order() const { return correlation_.rows(); }

  // From the identity, or from the precision matrix X and the y = W - S of other limits.
  void start();
  void start(const ConstMatrixRef& precision, const ConstMatrixRef& y, Context& context);

  // Updates each column, unless the work counter passes `last_work` or W is no longer positive
  // definite; then it returns false.
  bool sweep(double tolerance, double last_work, Context& context);
  [[nodiscard]] double change() const { return change_; }  // of W in the last sweep: the largest

  struct Bounds {
    double objective, lower;  // infinite where a matrix is not positive definite
  };
  // Writes X and a y within the limits, and evaluates both.
  Bounds read(MatrixRef precision, MatrixRef y, Context& context);

 private:
  void shrink_to_limits(const ConstMatrixRef& y);
  bool update_column(Index j, double tolerance, Context& context);
  double coordinate_sweep(Index j, Context& context);
  bool minimise_on_face(Index j, Context& context);
  void find_residual(Index j, Context& context);
  template <class Entries>
  std::optional<double> log_determinant(const Entries& matrix, Context& context);

  Matrix correlation_, limits_;
  Matrix covariance_;   // W
  Matrix regressions_;  // column j is its β, with a zero in place j
  double change_ = kInfinity;

  Vector residual_, step_;  // s - W β, and Newton's step on the face
  Indices face_, leaving_;
  Cholesky factor_;
};

}  // namespace admm
