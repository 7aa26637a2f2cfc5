#include "regression/linear/restriction.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace admm {
namespace {

constexpr int kMostTrials = 40;
constexpr double kFlatEnough = 0.25;  // of the first slope along a step
constexpr double kLongestStep = 8;
constexpr double kTrusted = 0.1;  // of the model's gain, where no line search is possible
// The point itself must separate the rows outright. With any real slack, one large score would do.
constexpr double kSeparatingSlack = 1e-7;
constexpr double kValueNoise = 1e-14;
constexpr double kLongestTravel = 1e3;  // of the scores' own size: their rounding errors add up
constexpr double kStaleMove = 0.3;  // scores that have moved less keep the curvature that they had
constexpr double kLeastDampingLevel = 1e-10, kLargestDampingLevel = 1e4, kLargestRise = 100;
constexpr double kEvaluationWork = 30;  // for each score

// A sample of so many rows for each coefficient gains about a digit in each step. It pays for so
// many columns, if it is at most this share of the rows.
constexpr Index kSampledRows = 200, kLeastSampledColumns = 30, kLeastStride = 3, kSampledRun = 16;

// The place of each old column among the new ones, or -1; and then that of the intercept's.
Indices places_among(const Indices& old, const Indices& columns, Index count) {
  Indices by_column(count, -1);
  for (Index place = 0; place < length(columns); ++place) by_column[columns[place]] = place;
  Indices places(old.size() + 1, length(columns));
  for (Index k = 0; k < length(old); ++k) places[k] = by_column[old[k]];
  return places;
}

}  // namespace

Restriction::Restriction(LinearProblem& problem, double bytes, const LinearModelTuning& tuning)
    : problem_(problem), bytes_(bytes), solver_(bytes), may_sample_(tuning.sample_rows) {
  solver_.faces().allow_single_precision(tuning.single_precision);
}

void Restriction::start() {
  samples_ = may_sample_;
  damping_level_ = 1;
  drift_ = kStaleMove;
  solver_.faces().start();
  step_.resize(0);
}

bool Restriction::select(const Indices& groups, const Matrix& coefficients, const Vector& offsets,
                         Context& context) {
  const bool changed = !panel_ || groups != groups_;
  if (changed) {
    Indices columns;
    for (const Index g : groups) problem_.for_columns(g, [&](Index j) { columns.push_back(j); });
    for (const Index j : columns) problem_.resist_outliers(j);
    panel_ = problem_.features->select(columns, problem_.shifts, problem_.intercept, context);
    if (problem_.loss->quadratic())
      model_.move_columns(places_among(columns_, columns, problem_.cols()));
    groups_ = groups;
    columns_.swap(columns);
    places_ = first_indices(panel_->cols());
    units_ = problem_.squares(columns_).cwiseSqrt().replicate(problem_.outputs(), 1);
    model_is_current_ = false;
    solver_.faces().forget();
    step_.resize(0);
  }
  w_.resize(units_.size());
  auto w = by_output(w_);
  w.topRows(length(columns_)) = coefficients(columns_, Eigen::all);
  if (problem_.intercept) w.bottomRows(1) = offsets.transpose();
  if (changed || penalty_version_ != problem_.penalty_version) load_penalty();
  return changed;
}

void Restriction::write(Matrix& coefficients, Vector& offsets) const {
  const auto w = by_output(w_);
  coefficients(columns_, Eigen::all) = w.topRows(length(columns_));
  if (problem_.intercept) offsets = w.bottomRows(1).transpose();
}

void Restriction::load_penalty() {
  penalty_version_ = problem_.penalty_version;
  penalty_.clear(w_.size());
  Index place = 0;
  for (const Index g : groups_) {
    const bool alone = problem_.threshold(g) == 0;
    problem_.for_columns(g, [&](Index j) {
      penalty_.add_column(place++, panel_->cols(), problem_.entry(j), alone);
    });
    if (!alone) penalty_.close_block(problem_.of_norm(g));
  }
  if (problem_.intercept) penalty_.add_column(place, panel_->cols(), {}, true);
  squares_ = (penalty_.ridges().head(panel_->cols()).array() > 0)  // those need no damping
                 .select(0.0, problem_.squares(columns_));
}

void Restriction::refresh(Context& context) {
  panel_->multiply(by_output(w_), scores_, context);
  if (problem_.loss->offset().size() > 0) scores_ += problem_.loss->offset();
  travel_ = 0;
  evaluate(context);
}

bool Restriction::scores_have_drifted() const {
  return travel_ > kLongestTravel * units_.dot(w_.cwiseAbs());
}

