#include "regression/linear/engine.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace admm {
namespace {

constexpr Index kMostTakenWhole = 70;  // a tall problem with no more needs no working set
constexpr double kShortRow = 16;       // nor does a sparse one with rows as short as this
constexpr Index kLeastQuota = 16, kLeastGroups = 4;
constexpr double kNearlyIn = -0.02;         // of the penalty: a group this close to entering stays
constexpr double kLeftOutShare = 0.3;       // of the largest violation outside the set
constexpr double kGrowingReduction = 0.05;  // in a round that cannot be the last
constexpr double kRoughestModel = 0.2, kFinestModel = 1e-3;  // of the violation

// After a step this faint, or this many, a check has to say whether more are needed.
constexpr double kFaintGain = 1e-7;
constexpr Index kMostSteps = 15;

// The multipliers move once a step gains less than this share of what they would.
constexpr double kMultiplierShare = 0.5;
constexpr Index kQuickSteps = 3;
constexpr double kQuickGrowth = 4, kSlowGrowth = 1.5;

}  // namespace

LinearEngine::LinearEngine(const LinearModelData& data, double bytes,
                           const LinearModelTuning& tuning, Context& context)
    : problem_(data, context),
      restriction_(problem_, bytes, tuning),
      duality_(problem_, bytes),
      coefficients_(Matrix::Zero(problem_.cols(), problem_.outputs())),
      offsets_(Vector::Zero(problem_.outputs())),
      cg_allowance_(tuning.cg_allowance) {
  if (!tuning.resist_outliers) problem_.examined.assign(problem_.cols(), true);
}

void LinearEngine::take_exact_steps(bool exact) {
  restriction_.set_extrapolation(!exact);
  restriction_.set_cg_allowance(exact ? 0.0 : cg_allowance_);
  duality_.set_cg_allowance(exact ? 0.0 : cg_allowance_);
}

void LinearEngine::resist_all_outliers() {
  for (Index j = 0; j < problem_.cols(); ++j) problem_.resist_outliers(j);
}

// A group is needed if it is not zero or has no kink there.
bool LinearEngine::needed(Index g) const {
  bool found = false;
  problem_.for_columns(g, [&](Index j) {
    found =
        found || (problem_.threshold(g) == 0 && problem_.l1[j] == 0 && !problem_.entry(j).kinked());
    for (Index k = 0; k < coefficients_.cols() && !found; ++k)
      found = found || coefficients_(j, k) != 0;
  });
  return found;
}

bool LinearEngine::takes_all() const {
  const auto cols = static_cast<double>(problem_.cols());
  const double entries = problem_.features->entries();
  return problem_.cols() <= std::min(kMostTakenWhole, problem_.rows()) ||
         (entries <= kShortRow * static_cast<double>(problem_.rows()) &&
          cols * cols <= 2 * entries);
}

void LinearEngine::select(const Indices& groups, Context& context) {
  if (restriction_.select(groups, coefficients_, offsets_, context))
    restriction_.find_slope(context);
}

void LinearEngine::resume(Context& context) {
  const Indices& inside = restriction_.groups();
  Indices groups;
  for (Index g = 0, place = 0; g < problem_.groups(); ++g) {
    const bool member = place < length(inside) && inside[place] == g;
    place += member ? 1 : 0;
    if (member || needed(g)) groups.push_back(g);
  }
  select(groups, context);
  first_violation_ = 0;
}

Matrix LinearEngine::feasible(const ConstMatrixRef& coefficients) const {
  Matrix out = coefficients.array().colwise() * (problem_.norms.array() > 0).cast<double>() + 0.0;
  for (Index k = 0; k < out.cols() && !problem_.smooth; ++k)
    out.col(k) = out.col(k).cwiseMax(problem_.lower).cwiseMin(problem_.upper);
  return out;
}

void LinearEngine::set_point(const ConstMatrixRef& coefficients, const ConstVectorRef& offsets,
                             Context& context) {
  require(coefficients.rows() == problem_.cols() && coefficients.cols() == problem_.outputs() &&
              offsets.size() == problem_.outputs(),
          "a point has the wrong size");
  coefficients_ = feasible(coefficients);
  if (problem_.intercept) offsets_ = offsets;
  Indices groups;
  const bool all = problem_.smooth || takes_all();
  for (Index g = 0; g < problem_.groups(); ++g) {
    if (problem_.starts[g] < problem_.starts[g + 1] && (all || needed(g))) groups.push_back(g);
  }
  restriction_.select(groups, coefficients_, offsets_, context);
  restriction_.start();
  restriction_.refresh(context);
  first_violation_ = 0;
  multipliers_due_ = problem_.loss->multipliers_are_held();
  steps_on_multipliers_ = 0;
}

Vector LinearEngine::offsets_for(const Matrix& coefficients, const Vector& intercepts) {
  for (Index j = 0; j < problem_.cols(); ++j) {
    if (coefficients.row(j).any()) problem_.resist_outliers(j);
  }
  return intercepts + coefficients.transpose().lazyProduct(problem_.shifts);
}

Vector LinearEngine::intercepts() const {
  if (!problem_.intercept) return offsets_;
  return offsets_ - coefficients_.transpose().lazyProduct(problem_.shifts);
}

