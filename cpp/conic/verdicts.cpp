// What the checks of a cone program prove. Every verdict passes the test on the user's own data.
//
// Two doubts can delay one. Lopsided cones hide errors from any test, so their verdict is held
// while the program is solved again under a better balance. And far from the origin the constraints
// hold only to a share of large terms, so a ray or a far solution needs a nearer feasible point;
// and where P's terms cancel, a search for the ray that they may hide.
#include <utility>

#include "conic/solver.hpp"

namespace admm {

// From a point or a ray of the formulation. Returns whether another balance is worth a solve.
bool ConicSolver::follow_balance(const Vector* s, const Vector* y) {
  course_.lopsided = false;
  if (!tuning.rebalancing || split_ || settings_.plain || settings_.method == Method::kAdmm ||
      course_.rebalancings == tuning.rebalancings || course_.phase > Phase::kRebalancing) {
    return false;
  }
  next_balance_ = balance_.neutral() ? ConeBalance(data_) : balance_;
  return course_.lopsided = next_balance_.follow(data_.cones, s, y);
}

// `point_` passes.
void ConicSolver::hold_solution(const JudgedConicPoint& local) {
  if (course_.held != Status::kSolved || local.objective_error < course_.held_error) {
    held_ = point_;
    course_.held_error = local.objective_error;
    held_.may_hide_conflict = local.may_hide_conflict;
  }
  course_.held = Status::kSolved;
  course_.lopsided = false;
  if (settings_.atol == 0 && local.objective_error > tuning.doubtful_objective * settings_.rtol) {
    follow_balance(&local.s, &local.y);
  }
}

// Returns whether the phase has ended.
bool ConicSolver::seek_verdict(Context& context) {
  if (wakes_idle_rows(local_.x)) return course_.phase_ended = true;
  if (local_.passes()) {
    // Further steps either bring the errors down to the data's scale, or find the conflict.
    const bool far = local_.may_hide_conflict && feasibility_ != Feasibility::kFeasible;
    if (far && !settings_.plain) return seek_certificates(context);
    judge_for_user(local_, context);
    if (!point_.passes()) return false;
    hold_solution(local_);
  } else if (!seek_certificates(context)) {
    return false;
  }
  course_.phase_ended = true;
  if (course_.held != Status::kRunning && !course_.lopsided && !course_.restarts) conclude(context);
  return true;
}

bool ConicSolver::wakes_idle_rows(const Vector& x) {
  if (idle_.empty()) return false;
  const double size = largest_limit_near(data_, test_->sizes(), idle_, x);
  if (size > 0) wake_idle_rows(size);
  return size > 0;
}

// The plan starts again, with the rows whose limits give x up to this size.
void ConicSolver::wake_idle_rows(double size) {
  course_.restarts = !idle_.empty();
  if (course_.restarts) course_.awake_size = size;
}

bool ConicSolver::seek_certificates(Context& context) {
  const Residuals &now = local_.residuals, &before = course_.before;
  ConicEngine& engine = formulation_->engine();
  Vector ray;
  if (now.primal > tuning.quick_fall * before.primal && engine.find_dual_ray(ray, context)) {
    Vector y = formulation_->to_user_multipliers(ray);
    if (test_->proves_infeasible(y, context)) {
      follow_balance(nullptr, &ray);
      hold_ray(Status::kPrimalInfeasible, std::move(y));
      return true;
    }
  }
  if (now.dual > tuning.quick_fall * before.dual &&
      engine.find_primal_ray(data_.indefiniteness, ray, context)) {
    Vector d = ray.head(data_.cols()), image(formulation_->data().rows());
    if (!test_->proves_unbounded(d, context)) {
      wake_idle_rows(kInfinity);
      return course_.restarts;
    }
    formulation_->data().a.view().multiply(ray.data(), image);
    follow_balance(&(image = -image), nullptr);
    hold_ray(Status::kDualInfeasible, std::move(d));
    return true;
  }
  return false;
}

// A solution that is held outweighs a ray, unless it is far out.
void ConicSolver::hold_ray(Status status, Vector ray) {
  if (course_.held == Status::kSolved && !held_.may_hide_conflict) {
    course_.lopsided = false;
    return;
  }
  course_.held = status;
  certificate_ = std::move(ray);
}

// The method has stalled.
void ConicSolver::end_phase(Context& context) {
  course_.phase_ended = true;
  if (!(local_best_.error() < kInfinity) || course_.phase == Phase::kAdmmTrial) return;
  const JudgedConicPoint& best = local_best_.point();
  judge_for_user(best, context);
  if (point_.passes()) {
    hold_solution(best);
    if (!course_.lopsided) conclude(context);
    return;
  }
  if (course_.held != Status::kSolved && best.norm_error <= tuning.nearly &&
      best.error <= kFarError * tuning.nearly && course_.phase == Phase::kRebalancing) {
    course_.held = Status::kRunning;
  }
  const bool last = course_.phase == Phase::kAdmm ||
                    course_.phase == (tuning.relaxation ? Phase::kRelaxation : Phase::kRescaling);
  if (!follow_balance(&best.s, &best.y) && last && course_.held == Status::kRunning) {
    wake_idle_rows(kInfinity);
  }
}

void ConicSolver::conclude(Context& context) {
  if (course_.held == Status::kRunning) {
    // The objective can keep the multipliers from settling on a ray. Without it, they do.
    const bool has_objective = data_.q.any() || data_.p.view().nonzeros() > 0;
    if (!(best_.error() < kInfinity)) {
      check_.status = Status::kNumericalError;
    } else if (has_objective && best_.point().norm_error > 1 && settings_.rtol > 0) {
      course_.held = Status::kStalled;
      require_feasible_point(context);
    } else {
      check_.status = Status::kStalled;
    }
    return;
  }
  const bool solved = course_.held == Status::kSolved;
  if (solved) {
    local_warm_ = local_warm_ && held_.x == local_.x.head(data_.cols());
    point_ = held_;
    point_current_ = true;
    describe(check_.phase, check_.rho);
    if (held_.may_hide_ray && tuning.recession && !course_.recession_tried) {
      start_recession(held_.x, context);
      return;
    }
  }
  if (course_.held == Status::kDualInfeasible ||
      (solved && held_.may_hide_conflict && tuning.feasibility)) {
    require_feasible_point(context);
  } else {
    check_.status = course_.held;
  }
}

// For a ray, any feasible point will do. For a far solution it is the one nearest the origin.
void ConicSolver::require_feasible_point(Context& context) {
  if (feasibility_ != Feasibility::kUnknown || !tuning.feasibility) {
    const bool feasible = feasibility_ == Feasibility::kFeasible;
    course_.ray_undecided = !feasible && course_.held == Status::kDualInfeasible;
    check_.status = feasible ? course_.held : Status::kStalled;
    return;
  }
  const Index n = data_.cols();
  const bool nearest = course_.held == Status::kSolved;
  const ColumnBuilder weights = least_norm_hessian(test_->sizes());
  const Vector zero = Vector::Zero(n);
  auto solver = std::make_unique<ConicSolver>();
  solver->tuning = tuning;
  solver->tuning.feasibility = !nearest;
  solver->tuning.polishing = false;
  solver->factor_bytes = factor_bytes;
  solver->update({n, data_.rows(), nearest ? MatrixView(weights.view(n)) : MatrixView(n, n),
                  data_.a.view(), zero.data(), data_.b.data(), &data_.cones, 0.0},
                 context);
  solver->begin(feasibility_settings(settings_), nullptr, context);
  feasibility_solver_ = std::move(solver);
}

// The linear rows alone often conflict, and their proof has no cone to be misled by.
void ConicSolver::start_linear_rows(Context& context) {
  const Index n = data_.cols(), m = data_.cones.linear();
  StoredMatrix rows;
  rows.compress(data_.a.view(), m);
  const Vector zero = Vector::Zero(n);
  Vector lower = Vector::Constant(m + n, -kInfinity), upper = -lower;
  for (Index i = 0; i < m; ++i) {
    if (std::abs(data_.b[i]) >= kInfiniteLimit) continue;
    upper[i] = data_.b[i];
    if (i < data_.cones.zero) lower[i] = data_.b[i];
  }
  auto solver = std::make_unique<QpSolver>();
  solver->factor_bytes = factor_bytes;
  solver->tuning.rescaling = false;
  solver->update(
      {n, m, MatrixView(n, n), rows.view(), zero.data(), lower.data(), upper.data(), 0.0, 0.0},
      context);
  solver->begin(feasibility_settings(settings_), nullptr, context);
  linear_rows_ = std::move(solver);
}

// With the origin at x and b = 0, the program has the same rays, and no large terms that hide a
// faint slope along them.
void ConicSolver::start_recession(const Vector& x, Context& context) {
  Vector gradient(data_.cols());
  data_.p.view().adjoint(x.data(), gradient);
  gradient += data_.q;
  if (!gradient.allFinite()) gradient = data_.q;
  const Vector zero = Vector::Zero(data_.rows());
  auto solver = std::make_unique<ConicSolver>();
  solver->tuning = tuning;
  solver->tuning.recession = solver->tuning.polishing = solver->tuning.last_admm = false;
  solver->factor_bytes = factor_bytes;
  solver->update({data_.cols(), data_.rows(), data_.p.view(), data_.a.view(), gradient.data(),
                  zero.data(), &data_.cones, data_.indefiniteness},
                 context);
  solver->feasibility_ = Feasibility::kFeasible;
  solver->begin(feasibility_settings(settings_), nullptr, context);
  recession_solver_ = std::move(solver);
  course_.recession_tried = true;
}

void ConicSolver::recession_burst(Index limit, Context& context) {
  const Status status = advance_aside(*recession_solver_, limit, check_, context);
  describe("recession", kUnknown);
  if (status == Status::kRunning) return;
  Vector ray = status == Status::kDualInfeasible ? recession_solver_->certificate() : Vector();
  recession_solver_.reset();
  course_.phase_ended = true;
  if (ray.size() > 0 && test_->proves_unbounded(ray, context)) {
    course_.held = status;
    certificate_ = std::move(ray);
  }
  if (course_.held != Status::kRunning) conclude(context);
}

void ConicSolver::side_burst(Index limit, Context& context) {
  if (recession_solver_) {
    recession_burst(limit, context);
    return;
  }
  const bool linear = linear_rows_ != nullptr;
  const Status status = linear ? advance_aside(*linear_rows_, limit, check_, context)
                               : advance_aside(*feasibility_solver_, limit, check_, context);
  describe(linear ? "linear-rows" : "feasibility", kUnknown);
  if (status == Status::kRunning) return;
  if (status == Status::kPrimalInfeasible) {
    Vector y = Vector::Zero(data_.rows());
    const Index rows = linear ? data_.cones.linear() : data_.rows();
    y.head(rows) =
        (linear ? linear_rows_->certificate() : feasibility_solver_->certificate()).head(rows);
    if (test_->proves_infeasible(y, context)) {
      certificate_ = std::move(y);
      check_.status = status;
    }
  }
  linear_rows_.reset();
  feasibility_solver_.reset();
  course_.phase_ended = true;
  if (linear || check_.status != Status::kRunning) return;
  feasibility_ = status == Status::kSolved ? Feasibility::kFeasible : Feasibility::kUndecided;
  require_feasible_point(context);
}

void ConicSolver::follow(ConicPoint iterate, Context& context) {
  test_->move_into_cones(iterate, context);
  formulation_->engine().move_to(iterate);
  check_engine(context);
  seek_verdict(context);
  while (runs_aside()) side_burst(settings_.max_iter, context);
  describe("admm", kUnknown);
  warm_ = check_.status == Status::kRunning || check_.status == Status::kSolved;
}

}  // namespace admm
