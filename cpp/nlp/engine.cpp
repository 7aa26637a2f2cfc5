#include "nlp/engine.hpp"

#include <cmath>
#include <utility>

#include "nlp/interior_point.hpp"

namespace admm::nlp {
namespace {

constexpr double kSameObjective = 1e-9;  // relative

// What the next step would do, with the constraints linearised.
struct Preview {
  double violation;  // that is left, in the schedule's units
  double softness;  // the penalty on that, over the step's quadratic term; stiff rows make it small
  double length;    // over the size of x
};

}  // namespace

bool better(const Residuals& a, const Residuals& b) {
  const double first = std::max(a.primal_error, 1.0);
  const double second = std::max(b.primal_error, 1.0);
  if (first != second) return first < second;
  if (std::abs(a.objective - b.objective) > kSameObjective * std::abs(b.objective)) {
    return a.objective < b.objective;
  }
  return a.error() < b.error();
}

Engine::Engine(Program& program, Vector x0, Point first, Point start, const Vector& y,
               const Settings& settings, Context& context)
    : program_(program),
      tuning_(program.tuning),
      settings_(settings),
      x0_(std::move(x0)),
      first_(std::move(first)),
      start_(std::move(start)),
      scales_(program, start_),
      inner_(program, start_, scales_),
      termination_(program, x0_, settings.rtol, settings.atol),
      convergence_(program, inner_, termination_, scales_),
      penalties_(program, settings.plain),
      watch_(tuning_.progress),
      first_rho_(settings.rho.value_or(tuning_.first_rho)) {
  require(y.size() == program.rows(), "the start belongs to other constraints");
  const std::shared_ptr<WarmStart>& kept = settings_.kept;
  if (kept && (kept->rows != program.rows() || kept->cols != program.cols())) {
    *kept = WarmStart();
    kept->rows = program.rows();
    kept->cols = program.cols();
  }
  if (first_) termination_.include(*first_);
  if (!kept || !kept->fits(*start_, tuning_.barrier.kept_slope) || settings.rho ||
      termination_.could_be_feasible(*start_)) {
    evaluate_x0(context);
  }
  inner_.central = settings.warm;
  begin(y);
  now_ = best_ = settings.warm ? convergence_.test(y, context) : convergence_.monitor(y, context);
}

Engine::~Engine() = default;

Index Engine::factorizations() const {
  return inner_.factorizations() + (barrier_ ? barrier_->factorizations() : barrier_factors_);
}

void Engine::evaluate_x0(Context& context) {
  if (first_) return;
  Sample first = program_.sample(x0_, context);
  if (first.finite()) program_.derive(first, false, context);
  termination_.include(first);
  first_ = std::make_shared<Sample>(std::move(first));
}

void Engine::begin(const Vector& y) {
  const Sample& point = *inner_.point();
  double slope = std::max(size_of(point.g), tuning_.least_slope * termination_.first_slope());
  if (slope == 0) slope = point.f != 0 ? std::abs(point.f) / point.extent() : 1.0;
  estimate_ = y;
  penalties_.begin(point, y, first_rho_, slope, inner_.curvatures);
  previous_violation_ = violation_ = penalties_.violation(point);
  watch_.reset_stall_count();
  round_steps_ = 0;
  fresh_ = true;
}

// Until the step keeps to the linearised constraints, as far as it can. A long chain of constraints
// needs far more than any one of them does. No function is evaluated for it.
void Engine::raise_first_penalty(Context& context) {
  const auto preview = [&]() -> Preview {
    const Lagrangian& merit = penalties_.merit();
    const Proposal proposal = inner_.propose(merit, estimate_, context);
    const auto& [d, y] = proposal.step;
    const Vector left = (y - merit.y).cwiseQuotient(merit.rho);
    const Sample& point = *inner_.point();
    // Stationarity along d gives its quadratic term, with the work of the bounds.
    const double quadratic = std::abs(point.g.dot(d) + y.dot(point.jacobian.times(d)));
    const double penalty = left.cwiseAbs2().dot(merit.rho);
    return {penalties_.measure(left), penalty > 0 ? penalty / quadratic : 0.0,
            size_of(d) / point.extent()};
  };
  const double growth = tuning_.rho_growth;
  Preview next = preview();
  while (next.softness > tuning_.soft_penalty && growth * rho() <= tuning_.largest_rho) {
    penalties_.scale(growth, 0, kInfinity);
    const Preview before = std::exchange(next, preview());
    if (!(next.violation < tuning_.yields * before.violation) ||
        next.length > 2 * std::max(before.length, 1.0)) {
      penalties_.scale(1 / growth, 0, kInfinity);
      return;
    }
  }
}

// An inexact round ends when what is left to gain is small beside the multipliers' step.
bool Engine::ends_round(const Proposal& proposal) const {
  if (settings_.rho) {
    const double size = std::max(size_of(inner_.point()->x), 1e-3);
    return size_of(proposal.step.d) <= tuning_.exact * settings_.rtol * size ||
           (proposal.negligible() && round_steps_ > 0 && now_.dual_error < tuning_.exact);
  }
  const Lagrangian& merit = penalties_.merit();
  const double gain = (estimate_ - merit.y).cwiseAbs2().cwiseQuotient(merit.rho).sum();
  return now_.passes() || (round_steps_ > 0 && inner_.full() && proposal.decrease <= gain);
}

// Where a search gains next to nothing, estimated derivatives are the first suspect.
bool Engine::improve_derivatives(Context& context) {
  return inner_.refine_derivatives(context) || convergence_.tune_if_new(now_, context);
}

Outcome Engine::take_steps(Index most_steps, Context& context) {
  const Lagrangian& merit = penalties_.merit();
  const bool exact = settings_.rho.has_value();
  const Index first = inner_.steps();
  const double best = penalties_.scaled_infeasibility(*best_.point);
  const double ceiling = tuning_.stray_factor * std::max(best, best_.point->extent());
  const auto measure = [&] {
    now_ =
        exact ? convergence_.monitor(estimate_, context) : convergence_.sharpen(estimate_, context);
  };
  for (; round_steps_ < (exact ? tuning_.exact_round_steps : tuning_.round_steps); ++round_steps_) {
    if (inner_.steps() - first >= most_steps) return Outcome::kPaused;
    const Proposal proposal = inner_.propose(merit, estimate_, context);
    estimate_ = proposal.step.y;
    measure();
    if (ends_round(proposal)) return Outcome::kDone;
    if (!inner_.take(proposal, merit, context)) {
      if (improve_derivatives(context)) continue;
      return proposal.negligible() ? Outcome::kDone : Outcome::kStuck;
    }
    measure();
    if (tuning_.difference_tuning && inner_.creeps() && !now_.passes() &&
        improve_derivatives(context))
      continue;
    if (now_.passes() && !exact) return Outcome::kDone;
    if (ran_away(*now_.point)) return Outcome::kCut;
    if (!exact && tuning_.retreat && penalties_.scaled_infeasibility(*now_.point) > ceiling)
      return Outcome::kStrayed;
  }
  return Outcome::kCut;
}

Outcome Engine::minimise(Index most_steps, Context& context) {
  if (std::exchange(fresh_, false) && !settings_.rho && program_.rows() > 0) {
    if (std::exchange(first_round_, false)) {
      if (!settings_.kept) settings_.kept = std::make_shared<WarmStart>();
      barrier_ =
          InteriorPoint::if_suited(program_, first_, inner_.point(), *settings_.kept, context);
      if (!barrier_) evaluate_x0(context);
    }
    if (barrier_) {
      start_barrier(false, context);
    } else if (tuning_.first_penalty) {
      raise_first_penalty(context);
    }
  }
  outcome_ = barrier_ ? take_barrier_steps(most_steps, context) : take_steps(most_steps, context);
  if (outcome_ == Outcome::kPaused) return outcome_;
  round_steps_ = 0;
  previous_violation_ = std::exchange(violation_, penalties_.violation(*inner_.point()));
  const bool feasible = now_.primal_error <= 1;
  watch_.record(feasible ? now_.objective : kInfinity, std::max(now_.primal_error, 1.0),
                feasible ? now_.error() : kInfinity);
  if (!better(best_, now_)) best_ = now_;
  return outcome_;
}

Branch Engine::follow_default_rule() {
  if (outcome_ == Outcome::kStrayed) {
    penalties_.scale(tuning_.rho_growth, 0, tuning_.largest_rho);
    penalties_.follow_slope(size_of(best_.point->g));
    retreat();
    return Branch::kRetreat;
  }
  if (outcome_ == Outcome::kCut) return Branch::kContinue;
  // With large multipliers, rows within their tolerances can still leave a gap.
  const double tighter = now_.primal_error <= 1 ? std::max(now_.gap_error, 1.0) : 1.0;
  const bool raised =
      penalties_.update(estimate_, termination_.row_tolerances(*inner_.point()) / tighter);
  return raised ? Branch::kUpdateAndRaise : Branch::kUpdate;
}

void Engine::retreat() {
  inner_.restart(best_.point);
  now_ = best_;
}

void Engine::rewind() {
  if (!better(now_, best_)) now_ = best_;
}

}  // namespace admm::nlp
