#include "regression/lasso/solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

std::shared_ptr<Design> prepared(std::shared_ptr<Design> design, const LassoTuning& tuning) {
  if (tuning.sketch) design->ask_for_sketch();
  return design;
}

}  // namespace

LassoSolver::LassoSolver(LassoData data, double bytes, const LassoTuning& tuning, Context& context)
    : tuning_(tuning),
      design_(prepared(std::move(data.design), tuning)),
      row_weights_(std::move(data.row_weights)),
      intercept_(data.intercept),
      response_(centre_response(data.response, row_weights_, intercept_)),
      engine_(design_, response_.values, context),
      costs_(*design_, tuning.factorise ? bytes : 0.0) {}

void LassoSolver::update(const LassoUpdate& changes) {
  const double lam = changes.lam.value_or(lam_);
  const double ridge = changes.ridge.value_or(engine_.point().ridge);
  require(lam >= 0 && lam < kInfinity, "lam must be finite and at least 0");
  require(ridge >= 0 && ridge < kInfinity, "ridge must be finite and at least 0");
  if (const auto& weights = changes.weights; weights && weights->size() > 0) {
    require(weights->size() == design_->cols() && (weights->array() >= 0).all(),
            "weights must have one entry for each column, of at least 0");
  }
  if (const auto& weights = changes.ridge_weights; weights && weights->size() > 0) {
    require(weights->size() == design_->cols() && weights->allFinite() && weights->minCoeff() >= 0,
            "the ridge must have one finite entry for each column, of at least 0");
  }
  if (changes.response) {
    CentredResponse response = centre_response(*changes.response, row_weights_, intercept_);
    engine_.set_response(response.values);
    response_ = std::move(response);
  }
  lam_ = lam;
  if (changes.ridge_weights) engine_.set_ridge_weights(*changes.ridge_weights);
  if (changes.weights) weights_ = *changes.weights;
  if (weights_.size() == 0) {
    thresholds_.setConstant(design_->cols(), lam);
  } else {
    thresholds_ = (weights_.array() < kInfinity).select(lam * weights_, weights_);
  }
  engine_.set_penalty(thresholds_, ridge, changes.positive.value_or(engine_.point().positive));
}

void LassoSolver::begin(const Settings& settings, const LassoStart* start, Context& context,
                        Index solves_ahead) {
  const double zero_objective = std::pow(engine_.point().response_norm, 2) / 2;
  settings_ = settings;
  solves_ahead_ = solves_ahead;
  tolerance_ = GapTolerance(settings, zero_objective);
  penalty_ = Penalty(settings, default_rho());
  watch_ = StallWatch();
  best_.clear();
  admm_.reset();
  check_ = {};
  stage_ = kInfinity;
  nearly_solved_ = false;

  start ? engine_.set_point(start->x) : engine_.clear_point();
  if (settings.plain && start && start->multiplier) engine_.set_multiplier(*start->multiplier);
  measure_point(context);
  if (tuning_.discard_bad_start && !settings.plain && measured_.support > 0 &&
      !(measured_.objective < zero_objective)) {
    engine_.clear_point();
    measure_point(context);
  }
  record_check();
}

double LassoSolver::default_rho() const {
  if (!settings_.plain) return by_admm() ? LassoTuning::kAdmmRho : LassoTuning::kProximalWeight;
  const double mean_square = design_->cols() > 0 ? design_->squared_norms().mean() : 0.0;
  return mean_square > 0 ? mean_square : 1.0;
}

const Check* LassoSolver::schedule_input() const {
  return penalty_.scheduled() && check_.iteration > 0 ? &check_ : nullptr;
}

void LassoSolver::advance(Index limit, std::optional<double> rho, Context& context) {
  if (admm_ && penalty_.by_default_rule()) rho = RhoRule().balanced(check_);
  if (rho) penalty_.move_to(*rho);
  if (settings_.plain) {
    run_textbook_admm(limit, context);
  } else if (by_admm()) {
    run_admm(select_working_set(context), limit, context);
  } else {
    run_rounds(limit, context);
  }
  measure_point(context);
  record_check();
}

