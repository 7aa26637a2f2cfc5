#include "nlp/restoration.hpp"

#include <cmath>

namespace admm::nlp {
namespace {

bool feasible(const Program& program, const Sample& point, const Termination& termination) {
  return size_of(program.violations(point.c).cwiseQuotient(termination.row_tolerances(point))) <= 1;
}

// The penalty is divided by the violation's norm. So the multipliers keep their size, the curvature
// that has been learnt stays valid, and it damps the steps less and less, as in Levenberg's method.
Point descend(Program& program, Point from, const Termination& termination, Context& context) {
  const RestorationTuning& tuning = program.tuning.restoring;
  Scales scales(program, from);
  Vector weights = program.row_scales(*from).cwiseAbs2();
  weights = (weights.array() > 0).select(weights.cwiseInverse(), 1.0);
  const auto norm_at = [&](const Sample& point) {
    return std::sqrt(program.violations(point.c).cwiseAbs2().dot(weights));
  };
  Inner inner(program, from, scales);
  inner.central = true;
  Lagrangian merit{Vector::Zero(program.rows()), weights, 0};
  double least = kInfinity;
  int idle = 0;
  bool fresh = true;
  for (int step = 0; step < tuning.steps && idle < tuning.patience; ++step) {
    const Point point = inner.point();
    if (feasible(program, *point, termination) ||
        violation_is_stationary(program, *point, weights, scales)) {
      break;
    }
    const double norm = norm_at(*point);
    idle = norm < tuning.gain * least ? 0 : idle + 1;
    if (idle == 0) least = norm;
    merit.rho = weights / norm;
    const Vector multipliers = merit.multipliers(program.limits, point->c);
    const bool moved = inner.take(inner.propose(merit, multipliers, context), merit, context);
    if (!moved && fresh) break;
    if (!moved) inner.restart(point);
    fresh = !moved;
  }
  return inner.point();
}

}  // namespace

bool violation_is_stationary(const Program& program, const Sample& point, const Vector& weights,
                             const Scales& scales) {
  const Vector broken = program.violations(point.c);
  const Vector pull = weights.cwiseProduct(broken);
  const Vector slope = point.jacobian.adjoint(pull);
  const Vector terms = point.jacobian.absolute_adjoint(pull) +
                       pull.dot(broken) * scales.lengths(point.x).cwiseInverse();
  const double most = size_of(pull.cwiseProduct(program.row_scales(point)));
  for (Index j = 0; j < slope.size(); ++j) {
    const bool held = point.x[j] == (slope[j] > 0 ? program.bounds.lo : program.bounds.hi)[j];
    if (!held &&
        std::abs(slope[j]) > program.tuning.restoring.stationary * std::min(terms[j], most))
      return false;
  }
  return size_of(broken) > 0;
}

Point restore_feasibility(Program& program, Point from, const Termination& given,
                          Context& context) {
  // A slope that a row has had elsewhere excuses nothing here.
  const Termination termination = given.with_local_slopes();
  return descend(program, std::move(from), termination, context);
}

}  // namespace admm::nlp
