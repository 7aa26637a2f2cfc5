// The matrix [P Aᵀ; A 0], and the test of P that its factor gives.
#pragma once

#include "linalg/operator.hpp"

namespace admm {

// The upper triangle, with the whole diagonal stored, each entry last in its column.
SparseMatrix saddle_point_matrix(const SparseMatrix& p, const SparseMatrix& a_transposed);
SparseMatrix saddle_point_matrix(const Operator& p, const Operator& a);

inline double& diagonal_entry(SparseMatrix& upper, Index j) {
  return upper.valuePtr()[upper.outerIndexPtr()[j + 1] - 1];
}

// Whether a symmetric P is positive semidefinite, give or take this share of each row's absolute
// sum. If a factor would take more than about a second, a search for negative curvature replaces
// it.
bool semidefinite(Operator& p, double share, Context& context);

}  // namespace admm
