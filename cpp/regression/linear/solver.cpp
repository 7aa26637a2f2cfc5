#include "regression/linear/solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense/cholesky.hpp"
#include "regression/linear/dual_ascent.hpp"

namespace admm {
namespace {

// The tolerances of a coefficient's slope and of a row's distance from a kink, over rtol.
constexpr double kSlopeSlack = 10, kKinkSlack = 100;
constexpr double kConcaveSlack = 0.1;  // the first, where no gap stands beside it
constexpr double kLeastRtol = 1e-14;

}  // namespace

LinearModelSolver::LinearModelSolver(const LinearModelData& data, double bytes,
                                     const LinearModelTuning& tuning, Context& context)
    : tuning_(tuning), bytes_(bytes), engine_(data, bytes, tuning, context) {}

void LinearModelSolver::begin(const Settings& settings, const LinearPoint* start,
                              Context& context) {
  const NullModel& null = problem().loss->null_model();
  const bool resumes = std::exchange(resumable_, false) && start && is_at(*start);
  settings_ = settings;
  tolerance_ = GapTolerance(settings, null.scale);
  watch_ = StallWatch();
  best_.clear();
  check_ = {};
  next_phase_ = first_phase(start && start->multipliers.size() == 0);
  dual_start_ = start && !problem().loss->smoothed() ? start->multipliers : Vector();
  passes_ = 0;
  suspicions_ = 0;
  engine_.take_exact_steps(false);
  receding_columns_.clear();
  dual_qp_.reset();
  dual_qp_tried_ = false;

  if (!start) {
    move_to(null_iterate(), context);
  } else if (resumes) {
    engine_.resume(context);
    measured_ = engine_.measure_point(context);
  } else if (start->intercepts.size() == 0) {
    move_to({start->coefficients, null.intercepts, start->multipliers}, context);
  } else {
    require(start->intercepts.size() == problem().outputs(), "a start has the wrong size");
    adopt(start->coefficients, start->intercepts - null.levels, start->multipliers, context);
  }
  const double worst = LinearModelTuning::kBadStart * null.scale + tolerance_.allowed(0);
  if (start && tuning_.discard_bad_start && !settings.plain && !(measured_.objective < worst))
    discard_start_if_worse(context);
  record_check(context);
}

// Bounds that exclude zero can make every point far worse than the null model.
void LinearModelSolver::discard_start_if_worse(Context& context) {
  const Iterate start{engine_.coefficients(), engine_.offsets(), problem().loss->multipliers()};
  const double objective = measured_.objective;
  move_to(null_iterate(), context);
  if (objective <= measured_.objective) move_to(start, context);
}

bool LinearModelSolver::is_at(const LinearPoint& start) const {
  const LinearPoint own = point();
  const auto same = [](const auto& a, const auto& b) {
    return a.rows() == b.rows() && a.cols() == b.cols() && a == b;
  };
  return !problem().loss->smoothed() && same(start.coefficients, own.coefficients) &&
         same(start.intercepts, own.intercepts);
}

LinearModelSolver::Phase LinearModelSolver::first_phase(bool warm) const {
  const LinearProblem& p = problem();
  if (p.common_ridge == 0) return Phase::kNewton;
  if (p.features->sparse()) {
    const std::optional<BoxConjugate> box = p.loss->box_conjugate();
    const bool squared_hinge = box && !(box->upper - box->lower).allFinite();
    const bool pays = p.loss->smoothed() || (squared_hinge && !warm && !engine_.takes_all());
    return tuning_.dual_ascent && pays ? Phase::kDualAscent : Phase::kNewton;
  }
  const bool wide =
      LinearModelTuning::kWide * p.rows() < p.cols() && p.rows() <= LinearModelTuning::kMostRows;
  return tuning_.row_space && wide ? Phase::kRowSpace : Phase::kNewton;
}

LinearModelSolver::Iterate LinearModelSolver::null_iterate() const {
  const LinearProblem& p = problem();
  return {Matrix::Zero(p.cols(), p.outputs()), p.loss->null_model().intercepts, {}};
}

void LinearModelSolver::move_to(const Iterate& iterate, Context& context) {
  is_measured_ = false;
  problem().loss->set_multipliers(iterate.multipliers);
  engine_.set_point(iterate.coefficients, iterate.offsets, context);
  measured_ = engine_.measure_point(context);
  is_measured_ = true;
}

// The intercepts are less the loss's levels.
void LinearModelSolver::adopt(const Matrix& coefficients, const Vector& intercepts,
                              const Vector& multipliers, Context& context) {
  require(coefficients.rows() == problem().cols() && coefficients.cols() == problem().outputs(),
          "a start has the wrong size");
  move_to({coefficients, engine_.offsets_for(coefficients, intercepts), multipliers}, context);
}

void LinearModelSolver::advance(Index limit, std::optional<double> /*rho*/, Context& context) {
  is_measured_ = resumable_ = false;
  switch (std::exchange(next_phase_, Phase::kNewton)) {
    case Phase::kNewton:
      run_newton(limit, context);
      break;
    case Phase::kDualAscent:
      run_dual_ascent(context);
      break;
    case Phase::kRowSpace:
      if (!run_in_row_space(limit, context)) run_newton(limit, context);
      break;
    case Phase::kInteriorPoint:
      if (run_interior_point(limit, context)) break;
      next_phase_ = Phase::kInteriorPoint;  // the point stays where it was until that ends
      return;
  }
  record_check(context);
}

void LinearModelSolver::run_newton(Index limit, Context& context) {
  const double start = context.work();
  const Index factorizations = engine_.factorizations();
  check_.phase = "newton";
  check_.iteration +=
      engine_.run({limit, start + kBurstWork, LinearModelTuning::kAim / error_}, context);
  check_.factorizations += engine_.factorizations() - factorizations;
  passes_ += (context.work() - start) / problem().design->pass_work();
  measured_ = engine_.measure_point(context);
  is_measured_ = true;
}

// If it converges, a ρ of zero leaves its multipliers as they are for the check.
void LinearModelSolver::run_dual_ascent(Context& context) {
  const LinearProblem& p = problem();
  SparseLayout& layout = *engine_.restriction().layout();
  const Indices& columns = engine_.restriction().columns();
  BoxConjugate box = p.loss->box_conjugate().value_or(BoxConjugate{});
  if (p.loss->offset().size() > 0) box.kink -= p.loss->offset();
  const double pass =
      kSparseEntryWork * layout.entries() + kColumnWork * static_cast<double>(p.rows());
  const double passes =
      p.loss->smoothed() ? LinearModelTuning::kDualPasses : LinearModelTuning::kSquaredDualPasses;
  const DualAscentPoint found = ascend_dual(
      {layout.rows(context), length(layout.columns()), std::move(box), dual_start_, p.common_ridge,
       p.intercept, std::max(settings_.rtol, kLeastRtol), context.work() + passes * pass},
      context);
  Iterate next{Matrix::Zero(p.cols(), 1), Vector::Zero(1), p.loss->multipliers_for(found.dual)};
  next.coefficients.col(0)(columns) = found.coefficients.head(length(columns));
  if (p.intercept) next.offsets = found.coefficients.tail(1);
  if (p.loss->smoothed() && !found.converged)
    next.multipliers[p.rows()] = LinearModelTuning::kRhoAfterDual;
  check_.phase = "dual";
  ++check_.iteration;
  move_to(next, context);
}

// One burst. Returns whether it has ended; its point is then taken if it is a solution or a gain.
bool LinearModelSolver::run_interior_point(Index limit, Context& context) {
  if (!dual_qp_) {
    engine_.resist_all_outliers();
    dual_qp_ = std::make_unique<DualQp>(problem(), LinearModelTuning::kAim * settings_.rtol, bytes_,
                                        context);
  }
  const Check before = dual_qp_->check();
  dual_qp_->advance(limit, context);
  const Check after = dual_qp_->check();
  check_.phase = "interior-point";
  check_.iteration += std::max<Index>(after.iteration - before.iteration, 1);
  check_.factorizations += after.factorizations - before.factorizations;
  if (after.status == Status::kRunning) return false;

  const DualQp::Fit fit = std::exchange(dual_qp_, nullptr)->finish(context);
  move_to({fit.coefficients, fit.offsets, problem().loss->multipliers_for(fit.dual)}, context);
  if (!(measured_.objective - tolerance_.allowed(measured_.objective) <= best_.error()))
    move_to(best_.point(), context);
  watch_.reset_stall_count();
  return true;
}

bool LinearModelSolver::factorise_rows(Context& context) {
  constexpr double kShift = 1e-13;  // of the trace: centring makes X Xᵀ singular
  const Index rows = problem().rows();
  if (row_root_.size() > 0) return true;
  Cholesky factor;
  factor.reserve(rows);
  MatrixRef gram = factor.next_rows(rows);
  problem().design->row_gram(gram, context);
  gram.diagonal().array() += kShift * gram.trace();
  ++check_.factorizations;
  if (!factor.extend(rows, context)) return false;
  row_root_ = gram.triangularView<Eigen::Lower>();  // it was factorised in place
  return true;
}

// Under a ridge alone, W combines the rows of X. With X Xᵀ = L Lᵀ, the fit V to the matrix L has
// the same scores and the same norm as W = Xᵀ L⁻ᵀ V.
bool LinearModelSolver::run_in_row_space(Index limit, Context& context) {
  if (!factorise_rows(context)) return false;
  const LinearProblem& p = problem();
  const Index rows = p.rows();
  const Matrix& root = row_root_;
  LinearModelTuning tuning = tuning_;
  tuning.interior_point = false;
  LinearModelSolver reduced(
      {dense_features({root.data(), rows, rows, 1, rows}), p.loss, p.intercept}, bytes_, tuning,
      context);
  reduced.update({Vector::Zero(rows), {}, Vector::Constant(rows, p.common_ridge)});
  Settings settings = settings_;
  settings.rtol *= LinearModelTuning::kAim;
  reduced.begin(settings, nullptr, context);
  const Check& last = run_to_end(reduced, limit, context);
  check_.phase = "row-space";
  check_.iteration += std::max<Index>(last.iteration, 1);
  check_.factorizations += last.factorizations;

  Matrix coefficients(p.cols(), p.outputs());
  for (Index k = 0; k < p.outputs(); ++k) {
    Vector v = reduced.engine_.coefficients().col(k);
    for (Index i = rows - 1; i >= 0; --i)
      v[i] = (v[i] - root.col(i).tail(rows - 1 - i).dot(v.tail(rows - 1 - i))) / root(i, i);
    p.design->adjoint(v, coefficients.col(k), context);
  }
  const Vector centring = coefficients.transpose().lazyProduct(p.design->means());
  adopt(coefficients, reduced.engine_.intercepts() - centring, p.loss->multipliers(), context);
  return true;
}

void LinearModelSolver::describe_point() {
  check_.objective = measured_.objective + problem().loss->null_model().least_value;
  check_.gap =
      problem().concave() ? kUnknown : tolerance_.relative(measured_.gap, measured_.objective);
  check_.dual_residual = measured_.violation;
}

void LinearModelSolver::record_check(Context& context) {
  const Loss& loss = *problem().loss;
  describe_point();
  // Without a minimiser the dual point is infeasible as often as not, and then only the objective's
  // last gain tells that the end is near. The test comes second, as it may forget the last step.
  const double gain = best_.error() - measured_.objective;
  const bool near = std::min(measured_.gap, gain) <= tolerance_.allowed(loss.null_model().scale) ||
                    watch_.idle() >= LinearModelTuning::kPatience;
  Indices suspects;
  if (near && loss.recession_cause() && !problem().held)
    suspects = engine_.recession(LinearModelTuning::kSuspectSlack);
  error_ = suspects.empty() ? termination_error(context) : 1 / LinearModelTuning::kSuspectSlack;
  watch_.record(measured_.objective, error_, measured_.violation);
  check_.status = verdict(suspects);
  resumable_ = check_.status == Status::kSolved;
  if (check_.status != Status::kSolved && !(measured_.objective > best_.error())) {
    best_.offer({engine_.coefficients(), engine_.offsets(), loss.multipliers()},
                measured_.objective);
  }
}

double LinearModelSolver::kink_error() const {
  const Loss& loss = *problem().loss;
  if (!loss.smoothed()) return 0;
  return loss.smoothing(engine_.restriction().scores()).complementarity /
         (kKinkSlack * std::max(settings_.rtol, kLeastRtol));
}

// The gap is tested first, as it costs nothing more.
double LinearModelSolver::termination_error(Context& context) {
  if (problem().concave()) {
    // A column's terms are at most twice its norm times the gradient's. That spares a large set.
    const double share = std::max(kConcaveSlack * settings_.rtol, kSlopeSlack * kLeastRtol);
    if (measured_.outside > 2 * share) return measured_.outside / share;
    return std::max(engine_.stationarity(share, context), kink_error());
  }
  const double gap = measured_.gap;
  if (tolerance_.suffices(gap)) return 0;
  const double ratio = gap == 0 ? 0.0 : gap / tolerance_.allowed(measured_.objective);
  const bool only_ridge = problem().smooth && problem().held;
  if (!(ratio <= 1)) return only_ridge ? std::sqrt(ratio) : ratio;  // in proportion to the slopes
  const double share = kSlopeSlack * std::max(settings_.rtol, kLeastRtol);
  return std::max(engine_.stationarity(share, context), kink_error());
}

Status LinearModelSolver::verdict(const Indices& suspects) {
  if (std::isnan(error_)) return Status::kNumericalError;
  const bool stalled = watch_.idle() > LinearModelTuning::kPatience;
  if (!suspects.empty()) {
    if (++suspicions_ <= LinearModelTuning::kPatience && !stalled &&
        engine_.recession(LinearModelTuning::kCertainSlack).empty()) {
      engine_.take_exact_steps(true);
      return Status::kRunning;
    }
    receding_columns_ = suspects;
    return Status::kStalled;
  }
  if (error_ <= 1) return Status::kSolved;
  if (newton_is_stuck(stalled)) {
    next_phase_ = Phase::kInteriorPoint;
    dual_qp_tried_ = true;
    return Status::kRunning;
  }
  const bool creeping =
      problem().loss->smoothed() && watch_.idle() <= LinearModelTuning::kKinkPatience;
  return stalled && !creeping ? Status::kStalled : Status::kRunning;
}

// A loss that is linear on most rows has a singular model once the support outnumbers the others.
// Newton's steps are then expensive and short.
bool LinearModelSolver::newton_is_stuck(bool stalled) const {
  if (!tuning_.interior_point || dual_qp_tried_ || settings_.method != Method::kAuto) return false;
  const bool crowded = check_.gap > LinearModelTuning::kFarGap &&
                       passes_ >= LinearModelTuning::kCrowdedPasses &&
                       static_cast<double>((engine_.coefficients().array() != 0).count()) >
                           LinearModelTuning::kCrowded * static_cast<double>(problem().rows());
  const bool above_rounding = check_.gap > LinearModelTuning::kRoundingGap ||
                              settings_.rtol > LinearModelTuning::kRoundingGap;
  return (crowded || (stalled && above_rounding)) && DualQp::suits(problem(), bytes_);
}

void LinearModelSolver::rewind(bool /*failed*/, Context& context) {
  dual_qp_.reset();
  if (is_measured_ && measured_.objective <= best_.error()) return;
  move_to(best_.error() < kInfinity ? best_.point() : null_iterate(), context);
  describe_point();
}

std::string LinearModelSolver::advice() const {
  constexpr Index kMostNamed = 10;
  if (receding_columns_.empty()) return {};
  const Loss& loss = *problem().loss;
  std::string text = "there is no minimiser: ";
  if (loss.null_model().absent) {
    return text +
           "a class has no weight, or no count is above 0, so an intercept falls without end. "
           "Leave that class out, or pass intercept=False";
  }
  text += loss.recession_cause();
  text += problem().concave() ? ", and the penalty is flat there. Give ridge a positive value"
                              : ". Give ridge or lam a positive value";
  text += ", or drop those columns";
  for (Index k = 0; k < length(receding_columns_) && receding_columns_[k] >= 0; ++k) {
    if (k == kMostNamed) return text + ", ...";
    text += (k == 0 ? ": " : ", ") + std::to_string(receding_columns_[k]);
  }
  return text;
}

LinearPoint LinearModelSolver::point() const {
  const LinearProblem& p = problem();
  LinearPoint point{engine_.coefficients(), engine_.intercepts() + p.loss->null_model().levels,
                    p.loss->multipliers()};
  if (!p.loss->ignores_common_shift()) return point;
  point.intercepts.array() -= point.intercepts.mean();
  if (p.smooth && !p.ridge.any())
    point.coefficients.colwise() -= Vector(point.coefficients.rowwise().mean());
  return point;
}

void LinearModelSolver::read(LinearSolution& solution) const {
  solution.point = point();
  solution.correlations = engine_.correlations();
  solution.row_slopes =
      problem().loss->smoothed() ? Vector(engine_.restriction().gradient()) : Vector();
}

}  // namespace admm
