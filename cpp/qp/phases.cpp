// The course of a QP's solve: its phases, and the verdict after each burst.
#include <utility>

#include "qp/solver.hpp"

namespace admm {

// The plan: each phase that applies runs in its turn, until one gives a verdict.
bool QpSolver::applies(Phase phase) const {
  const bool automatic = settings_.method == Method::kAuto;
  const bool factorises = settings_.method != Method::kAdmm && !engine_->iterative();
  switch (phase) {
    case Phase::kWarmActiveSet:
      return tuning.warm_active_set && course_.warm && !engine_->iterative();
    case Phase::kAdmm:
      return !factorises && !rescaled_;
    case Phase::kAdmmTrial:
      return tuning.admm_trial && automatic && factorises && engine_->problem().p_size > 0 &&
             engine_->costs().price() > tuning.admm_trial_price;
    case Phase::kInteriorPoint:
      return factorises;
    case Phase::kRescaling:
      return tuning.rescaling && factorises;
    case Phase::kRescaledInteriorPoint:
      return rescaled_ && factorises;
    case Phase::kLastAdmm:
      return tuning.last_admm && automatic && (factorises || rescaled_);
    case Phase::kEnd:
      return true;
    default:  // begin() chooses the dense method, before there is an engine
      return false;
  }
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
  if (phase == Phase::kAdmm || phase == Phase::kAdmmTrial || phase == Phase::kLastAdmm) {
    const bool polishes =
        tuning.admm_polishing && phase != Phase::kAdmmTrial && !engine_->iterative();
    course_.admm_polish_work = polishes ? 2 * engine_->costs().factor_work : kInfinity;
    engine_->start_admm(settings_, tuning, context);
  } else if (phase == Phase::kInteriorPoint) {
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
  if (!course_.phase_started || feasibility_solver_) return nullptr;
  if (course_.phase == Phase::kAdmm) {
    const bool polishes = engine_->admm().work() > course_.admm_polish_work;
    return polishes ? nullptr : engine_->admm().schedule_input();
  }
  const bool interior =
      course_.phase == Phase::kInteriorPoint || course_.phase == Phase::kRescaledInteriorPoint;
  return interior ? engine_->interior_point().schedule_input() : nullptr;
}

void QpSolver::advance(Index limit, std::optional<double> rho, Context& context) {
  const bool dense = course_.phase == Phase::kDense;
  paused_ = !dense;
  if (feasibility_solver_) {
    feasibility_burst(limit, context);
  } else if (!dense || !dense_burst(limit, context)) {
    if (!course_.phase_started) start_phase(context);
    const bool finished = engine_burst(limit, rho, context);
    if (point_.passes() && !finds_hidden_ray(context)) {
      conclude_solved(purifier_.may_hide_conflict(data_.view(), point_, tolerance_.rtol), context);
    }
    if (finished) next_phase();
    const Index total = engine_->problem().system.factorizations();
    check_.factorizations += total - std::exchange(counted_factorizations_, total);
  }
  if (check_.status == Status::kRunning && course_.phase == Phase::kEnd && !feasibility_solver_) {
    check_.status = best_.error() < kInfinity ? Status::kStalled : Status::kNumericalError;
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
      const double work =
          tuning.warm_factors * engine_->costs().factor_work + 5 * tuning.cheap_work;
      check_.iteration +=
          engine_->active_set({tuning.warm_full_steps, std::min(limit, tuning.warm_steps), work},
                              tolerance_.share, false, context);
      check_engine("active-set", engine_->active_set_rho());
      return true;
    }
    case Phase::kRescaling:
      rescaled_ = true;
      engine_->load(data_.view(), factor_bytes, !engine_->geometric(), context);
      engine_->set_point(best_.point().x, best_.point().y);
      ++check_.iteration;
      check_engine("rescaling", kUnknown);
      return true;
    case Phase::kInteriorPoint:
    case Phase::kRescaledInteriorPoint:
      return interior_point_burst(rho, context);
    default:
      return admm_burst(limit, rho, context);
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
  const Index patience = course_.phase == Phase::kAdmm       ? tuning.admm_patience
                         : course_.phase == Phase::kLastAdmm ? tuning.last_admm_patience
                                                             : 1;
  return course_.watch.idle() >= patience;
}

bool QpSolver::interior_point_burst(std::optional<double> rho, Context& context) {
  InteriorPoint& method = engine_->interior_point();
  engine_->interior_point_step(rho, context);
  ++check_.iteration;
  check_engine("alm", method.rho());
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
  const bool near = point_.norm_error <= 1 && check_.status == Status::kRunning;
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

void QpSolver::seek_certificates(Context& context) {
  if (point_.passes()) return;
  const Residuals &now = point_.residuals, &before = course_.before;
  const bool stagnates = now.primal > tuning.quick_fall * before.primal;
  for (int k = 0; k < 2 && stagnates; ++k) {
    if (engine_->find_dual_ray(k, certificate_, context) &&
        purifier_.termination().proves_infeasible(data_.view(), point_.x.data(), certificate_) ==
            Proof::kSound) {
      check_.status = Status::kPrimalInfeasible;
      return;
    }
  }
  if (stagnates && tuning.absorbs_rounding && !settings_.plain) absorb_rounding();
  if (now.dual > tuning.quick_fall * before.dual) finds_primal_ray(context);
}

// Where P is flat and the objective falls, one more Newton step is a long one along that direction.
bool QpSolver::finds_hidden_ray(Context& context) {
  if (!tuning.ray_probe || engine_->iterative()) return false;
  if (!purifier_.may_hide_ray(data_.view(), point_)) return false;
  engine_->set_point(point_.x, point_.y);
  engine_->active_set({1, 1, 0}, tolerance_.share, course_.phase != Phase::kWarmActiveSet, context);
  return finds_primal_ray(context);
}

bool QpSolver::finds_primal_ray(Context& context) {
  const QpView qp = data_.view();
  const Parts& parts = purifier_.termination().sizes(qp).parts;
  if (!engine_->find_primal_ray(parts, qp.indefiniteness, certificate_, context)) return false;
  require_feasible_point(Status::kDualInfeasible, context);
  return true;
}

// Rows whose limits have been rounded to float32 can conflict by that rounding. The engine then
// gets limits that have moved towards the point, each by no more than its rounding.
void QpSolver::absorb_rounding() {
  constexpr double kNear = 1e2;  // in roundings
  const Index m = data_.rows();
  const auto miss = [&](Index i) {
    return point_.image[i] - std::clamp(point_.image[i], data_.lower[i], data_.upper[i]);
  };
  bool rounded = false;
  for (Index i = 0; i < m && !rounded; ++i) {
    const double size = std::abs(miss(i));
    const double rounding =
        size > 0 ? rounding_of(point_.image[i] > data_.upper[i] ? data_.upper[i] : data_.lower[i])
                 : 0.0;
    rounded = size * kNear > rounding && size < kNear * rounding;
  }
  if (!rounded) return;
  new_lower_ = data_.lower;
  new_upper_ = data_.upper;
  bool widened = false;
  for (Index i = 0; i < m; ++i) {
    const double below = rounding_of(data_.lower[i]) / 2, above = rounding_of(data_.upper[i]) / 2;
    if (data_.lower[i] == data_.upper[i]) {
      new_lower_[i] = new_upper_[i] += std::clamp(miss(i), -below, above);
    } else {
      new_lower_[i] -= below;
      new_upper_[i] += above;
      widened = widened || below + above > 0;
    }
  }
  QpView moved = data_.view();
  moved.lower = new_lower_.data();
  moved.upper = new_upper_.data();
  engine_->load_vectors(moved);
  engine_changes_.vectors = true;
  // The interior-point method has its own copy of the inequalities.
  if (widened && !std::exchange(course_.widened, true)) course_.phase_started = false;
}

void QpSolver::conclude_solved(bool may_hide_conflict, Context& context) {
  if (may_hide_conflict && tuning.feasibility) {
    require_feasible_point(Status::kSolved, context);
  } else {
    check_.status = Status::kSolved;
  }
}

// Far out, the constraints hold only to the rounding error of large terms. Their point nearest the
// origin settles whether they can hold at all.
void QpSolver::require_feasible_point(Status pending, Context& context) {
  course_.pending = pending;
  if (feasibility_ == Feasibility::kFeasible) {
    check_.status = pending;
  } else if (feasibility_ == Feasibility::kUndecided || !tuning.feasibility) {
    course_.ray_undecided = pending == Status::kDualInfeasible;
    check_.status = Status::kStalled;
  } else {
    feasibility_solver_ = least_norm_solver(context);
  }
}

std::unique_ptr<QpSolver> QpSolver::least_norm_solver(Context& context) {
  const Index n = data_.cols();
  const QpView qp = data_.view();
  const ColumnBuilder weights = least_norm_hessian(purifier_.termination().sizes(qp));
  const Vector zero = Vector::Zero(n);
  auto solver = std::make_unique<QpSolver>();
  solver->tuning = tuning;
  solver->tuning.feasibility = false;
  solver->factor_bytes = factor_bytes;
  solver->update({n, data_.rows(), MatrixView(weights.view(n)), qp.a, zero.data(), qp.lower,
                  qp.upper, 0.0, 0.0},
                 context);
  solver->begin(feasibility_settings(settings_), nullptr, context);
  return solver;
}

void QpSolver::feasibility_burst(Index limit, Context& context) {
  QpSolver& solver = *feasibility_solver_;
  const Status status = advance_aside(solver, limit, check_, context);
  describe("feasibility", kUnknown);
  if (status == Status::kRunning) return;
  if (status == Status::kPrimalInfeasible) {
    certificate_ = solver.certificate();
    check_.status = status;
  }
  feasibility_solver_.reset();
  if (status == Status::kPrimalInfeasible) return;
  feasibility_ = status == Status::kSolved ? Feasibility::kFeasible : Feasibility::kUndecided;
  require_feasible_point(course_.pending, context);
}

void QpSolver::follow(const QpPoint& iterate, Context& context) {
  const QpView qp = data_.view();
  point_.y = iterate.y;
  for (Index i = 0; i < point_.y.size(); ++i) {
    if (std::isinf(qp.limit(i, point_.y[i]))) point_.y[i] = 0;
  }
  engine_->move_to(iterate.x, point_.y);
  check_engine("admm", kUnknown);
  seek_certificates(context);
  if (point_.passes())
    conclude_solved(purifier_.may_hide_conflict(qp, point_, tolerance_.rtol), context);
  while (feasibility_solver_) feasibility_burst(settings_.max_iter, context);
  warm_ = check_.status == Status::kRunning || check_.status == Status::kSolved;
}

}  // namespace admm
