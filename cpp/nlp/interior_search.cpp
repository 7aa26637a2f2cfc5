// The line searches of the interior-point method.
#include <algorithm>
#include <cmath>
#include <utility>

#include "nlp/curvature.hpp"
#include "nlp/interior_point.hpp"

namespace admm::nlp {
namespace {

constexpr double kSearchNoise = 1e-14;  // of the terms of a merit

}  // namespace

InteriorPoint::Trial InteriorPoint::trial(const Direction& d, double step, Context& context) {
  const Vector x = program_.bounds.clip(point_->x + step * d.v.tail(program_.cols()));
  return {program_.sample(x, context), t_ + step * d.v.head(t_.size()), r_ + step * d.r,
          sides_.s + step * d.s, step};
}

InteriorPoint::Merits InteriorPoint::merits(const Sample& point, const Vector& t, const Vector& r,
                                            const Vector& s) const {
  if (!point.finite()) return {kInfinity, kInfinity};
  const double penalised = point.f + r.dot(merit_.y + merit_.rho.cwiseProduct(r) / 2);
  return {(point.c - t - r).cwiseQuotient(row_scales()).lpNorm<1>(),
          penalised / unit_ - mu_ * s.array().log().sum()};
}

// The rate at which the round's objective falls along d, from this r.
double InteriorPoint::descent(const Direction& d, const Vector& r) const {
  const double slope = point_->g.dot(d.v.tail(program_.cols())) +
                       (r_ + d.r - r).dot(merit_.y + merit_.rho.cwiseProduct(r));
  return mu_ * d.s.cwiseQuotient(sides_.s).sum() - slope / unit_;
}

bool InteriorPoint::filter_search(const Direction& d, Context& context) {
  const FilterTuning& filter = tuning_.filter;
  const Merits now = merits(*point_, t_, r_, sides_.s);
  const double rate = descent(d, r_);
  const double terms =
      point_->g.cwiseProduct(point_->x).lpNorm<1>() + y_.cwiseAbs().dot(point_->row_terms);
  const Merits noise{kSearchNoise * point_->row_terms.cwiseQuotient(row_scales()).sum(),
                     kSearchNoise * (std::abs(now.objective) + terms / unit_)};
  const auto taken = [&](Trial& next, const Direction& along, double step) {
    const Merits reached = merits(next.point, next.t, next.r, next.s);
    const auto beaten = [&](const Merits& old) {
      return reached.violation <= (1 - filter.margin) * old.violation + noise.violation ||
             reached.objective <= old.objective - filter.margin * old.violation + noise.objective;
    };
    const bool armijo =
        reached.objective <= now.objective - filter.armijo * step * rate + noise.objective;
    const bool switching = rate > 0 && step * std::pow(rate, filter.descent_power) >
                                           std::pow(now.violation, filter.violation_power);
    const bool small = now.violation <= filter.small_violation * first_violation_;
    const bool passes = reached.violation <= filter.most_violation * first_violation_ &&
                        (switching && small ? armijo : beaten(now)) &&
                        std::all_of(filter_.begin(), filter_.end(), beaten);
    if (!passes || !accept(std::move(next), along, context)) return false;
    if (!(switching && armijo)) filter_.push_back(now);
    return true;
  };
  double step = d.primal_step;
  for (int cuts = 0; cuts < filter.cuts; ++cuts, step /= 2) {
    Trial next = trial(d, step, context);
    Vector left = next.point.c - next.t - next.r;
    if (taken(next, d, step)) return true;
    // Second-order corrections, while the constraints' curvature is what spoils the step.
    Vector violation = point_->c - t_ - r_;
    double last = now.violation, length = step;
    for (int k = 0; cuts == 0 && k < filter.corrections && left.allFinite(); ++k) {
      const double size = left.cwiseQuotient(row_scales()).lpNorm<1>();
      if (k == 0 ? size < last : size > filter.correction_gain * last) break;
      last = size;
      violation = length * violation + left;
      const Direction corrected = direction(violation + r_, context);
      next = trial(corrected, length = corrected.primal_step, context);
      left = next.point.c - next.t - next.r;
      if (taken(next, corrected, step)) return true;
    }
  }
  return false;
}

// With r = c - t, the round's objective is the augmented Lagrangian, and d descends it. The next
// steps are damped. False once no damping can help.
bool InteriorPoint::penalty_search(const Direction& d, Context& context) {
  const PenaltySearchTuning& search = tuning_.penalty_search;
  const Vector r = point_->c - t_;
  const double now = merits(*point_, t_, r, sides_.s).objective;
  const double rate = descent(d, r);
  filter_.clear();
  damping_ = std::max(search.damping_up * std::max(damping_, shift_), search.least_damping);
  double step = d.primal_step;
  for (int cuts = 0; cuts < search.cuts; ++cuts, step /= 4) {
    Trial next = trial(d, step, context);
    const double reached = merits(next.point, next.t, next.point.c - next.t, next.s).objective;
    if (reached <= now - search.armijo * step * rate && accept(std::move(next), d, context)) {
      return true;
    }
  }
  return damping_ < search.most_damping;
}

bool InteriorPoint::accept(Trial trial, const Direction& d, Context& context) {
  if (!program_.derive(trial.point, false, context)) return false;
  last_step_ = trial.step;
  y_ += trial.step * d.y;
  if (kept_.pairs) {
    const Vector step = trial.point.x - point_->x;
    Vector change = damped(step, trial.point.change(*point_, 1, y_), kept_.pairs->times(step));
    if (step.dot(change) > 0) kept_.pairs->add(step, std::move(change));
  }
  point_ = std::make_shared<Sample>(std::move(trial.point));
  t_ = std::move(trial.t);
  r_ = std::move(trial.r);
  sides_.s = std::move(trial.s);
  const Eigen::ArrayXd central = mu_ * unit_ / sides_.s.array();
  sides_.z += d.dual_step * d.z;
  const double range = tuning_.filter.central_range;
  sides_.z = sides_.z.array().max(central / range).min(central * range);
  return true;
}

}  // namespace admm::nlp
