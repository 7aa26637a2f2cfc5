// The multipliers and each row's penalty, with the arithmetic that a schedule needs on them.
#pragma once

#include "nlp/subproblem/subproblem.hpp"

namespace admm::nlp {

// A schedule's rho is a pure number. Unless the method is plain, each row multiplies it by a unit
// of its own.
class Penalties {
 public:
  Penalties(const Program& program, bool plain) : program_(program), plain_(plain) {}

  // Fits the units to this point. `curvatures` may be empty.
  void begin(const Sample& point, Vector y, double rho, double slope, const Vector& curvatures);

  // With these sizes of the objective and of the rows.
  void begin_scaled(const Sample& point, Vector y, double rho, double objective, Vector rows);

  [[nodiscard]] const Lagrangian& merit() const { return merit_; }
  [[nodiscard]] double rho() const { return rho_.size() > 0 ? rho_.maxCoeff() : common_; }
  [[nodiscard]] double slope() const { return slope_; }

  // The largest violation of a limit or of complementarity, in the schedule's units.
  [[nodiscard]] double violation(const Sample& point) const;
  [[nodiscard]] double measure(const Vector& shifted_violations) const;
  [[nodiscard]] double scaled_infeasibility(const Sample& point) const;

  // For an objective that has become this steep: the same rho then has the same effect.
  void follow_slope(double slope);

  // Each row's rho becomes factor times itself, within these limits.
  void scale(double factor, double least, double most);
  void set_multipliers(const Vector& y) { merit_.y = y; }

  // Takes these multipliers, within safeguards, and raises the rho of each row whose violation has
  // not fallen enough and is not yet within its tolerance. Returns whether there was any.
  bool update(const Vector& y, const Vector& tolerances);

 private:
  const Program& program_;
  bool plain_;
  Lagrangian merit_;
  Vector rho_, units_, rows_;
  double common_ = 1, slope_ = 1, last_violation_ = 0;
};

}  // namespace admm::nlp
