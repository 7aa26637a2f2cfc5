// The symbolic half of a sparse LDLᵀ: an ordering, and the shape of the factor that it gives.
#pragma once

#include "linalg/operator.hpp"

namespace admm {

struct Elimination {
  // `upper` is the upper triangle of a symmetric matrix, with every diagonal entry stored. No care
  // is spent on the order of a factor that will cost more than `most_flops`.
  Elimination(const SparseMatrix& upper, double most_flops, Context& context);

  [[nodiscard]] Index size() const { return length(order); }

  // Dense kernels repay their bookkeeping from about this many flops for each entry of L.
  [[nodiscard]] bool supernodal() const { return flops > 24 * entries; }
  [[nodiscard]] double bytes() const { return 16 * entries; }
  [[nodiscard]] double solve_work() const {
    return kSparseEntryWork * entries + kColumnWork * static_cast<double>(size());
  }

  Indices order;   // row k of the factor is row order[k] of the matrix; the tree is in postorder
  Indices place;   // the inverse of `order`
  Indices parent;  // in the elimination tree; -1 at a root
  Indices counts;  // entries of each column of L below the diagonal
  double entries = 0, flops = 0;
};

// One triangle of a symmetric matrix with its rows and columns renumbered.
struct Permuted {
  enum Triangle { kUpper, kLower };
  Permuted(const SparseMatrix& upper, const Indices& place, Triangle triangle);

  Indices starts;
  std::vector<std::int32_t> rows;  // not sorted within a column
  Indices sources;                 // each entry's position among the values of `upper`
};

}  // namespace admm
