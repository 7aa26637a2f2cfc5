#include "nlp/inner.hpp"

#include <cmath>
#include <utility>

namespace admm::nlp {
namespace {

constexpr double kMeritNoise = 1e-14;  // of the terms of the augmented Lagrangian
constexpr double kOnBound = 1e-12;     // a step that ends this near a bound was meant to reach it

}  // namespace

Inner::Inner(Program& program, Point point, Scales& scales)
    : program_(program),
      tuning_(program.tuning.search),
      scales_(scales),
      subproblem_(program),
      point_(std::move(point)) {}

void Inner::restart(Point point) {
  point_ = std::move(point);
  curvature_ = nullptr;
  damping_ = 0;
  crawl_ = creep_ = 0;
}

void Inner::follow(Point point) {
  scales_.learn(point_, point);
  restart(std::move(point));
  ++steps_;
}

void Inner::start_curvature(const Lagrangian& merit) {
  const Sample& point = *point_;
  double slope = size_of(point.g) > 0 ? size_of(point.g) : std::abs(point.f);
  if (merit.weight == 0) {
    slope = tuning_.faint_curvature *
            size_of(point.jacobian.absolute_adjoint(merit.multipliers(program_.limits, point.c)));
  }
  const bool measured = curvatures.size() > 0;
  const Vector diagonal =
      measured ? curvatures
               : Vector::Constant(point.x.size(), (slope > 0 ? slope : 1.0) / point.extent());
  curvature_ = program_.has_hessian() ? newton(program_, diagonal, measured)
                                      : quasi_newton(program_, diagonal, measured);
}

bool Inner::refine_derivatives(Context& context) {
  if (central || !program_.estimated()) return false;
  derive_again(context);
  return true;
}

void Inner::derive_again(Context& context) {
  central = true;
  Sample better = *point_;
  if (program_.derive(better, true, context)) point_ = std::make_shared<Sample>(std::move(better));
}

Proposal Inner::assess(Step step, Model model, const Lagrangian& merit) const {
  const Sample& point = *point_;
  const Vector linear = point.c + point.jacobian.times(step.d);
  const double decrease =
      -merit.rise(program_.limits, point.c, linear) - merit.weight * point.g.dot(step.d);
  const Vector multipliers = merit.multipliers(program_.limits, point.c).cwiseAbs();
  const double terms =
      merit.weight * (std::abs(point.f) + point.g.cwiseProduct(point.x).lpNorm<1>()) +
      step.y.cwiseAbs().dot(point.row_terms) +
      multipliers.dot(multipliers.cwiseQuotient(merit.rho) / 2 + 1e-2 * point.row_terms);
  return {std::move(step), std::move(model), decrease, kMeritNoise * terms};
}

Proposal Inner::propose(const Lagrangian& merit, const Vector& estimate, Context& context) {
  if (!curvature_) start_curvature(merit);
  for (int attempt = 0; attempt < tuning_.stiffenings; ++attempt) {
    Model model = curvature_->model({point_, merit, estimate, subproblem_}, context);
    if (damping_ > 0) model.diagonal += damping_ * damping_shape();
    try {
      Proposal proposal =
          assess(subproblem_.solve(*point_, point_->c, model, merit, context), model, merit);
      if (proposal.decrease >= -proposal.noise || !curvature_->stiffen(0)) return proposal;
    } catch (const NegativeCurvature& found) {
      if (!curvature_->stiffen(found.curvature)) break;
    }
  }
  return assess({Vector::Zero(program_.cols()), estimate}, {}, merit);
}

Vector Inner::moved(const Vector& d) const {
  const Box& box = program_.bounds;
  Vector x = point_->x + d;
  for (Index j = 0; j < x.size(); ++j) {
    const double near = kOnBound * (std::abs(point_->x[j]) + std::abs(d[j]));
    x[j] = x[j] <= box.lo[j] + near ? box.lo[j] : x[j] >= box.hi[j] - near ? box.hi[j] : x[j];
  }
  return x;
}

bool Inner::take(const Proposal& proposal, const Lagrangian& merit, Context& context) {
  const Vector& d = proposal.step.d;
  const double decrease = std::max(proposal.decrease, 0.0);
  const double first = std::min(1.0, tuning_.longest_step * point_->extent() / size_of(d));
  Vector correction = Vector::Zero(d.size());
  double t = first;
  for (int count = 0; count < tuning_.trials; ++count) {
    Vector x = moved(t * d + t * t * correction);
    if (x == point_->x || (t < tuning_.short_step * first && t * decrease < proposal.noise))
      return false;
    Sample trial = program_.sample(std::move(x), context);
    double rise = !trial.finite() ? kInfinity
                                  : merit.weight * (trial.f - point_->f) +
                                        merit.rise(program_.limits, point_->c, trial.c);
    const double allowed = proposal.noise - tuning_.armijo * t * decrease;
    if (rise <= allowed) {
      if (program_.derive(trial, central, context)) {
        adjust_damping(proposal, t / first);
        creep_ = t < tuning_.short_step * first ? creep_ + 1 : 0;
        accept(std::move(trial), proposal.step.y, merit.weight, t == first);
        return true;
      }
      rise = kInfinity;
    }
    if (program_.tuning.second_order_correction && count == 0 && t == 1 && rise < kInfinity) {
      correction = second_order_correction(proposal, trial, merit, allowed, context);
      if (size_of(correction) > 0) continue;
    }
    const bool curved = 0 < rise && rise < kInfinity;
    t *= std::clamp(curved ? t * decrease / (2 * (rise + t * decrease)) : 0.3, 0.1, 0.5);
  }
  return false;
}

// The second-order correction, if the constraints' curvature is what spoilt the step; else zero.
Vector Inner::second_order_correction(const Proposal& proposal, const Sample& trial,
                                      const Lagrangian& merit, double allowed, Context& context) {
  const Sample& point = *point_;
  const auto& [d, estimate] = proposal.step;
  const Vector linear = point.c + point.jacobian.times(trial.x - point.x);
  const Vector curved = trial.c - linear;
  const double hoped = merit.weight * (trial.f - point.f) + estimate.dot(curved) +
                       merit.rise(program_.limits, point.c, linear);
  if (hoped > allowed) return Vector::Zero(d.size());
  try {
    Vector correction =
        subproblem_.solve(point, point.c + curved, proposal.model, merit, context).d - d;
    if (size_of(correction) < size_of(d)) return correction;
  } catch (const NegativeCurvature&) {
    return Vector::Zero(d.size());
  }
  return Vector::Zero(d.size());
}

Vector Inner::damping_shape() const {
  return curvatures.size() > 0 ? curvatures : Vector::Ones(program_.cols());
}

// Where the linearised rows are nearly dependent, the step is long and no part of it is any good.
// Levenberg's term turns it, which a line search cannot do.
void Inner::adjust_damping(const Proposal& proposal, double t) {
  crawl_ = program_.tuning.damping && t < tuning_.crawl && program_.rows() > 0 ? crawl_ + 1 : 0;
  if (damping_ == 0 && crawl_ < tuning_.crawling_steps) return;
  const double halving = proposal.decrease / proposal.step.d.cwiseAbs2().dot(damping_shape());
  if (crawl_ > 0) {
    damping_ = std::max(tuning_.damping_factor * damping_, halving);
  } else if (t == 1) {
    damping_ = damping_ > tuning_.faint_damping * halving ? damping_ / tuning_.damping_factor : 0.0;
  }
}

void Inner::accept(Sample trial, const Vector& y, double weight, bool full) {
  curvature_->learn(trial.x - point_->x, trial.change(*point_, weight, y), full);
  const Point before = std::exchange(point_, std::make_shared<Sample>(std::move(trial)));
  scales_.learn(before, point_);
  full_ = full;
  ++steps_;
}

}  // namespace admm::nlp
