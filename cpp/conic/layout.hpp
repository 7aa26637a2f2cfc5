// The cones of a program, each with its place in the Newton system.
#pragma once

#include "conic/cones/semidefinite.hpp"
#include "linalg/operator.hpp"

namespace admm {

using CompactMatrix = Eigen::SparseMatrix<double>;

// In the order of their rows.
struct ConeSizes {
  Index zero = 0, nonnegative = 0;
  Indices second_order, semidefinite;
  Index exponential = 0;
  std::vector<double> power;

  [[nodiscard]] Index linear() const { return zero + nonnegative; }
  [[nodiscard]] std::vector<Range> curved() const;  // the rows of each cone after the linear ones
  [[nodiscard]] Index rows() const;
  bool operator==(const ConeSizes& other) const;
};

// For projections and tests of membership, with no place in a Newton system.
std::vector<ConePtr> bare_cones(const ConeSizes& sizes);

// A semidefinite cone enters the Newton system as a dense Schur complement.
//
// If it is condensed, that is on the variables in its rows. If instead each of its rows is a
// multiple of a variable of its own, those are substituted, and it is on their other rows.
struct MatrixBlock {
  SemidefiniteRows* cone;
  Indices lines;  // those variables, or those rows
  SparseMatrices matrices;
  Indices touched;  // the positions that any of the matrices has
  Indices variables;
  Vector inverse_pivots;  // of the substitution
};

struct ConeLayout {
  ConeLayout() = default;
  // `upper` is from saddle_point_matrix(), and `a` its A.
  ConeLayout(const ConeSizes& sizes, const SparseMatrix& upper, const CompactMatrix& a,
             Context& context);

  std::vector<ConePtr> cones;
  std::vector<MatrixBlock> blocks;
  Index degree = 0;

  // What a barrier step spends on the blocks and on the factors of their complements, and how many
  // entries those have.
  double block_work = 0, block_entries = 0;
  double projection_work = 0;
};

}  // namespace admm
