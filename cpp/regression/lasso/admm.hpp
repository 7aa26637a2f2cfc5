// ADMM on the lasso, split as ½‖Ax - b‖² + penalty(z) with x = z.
#pragma once

#include "regression/lasso/point.hpp"
#include "regression/lasso/shifted_solver.hpp"

namespace admm {

struct AdmmSettings {
  double rho = 1;
  double tau = 1;
  double relax = 1;
};

class LassoAdmm {
 public:
  // Allocates. Coordinate j gets the penalty rho * metric[j]; `y` is the unscaled multiplier.
  void prepare(const AdmmSettings& settings, const Vector& metric, const Vector& y);

  // The diagonal that the solver has to add to AᵀA.
  [[nodiscard]] const Vector& shift() const { return shift_; }

  // Starts from z = point.x, and leaves the last z there; the point's correlation is then stale.
  Progress run(LassoPoint& point, ShiftedSolver& solver, const Burst& burst, Context& context);

  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] const Vector& y() const { return y_; }

 private:
  void update_x(const LassoPoint& point, ShiftedSolver& solver, Context& context);
  void update_z(LassoPoint& point);
  void update_multiplier(const LassoPoint& point);
  void measure_residuals(const LassoPoint& point, Progress& progress) const;

  AdmmSettings settings_;
  Vector metric_, shift_;
  Vector x_, y_, anchor_, relaxed_;
  Vector gradient_;  // of the least-squares term at x
};

}  // namespace admm
