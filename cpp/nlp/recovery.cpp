// What the engine does where its rounds lead nowhere, or to a saddle point.
#include <array>
#include <cmath>

#include "nlp/engine.hpp"
#include "nlp/interior_point.hpp"
#include "nlp/restoration.hpp"

namespace admm::nlp {
namespace {

constexpr double kNoForce = 1e-9;   // of the gradient
constexpr double kOnOrigin = 1e-6;  // of the start, and of the gradient
constexpr double kNudge = 1e-3;     // of a variable's size

struct Search {
  bool from_start;  // or else from the best point
  double share;
};
constexpr std::array<Search, 5> kSearches{
    {{false, 0}, {true, 0}, {false, 0.1}, {false, 1}, {true, 1}}};

}  // namespace

Recovery Engine::recover(Context& context) {
  if (unbounded(context)) return Recovery::kUnbounded;
  if (barrier_) return recover_barrier(context);
  if (!leads_nowhere()) return Recovery::kNone;

  if (best_.primal_error > 1 && restore(context) && !settings_.plain) return Recovery::kRestoration;
  if (!rescaled_ && tuning_.rescaling && !settings_.plain) {
    rescale(context);
    return Recovery::kRescaling;
  }
  if (best_.primal_error > kNearly) {
    retreat();
    return Recovery::kInfeasible;
  }
  if (!settings_.plain && perturb(context)) return Recovery::kPerturbation;

  retreat();
  now_ = convergence_.test(now_.y, context);
  return Recovery::kStalled;
}

bool Engine::leads_nowhere() const {
  if (ran_away(*now_.point)) return true;
  if (watch_.idle() <= 2) return false;
  if (outcome_ == Outcome::kStuck) return true;
  if (tuning_.stationary_violation && now_.primal_error > 1 &&
      (rho() >= tuning_.largest_rho ||
       violation_is_stationary(program_, *inner_.point(), penalties_.merit().rho, scales_))) {
    return true;
  }
  // A weak penalty of the user's makes the violation creep down, and that is no stall.
  const bool creeping =
      settings_.rho && outcome_ == Outcome::kDone && violation_ < previous_violation_;
  return !creeping && watch_.idle() > tuning_.patience;
}

bool Engine::ran_away(const Sample& point) const {
  return size_of(point.x) > tuning_.runaway * start_->extent() ||
         point.f < -tuning_.runaway_objective * start_->extent() * penalties_.slope();
}

// Steps that long leave a violation, so the point may first have to be brought to the constraints.
bool Engine::unbounded(Context& context) {
  const auto fell = [&](const Iterate& at) {
    return ran_away(*at.point) && at.objective < start_->f;
  };
  if (!fell(now_)) return false;
  if (now_.primal_error <= 1) return true;
  if (!tuning_.projection || settings_.plain || std::exchange(projected_, true)) return false;
  const Point found = restore_feasibility(program_, now_.point, termination_, context);
  const Iterate reached = termination_.measure(found, now_.y, now_.dual_scale);
  if (!fell(reached) || !(reached.primal_error <= 1)) return false;
  now_ = reached;
  return true;
}

// Goes on from a feasible point, if one of the searches that are left finds one.
bool Engine::restore(Context& context) {
  while (tuning_.restoration && restorations_ < static_cast<int>(kSearches.size())) {
    const Search& search = kSearches.at(restorations_++);
    if (restore_from(search.from_start ? start_ : best_.point, search.share, context)) return true;
  }
  return false;
}

bool Engine::restore_from(const Point& origin, double share, Context& context) {
  const Point from = perturbed(origin, share, context);
  if (!from) return false;
  const Vector none = Vector::Zero(program_.rows());
  const Point found = restore_feasibility(program_, from, termination_, context);
  const Iterate reached = termination_.measure(found, none, best_.dual_scale);
  // Rounding error may keep it from being quite feasible, and then it has to be a real gain.
  const bool feasible = reached.primal_error <= std::clamp(best_.primal_error / 2, 1.0, kNearly);
  if (better(reached, best_)) best_ = reached;
  if (!feasible) return false;
  inner_.restart(found);
  inner_.curvatures = scales_.curvatures(*found, none, context);
  if (!settings_.rho) first_rho_ *= tuning_.restoring.rho_growth;
  begin(none);
  now_ = convergence_.monitor(none, context);
  return true;
}

// Goes on from the best point with each variable's own curvature, and each row's penalty to suit.
void Engine::rescale(Context& context) {
  rescaled_ = true;
  Iterate from = best_;
  if (!(from.primal_error < kNearly)) from.y.setZero();
  inner_.restart(from.point);
  convergence_.tune_differences(from, context);
  inner_.curvatures = scales_.curvatures(*inner_.point(), from.y, context);
  begin(from.y);
}

bool Engine::perturb(Context& context) {
  if (!tuning_.perturbation || perturbations_ == static_cast<int>(tuning_.perturbations.size())) {
    return false;
  }
  const Point point = perturbed(best_.point, tuning_.perturbations.at(perturbations_++), context);
  if (!point) return false;
  inner_.restart(point);
  begin(Vector::Zero(program_.rows()));
  return true;
}

Point Engine::jump(const Point& from, const Vector& move, Context& context) {
  for (const double shrink : {1.0, -0.5, 0.1, -0.01}) {
    if (Point point = program_.visit(from->x + shrink * move, inner_.central, context))
      return point;
  }
  return nullptr;
}

Point Engine::perturbed(const Point& from, double share, Context& context) {
  if (share == 0) return from;
  const Vector sizes = from->x.cwiseAbs().cwiseMax(1.0);
  return jump(from, share * sizes.cwiseProduct(signs_(sizes.size())), context);
}

bool Engine::leave_saddle(const Vector& direction, Context& context) {
  require(direction.size() == program_.cols(), "the direction has the wrong size");
  const Point point = jump(now_.point, 0.1 * now_.point->extent() * direction, context);
  if (!point) return false;
  if (barrier_) leave_barrier(context);
  if (first_round_) start_ = point;
  inner_.restart(point);
  watch_ = StallWatch(tuning_.progress);
  begin(now_.y);
  now_ = best_ = convergence_.monitor(estimate_, context);
  return true;
}

bool Engine::second_order_holds(Context& context) {
  if (barrier_ && barrier_->convex()) return true;
  return curves_upwards(program_, *now_.point, now_.y, now_.y_bounds, context);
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
  if (!unseen.any() || !tuning_.symmetry_breaking) return {};
  Vector move = unseen.select(kNudge * sizes.cwiseProduct(signs_(sizes.size())), 0.0);
  move = (box.clip(point.x + move).array() == (point.x + move).array()).select(move, -move);
  for (int pass = 0; pass < 2 && size_of(move) > 0; ++pass) {
    const Point other = program_.visit(point.x + move, true, context);
    if (!other) break;
    const Vector rises = other->change(point, 1, now_.y).cwiseProduct(move);
    if (rises.sum() < -kNoForce * now_.dual_scale * move.lpNorm<1>()) return move.normalized();
    move = (rises.array() < 0).select(move, 0.0);  // those that curve up may hide the others
  }
  return {};
}

}  // namespace admm::nlp
