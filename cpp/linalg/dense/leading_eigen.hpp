// The eigenpairs above a threshold, of a symmetric matrix that changes little between calls.
//
// While they are few, Chebyshev-filtered subspace iteration refines the last call's vectors to
// rounding error, and a Cholesky factor of the deflated matrix proves that none is missing. If
// either fails, the whole spectrum is found.
#pragma once

#include <vector>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/eigensolver.hpp"

namespace admm {

// Only the constructor allocates.
class LeadingEigen {
 public:
  explicit LeadingEigen(Index order);

  // Of the lower triangle; the upper one is overwritten. Returns their number.
  Index find(MatrixRef matrix, double threshold, Context& context);

  // Those of the last find(), in rising order.
  [[nodiscard]] ConstVectorRef values() const { return values_.head(count_); }
  [[nodiscard]] ConstMatrixRef vectors() const { return vectors_.leftCols(count_); }

  [[nodiscard]] Index warm_calls() const { return warm_calls_; }
  void forget() { width_ = 0; }

  // For other uses; it does not disturb the warm start.
  Eigensolver& whole() { return whole_; }

 private:
  void find_all(const ConstMatrixRef& matrix, double threshold, Context& context);
  bool refine(const ConstMatrixRef& matrix, double threshold, Context& context);
  void multiply(const ConstMatrixRef& matrix, const Matrix& in, Matrix& out,
                Context& context) const;
  void rotate(Context& context);
  int filter(const ConstMatrixRef& matrix, double error, int most, Context& context);
  bool orthonormalise();
  bool none_missed(const ConstMatrixRef& matrix, double threshold, Context& context);

  Index order_, count_ = 0;
  Eigensolver whole_;
  Vector values_;
  Matrix vectors_;
  double lowest_ = 0;  // the least eigenvalue when they were last all found

  Index width_ = 0;                 // of the warm basis: the wanted vectors, and some below them
  std::vector<Eigensolver> small_;  // one for each width
  Matrix basis_, image_, spare_, projected_;
  Vector ritz_, overlaps_;
  Cholesky factor_;
  Index warm_calls_ = 0, rest_ = 0, next_rest_ = 1;  // after a failure, calls that do not try
};

}  // namespace admm