// A set of all columns has the products at hand. Otherwise the design gives them, except for
// columns with outliers, whose means would spoil them.
void Restriction::correlate(const Matrix* dual, Matrix& correlations, Context& context) const {
  const Index count = length(columns_);
  correlations.setZero(problem_.cols(), problem_.outputs());
  if (count == (problem_.norms.array() > 0).count()) {
    Matrix slope = by_output(slope_);
    if (dual) panel_->adjoint(*dual, places_, slope, context);
    correlations(columns_, Eigen::all) = -slope.topRows(count);
    return;
  }
  const Matrix& v = dual ? *dual : gradient_;
  for (Index k = 0; k < v.cols(); ++k)
    problem_.design->adjoint(v.col(k), correlations.col(k), context);
  correlations.array() = 0 - correlations.array();
  for (Index place = 0; place < count; ++place) {
    if (!problem_.has_outliers(columns_[place])) continue;
    for (Index k = 0; k < v.cols(); ++k)
      correlations(columns_[place], k) = -panel_->dot(place, &v(0, k));
  }
}

void Restriction::evaluate(Context& context) {
  ++version_;
  value_ = problem_.loss->evaluate(scores_, gradient_);
  find_slope(context);
}

void Restriction::find_slope(Context& context) {
  slope_.resize(w_.size());
  panel_->adjoint(gradient_, places_, by_output(slope_), context);
}

double Restriction::violation() {
  penalty_.violations(w_, slope_, violations_);
  if (w_.size() == 0) return 0;
  return nan_unless_finite(violations_.sum(), violations_.cwiseQuotient(units_).maxCoeff());
}

// Keeps the curvature of evenly spaced runs of rows, if the data is tall enough (Byrd et al.,
// 2011).
bool Restriction::sample_curvature() {
  const Index stride = panel_->rows() / (kSampledRows * w_.size());
  if (!samples_ || !extrapolates_ || !problem_.loss->steady() || curvature_.across_rows ||
      panel_->layout() || w_.size() < kLeastSampledColumns || stride < kLeastStride)
    return false;
  for (Index first = 0; first < panel_->rows(); first += kSampledRun) {
    const Index count = std::min(kSampledRun, panel_->rows() - first);
    const double factor = first / kSampledRun % stride == 0 ? static_cast<double>(stride) : 0.0;
    curvature_.diagonal.middleRows(first, count) *= factor;
    if (curvature_.coupled()) curvature_.coupling.middleRows(first, count) *= std::sqrt(factor);
  }
  return true;
}

void Restriction::update_model(Context& context) {
  const Loss& loss = *problem_.loss;
  const bool fresh = loss.steady() && drift_ < kStaleMove && rate_ < kFlatEnough;
  if (model_is_current_ && (loss.quadratic() || fresh)) return;
  drift_ = 0;
  model_is_current_ = false;
  loss.curve(scores_, gradient_, damping_level_, curvature_);
  model_is_sampled_ = sample_curvature();
  model_.set_curvature(*panel_, curvature_, problem_.outputs(), squares_,
                       model_is_sampled_ || !penalty_.smooth(), bytes_, context);
  model_is_current_ = true;
}

// At the minimum of the model plus this penalty.
void Restriction::aim(const BlockPenalty& penalty, double tolerance, Context& context) {
  model_.set_slope(gradient_, slope_);
  solver_.minimise(model_, penalty, slope_, units_, tolerance, target_ = w_, context);
  step_ = target_ - w_;
  panel_->multiply(by_output(step_), move_, context);
}

// The whole step to a local minimum of the model, if that gains a share of what the model says.
NewtonStep Restriction::try_concave_step(double tolerance, Context& context) {
  aim(penalty_, tolerance, context);
  const double of_penalty =
      penalty_.kink_change(w_, step_) + penalty_.ridges().cwiseProduct(step_).dot(w_ + step_ / 2);
  curvature_.apply(trial_ = move_, violations_);
  const double promised = slope_.dot(step_) + trial_.cwiseProduct(move_).sum() / 2 + of_penalty;
  if (!(promised < 0)) return {};
  const double value = evaluate_trial(1, context);
  if (!(value - value_ + of_penalty <= kTrusted * promised + kValueNoise * std::abs(value)))
    return {};
  value_ = value;
  return {1, -2 * promised};
}

NewtonStep Restriction::find_convex_step(const BlockPenalty& penalty, double tolerance,
                                         Context& context) {
  aim(penalty, tolerance, context);
  const double kinks =
      penalty.kink_change(w_, step_) + penalty.ridges().cwiseProduct(w_).dot(step_);
  const double first_slope = slope_.dot(step_) + kinks;
  if (!(first_slope < 0)) return {};
  const double longest =
      extrapolates_ ? std::min(penalty.straight_length(w_, step_), kLongestStep) : 1.0;
  return {search(first_slope, kinks, longest, context), -first_slope};
}