void LassoSolver::run_rounds(Index limit, Context& context) {
  const Index first = check_.iteration;
  const double last_work = context.work() + kBurstWork;
  // On a path the first round is mostly the last.
  const bool estimates = !penalty_.scheduled() && (solves_ahead_ == 0 || first > 0);
  do {
    run_newton(select_working_set(context), limit - (check_.iteration - first), context);
  } while (estimates && check_.iteration - first < limit && context.work() < last_work &&
           estimate_point(context));
}

// Returns whether an estimate shows that another round is needed, and can choose its columns.
bool LassoSolver::estimate_point(Context& context) {
  const std::optional<LassoMeasure> estimated = engine_.estimate(context);
  if (!estimated || passes(*estimated)) return false;
  if (stage_ == 1 && !(estimated->objective < measured_.objective)) return false;
  measured_ = *estimated;
  return true;
}

LassoPlan LassoSolver::select_working_set(Context& context) {
  double stage = std::min(LassoTuning::kSlowestStageStep * stage_,
                          LassoTuning::kStageStep * measured_.overshoot);
  if (!(tuning_.continuation && stage > LassoTuning::kLastStage && stage < kInfinity)) stage = 1;
  if (stage > 1 || stage_ > 1) watch_.reset_stall_count();  // a stage has another objective
  stage_ = stage;
  const LassoPlan plan = engine_.select(stage, costs_.quota(measured_.support), context);
  const bool completes =
      tuning_.complete_gram && !by_admm() &&
      costs_.completes_gram(engine_, plan.sweep_work, rounds_ahead(), solves_ahead_);
  return completes ? engine_.select_all(stage, context) : plan;
}

// At least this one, one for each later stage, and one for each later solve.
double LassoSolver::rounds_ahead() const {
  return 1 - std::log(stage_) / std::log(LassoTuning::kStageStep) +
         static_cast<double>(solves_ahead_);
}

Burst LassoSolver::burst(Index iterations, double work, double reduction) const {
  constexpr double kAim = LassoTuning::kGapAim;
  return {iterations,
          work,
          reduction,
          kAim * settings_.rtol,
          kAim * tolerance_.allowed(0),
          settings_.atol > 0 ? kInfinity : std::sqrt(settings_.rtol)};
}

void LassoSolver::run_newton(const LassoPlan& plan, Index limit, Context& context) {
  const double gap = tolerance_.relative(measured_.gap, measured_.objective);
  if (tuning_.finish_by_cg && gap < LassoTuning::kNearlySolved && solves_ahead_ == 0 &&
      !std::exchange(nearly_solved_, true)) {
    costs_.forget_cg_work();
  }
  const Index steps = std::min(limit, LassoTuning::kNewtonBurst);
  const double start = context.work();
  const double cg_budget = costs_.work_before_factor(plan, measured_.support, rounds_ahead());
  double reduction = stage_ > 1 ? LassoTuning::kRoughReduction : 0.0;
  if (cg_budget == 0) {
    const Burst goal = burst(steps, start + plan.gram_work + kBurstWork, reduction);
    const bool single = tuning_.single_gram && costs_.single_precision_pays(plan, solves_ahead_);
    const Precision precision = single ? Precision::kSingle : Precision::kDouble;
    count("newton", engine_.newton(penalty_.value(), precision, goal, context));
    costs_.forget_cg_work();
    return;
  }
  if (stage_ == 1 && plan.new_violators > 0) {
    const bool few = static_cast<double>(plan.new_violators) <=
                     LassoTuning::kFewViolators * static_cast<double>(measured_.support);
    reduction = few ? LassoTuning::kFineReduction : LassoTuning::kRoughReduction;
  }
  const Burst goal = burst(steps, start + std::min(cg_budget, kBurstWork), reduction);
  count("newton-cg", engine_.newton_cg(penalty_.value(), goal, context));
  costs_.record_cg(plan, context.work() - start);
}

