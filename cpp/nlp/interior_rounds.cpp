// The engine's rounds, while the interior-point method takes the steps.
#include "nlp/engine.hpp"
#include "nlp/interior_point.hpp"

namespace admm::nlp {

void Engine::start_barrier(bool elastic, Context& context) {
  double rho = tuning_.barrier.rho;
  if (elastic) estimate_.setZero();
  if (settings_.barrier && !elastic) {
    barrier_->start_warm(start_, estimate_, now_.y_bounds, settings_.barrier->mu, context);
    estimate_ = barrier_->multipliers();
    rho = std::max(rho, settings_.barrier->rho / tuning_.rho_growth);
  } else {
    barrier_->start_cold(start_, estimate_, elastic, context);
  }
  penalties_.begin_scaled(*barrier_->point(), estimate_, rho, barrier_->objective_scale(),
                          barrier_->row_scales());
  outcome_ = Outcome::kDone;
}

std::optional<BarrierState> Engine::barrier_state() const {
  if (!barrier_) return std::nullopt;
  return BarrierState{now_.passes() ? 0.0 : barrier_->mu(), rho()};
}

// Near the end, the termination test sees the point with its active variables on their bounds.
void Engine::measure_barrier_point(Context& context) {
  estimate_ = barrier_->multipliers();
  nearly_optimal_ = barrier_->mu() < tuning_.barrier.tested_mu * settings_.rtol;
  if (nearly_optimal_) {
    const Vector x = barrier_->on_bounds();
    const Point point = x == inner_.point()->x ? nullptr : program_.visit(x, false, context);
    if (point) inner_.restart(point);
  }
  now_ =
      nearly_optimal_ ? convergence_.monitor(estimate_, context) : convergence_.in_norm(estimate_);
  if (nearly_optimal_ && !now_.passes() && !first_) {
    evaluate_x0(context);
    now_ = convergence_.monitor(estimate_, context);
  }
}

Outcome Engine::take_barrier_steps(Index most_steps, Context& context) {
  if (outcome_ == Outcome::kDone) barrier_->begin_round(penalties_.merit());
  Outcome outcome = Outcome::kCut;
  for (; round_steps_ < tuning_.barrier.round_steps && outcome == Outcome::kCut; ++round_steps_) {
    if (most_steps-- == 0) {
      now_ = convergence_.in_norm(barrier_->multipliers());
      return Outcome::kPaused;
    }
    const InteriorPoint::Result result = barrier_->step(context);
    if (result == InteriorPoint::Result::kFailed) {
      outcome = Outcome::kStuck;
      break;
    }
    inner_.follow(barrier_->point());
    jammed_ = result == InteriorPoint::Result::kJammed;
    recentred_ = result == InteriorPoint::Result::kRecentred;
    if (jammed_) outcome = Outcome::kStuck;
    if (jammed_ || recentred_ || ran_away(*barrier_->point())) break;
    if (barrier_->ends_round()) outcome = Outcome::kDone;
  }
  measure_barrier_point(context);
  if (outcome == Outcome::kDone) barrier_->lower_mu();
  return outcome;
}

Recovery Engine::recover_barrier(Context& context) {
  if (std::exchange(jammed_, false) && tuning_.elastic) {
    start_barrier(true, context);
    return Recovery::kElastic;
  }
  if (std::exchange(recentred_, false)) return Recovery::kRecentring;
  const bool infeasible = outcome_ != Outcome::kCut && rho() >= tuning_.largest_rho &&
                          now_.primal_error > kNearly && violation_ > previous_violation_ / 2;
  if (outcome_ != Outcome::kStuck && barrier_->mu() >= tuning_.barrier.least_mu &&
      steps() < tuning_.barrier.steps && !ran_away(*now_.point) && !infeasible) {
    return Recovery::kNone;
  }
  // Elastic rounds that end so have minimised the violation. Other steps would only repeat them.
  const bool conflict = infeasible && barrier_->elastic() && best_.primal_error > kNearly;
  leave_barrier(context);
  if (!conflict) return Recovery::kActiveSet;
  if (restore(context)) return Recovery::kRestoration;
  retreat();
  return best_.primal_error > kNearly ? Recovery::kInfeasible : Recovery::kActiveSet;
}

// The active-set steps go on from a point that is nearly optimal, and else from the best.
void Engine::leave_barrier(Context& context) {
  evaluate_x0(context);
  barrier_factors_ = barrier_->factorizations();
  barrier_ = nullptr;
  if (!nearly_optimal_) retreat();
  watch_ = StallWatch(tuning_.progress);
  begin(nearly_optimal_ ? estimate_ : Vector(Vector::Zero(program_.rows())));
}

}  // namespace admm::nlp
