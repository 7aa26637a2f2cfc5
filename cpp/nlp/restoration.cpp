#include "nlp/restoration.hpp"

#include <cmath>

#include "nlp/penalties.hpp"

namespace admm::nlp {
namespace {

constexpr double kStationary = 1e-5;  // of its terms: a slope of the violation that counts as none
constexpr int kRestoringSteps = 300;
constexpr int kRestoringPatience = 30;  // steps in which the violation keeps more than this share:
constexpr double kRestoringGain = 0.99;
constexpr double kMarquardt = 1e-4;  // of each column's own curvature: the first damping

bool feasible(const Program& program, const Sample& point, const KktRule& rule) {
  return size_of(program.violations(point.c).cwiseQuotient(rule.allowances(point))) <= 1;
}

// The penalty is divided by the violation's norm. So the multipliers keep their size, the curvature
// that has been learnt stays valid, and it damps the steps less and less, as in Levenberg's method.
Point descend(Program& program, Point from, const KktRule& rule, bool by_column, Context& context) {
  Scales scales(program, *from);
  Vector weights = row_scales(program, *from).cwiseAbs2();
  weights = (weights.array() > 0).select(weights.cwiseInverse(), 1.0);
  const auto norm_at = [&](const Sample& point) {
    return std::sqrt(program.violations(point.c).cwiseAbs2().dot(weights));
  };
  Inner inner(program, from, scales);
  inner.central = true;
  if (by_column) {
    const Vector columns = from->jacobian.transposed().squares_times(weights) / norm_at(*from);
    const Vector least = norm_at(*from) / scales.lengths(from->x).array().max(1.0).square();
    inner.curvatures = kMarquardt * (columns.array() > 0).select(columns, least);
  }
  Lagrangian merit{Vector::Zero(program.rows()), weights, 0};
  double least = kInfinity;
  int idle = 0;
  bool fresh = true;
  for (int step = 0; step < kRestoringSteps && idle < kRestoringPatience; ++step) {
    const Point point = inner.point();
    if (feasible(program, *point, rule) ||
        violation_is_stationary(program, *point, weights, scales)) {
      break;
    }
    const double norm = norm_at(*point);
    idle = norm < kRestoringGain * least ? 0 : idle + 1;
    if (idle == 0) least = norm;
    merit.rho = weights / norm;
    const Vector pulls = merit.pulls(program.limits, point->c);
    const bool moved = inner.take(inner.propose(merit, pulls, context), merit, context);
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
  const Vector own = point.jacobian.absolute_adjoint(pull) +
                     pull.dot(broken) * scales.lengths(point.x).cwiseInverse();
  const double most = size_of(pull.cwiseProduct(row_scales(program, point)));
  for (Index j = 0; j < slope.size(); ++j) {
    const bool held = point.x[j] == (slope[j] > 0 ? program.bounds.lo : program.bounds.hi)[j];
    if (!held && std::abs(slope[j]) > kStationary * std::min(own[j], most)) return false;
  }
  return size_of(broken) > 0;
}

Point restore_feasibility(Program& program, Point from, const KktRule& given, Context& context) {
  // A slope that a row has had elsewhere excuses nothing here.
  const KktRule rule{program, given.rtol, given.atol, 0, Vector::Zero(program.rows())};
  // Other weights have other local minima, and the second descent suits variables of any size.
  for (const bool by_column : {false, true, true}) {
    from = descend(program, std::move(from), rule, by_column, context);
    if (feasible(program, *from, rule)) break;
  }
  return from;
}

}  // namespace admm::nlp
