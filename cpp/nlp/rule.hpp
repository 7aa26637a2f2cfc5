// How far a point of a nonlinear program is from the KKT conditions, in units of the tolerance.
#pragma once

#include "nlp/scales.hpp"

namespace admm::nlp {

struct KktMeasure {
  double objective = 0, violation = 0, stationarity = 0, dual_scale = 0;
  double gap = 0;                                             // relative
  double primal_excess = 0, dual_excess = 0, gap_excess = 0;  // each error over its tolerance
  double entry_excess = 0;  // of single variables and constraints, once the norms pass

  [[nodiscard]] double excess() const {
    return size_of(Eigen::Array4d(primal_excess, dual_excess, gap_excess, entry_excess));
  }
};

struct Kkt : KktMeasure {
  Point point;
  Vector y, y_bounds;
};

// Tolerances are absolute for functions of size one or more, and relative for smaller ones.
struct KktRule {
  // How far each constraint may be from a limit, and still count as on it.
  [[nodiscard]] Vector allowances(const Sample& point) const;

  // In norm. Only a constraint that is on its limit keeps its multiplier.
  [[nodiscard]] Kkt judge(const Point& point, const Vector& estimate, const Scales& scales) const;

  [[nodiscard]] double norm_allowance(const Kkt& kkt) const;

  // For each entry of the Lagrangian's gradient.
  [[nodiscard]] Vector slope_allowances(const Kkt& kkt, const Scales& scales) const;

  // `doubt` is the error of an estimated gradient. It excuses a residual of its own size, unless it
  // leaves x itself in doubt.
  [[nodiscard]] double entry_excess(const Kkt& kkt, const Scales& scales,
                                    const Vector& doubt) const;

  // The multipliers, less those that leave an entry of the gradient unbalanced. One that tends to
  // zero has no size to be judged by.
  [[nodiscard]] Vector pruned(const Kkt& kkt, const Scales& scales) const;

  const Program& program;
  double rtol, atol;
  double slope;  // a size that the objective's gradient has had
  Vector rows;   // and each constraint's
};

}  // namespace admm::nlp
