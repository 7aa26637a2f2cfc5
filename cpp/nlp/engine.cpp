#include "nlp/engine.hpp"

#include <cmath>
#include <utility>

#include "nlp/restoration.hpp"

namespace admm::nlp {
namespace {

constexpr double kStray = 10;  // a violation this far above the best point's shows a weak penalty
constexpr double kLeastSlope = 1e-2;  // of the first gradient: a later start may have none
constexpr Index kRoundSteps = 30, kExactRoundSteps = 500;
constexpr double kExact = 1e-4;  // of the tolerance: the error of an inner minimum that is exact
constexpr double kOutweighs = 10, kOutweighedShare = 1e-3;
constexpr double kFunnel = 0.5;  // of the violation before a restoration: the most after it
constexpr int kLaggingChecks = 12;
constexpr double kRunaway = 1e13;        // of the start's size
constexpr double kNoForce = 1e-9;        // of the gradient
constexpr double kOnOrigin = 1e-6;       // of the start, and of the gradient
constexpr double kNudge = 1e-3;          // of a variable's size
constexpr double kSameObjective = 1e-9;  // relative
constexpr double kProgress = 1.1;        // the factor by which an error has to fall

// Of two feasible points the lower is the better, and else the less infeasible.
bool better(const Kkt& a, const Kkt& b, double handicap) {
  const double own = std::max(handicap * a.primal_excess, 1.0);
  const double other = std::max(b.primal_excess, 1.0);
  if (own != other) return own < other;
  if (std::abs(a.objective - b.objective) > kSameObjective * std::abs(b.objective)) {
    return a.objective < b.objective;
  }
  return handicap * a.excess() < b.excess();
}

}  // namespace

Engine::Engine(Program& program, Point start, const Vector& y, const Memory* memory,
               const Settings& settings, Context& context)
    : program_(program),
      settings_(settings),
      start_(std::move(start)),
      scales_(program, *start_, memory ? memory->extents : Vector(),
              memory ? memory->slopes : Vector(), memory ? memory->secant : 0.0),
      inner_(program, start_, scales_),
      rule_{program, settings.rtol, settings.atol, memory ? memory->slope : size_of(start_->g),
            memory ? memory->rows : row_scales(program, *start_)},
      judge_(program, inner_, rule_, scales_),
      penalties_(program, settings.plain) {
  require(y.size() == program.rows() && rule_.rows.size() == y.size(),
          "the start belongs to other constraints");
  inner_.central = memory != nullptr;
  begin(y, settings.rho);
  now_ = best_ = judge_(y, context);
}

void Engine::begin(const Vector& y, double rho) {
  const Sample& point = *inner_.point();
  double slope = std::max(size_of(point.g), kLeastSlope * rule_.slope);
  if (slope == 0) slope = point.f != 0 ? std::abs(point.f) / point.extent() : 1.0;
  estimate_ = y;
  penalties_.begin(point, y, rho, slope, inner_.curvatures);
  round_steps_ = 0;
}

Memory Engine::memory() const {
  return {rule_.slope,       scales_.secant(now_.y), rule_.rows,
          scales_.extents(), scales_.slopes(),       program_.step_factors};
}

// BFGS needs some steps for each variable to learn the curvature.
bool Engine::lagging() const {
  const Index learning = program_.has_hessian() ? 0 : std::min(program_.cols(), kDenseSize);
  return judge_.lagging > kLaggingChecks + learning;
}

// An inexact round ends when what is left to gain is small beside the multipliers' step.
bool Engine::ends_round(const Proposal& proposal) const {
  if (settings_.exact) {
    const double size = std::max(size_of(inner_.point()->x), 1e-3);
    return size_of(proposal.step.d) <= kExact * settings_.rtol * size ||
           (proposal.negligible() && round_steps_ > 0 && now_.dual_excess < kExact);
  }
  const Lagrangian& merit = penalties_.merit();
  const double gain = (estimate_ - merit.y).cwiseAbs2().cwiseQuotient(merit.rho).sum();
  // Where the penalty outweighs the objective, a higher one would only inflate the multipliers.
  const double slope = std::max(size_of(now_.point->g), kLeastSlope * penalties_.slope());
  const double share = now_.stationarity > kOutweighs * slope ? kOutweighedShare : 1.0;
  return now_.excess() <= 1 ||
         (round_steps_ > 0 && inner_.full() && proposal.decrease <= share * gain);
}

// Where a search gains next to nothing, estimated derivatives are the first suspect.
bool Engine::improve_derivatives(Context& context) {
  return inner_.refine_derivatives(context) || judge_.tune_if_new(now_, context);
}

Outcome Engine::take_steps(Index most_steps, bool watch_entries, Context& context) {
  const Lagrangian& merit = penalties_.merit();
  const bool exact = settings_.exact;
  const Index first = inner_.steps();
  double ceiling =
      kStray * std::max(penalties_.scaled_infeasibility(*best_.point), best_.point->extent());
  if (trap_) ceiling = std::min(ceiling, kFunnel * penalties_.scaled_infeasibility(*trap_));
  for (; round_steps_ < (exact ? kExactRoundSteps : kRoundSteps); ++round_steps_) {
    if (inner_.steps() - first >= most_steps) return Outcome::kPaused;
    const Proposal proposal = inner_.propose(merit, estimate_, context);
    estimate_ = proposal.step.y;
    now_ = judge_(estimate_, context);
    if (ends_round(proposal)) return Outcome::kDone;
    if (!inner_.take(proposal, merit, context)) {
      if (improve_derivatives(context)) continue;
      return proposal.negligible() ? Outcome::kDone : Outcome::kStuck;
    }
    now_ = judge_(estimate_, context);
    if (inner_.creeps() && now_.excess() > 1 && improve_derivatives(context)) continue;
    if (now_.excess() <= 1 && !exact) return Outcome::kDone;
    if (size_of(now_.point->x) > kRunaway * start_->extent()) return Outcome::kCut;
    if (exact) continue;
    if (watch_entries && lagging()) return Outcome::kCut;
    if (penalties_.scaled_infeasibility(*now_.point) > ceiling) return Outcome::kStrayed;
  }
  return Outcome::kCut;
}

Preview Engine::preview(Context& context) {
  const Lagrangian& merit = penalties_.merit();
  const Proposal proposal = inner_.propose(merit, estimate_, context);
  const Vector left = (proposal.step.y - merit.y).cwiseQuotient(merit.rho);
  const Sample& point = *inner_.point();
  const Vector& d = proposal.step.d;
  // Stationarity along d gives its quadratic term, with the work of the bounds.
  const double quadratic = std::abs(point.g.dot(d) + proposal.step.y.dot(point.jacobian.times(d)));
  const double penalty = left.cwiseAbs2().dot(merit.rho);
  return {penalties_.measure(left), penalty > 0 ? penalty / quadratic : 0.0,
          size_of(d) / point.extent()};
}

Outcome Engine::minimise(Index most_steps, bool watch_entries, Context& context) {
  const Outcome outcome = take_steps(most_steps, watch_entries, context);
  if (outcome == Outcome::kPaused) return outcome;
  round_steps_ = 0;
  progressed_ = better(now_, best_, kProgress);
  if (!better(best_, now_, 1)) best_ = now_;
  return outcome;
}

bool Engine::update_multipliers(const Penalties::Growth& growth) {
  return penalties_.update(estimate_, rule_.allowances(*inner_.point()), growth);
}

void Engine::retreat() {
  inner_.restart(best_.point);
  now_ = best_;
}

void Engine::rewind() {
  if (!better(now_, best_, 1)) now_ = best_;
}

const Point& Engine::point_at(Origin origin) const {
  return origin == Origin::kStart ? start_ : (origin == Origin::kBest ? best_ : now_).point;
}

void Engine::rescale(Origin origin, double rho, Context& context) {
  Kkt from = origin == Origin::kBest ? best_ : now_;
  if (!(from.primal_excess < kNearly)) from.y.setZero();
  inner_.restart(from.point);
  judge_.tune_differences(from, context);
  inner_.curvatures = scales_.curvatures(*inner_.point(), from.y, context);
  judge_.lagging = 0;
  begin(from.y, rho);
}

Point Engine::jump(const Point& from, const Vector& move, Context& context) {
  for (const double shrink : {1.0, -0.5, 0.1, -0.01}) {
    if (Point point = program_.visit(from->x + shrink * move, inner_.central, context))
      return point;
  }
  return nullptr;
}

Point Engine::scattered(const Point& from, double share, Context& context) {
  if (share == 0) return from;
  const Vector sizes = from->x.cwiseAbs().cwiseMax(1.0);
  return jump(from, share * sizes.cwiseProduct(scatter_(sizes.size())), context);
}

bool Engine::scatter(double share, double rho, Context& context) {
  const Point point = scattered(best_.point, share, context);
  if (!point) return false;
  trap_ = nullptr;
  inner_.restart(point);
  begin(Vector::Zero(program_.rows()), rho);
  return true;
}

bool Engine::escape(const Vector& direction, double rho, Context& context) {
  require(direction.size() == program_.cols(), "the direction has the wrong size");
  const Point point = jump(now_.point, 0.1 * now_.point->extent() * direction, context);
  if (!point) return false;
  inner_.restart(point);
  begin(now_.y, rho);
  now_ = best_ = judge_(estimate_, context);
  return true;
}

bool Engine::restore(Origin origin, double share, double rho, Context& context) {
  const Point from = scattered(point_at(origin), share, context);
  if (!from) return false;
  const Vector none = Vector::Zero(program_.rows());
  Kkt reached = rule_.judge(restore_feasibility(program_, from, rule_, context), none, scales_);
  reached.entry_excess = kInfinity;  // they have not been judged
  const Point least_infeasible = best_.point;
  // Rounding error may keep it from being quite feasible, and then it has to be a real gain.
  const bool found = reached.primal_excess <= std::clamp(best_.primal_excess / 2, 1.0, kNearly);
  if (better(reached, best_, 1)) best_ = reached;
  if (!found) return false;
  trap_ = least_infeasible;
  inner_.restart(reached.point);
  inner_.curvatures = scales_.curvatures(*reached.point, none, context);
  begin(none, rho);
  now_ = judge_(none, context);
  return true;
}

bool Engine::trapped() const {
  return violation_is_stationary(program_, *inner_.point(), penalties_.merit().rho, scales_);
}

bool Engine::ran_away() const {
  const double far = kRunaway * start_->extent();
  return size_of(now_.point->x) > far || now_.objective < -kRunaway * far * penalties_.slope();
}

bool Engine::bends_upwards(Context& context) {
  return nlp::bends_upwards(program_, *now_.point, now_.y, now_.y_bounds, context);
}

Vector Engine::unseen_descent(Context& context) {
  const Sample& point = *now_.point;
  const Box& box = program_.bounds;
  const Vector forces = point.g.cwiseAbs() + point.jacobian.absolute_adjoint(now_.y);
  const Vector sizes = point.x.cwiseAbs().cwiseMax(1.0).cwiseMin(box.hi - box.lo);
  const auto unmoved = (point.x - start_->x).array().abs() <= kNoForce * sizes.array() &&
                       forces.array() <= kNoForce * now_.dual_scale;
  // A step can also land on the origin, where an even function has no slope.
  const auto landed = point.x.array().abs() <= kOnOrigin * start_->x.array().abs() &&
                      forces.array() <= kOnOrigin * now_.dual_scale;
  const auto unseen = unmoved || landed;
  if (!unseen.any()) return {};
  Vector move = unseen.select(kNudge * sizes.cwiseProduct(scatter_(sizes.size())), 0.0);
  move = (box.clip(point.x + move).array() == (point.x + move).array()).select(move, -move);
  for (int pass = 0; pass < 2 && size_of(move) > 0; ++pass) {
    const Point other = program_.visit(point.x + move, true, context);
    if (!other) break;
    const Vector bends = other->change(point, 1, now_.y).cwiseProduct(move);
    if (bends.sum() < -kNoForce * now_.dual_scale * move.lpNorm<1>()) return move.normalized();
    move = (bends.array() < 0).select(move, 0.0);  // those that bend up may hide the others
  }
  return {};
}

}  // namespace admm::nlp
