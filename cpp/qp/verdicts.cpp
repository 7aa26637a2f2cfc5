// What the checks of a QP prove. Every verdict passes the test on the user's own data.
#include <utility>

#include "qp/solver.hpp"

namespace admm {

// A certificate outweighs a point that passes: that may be by the size of its terms alone.
void QpSolver::seek_certificates(Context& context) {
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
  if (stagnates && tuning.relaxes_rounded && !settings_.plain) {
    relax_rounded_limits();
  }
  if (now.dual > tuning.quick_fall * before.dual) finds_primal_ray(context);
}

// Whether there is a point that passes, and no reason to wait. A violation that is well above
// rounding error may be a faint conflict, whose certificate takes a few interior-point steps.
bool QpSolver::settles(bool phase_ends) {
  if (!(best_.error() <= 1)) return false;
  const bool before_them =
      course_.phase == Phase::kWarmActiveSet && settings_.method != Method::kAdmm;
  const bool may_wait = (before_them || (!phase_ends && runs_interior_point())) &&
                        settings_.atol == 0 && course_.waited < tuning.waiting_steps;
  if (may_wait && purifier_.may_hide_faint_conflict(data_.view(), point_, tolerance_)) {
    ++course_.waited;
    if (before_them) best_.clear();
    return false;
  }
  if (!point_.passes()) {
    point_ = best_.point();
    describe(check_.phase, check_.rho);
  }
  return true;
}

// Where P's terms cancel, they can hide a slope along a flat direction.
void QpSolver::accept_or_seek_ray(Context& context) {
  const QpView qp = data_.view();
  bool suspect = !course_.recession_tried && purifier_.may_hide_ray(qp, point_);
  if (suspect && finds_primal_ray(context)) return;
  suspect = suspect && tuning.recession;
  if (suspect) polish(kInfinity, context);
  if (!suspect || !purifier_.may_hide_ray(qp, point_)) {
    conclude_solved(purifier_.may_hide_conflict(qp, point_, tolerance_.rtol), context);
    return;
  }
  start_recession(context);
}

// With the origin at x and all limits at zero, the program has the same rays, and no large terms. A
// faint slope cannot pay for leaving a limit with a large multiplier, so that limit becomes an
// equation, and its pull leaves the cost.
void QpSolver::start_recession(Context& context) {
  constexpr double kLargePull = 1e3;  // times the dual residual
  const QpView qp = data_.view();
  const Index m = qp.rows(), n = qp.cols();
  const EntrySizes& sizes = purifier_.termination().sizes(qp);
  Vector lower = data_.lower.array().isFinite().select(0.0, data_.lower);
  Vector upper = data_.upper.array().isFinite().select(0.0, data_.upper);
  Vector held = Vector::Zero(m + n), cost(n), pulled(n);
  for (Index i = 0; i < m + n; ++i) {
    const double pull = std::abs(point_.y[i]) * (i < m ? sizes.a_rows[i] : 1.0);
    if (!(pull > kLargePull * point_.residuals.dual)) continue;
    held[i] = point_.y[i];
    lower[i] = upper[i] = 0;
  }
  qp.p.adjoint(point_.x.data(), cost);
  qp.a.adjoint(held.data(), pulled);
  cost += data_.q + pulled + held.tail(n);
  auto solver = side_solver(
      {n, m, qp.p, qp.a, cost.data(), lower.data(), upper.data(), 0.0, qp.indefiniteness}, context);
  solver->feasibility_ = Feasibility::kFeasible;
  side_solver_ = std::move(solver);
  course_.seeks_ray = course_.recession_tried = true;
}

bool QpSolver::finds_primal_ray(Context& context) {
  if (course_.without_idle_limits) return false;  // they would stand in its way
  const QpView qp = data_.view();
  const Parts& parts = purifier_.termination().sizes(qp).parts;
  if (!engine_->find_primal_ray(parts, qp.indefiniteness, certificate_, context) ||
      !falls_along(data_.q, certificate_)) {
    return false;
  }
  require_feasible_point(Status::kDualInfeasible, context);
  return true;
}

// Rows whose limits have been rounded to float32 can conflict by that rounding. Once a violation of
// that size stagnates, the engine gets wider limits: by what one rounding explains, since the
// objective will push to their ends, and then by nearly all that the test allows. The conflict has
// driven the multipliers apart, so the phase starts again.
void QpSolver::relax_rounded_limits() {
  constexpr std::array<double, 3> kShares = {0, 0.3, 0.9};  // of rounding_of()
  constexpr double kNear = 1e2;
  if (course_.relaxations + 1 == kShares.size()) return;
  const Index m = data_.rows();
  bool rounded = false;
  for (Index i = 0; i < m && !rounded; ++i) {
    const double above = point_.image[i] - data_.upper[i];
    double miss = std::max(above, data_.lower[i] - point_.image[i]);
    const double rounding =
        miss > 0 ? rounding_of((above > 0 ? data_.upper : data_.lower)[i]) : 0.0;
    miss -= kShares[course_.relaxations] * rounding;
    rounded = miss * kNear > rounding && miss < kNear * rounding;
  }
  if (!rounded) return;
  const double before = kShares[course_.relaxations], after = kShares[++course_.relaxations];
  if (before == 0 && course_.phase != Phase::kWithoutIdleLimits) {
    new_lower_ = data_.lower;
    new_upper_ = data_.upper;
  }
  new_lower_.head(m) -= (after - before) * data_.lower.head(m).unaryExpr(&rounding_of);
  new_upper_.head(m) += (after - before) * data_.upper.head(m).unaryExpr(&rounding_of);
  load_moved_limits();
  course_.phase_started = false;
  if (point_.passes()) best_.clear();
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
    const QpView qp = data_.view();
    const ColumnBuilder weights = least_norm_hessian(purifier_.termination().sizes(qp));
    const Vector zero = Vector::Zero(qp.cols());
    side_solver_ = side_solver({qp.cols(), qp.rows(), MatrixView(weights.view(qp.cols())), qp.a,
                                zero.data(), qp.lower, qp.upper, 0.0, 0.0},
                               context);
  }
}