AdmmSettings LassoSolver::admm_settings(double default_relax) const {
  const double tau = settings_.tau.value_or(1);
  return {penalty_.value(), tau, settings_.relax.value_or(tau == 1 ? default_relax : 1.0)};
}

void LassoSolver::run_admm(const LassoPlan& plan, Index limit, Context& context) {
  const Burst goal{std::min(limit, costs_.admm_burst(plan.size, check_.iteration)),
                   context.work() + plan.gram_work + kBurstWork,
                   stage_ > 1 ? LassoTuning::kRoughReduction : 0.0};
  admm_ =
      engine_.scaled_admm(admm_settings(LassoTuning::kAdmmRelax), costs_.fits(plan), goal, context);
  count("admm", *admm_);
}

void LassoSolver::run_textbook_admm(Index limit, Context& context) {
  const Index order = std::min(design_->rows(), design_->cols());
  const Burst goal{std::min(limit, costs_.admm_burst(order, check_.iteration)),
                   context.work() + kBurstWork};
  admm_ = engine_.plain_admm(admm_settings(1), goal, context);
  count("admm", *admm_);
}

void LassoSolver::count(const char* phase, const Progress& progress) {
  check_.phase = phase;
  check_.iteration += progress.iterations;
  check_.factorizations += progress.factorizations;
}

void LassoSolver::measure_point(Context& context) {
  measured_ = engine_.measure_point(settings_.rtol, context);
  context.spend(static_cast<double>(design_->cols()));
}

void LassoSolver::record_check() {
  watch_.record(measured_.objective, measured_.gap, measured_.violation);
  check_.status = verdict();
  describe_point();
  if (check_.status != Status::kSolved && check_.status != Status::kNumericalError)
    best_.offer(point(), measured_.objective);
}

void LassoSolver::describe_point() {
  check_.objective = measured_.objective;
  check_.gap = tolerance_.relative(measured_.gap, measured_.objective);
  check_.primal_residual = admm_ ? admm_->primal_residual : 0.0;
  check_.dual_residual = admm_ ? admm_->dual_residual : measured_.dual_residual;
  check_.primal_scale = admm_ ? admm_->primal_scale : 1.0;
  check_.dual_scale = admm_ ? admm_->dual_scale : 1.0;
  penalty_.describe(check_);
}

// The gap is about the square of the coefficients' error, so their own test has the root of rtol.
bool LassoSolver::passes(const LassoMeasure& measured) const {
  return tolerance_.suffices(measured.gap) ||
         (measured.gap <= tolerance_.allowed(measured.objective) &&
          measured.stationarity <= std::sqrt(settings_.rtol));
}

Status LassoSolver::verdict() const {
  if (std::isnan(measured_.gap)) return Status::kNumericalError;
  if (passes(measured_)) return Status::kSolved;
  const Index patience = by_admm() && measured_.violation > measured_.noise
                             ? LassoTuning::kAdmmPatience
                             : LassoTuning::kNewtonPatience;
  return !settings_.plain && watch_.idle() > patience ? Status::kStalled : Status::kRunning;
}

void LassoSolver::rewind(bool failed, Context& context) {
  measure_point(context);  // an interruption may have come between a burst and its check
  const bool is_best = measured_.objective <= best_.error() && !std::isnan(measured_.gap);
  if (!is_best && (failed || !settings_.plain)) {
    best_.error() < kInfinity ? engine_.set_point(best_.point()) : engine_.clear_point();
    admm_.reset();
    measure_point(context);
  }
  describe_point();
}

void LassoSolver::read(LassoSolution& solution) const {
  const bool iterates = settings_.plain && admm_;
  solution.z = point();
  solution.y = iterates ? engine_.multiplier() : engine_.point().correlation;
  if (solution.x)
    *solution.x = iterates && check_.status != Status::kSolved ? engine_.admm_x() : point();
  solution.intercept = intercept_ ? response_.mean - design_->means().dot(point()) : 0.0;
}

}  // namespace admm
