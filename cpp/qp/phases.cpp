// The course of a QP's solve.
#include <utility>

#include "qp/idle_limits.hpp"
#include "qp/solver.hpp"

namespace admm {

// The plan: each phase that applies runs in its turn, until one gives a verdict.
bool QpSolver::applies(Phase phase) {
  const bool automatic = settings_.method == Method::kAuto;
  const bool factorises = settings_.method != Method::kAdmm && !engine_->iterative();
  switch (phase) {
    case Phase::kWarmActiveSet:
      return tuning.warm_active_set && course_.warm && !engine_->iterative();
    case Phase::kAdmm:
      return !factorises;
    case Phase::kAdmmTrial:
      return automatic && factorises && tries_admm();
    case Phase::kInteriorPoint:
      return factorises;
    case Phase::kWithoutIdleLimits:
      return tuning.drops_idle_limits && factorises && drop_idle_limits();
    case Phase::kRescaling:
      return tuning.rescaling && factorises;
    case Phase::kRescaledInteriorPoint:
      return rescaled_ && factorises;
    case Phase::kEnd:
      return true;
    default:  // begin() chooses the dense method, before there is an engine
      return false;
  }
}

bool QpSolver::tries_admm() const {
  return tuning.admm_trial && engine_->problem().p_size > 0 &&
         engine_->costs().price() > tuning.admm_trial_price;
}

void QpSolver::next_phase() {
  do {
    course_.phase = static_cast<Phase>(static_cast<int>(course_.phase) + 1);
  } while (!applies(course_.phase));
  course_.phase_started = false;
}

void QpSolver::start_phase(Context& context) {
  constexpr double kUsualGain = 1 / 1.1;
  const Phase phase = course_.phase;
  course_.watch = StallWatch(phase == Phase::kAdmmTrial ? 1 / tuning.admm_trial_gain : kUsualGain);
  if (best_.error() < kInfinity) engine_->set_point(best_.point().x, best_.point().y);
  if (phase == Phase::kAdmm || phase == Phase::kAdmmTrial) {
    const bool polishes =
        tuning.admm_polishing && phase != Phase::kAdmmTrial && !engine_->iterative();
    course_.admm_polish_work = polishes ? 2 * engine_->costs().factor_work : kInfinity;
    engine_->start_admm(settings_, tuning, context);
  } else if (phase == Phase::kInteriorPoint || phase == Phase::kWithoutIdleLimits) {
    engine_->start_interior_point(settings_, tuning, 0.0);
  } else if (phase == Phase::kRescaledInteriorPoint) {
    // A slightly indefinite P may be why the first run has stalled.
    const double false_curvature =
        data_.view().indefiniteness * static_cast<double>(data_.cols()) * engine_->problem().p_size;
    engine_->start_interior_point(settings_, tuning, false_curvature);
  }
  course_.phase_started = true;
}

const Check* QpSolver::schedule_input() const {
  if (!course_.phase_started || side_solver_) return nullptr;
  if (course_.phase == Phase::kAdmm) {
    const bool polishes = engine_->admm().work() > course_.admm_polish_work;
    return polishes ? nullptr : engine_->admm().schedule_input();
  }
  return runs_interior_point() ? engine_->interior_point().schedule_input() : nullptr;
}

bool QpSolver::runs_interior_point() const {
  return course_.phase == Phase::kInteriorPoint || course_.phase == Phase::kWithoutIdleLimits ||
         course_.phase == Phase::kRescaledInteriorPoint;
}

// The engine gets the limits in `new_lower_` and `new_upper_`, for this solve.
void QpSolver::load_moved_limits() {
  QpView moved = data_.view();
  moved.lower = new_lower_.data();
  moved.upper = new_upper_.data();
  engine_->load_vectors(moved);
  engine_changes_.vectors = true;
}

// Returns whether there are any.
bool QpSolver::drop_idle_limits() {
  const EntrySizes& sizes = purifier_.termination().sizes(data_.view());
  const Index m = data_.rows(), count = data_.lower.size();
  IdleLimits limits(sizes.parts);
  for (Index i = 0; i < count; ++i) {
    const double entry = i < m ? sizes.a_rows[i] : 1.0;
    const double lower = data_.lower[i], upper = data_.upper[i];
    limits.add(i, std::abs(lower) / entry,
               lower < 0 && lower < upper ? std::optional(i) : std::nullopt);
    limits.add(i, std::abs(upper) / entry,
               upper > 0 && lower < upper ? std::optional(count + i) : std::nullopt);
  }
  const Indices idle = limits.find(0);
  if (idle.empty()) return false;
  new_lower_ = data_.lower;
  new_upper_ = data_.upper;
  for (const Index k : idle) (k < count ? new_lower_[k] : new_upper_[k - count]) *= kInfinity;
  load_moved_limits();
  course_.relaxations = 0;
  return course_.without_idle_limits = true;
}

void QpSolver::advance(Index limit, std::optional<double> rho, Context& context) {
  const bool dense = course_.phase == Phase::kDense;
  paused_ = !dense;
  if (side_solver_) {
    side_burst(limit, context);
  } else if (!dense || !dense_burst(limit, context)) {
    if (!course_.phase_started) start_phase(context);
    const bool finished = engine_burst(limit, rho, context);
    const bool open = check_.status == Status::kRunning && !side_solver_;
    if (open && course_.phase_started && settles(finished)) accept_or_seek_ray(context);
    if (finished) next_phase();
    const Index total = engine_->problem().system.factorizations();
    check_.factorizations += total - std::exchange(counted_factorizations_, total);
  }
  if (check_.status == Status::kRunning && course_.phase == Phase::kEnd && !side_solver_) {
    // The objective can keep the multipliers from settling on a ray. Without it, they do.
    constexpr double kAboveRounding = 1e-13;
    const Residuals& best = best_.point().residuals;
    if (!(best_.error() < kInfinity)) {
      check_.status = Status::kNumericalError;
    } else if (best.primal > kAboveRounding * best.primal_scale) {
      require_feasible_point(Status::kStalled, context);
    } else {
      check_.status = Status::kStalled;
    }
  }
  const Status status = check_.status;
  paused_ = status == Status::kRunning;
  warm_ = paused_ || status == Status::kSolved || status == Status::kStalled;
  stale_ = false;
}

// If the dense method abandons the problem, its steps are not counted, and this returns false.
bool QpSolver::dense_burst(Index limit, Context& context) {
  const DenseOutcome outcome =
      dense_failed_ ? DenseOutcome::kAbandoned : dense_->run(dense_aim(tolerance_), limit, context);
  if (outcome == DenseOutcome::kAbandoned) {
    dense_failed_ = true;
    load_engine(context);
    engine_->set_point(point_.x, point_.y);
    next_phase();
    paused_ = true;
    return false;
  }
  take_dense_point();
  check_.iteration += dense_->iterations();
  check_.factorizations += dense_->factorizations();
  describe("active-set", kUnknown);
  if (outcome == DenseOutcome::kSolved) {
    point_.error = 0;
    dense_failed_ = dense_->may_hide_conflict(tolerance_.rtol);  // if that is left undecided
    conclude_solved(dense_failed_, context);
  } else {
    certificate_ = dense_->certificate();
    check_.status = Status::kPrimalInfeasible;
  }
  return true;
}

// Returns whether the phase has ended.
bool QpSolver::engine_burst(Index limit, std::optional<double> rho, Context& context) {
  switch (course_.phase) {
    case Phase::kWarmActiveSet: {
      const double step = engine_->interior_point_work();
      const ActiveSetBudget budget{tuning.warm_full_steps, std::min(limit, tuning.warm_steps),
                                   tuning.warm_work * step, tuning.warm_work_if_closing_in * step};
      check_.iteration += engine_->active_set(budget, tolerance_.share, false, context);
      check_engine("active-set", engine_->active_set_rho());
      return true;
    }
    case Phase::kRescaling:
      rescaled_ = true;
      course_.without_idle_limits = false;
      course_.relaxations = 0;
      scale_engine(true, context);
      engine_->set_point(best_.point().x, best_.point().y);
      ++check_.iteration;
      check_engine("rescaling", kUnknown);
      return true;
    default:
      return runs_interior_point() ? interior_point_burst(rho, context)
                                   : admm_burst(limit, rho, context);
  }
}

bool QpSolver::admm_burst(Index limit, std::optional<double> rho, Context& context) {
  AdaptiveAdmm& admm = engine_->admm();
  if (admm.work() > course_.admm_polish_work) {
    const double work =
        std::max(tuning.admm_polish_share * admm.work(), 2 * engine_->costs().factor_work);
    constexpr Index kMostSteps = 1000;
    check_.iteration += engine_->active_set({0, std::min(limit, kMostSteps), work},
                                            tolerance_.share, true, context);
    course_.admm_polish_work = 2 * admm.work();
    check_engine("active-set", engine_->active_set_rho());
  } else {
    check_.iteration += engine_->admm_burst(limit, rho, context);
    check_engine("admm", admm.rho());
    admm.note(check_);
    if (std::isnan(point_.error)) return true;
    seek_certificates(context);
    polish(tuning.admm_polish_work, context);
  }
  course_.watch.record_errors(point_.error, point_.norm_error);
  const Index patience = course_.phase == Phase::kAdmm ? tuning.admm_patience : 1;
  return course_.watch.idle() >= patience;
}

bool QpSolver::interior_point_burst(std::optional<double> rho, Context& context) {
  InteriorPoint& method = engine_->interior_point();
  engine_->interior_point_step(rho, context);
  ++check_.iteration;
  check_engine(course_.phase == Phase::kWithoutIdleLimits ? "idle-limits" : "alm", method.rho());
  seek_certificates(context);
  if (!course_.phase_started) return false;
  if (engine_->costs().factor_work < tuning.most_polish_work) {
    polish(tuning.interior_point_polish_work, context);
  }
  method.note(check_, point_.norm_error);
  course_.watch.record_errors(point_.error, point_.norm_error);
  return course_.watch.idle() >= tuning.interior_point_patience ||
         method.refusals() >= tuning.refused_steps;
}

void QpSolver::check_engine(const char* phase, double rho) {
  course_.before = point_.residuals;
  engine_->read(point_.x, point_.y);
  purifier_.judge(data_.view(), tolerance_, point_);
  best_.offer(point_, point_.error);
  describe(phase, rho);
}

// A few active-set steps from a point that passes in norm. The better of the two points stays.
void QpSolver::polish(double always_below, Context& context) {
  const bool near = point_.norm_error <= 1 && check_.status == Status::kRunning && !side_solver_;
  if (!tuning.polishing || !near || engine_->iterative()) return;
  const double factor_work = engine_->costs().factor_work;
  const Index interval =
      engine_->problem().p_size > 0 ? tuning.curved_polish_checks : tuning.linear_polish_checks;
  const bool due = ++course_.near_checks >= interval * course_.polish_turn && !point_.passes();
  if (!due && factor_work >= always_below) return;
  if (due) course_.polish_turn *= 2;
  constexpr Index kFullSteps = 2, kSteps = 6;
  engine_->active_set({kFullSteps, kSteps, tuning.polish_factors * factor_work + tuning.cheap_work},
                      tolerance_.share, true, context);
  engine_->read(trial_.x, trial_.y);
  purifier_.judge(data_.view(), tolerance_, trial_);
  if (trial_.error <= point_.error) std::swap(point_, trial_);
  best_.offer(point_, point_.error);
  engine_->set_point(point_.x, point_.y);
  describe(check_.phase, check_.rho);
}

}  // namespace admm