NewtonStep Restriction::step(double tolerance, Context& context) {
  if (w_.size() == 0) return {};
  update_model(context);
  NewtonStep found = penalty_.concave() ? try_concave_step(tolerance, context)
                                        : find_convex_step(penalty_, tolerance, context);
  if (found.length == 0 && penalty_.concave())
    found = find_convex_step(penalty_.tangent(w_), tolerance, context);
  const double length = found.length;
  const double change = length > 0.7   ? 0.1
                        : length > 0.2 ? 1.0
                                       : std::min(1 / length, kLargestRise);
  damping_level_ = std::clamp(change * damping_level_, kLeastDampingLevel, kLargestDampingLevel);
  // A sample that has missed a rare feature shows in a short step, or a slow one.
  const bool slow = drift_ > 0 && found.decrease > kFlatEnough * kFlatEnough * last_decrease_;
  if (model_is_sampled_ && (length < 0.7 || slow)) {
    samples_ = model_is_current_ = false;
    if (length == 0) return step(tolerance, context);
  }
  if (length == 0) return {};
  if (length != 1) penalty_.clip(target_ = w_ + length * step_);
  w_.swap(target_);
  travel_ +=
      length * problem_.norms(columns_).dot(
                   by_output(step_).topRows(admm::length(columns_)).cwiseAbs().rowwise().sum());
  const double moved = length * move_.cwiseAbs().maxCoeff();
  rate_ = drift_ > 0 ? std::sqrt(found.decrease / last_decrease_) : 0.0;
  drift_ += moved;
  last_decrease_ = found.decrease;
  ++version_;
  scores_.swap(trial_);
  gradient_.swap(trial_gradient_);
  find_slope(context);
  return found;
}

double Restriction::evaluate_trial(double length, Context& context) {
  trial_ = scores_ + length * move_;
  context.spend(kEvaluationWork * static_cast<double>(trial_.size()));
  return problem_.loss->evaluate(trial_, trial_gradient_);
}

// On the loss and the ridge, plus the chord of the other penalties, whose slope is in `kinks`. It
// goes by slopes, which keep their digits where a large value has lost them.
double Restriction::search(double first_slope, double kinks, double longest, Context& context) {
  const double ridge_curvature = penalty_.ridges().cwiseProduct(step_).dot(step_);
  double low = 0;
  double low_slope = first_slope;
  double high = 0;
  double high_slope = 0;
  double length = 1;
  for (int count = 0; count < kMostTrials; ++count) {
    const double value = evaluate_trial(length, context);
    const double slope =
        trial_gradient_.cwiseProduct(move_).sum() + kinks + length * ridge_curvature;
    const double rise = value - value_ + length * (kinks + length * ridge_curvature / 2);
    const bool far_enough =
        slope >= kFlatEnough * first_slope || length >= longest || count > kMostTrials / 2;
    const bool lower = rise <= kValueNoise * std::abs(value) && slope < -first_slope;
    const bool accepted = slope <= 0 ? far_enough : lower;
    if (accepted) {
      value_ = value;
      return length;
    }
    (slope <= 0 ? low : high) = length;
    (slope <= 0 ? low_slope : high_slope) = slope;
    if (high == 0) {
      length = std::min(2 * length, longest);
      continue;
    }
    // The secant is slow where the slope jumps, so a step that is still too long is cut hard.
    const double secant = low_slope / (low_slope - high_slope);
    const double most = count < 2 ? 0.9 : low > 0 ? 0.7 : 0.2;
    length = low + (high - low) * (secant > 0.1 ? std::min(secant, most) : low > 0 ? 0.3 : 0.1);
  }
  return 0;
}

// The most that a coefficient moves the scores along this direction against its penalty or bound.
double Restriction::opposed_move(const Vector& direction) const {
  double most = 0;
  for (Index b = 0; b < penalty_.blocks(); ++b) {
    const BlockPenalty::Block block = penalty_.block(b);
    const double of_norm = block.normed() ? block.of_norm.slope(penalty_.norm(block, w_)) : 0.0;
    for (const Index c : block) {
      const EntryPenalty& entry = penalty_.entry(c);
      const bool opposed = entry.size.slope(std::abs(w_[c])) + entry.ridge + of_norm > 0 ||
                           std::isfinite(direction[c] < 0 ? entry.lower : entry.upper);
      if (opposed)
        most =
            std::max(most, std::abs(direction[c]) * problem_.norms[columns_[c % panel_->cols()]]);
    }
  }
  return most;
}

Indices Restriction::recession(double slack) const {
  if (step_.size() == 0) return {};
  Indices found = problem_.recession(columns_, by_output(step_), move_, opposed_move(step_), slack);
  if (!found.empty()) return found;
  const Matrix& offset = problem_.loss->offset();
  return problem_.recession(columns_, by_output(w_),
                            offset.size() > 0 ? Matrix(scores_ - offset) : scores_,
                            opposed_move(w_), std::min(slack, kSeparatingSlack));
}

}  // namespace admm
