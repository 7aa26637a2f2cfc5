// LDLᵀ of a KKT matrix that is block tridiagonal in some order, as that of a control problem over a
// long horizon is.
//
// A breadth-first search finds the stages, however the variables and rows were numbered (Cuthill
// and McKee, 1969). Eliminating them from one end to the other is a Riccati recursion. All its fill
// lies within neighbouring stages, so the factor is stored and computed densely there, with no
// indices.
#pragma once

#include <memory>

#include "linalg/sparse/ldl.hpp"

namespace admm {

class StageLdl {
 public:
  // `upper` is from saddle_point_matrix(), with so many variables. It is only analysed.
  StageLdl(const SparseMatrix& upper, Index cols, Context& context);

  [[nodiscard]] double bytes() const { return 8 * static_cast<double>(offsets_.back()); }
  [[nodiscard]] double factor_work() const { return factor_work_; }
  [[nodiscard]] double solve_work() const;

  // As those of SparseLdl.
  void factorise(const SparseMatrix& upper, const Vector& floors, Context& context);
  void solve(VectorRef v, Context& context);

 private:
  // A panel is so many rows of L, stored by columns from its first nonzero one to its diagonal. A
  // tile is so many of those columns, which are computed together in registers.
  static constexpr Index kPanel = 8, kTile = 4;

  struct Entry {
    Index source, target;  // among the matrix's values, and in its panel
  };

  [[nodiscard]] Index panels() const { return length(first_); }

  // Column j of the panel is at kPanel * j from here.
  [[nodiscard]] Index origin(Index panel) const { return offsets_[panel] - kPanel * first_[panel]; }

  void allocate(const SparseMatrix& upper);
  void eliminate_tile(Index panel, Index column);

  Indices order_, place_;  // as in Elimination
  Indices first_, offsets_;
  double factor_work_ = 0;
  Indices entry_starts_;
  std::vector<Entry> entries_;
  Vector values_, inverse_pivots_, floors_, permuted_;
  Vector scaled_;  // the panel in hand, of L D
};

}  // namespace admm
