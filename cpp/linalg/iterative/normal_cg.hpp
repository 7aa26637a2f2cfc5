// Conjugate gradients on (CᵀC + diag(shift)) d = rhs, for some of a design's columns C.
#pragma once

#include "linalg/design.hpp"
#include "linalg/iterative/conjugate_gradient.hpp"

namespace admm {

// The caller takes the steps and decides when to stop. Only reserve() allocates.
class NormalCg {
 public:
  void reserve(Index rows, Index unknowns);

  // Begins at d = 0. Unknown k belongs to column places[k]; `diagonal`, that of the whole matrix,
  // is the preconditioner. `columns` and `places` must outlive the steps.
  void start(const Columns& columns, const Indices& places, const ConstVectorRef& shift,
             const ConstVectorRef& diagonal, const ConstVectorRef& rhs);

  // Returns false, having changed nothing, if no further step is possible.
  bool step(Context& context);

  // The norm of the residual, as a fraction of that of rhs.
  [[nodiscard]] double relative_residual() const;

  [[nodiscard]] ConstVectorRef solution() const { return solution_.head(size()); }
  [[nodiscard]] ConstVectorRef residual() const { return cg_.residual(); }

 private:
  [[nodiscard]] Index size() const { return length(*places_); }
  void next_direction();

  const Columns* columns_ = nullptr;
  const Indices* places_ = nullptr;
  Vector shift_, inverse_diagonal_, solution_;
  ConjugateGradient cg_;
  RowVector row_image_;
  double square_ = 0, first_square_ = 0, step_work_ = 0;
};

}  // namespace admm
