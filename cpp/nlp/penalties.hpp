// The multipliers and each row's penalty, with the arithmetic that a schedule needs on them.
#pragma once

#include "nlp/subproblem/subproblem.hpp"

namespace admm::nlp {

// What a row's violation is measured in: its largest slope, or more if it is far from its limits.
Vector row_scales(const Program& program, const Sample& point);

// A schedule's rho is a pure number. Unless the method is plain, each row multiplies it by a unit
// of its own.
class Penalties {
 public:
  Penalties(const Program& program, bool plain) : program_(program), plain_(plain) {}

  // Fits the units to this point. `curvatures` may be empty.
  void begin(const Sample& point, Vector y, double rho, double slope, const Vector& curvatures);

  [[nodiscard]] const Lagrangian& merit() const { return merit_; }
  [[nodiscard]] double rho() const { return rho_.size() > 0 ? rho_.maxCoeff() : common_; }
  [[nodiscard]] double slope() const { return slope_; }

  // The largest violation of a limit or of complementarity, in the schedule's units.
  [[nodiscard]] double violation(const Sample& point) const;
  [[nodiscard]] double measure(const Vector& departures) const;
  [[nodiscard]] double scaled_infeasibility(const Sample& point) const;

  // Each row's rho becomes factor times itself, within these limits.
  void scale(double factor, double least, double most);
  void set_multipliers(const Vector& y) { merit_.y = y; }

  // Takes these multipliers, within safeguards. A row that keeps more than `enough` of the last
  // update's violation has its rho multiplied, and if the worst keeps more than `hardly`, all do.
  // Returns whether any has. A row within its allowance does not lag.
  struct Growth {
    double enough, hardly, factor, most;
  };
  bool update(const Vector& y, const Vector& allowances, const Growth& growth);

 private:
  const Program& program_;
  bool plain_;
  Lagrangian merit_;
  Vector rho_, units_, rows_;
  double common_ = 1, slope_ = 1, last_violation_ = 0;
};

}  // namespace admm::nlp
