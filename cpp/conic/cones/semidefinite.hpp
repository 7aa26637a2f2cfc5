// Positive semidefinite matrices, packed. The scaling is K dU = the symmetric part of U⁻¹ dU V
// (Helmberg, Kojima, Monteiro and others). It needs no eigenvalues, and keeps U as sparse as the
// data.
#pragma once

#include "conic/cones/cone.hpp"
#include "conic/cones/sandwich.hpp"
#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/eigensolver.hpp"

namespace admm {

class SemidefiniteRows final : public Cone {
 public:
  SemidefiniteRows(Index first_row, Index order, bool condense);

  void project(double* v, Context& context) override;
  [[nodiscard]] double projection_work() const override;
  bool holds(const double* v, const double* slack, bool dual, Context& context) override;
  void centre(double* e) const override;
  double scale(ConePair at, double* values, Context& context) override;
  void apply(const double* du, double* out, Context& context) override;
  void target(ConePair at, ConePair predicted, double mu, double* out, Context& context) override;
  double reach(ConePair at, ConePair change, double limit, Context& context) override;

  // K du at these positions; the others may be left zero.
  void apply_at(const double* du, const Indices& wanted, double* out, Context& context) {
    sandwich_.multiply(inverse_, du, v_, &wanted, out, context);
  }

  // Adds factor <Xᵢ, K Xⱼ>, as Sandwich::add_traces does.
  void add_schur(const SparseMatrices& xs, double factor, const Index* places, double* out,
                 Context& context) {
    sandwich_.add_traces(inverse_, xs, v_, factor, places, out, context);
  }

 private:
  // A Cholesky factor, and a view of its entries.
  struct Factor {
    explicit Factor(Index order);
    bool of(const Matrix& lower, Context& context);

    Cholesky cholesky;
    MatrixRef entries;
  };

  void invert(Context& context);
  double fastest_fall(const Factor& factor, const double* change, double least, Context& context);

  Index order_;
  Factor u_factor_, v_factor_, trial_factor_;
  Matrix inverse_, v_, square_;  // of U; V; work space
  Matrix basis_;                 // Lanczos's
  Vector along_, image_;
  Sandwich sandwich_;
  Eigensolver eigensolver_;
};

}  // namespace admm