LinearMeasure LinearEngine::measure_point(Context& context) {
  if (restriction_.scores_have_drifted()) restriction_.refresh(context);
  const Loss& loss = *problem_.loss;
  LinearMeasure out;
  out.objective = loss.null_model().within + restriction_.penalty_value() +
                  (loss.smoothed() ? loss.smoothing(restriction_.scores()).exact_value
                                   : restriction_.loss_value());
  const double gap = duality_.gap(restriction_, coefficients_, context);
  out.violation = restriction_.violation();
  auto inside = restriction_.groups().begin();
  for (Index g = 0; g < problem_.groups(); ++g) {
    if (inside != restriction_.groups().end() && *inside == g) {
      ++inside;
    } else {
      out.outside = std::max(out.outside, duality_.violations()[g]);
    }
  }
  out.violation = std::max(out.violation, out.outside);
  const double sure = out.outside - duality_.correction() - duality_.noise();
  out.outside = sure > 0 ? sure / restriction_.gradient().norm() : 0.0;
  // Zero is a lower bound too.
  out.gap = std::max(gap < out.objective ? gap : out.objective, 0.0) +
            0 * (out.objective + out.violation);
  return out;
}

// A group outside the set passes for sure if it is further from entering than the correction of the
// dual point has moved it. Any other joins the set, to be tested there.
double LinearEngine::stationarity(double share, Context& context) {
  const Indices& inside = restriction_.groups();
  Indices tested;
  for (Index g = 0, place = 0; g < problem_.groups(); ++g) {
    const bool member = place < length(inside) && inside[place] == g;
    const bool empty = problem_.starts[g] == problem_.starts[g + 1];
    place += member ? 1 : 0;
    if (member || (!empty && duality_.violations()[g] > -duality_.correction()))
      tested.push_back(g);
  }
  if (tested.size() > inside.size()) select(tested, context);
  const Vector whole_intercepts = intercepts() + problem_.loss->null_model().levels;
  return stationarity_.error(restriction_, duality_.curvature(), whole_intercepts, share, context);
}

Indices LinearEngine::recession(double slack) const {
  const Indices found = restriction_.recession(slack);
  return found.empty() ? duality_.recession(slack) : found;
}

// The set keeps what is needed or nearly so, and takes in about as many again of the worst
// violators.
LinearEngine::Growth LinearEngine::grow(Context& context) {
  const Vector& violations = duality_.violations();
  if (length(restriction_.groups()) == problem_.groups()) return {};
  Indices kept;
  Indices waiting;
  Index used = 0;
  auto inside = restriction_.groups().begin();
  for (Index g = 0; g < problem_.groups(); ++g) {
    if (inside == restriction_.groups().end() || *inside != g) {
      if (violations[g] > 0) waiting.push_back(g);
      continue;
    }
    ++inside;
    const bool in_use = needed(g);
    used += in_use ? 1 : 0;
    if (in_use || duality_.overshoots()[g] > kNearlyIn) kept.push_back(g);
  }
  if (waiting.empty()) return {};
  const Index least = std::max({kLeastGroups, kLeastQuota * problem_.groups() / problem_.cols(),
                                std::min(length(waiting) / 8, problem_.rows() * problem_.groups() /
                                                                  (16 * problem_.cols()))});
  const Index quota = std::min(std::max(least, used), length(waiting));
  Growth growth{0, 20 * quota > used};
  if (quota < length(waiting)) {
    std::nth_element(waiting.begin(), waiting.begin() + quota, waiting.end(),
                     [&](Index a, Index b) { return violations[a] > violations[b]; });
    growth.left_out = violations[waiting[quota]];
  }
  kept.insert(kept.end(), waiting.begin(), waiting.begin() + quota);
  std::sort(kept.begin(), kept.end());
  select(kept, context);
  return growth;
}

Index LinearEngine::run(const NewtonBurst& burst, Context& context) {
  Loss& loss = *problem_.loss;
  const Growth growth = grow(context);
  if (std::exchange(multipliers_due_, false)) {
    const bool quick = std::exchange(steps_on_multipliers_, 0) <= kQuickSteps;
    loss.step_multipliers(restriction_.scores(), quick ? kQuickGrowth : kSlowGrowth);
    restriction_.evaluate(context);
  }
  double violation = restriction_.violation();
  first_violation_ = std::max(first_violation_, violation);
  const double target =
      std::max(violation * std::max(burst.reduction, growth.large ? kGrowingReduction : 0.0),
               kLeftOutShare * growth.left_out);
  Index count = 0;
  do {
    const double share =
        std::clamp(std::sqrt(violation / first_violation_), kFinestModel, kRoughestModel);
    const double tolerance =
        std::min(std::max(target / 2, loss.quadratic() ? 0.0 : share * violation), violation / 2);
    const NewtonStep step = violation > 0 ? restriction_.step(tolerance, context) : NewtonStep{};
    ++count;
    ++steps_on_multipliers_;
    const double before = std::exchange(violation, restriction_.violation());
    if (loss.smoothed()) {
      multipliers_due_ =
          violation <= target ||
          step.decrease <= kMultiplierShare * loss.smoothing(restriction_.scores()).gain;
    }
    if (step.length == 0 || multipliers_due_ ||
        (step.length == 1 && !(violation < before) && count > 1))
      break;
    const bool converging = problem_.held && violation < before / 2;
    if (step.decrease < kFaintGain * restriction_.loss_value() && !converging) break;
  } while (violation > target && count < std::min(burst.iterations, kMostSteps) &&
           context.work() < burst.work);
  restriction_.write(coefficients_, offsets_);
  return count;
}

}  // namespace admm
