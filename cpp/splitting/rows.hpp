// The residuals of a splitting row by row, where a norm would leave all to the largest rows; and
// the penalty of each row.
#pragma once

#include "runtime/types.hpp"

namespace admm {

// Sizes, so none is negative. Each matrix has a column for the primal side and one for the dual.
struct RowResiduals {
  enum Kind : int { kPrimal, kDual };

  void resize(Index rows);

  // A step adds penalty · amount to the gradient, so it cannot see a slope below that sum's
  // rounding error. This adds that error to the dual residuals.
  void add_rounding(const Vector& penalty);

  Matrix residual;
  Matrix target;   // the right side of the row, or zero if its left side is exactly zero
  Matrix terms;    // the larger of its two sides
  Vector amounts;  // the sizes of the points in the row
};

// A row is compared with its own terms. One that is zero at the solution has none, so it may also
// be compared with its reference size, but with no more than the lower quartile of the other rows.
class RowTest {
 public:
  void set_reference(Matrix sizes) { reference_ = std::move(sizes); }

  // For an inner iteration, whose data change at every call: the largest terms that a row has had.
  void raise_reference(const RowResiduals& rows);

  // The largest relative error of each kind. Rows are comparable once the primal ones are
  // multiplied by `root_weights` and the dual ones divided. One that is all rounding error is
  // compared with its floor, which is in those units. No reference size counts as more than `span`
  // floors.
  Eigen::Array2d evaluate(const RowResiduals& rows, const Vector& root_weights, double primal_floor,
                          double dual_floor, double span = kInfinity);

  [[nodiscard]] const Matrix& errors() const { return errors_; }

 private:
  Matrix reference_, errors_;
};

// Residual balancing (He, Yang and Wang, 2000) for single rows.
class RowBalancer {
 public:
  // `flexible` marks the rows whose penalty may differ from their neighbours', by at most `range`.
  RowBalancer(Vector flexible, double range);

  [[nodiscard]] const Vector& flexible() const { return flexible_; }

  // Raises the penalty of each row whose primal error is far above its dual one, and the other way
  // about. Returns whether any has changed.
  bool balance(const Matrix& errors, VectorRef penalty);

 private:
  Vector flexible_, moved_;
  double range_;
};

// The spectral rule for groups of rows, which end the vector. `drift` has each group's ‖Δt‖² and
// ‖Δy‖², in the penalty's norms. Each moves halfway to its own curvature, against that of all.
bool balance_groups(const Matrix& drift, const Indices& sizes, VectorRef weights);

}  // namespace admm
