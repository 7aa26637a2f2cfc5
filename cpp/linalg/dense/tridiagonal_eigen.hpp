// The eigenpairs of a symmetric tridiagonal matrix, by Cuppen's divide and conquer.
#pragma once

#include "runtime/context.hpp"

namespace admm {

// The matrix is scaled to entries of about one. Only the constructor allocates.
class TridiagonalEigen {
 public:
  explicit TridiagonalEigen(Index order);

  // Replaces the diagonal by the eigenvalues, in rising order. The couplings are spoilt.
  static void values_only(VectorRef diagonal, VectorRef couplings);

  // The same, but it leaves all that vectors() needs.
  void compute(Vector& diagonal, Vector& couplings, Context& context);

  // Those of the eigenvalues from `first` on. The last and dearest product is made for them alone.
  void vectors(Index first, MatrixRef out, Context& context);

 private:
  enum Support : char { kUpper, kBoth, kLower };  // of a column, among the two halves' rows

  void divide(Range range, Vector& diagonal, Vector& couplings, Context& context);
  void deflate(const Vector& diagonal, double coupling);
  void find_root(Index i);
  void merge(Vector& diagonal, Context& context);

  // The merge at hand is of the rank-one change diag(poles) + rho z zᵀ.
  Range range_{};
  Index middle_ = 0;
  double rho_ = 0;
  Matrix q_, gaps_, gathered_, product_;
  Vector poles_, z_, values_, scratch_;
  Indices order_, live_, places_;  // places_: of each sorted eigenvalue among the live and the rest
  std::vector<Support> supports_;
  Index live_count_ = 0;
};

}  // namespace admm
