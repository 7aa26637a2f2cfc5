// LDLᵀ of a sparse symmetric matrix in a fixed order, whose pivots may have either sign.
//
// SparseLdl knows each pivot's sign beforehand. With an indefinite Hessian nobody does, and it is
// their count that tells whether the subproblem is convex.
#pragma once

#include "linalg/sparse/ldl.hpp"

namespace admm::nlp {

class SignedLdl final : public NumericLdl {
 public:
  SignedLdl(const SparseMatrix& upper, const Elimination& plan);

  // Only a pivot that has cancelled to rounding error takes its sign from `floors`. Returns how
  // many more pivots than floors are negative.
  Index factorise(const double* values, const Vector& floors, Context& context) override;
  void solve(Vector& v) override;

 private:
  Permuted matrix_;
  Indices row_starts_, column_starts_;
  std::vector<std::int32_t> row_pattern_, column_pattern_;  // of L, by rows and by columns
  std::vector<double> values_;                              // by columns
  Vector inverse_pivots_;
};

}  // namespace admm::nlp
