// The termination test of a nonlinear program, as docs/termination.md states it.
//
// It is a function of the program with its x0, the point and the tolerances. Nothing in it is
// learnt during a solve, or kept from an earlier one.
#pragma once

#include "nlp/program.hpp"

namespace admm::nlp {

struct Residuals {
  double objective = 0, violation = 0, stationarity = 0, dual_scale = 0;
  double gap = 0;  // relative

  // Each of these is an error over its tolerance.
  double primal_error = 0, dual_error = 0, gap_error = 0;
  double entry_error = kInfinity;  // of the gradient's single entries, which are tested last

  [[nodiscard]] double norm_error() const {
    return size_of(Eigen::Array3d(primal_error, dual_error, gap_error));
  }
  [[nodiscard]] bool passes() const { return norm_error() <= 1 && entry_error <= 1; }
  [[nodiscard]] double error() const {
    return norm_error() <= 1 && entry_error < kInfinity ? std::max(norm_error(), entry_error)
                                                        : norm_error();
  }
};

struct Iterate : Residuals {
  Point point;
  Vector y, y_bounds;
};

class Termination {
 public:
  // `first` holds the functions at x0, with their derivatives if those are finite.
  Termination(const Program& program, const Sample& first, double rtol, double atol);

  // The functions at x0 only loosen the tolerances. So a point that passes without them passes.
  Termination(const Program& program, const Vector& x0, double rtol, double atol);
  void include(const Sample& first);
  [[nodiscard]] bool could_be_feasible(const Sample& point) const;  // whatever they are

  // What stands for each variable's units.
  [[nodiscard]] Vector lengths(const Vector& x) const;

  // How far each constraint may be from a limit, and still count as on it.
  [[nodiscard]] Vector row_tolerances(const Sample& point) const;

  // The tests of the rows, and those in norm. Only a constraint that is on its limit keeps its
  // multiplier. The gradient is compared with its own size, or with `least_scale`.
  [[nodiscard]] Iterate measure(const Point& point, const Vector& estimate,
                                double least_scale) const;

  // That scale, if the Lagrangian's gradient has this largest sensitivity.
  [[nodiscard]] static double least_scale(double sensitivity);

  [[nodiscard]] double norm_tolerance(const Iterate& at) const;

  // For each entry of the Lagrangian's gradient. Its sensitivity is how far it changes when the
  // variables move by their lengths.
  [[nodiscard]] Vector gradient_tolerances(const Iterate& at, const Vector& sensitivity) const;

  // `noise` is the error of an estimated gradient. It excuses a residual of its own size, unless it
  // leaves x itself in doubt.
  [[nodiscard]] double entry_error(const Iterate& at, const Vector& sensitivity,
                                   const Vector& noise) const;

  // The multipliers, less those that leave an entry of the gradient unbalanced. One that tends to
  // zero has no size to be judged by.
  [[nodiscard]] Vector pruned(const Iterate& at, const Vector& sensitivity) const;

  [[nodiscard]] double first_slope() const { return size_of(first_gradient_); }

  // The same test, without the excuse of a slope that a row has only at x0.
  [[nodiscard]] Termination with_local_slopes() const;

  // The entries without the excuse of a flat minimum: about the relative error in x, over rtol.
  [[nodiscard]] double sharp_error(const Iterate& at, const Vector& sensitivity,
                                   const Vector& noise) const;

 private:
  [[nodiscard]] Vector by_entry(const Vector& terms, const Vector& first,
                                const Vector& sensitivity) const;
  [[nodiscard]] Vector row_tolerances_in_norm(const Sample& point) const;

  const Program& program_;
  double rtol_, atol_;
  bool has_fixed_;
  Vector least_lengths_, first_gradient_, first_violations_, first_rows_;
};

}  // namespace admm::nlp
