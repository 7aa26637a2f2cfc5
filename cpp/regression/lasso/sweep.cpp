#include "regression/lasso/sweep.hpp"

#include <algorithm>
#include <limits>
#include <optional>

namespace admm {
namespace {

constexpr Index kStepsOfRound = 100;

std::optional<SweptPoint> settle(LassoEngine& engine, const SweepRule& rule, Context& context) {
  const Burst& goal = rule.tolerance;
  const Burst burst{kStepsOfRound, std::numeric_limits<double>::infinity(), 0,
                    rule.aim * goal.relative_gap, rule.aim * goal.absolute_gap};
  SweptPoint found;
  for (Index round = 0;; ++round) {
    const LassoMeasure& now = found.measured = engine.check(goal.relative_gap, context);
    if (now.gap <= std::max(goal.relative_gap * now.objective, goal.absolute_gap)) return found;
    if (round == rule.rounds || now.support > rule.largest_support || std::isnan(now.gap))
      return {};
    if (rule.all_columns) {
      engine.select_all(1);
    } else {
      engine.select(1, std::max(rule.least_quota, now.support));
    }
    const Progress progress = engine.newton(rule.damping, burst, context);
    found.iterations += progress.iterations;
    found.factorizations += progress.factorizations;
  }
}

}  // namespace

std::vector<SweptPoint> sweep(LassoEngine& engine, const ConstVectorRef& lams,
                              const ConstVectorRef& ridges, const SweepRule& rule, MatrixRef points,
                              MatrixRef correlations, Context& context) {
  require(ridges.size() == lams.size(), "there must be one ridge for each lam");
  const LassoPoint& point = engine.point();
  const Vector unit = point.threshold;
  std::vector<SweptPoint> found;
  for (Index k = 0; k < lams.size(); ++k) {
    engine.set_penalty(lams[k] * unit, ridges[k], point.positive);
    const auto settled = settle(engine, rule, context);
    if (!settled) break;
    points.col(k) = point.x;
    correlations.col(k) = point.correlation;
    found.push_back(*settled);
    context.spend(static_cast<double>(point.size()));
  }
  return found;
}

}  // namespace admm
