// A dense Cholesky factor that can gain and lose rows.
#pragma once

#include "runtime/context.hpp"
#include "runtime/types.hpp"

namespace admm {

// L with L Lᵀ = H. Only reserve() allocates.
class Cholesky {
 public:
  [[nodiscard]] Index size() const { return size_; }

  // The square of L's diagonal entry.
  [[nodiscard]] double pivot(Index k) const { return factor_(k, k) * factor_(k, k); }

  // Makes room for this many rows, and keeps the factor.
  void reserve(Index capacity);

  // Keeps the factor of H's leading block.
  void truncate(Index size) { size_ = size; }

  // Where the caller writes the next `count` rows of H, up to the diagonal, before extend(count).
  MatrixRef next_rows(Index count) { return factor_.block(size_, 0, count, size_ + count); }

  // Takes in those rows. If H would not be positive definite, returns false and changes nothing.
  [[nodiscard]] bool extend(Index count, Context& context);

  // Deletes these rows and columns of H, given in rising order. An interruption empties the factor.
  void remove(const Indices& positions, Context& context);

  // v <- H⁻¹ v
  void solve(VectorRef v, Context& context) const;

  static double extend_work(Index size, Index count);
  [[nodiscard]] double remove_work(const Indices& positions) const;

 private:
  void remove_batch(const Index* positions, Index count, Index size, Context& context);

  Matrix factor_;
  Matrix removed_;  // the columns of L that a removal folds into the rest
  Index size_ = 0;
};

}  // namespace admm
