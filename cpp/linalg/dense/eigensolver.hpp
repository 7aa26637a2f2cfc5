// The eigenpairs of a dense symmetric matrix.
//
// Eigen's solver cannot be interrupted, finds every vector or none, and applies its rotations one
// at a time. This one spends most of its flops in blocked products.
#pragma once

#include "linalg/dense/tridiagonal_eigen.hpp"

namespace admm {

// Only the constructor allocates.
class Eigensolver {
 public:
  explicit Eigensolver(Index order);

  // Of the lower triangle, in rising order. One call of vectors() may follow, if it is announced.
  const Vector& values(const ConstMatrixRef& matrix, bool vectors_follow, Context& context);

  // The columns are the vectors of the values from `first` on. They last until the next call.
  MatrixRef vectors(Index first, Index count, Context& context);

 private:
  void reduce(Context& context);
  void update_and_multiply(Index first);

  Index order_;
  Matrix reflectors_;  // padded; at first the matrix itself
  Vector values_, couplings_, scales_;
  Vector v_, w_, u_, product_;  // the last reflection's rank-two update, and the next reflector
  Matrix vectors_, overlaps_, amounts_;
  TridiagonalEigen tridiagonal_;
};

}  // namespace admm
