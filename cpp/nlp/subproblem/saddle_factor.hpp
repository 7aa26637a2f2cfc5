// The factor of [H + diag(top), Jᵀ; J, -diag(bottom)], where H and J change from step to step.
#pragma once

#include <optional>

#include "linalg/sparse/ldl.hpp"
#include "nlp/rows.hpp"

namespace admm::nlp {

// The pattern holds every entry that either matrix has had. So the ordering and the symbolic factor
// last until a new entry appears.
class SaddleFactor {
 public:
  void load(const Rows* hessian, const Rows& jacobian, Context& context);  // null is zero

  // Returns whether H + diag(top) + Jᵀ diag(bottom)⁻¹ J is positive definite.
  bool factorise(const Vector& top, const Vector& bottom, Context& context);

  void solve(VectorRef v, Context& context);

  [[nodiscard]] Index factorizations() const { return factorizations_; }

 private:
  bool scatter(const Rows* hessian, const Rows& jacobian);
  void widen(const Rows* hessian, const Rows& jacobian, Context& context);

  SparseMatrix upper_;
  Vector hessian_diagonal_, permuted_;
  std::optional<Elimination> plan_;  // none for a diagonal matrix
  std::unique_ptr<NumericLdl> factor_;
  Index factorizations_ = 0;
};

}  // namespace admm::nlp