// One that has begun, and asks no further questions of its own.
std::unique_ptr<QpSolver> QpSolver::side_solver(const QpUpdate& program, Context& context) const {
  auto solver = std::make_unique<QpSolver>();
  solver->tuning = tuning;
  solver->tuning.feasibility = solver->tuning.recession = false;
  solver->factor_bytes = factor_bytes;
  solver->update(program, context);
  solver->begin(feasibility_settings(settings_), nullptr, context);
  return solver;
}

void QpSolver::side_burst(Index limit, Context& context) {
  const Status status = advance_aside(*side_solver_, limit, check_, context);
  describe(course_.seeks_ray ? "recession" : "feasibility", kUnknown);
  if (status == Status::kRunning) return;
  const std::unique_ptr<QpSolver> solver = std::move(side_solver_);
  const Vector& ray = solver->certificate();
  if (std::exchange(course_.seeks_ray, false)) {
    if (status == Status::kDualInfeasible && falls_along(data_.q, ray)) {
      certificate_ = ray;
      require_feasible_point(status, context);
    } else {
      accept_or_seek_ray(context);
    }
  } else if (status == Status::kPrimalInfeasible) {
    certificate_ = ray;
    check_.status = status;
  } else {
    feasibility_ = status == Status::kSolved ? Feasibility::kFeasible : Feasibility::kUndecided;
    require_feasible_point(course_.pending, context);
  }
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
  if (point_.passes() && check_.status == Status::kRunning && !side_solver_)
    accept_or_seek_ray(context);
  while (side_solver_) side_burst(settings_.max_iter, context);
  warm_ = check_.status == Status::kRunning || check_.status == Status::kSolved;
}

}  // namespace admm
