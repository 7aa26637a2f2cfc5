// The course of a cone program's solve.
#include <utility>

#include "conic/solver.hpp"
#include "solving/too_large.hpp"

namespace admm {

// The plan: each phase that applies runs in its turn, until one gives a verdict. While a verdict is
// held, only the phases that could overturn or confirm it apply.
bool ConicSolver::applies(Phase phase, Context& context) {
  const bool automatic = settings_.method == Method::kAuto;
  const bool open = course_.held == Status::kRunning;
  const auto interior = [&] {
    return settings_.method != Method::kAdmm && interior_point_fits(context);
  };
  switch (phase) {
    case Phase::kCliques:
      return split_ && interior();
    case Phase::kAdmm:
      return open && !(automatic && admm_trial_work(context) > 0) && !interior();
    case Phase::kAdmmTrial:
      return open && automatic && (course_.trial_work = admm_trial_work(context)) > 0;
    case Phase::kWarmInteriorPoint:
      return open && tuning.warm_interior_point && course_.warm && interior();
    case Phase::kInteriorPoint:
      return open && interior();
    case Phase::kLinearRows:
      return tuning.linear_rows && data_.cones.linear() > 0 &&
             (open || course_.held == Status::kPrimalInfeasible);
    case Phase::kRecession:
      return open && tuning.recession && !course_.recession_tried && !data_.p.view().absent();
    case Phase::kRebalancing:
      return course_.lopsided && interior();
    case Phase::kRescaling:
      return open && tuning.rescaling && interior();
    case Phase::kRelaxation:
      return open && tuning.relaxation && interior();
    case Phase::kLastAdmm:
      return open && tuning.last_admm && automatic && !course_.runs_admm;
    default:
      return phase == Phase::kEnd;
  }
}

void ConicSolver::next_phase(Context& context) {
  Phase next = course_.phase;
  if (course_.restarts) {
    formulate({}, false, context);
    course_.rebalancings = 0;
    course_.restarts = false;
    course_.warm = course_.lopsided = false;
    next = Phase::kStart;
  } else if (next == Phase::kRebalancing) {
    next = Phase::kRecession;  // so that it can repeat
  }
  do {
    next = static_cast<Phase>(static_cast<int>(next) + 1);
    if (split_ && next > Phase::kCliques) {
      formulate({}, false, context);
      course_.warm = false;
    }
  } while (!applies(next, context));
  course_.phase = next;
  course_.phase_started = course_.phase_ended = false;
}

bool ConicSolver::schur_fits() const {
  const double entries = formulation_->engine().problem().layout.block_entries;
  const auto rows = static_cast<double>(formulation_->data().rows());
  const bool modest = entries < tuning.schur_entries + tuning.schur_entries_per_row * rows;
  return (modest || settings_.method == Method::kAlm) &&
         tuning.schur_bytes * entries < factor_bytes;
}

bool ConicSolver::interior_point_fits(Context& context) {
  constexpr double kAlwaysFits = 1e6;
  ConicEngine& engine = formulation_->engine();
  const double entries = engine.problem().layout.block_entries;
  double bytes = tuning.schur_bytes * entries;
  if (schur_fits()) {
    const double most = tuning.most_factor_price * (engine.problem().product_work() + entries);
    bytes = engine.interior_point(most, context).costs().bytes;
    if (bytes < std::max(factor_bytes, kAlwaysFits)) return true;
  }
  if (settings_.method == Method::kAlm) {
    throw FactorTooLarge("method='alm'", bytes, "; 'auto' and 'admm' do without it");
  }
  return false;
}

// The work of an interior-point step, if that is large enough to try ADMM first. Else zero.
double ConicSolver::admm_trial_work(Context& context) {
  if (!tuning.admm_trial || course_.tried_admm || !schur_fits()) return 0;
  const ConicProblem& problem = formulation_->engine().problem();
  const double blocks = problem.layout.block_work;
  const double iteration = problem.layout.projection_work + 5 * problem.product_work();
  if (blocks > 0) return blocks > tuning.admm_trial_price * iteration ? blocks : 0.0;
  if (!interior_point_fits(context)) return 0;
  const FactorCosts costs = formulation_->engine().interior_point().costs();
  return costs.price() > tuning.admm_trial_factor_price ? costs.factor_work : 0.0;
}

void ConicSolver::start_phase(Context& context) {
  const Phase phase = course_.phase;
  if (phase == Phase::kLinearRows) {
    start_linear_rows(context);
  } else if (phase == Phase::kRecession) {
    start_recession(point_.x, context);
  } else if (phase == Phase::kAdmm || phase == Phase::kAdmmTrial || phase == Phase::kLastAdmm) {
    if (local_best_.error() < kInfinity) formulation_->engine().set_point(local_best_.point());
    formulation_->engine().start_admm(factor_bytes, settings_, tuning, context);
    course_.watch = StallWatch(1 / 1.1);
    course_.runs_admm = true;
  } else {
    // A cold start forgets the balance and the scaling that earlier solves have left.
    if (phase == Phase::kInteriorPoint && (geometric_ || !balance_.neutral())) {
      formulate({}, false, context);
    }
    // A balance changes the units of variables by large factors, which Ruiz's scaling cannot undo.
    if (phase == Phase::kRebalancing) formulate(next_balance_, true, context);
    if (phase == Phase::kRescaling) formulate(balance_, !geometric_, context);
    if (phase == Phase::kRelaxation) relax(context);
    if (!interior_point_fits(context)) {
      course_.phase_ended = true;
      return;
    }
    const bool warm =
        course_.warm && (phase == Phase::kWarmInteriorPoint || phase == Phase::kCliques);
    if (warm && local_best_.error() < kInfinity)
      formulation_->engine().set_point(local_best_.point());
    formulation_->engine().start_interior_point(warm, settings_, tuning, context);
    course_.rebalancings += phase == Phase::kRebalancing;
    course_.lopsided = course_.runs_admm = false;
  }
  course_.phase_started = true;
}

// Constraints without an interior have unbounded multipliers, which an interior-point method
// follows until no digits are left. Widening each cone by far less than the test allows bounds
// them. A cone's size is that of its b, unless the origin is so far that all slacks are smaller.
void ConicSolver::relax(Context& context) {
  formulate(balance_, false, context);
  const ConicData& data = formulation_->data();
  ConicEngine& engine = formulation_->engine();
  const ConicProblem& problem = engine.problem();
  Vector sizes = data.b.cwiseAbs(), roundings = data.b.unaryExpr(&rounding_of);
  Vector slacks = Vector::Zero(length(problem.parts));
  for (Index i = data.cones.linear(); i < data.rows(); ++i) {
    double& most = slacks[problem.row_part(i)];
    most = std::max(most, std::abs(best_.point().s[i]) / problem.s_unit[i]);
  }
  for (Index i = 0; i < data.rows(); ++i) {
    sizes[i] = std::min(sizes[i], slacks[problem.row_part(i)] * problem.s_unit[i]);
  }
  sizes = tuning.relaxed_tolerance * settings_.rtol * sizes + tuning.relaxed_rounding * roundings;
  tie_largest(problem.curved, sizes);
  engine.widen(sizes);
  stale_ = Stale::kVectors;  // for the next solve
}

const Check* ConicSolver::schedule_input() const {
  if (by_qp_) return qp_->schedule_input();
  if (!course_.phase_started || course_.phase_ended || runs_aside()) return nullptr;
  ConicEngine& engine = formulation_->engine();
  return course_.runs_admm ? engine.admm().schedule_input()
                           : engine.interior_point().schedule_input();
}

// Choosing a phase can order a matrix, so it is left to the burst that needs it.
void ConicSolver::advance(Index limit, std::optional<double> rho, Context& context) {
  if (by_qp_) {
    qp_->advance(limit, rho, context);
    return;
  }
  paused_ = true;
  while (!runs_aside() && check_.status == Status::kRunning &&
         (course_.phase_ended || !course_.phase_started)) {
    if (course_.phase_ended) next_phase(context);
    if (course_.phase == Phase::kEnd) {
      conclude(context);
    } else {
      start_phase(context);
    }
  }
  if (runs_aside()) {
    side_burst(limit, context);
  } else if (check_.status == Status::kRunning) {
    const bool stalled =
        course_.runs_admm ? admm_burst(limit, rho, context) : interior_point_burst(rho, context);
    check_.factorizations += formulation_->engine().take_factorizations();
    local_warm_ = true;
    if (!seek_verdict(context) && stalled) end_phase(context);
    describe(check_.phase, check_.rho);
  }
  const Status status = check_.status;
  paused_ = status == Status::kRunning;
  warm_ = paused_ || status == Status::kSolved || status == Status::kStalled;
  local_warm_ = local_warm_ && warm_;
}

void ConicSolver::check_engine(Context& context) {
  const double margin = split_ ? tuning.clique_margin : 1.0;
  course_.before = local_.residuals;
  formulation_->engine().read(local_);
  point_current_ = false;
  ConicTermination& test = formulation_->test();
  test.judge(margin * settings_.rtol, margin * settings_.atol, local_, context);
  if (local_.passes() && course_.runs_admm) {
    // ADMM's slack has the rounding error of y / ρ, which may be far larger than the slack's own.
    test.move_into_cones(local_, context);
    test.judge(margin * settings_.rtol, margin * settings_.atol, local_, context);
  }
  local_best_.offer(local_, local_.error);
}

// Each of these returns whether its method has stalled.
bool ConicSolver::admm_burst(Index limit, std::optional<double> rho, Context& context) {
  ConicEngine& engine = formulation_->engine();
  check_.iteration += engine.admm_burst(limit, rho, context);
  check_engine(context);
  describe("admm", engine.admm().rho());
  engine.admm().note(check_);
  if (std::isnan(local_.error)) return true;
  if (course_.phase == Phase::kAdmmTrial) return course_.tried_admm = admm_trial_is_lost();
  course_.watch.record_errors(local_.error, local_.norm_error);
  return course_.watch.idle() >=
         (course_.phase == Phase::kAdmm ? tuning.admm_patience : tuning.last_admm_patience);
}

// At its rate over the second half of its work, would ADMM finish before the other method?
bool ConicSolver::admm_trial_is_lost() {
  auto& errors = course_.trial_errors;
  const double whole = tuning.usual_steps * course_.trial_work;
  const double now = formulation_->engine().admm().work();
  double error = local_.norm_error > 1 ? local_.norm_error : local_.error;
  if (!errors.empty()) error = std::min(error, errors.back().second);
  errors.emplace_back(now, error);
  if (now < tuning.trial_share * whole) return false;
  const auto [then, before] = errors[(errors.size() - 1) / 2];
  return now > 2 * whole || !(std::log(error) * (now - then) < whole * std::log(before / error));
}

bool ConicSolver::interior_point_burst(std::optional<double> rho, Context& context) {
  ConicInteriorPoint& method = formulation_->engine().interior_point();
  formulation_->engine().interior_point_step(rho, false, context);
  ++check_.iteration;
  check_engine(context);
  if (local_.passes() && tuning.polishing && settings_.atol == 0) polish(context);
  const Phase phase = course_.phase;
  describe(phase == Phase::kCliques       ? "cliques"
           : phase == Phase::kRebalancing ? "rebalancing"
           : phase == Phase::kRescaling   ? "rescaling"
           : phase == Phase::kRelaxation  ? "relaxation"
                                          : "alm",
           method.rho());
  method.note(check_);
  return method.stalled();
}

// Each point is kept only if it passes.
void ConicSolver::polish(Context& context) {
  ConicEngine& engine = formulation_->engine();
  JudgedConicPoint kept = local_;
  const auto step = [&](bool centring) {
    engine.interior_point_step(std::nullopt, centring, context);
    check_engine(context);
    if (local_.error <= (centring ? 1.0 : kept.error)) kept = local_;
  };
  const bool cheap = engine.interior_point().step_work() < tuning.cheap_step;
  const int steps = (cheap ? 2 : 1) * tuning.polish_steps;
  for (int k = 0; k < steps && local_.error > tuning.polish_aim; ++k) step(false);
  if (cheap) {
    for (int k = 0; k < tuning.polish_steps; ++k) step(true);
  }
  local_ = std::move(kept);
}

}  // namespace admm
