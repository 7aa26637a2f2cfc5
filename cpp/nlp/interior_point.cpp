#include "nlp/interior_point.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm::nlp {
namespace {

constexpr double kErrorNoise = 1e-14;  // of the multipliers: rounding error in a round's error

}  // namespace

Vector InteriorPoint::side_multipliers() const {
  Vector z = Vector::Zero(scales_.size());
  sides_.gather_multipliers(z);
  return z;
}

void InteriorPoint::begin_round(const Lagrangian& merit) {
  merit_ = merit;
  for (Index i = 0; elastic_ && i < program_.rows(); ++i) {
    const double most = lower_[i] < upper_[i] ? tuning_.elastic_rho : tuning_.elastic_equation_rho;
    merit_.rho[i] =
        std::min(merit_.rho[i], stiffness_ * most / mu_ * unit_ / (scales_[i] * scales_[i]));
  }
  r_.setZero(program_.rows());
  late_cuts_ = 0;
  filter_.clear();
}

bool InteriorPoint::ends_round() const {
  const Index m = program_.rows();
  const double primal = scaled(point_->c - t_ - (y_ - merit_.y).cwiseQuotient(merit_.rho));
  if ((last_step_ < tuning_.round_step && mu_ > tuning_.late_mu) ||
      primal > tuning_.round_violation)
    return false;

  Vector dual = side_multipliers();
  const Vector forces = y_.cwiseProduct(row_scales());
  const double mean = (dual.cwiseProduct(scales_).lpNorm<1>() + forces.lpNorm<1>()) /
                      static_cast<double>(m + sides_.size());
  const double unit = std::max(unit_, mean / tuning_.large_multipliers);
  dual.head(m) -= y_;
  dual.tail(program_.cols()) += point_->g + point_->jacobian.adjoint(y_);
  for (const Index i : sides_.equations) dual[i] = 0;
  const double most = tuning_.round_error * mu_;
  const double enough =
      std::clamp(tuning_.late_error * mu_, tuning_.least_error, tuning_.most_late_error);
  const double floor = std::max(enough, kErrorNoise * size_of(forces) / unit);
  return std::max(size_of(dual.cwiseProduct(scales_)) / unit, primal) <= most + floor &&
         size_of(sides_.s.cwiseProduct(sides_.z).array() - mu_ * unit_) <= most * unit;
}

void InteriorPoint::lower_mu() {
  mu_ *= std::clamp(std::sqrt(mu_), tuning_.least_mu_factor, tuning_.most_mu_factor);
  warm_round_ = false;
}

Vector InteriorPoint::on_bounds() const {
  const Index m = program_.rows();
  Vector x = point_->x;
  for (Index k = 0; k < sides_.size(); ++k) {
    const Index i = sides_.rows[k];
    if (i >= m && sides_.s[k] / scales_[i] < sides_.z[k] * scales_[i] / unit_) {
      x[i - m] = sides_.signs[k] * sides_.limits[k];
    }
  }
  return x;
}

// After a step that was cut short, a new Hessian would not make the next one any longer.
void InteriorPoint::update_hessian(Context& context) {
  if (steps_ > 0) {
    old_hessian_ = last_step_ > 0 && last_step_ < tuning_.cut_step && shift_ == 0 &&
                   hessian_move_ < tuning_.hessian_move;
  }
  if (old_hessian_) return;
  hessian_move_ = 0;
  if (old_patterns_ && steps_ == tuning_.kept_pattern_steps) {
    if (auto found = HessianDifferences::find(program_, point_, context)) {
      kept_.differences = std::move(found);
    }
  }
  kept_.hessian = kept_.differences ? kept_.differences->at(program_, *point_, y_, context)
                                    : program_.hessian(point_->x, 1, y_, context);
}

// A variable that has outgrown its first length has less of D. False for a Hessian that is known
// only by its products.
bool InteriorPoint::update_model(Context& context) {
  model_ = {};
  shape_ = shape_.cwiseMin(unit_ * point_->x.cwiseAbs2().cwiseInverse());
  double least = std::min(tuning_.inertia.least, tuning_.inertia.least_over_mu * mu_);
  if (program_.tuning.drift_damping && late_cuts_ >= tuning_.drifting_steps)
    least *= tuning_.drift_damping;
  model_.diagonal = (least + damping_) * shape_;
  if (kept_.pairs) {
    model_.pairs = &*kept_.pairs;
    return true;
  }
  update_hessian(context);
  if (std::isfinite(kept_.hessian.largest())) model_.entries = &kept_.hessian;
  return !program_.has_products();
}

// The shift grows until the signs of the pivots show a convex model.
bool InteriorPoint::factorise(Context& context) {
  const Index m = program_.rows();
  kept_.system.load(model_, point_->jacobian, context);
  sides_.weigh(0.0, theta_);
  for (const Index i : sides_.equations) theta_[i] = NewtonSystem::kHuge;
  theta_.head(m) = theta_.head(m).cwiseMax(1 / NewtonSystem::kHuge);
  const Vector sigma = theta_.tail(program_.cols());
  const Vector delta = merit_.rho.cwiseInverse() + theta_.head(m).cwiseInverse();
  if (kept_.pairs) {
    kept_.system.prepare(sigma, delta, context);
    return true;
  }
  const InertiaTuning& inertia = tuning_.inertia;
  const double first = last_shift_ > 0 ? std::max(last_shift_ / inertia.down, inertia.least)
                                       : std::clamp(inertia.first_over_mu * mu_, 10 * inertia.least,
                                                    inertia.most_first);
  shift_ = shifted_steps_ > 1 && shifted_steps_ % inertia.retry != 0 ? first : 0;
  while (!kept_.system.factorise(sigma + shift_ * shape_, delta, context)) {
    shift_ = shift_ == 0 ? first : (last_shift_ > 0 ? inertia.up : inertia.first_up) * shift_;
    if (shift_ > inertia.most) return false;
  }
  if (shift_ > 0) last_shift_ = shift_;
  shifted_steps_ = shift_ > 0 ? shifted_steps_ + 1 : 0;
  return true;
}

// For this value of c - t, and the target of the sides. The stationarity of t and r makes y equal
// to both Σ sign z and λ + ρ r.
InteriorPoint::Direction InteriorPoint::direction(const Vector& violation, Context& context) {
  const Index m = program_.rows();
  const Index n = program_.cols();
  const Vector z = side_multipliers();
  const Vector y_less_z = y_ - z.head(m), y_less_lambda = y_ - merit_.y;
  Vector shift(m + n), rhs(n + m), dz(m + n);
  sides_.eliminate(theta_, shift);
  rhs << theta_.tail(n).cwiseProduct(shift.tail(n)) - point_->g - point_->jacobian.adjoint(y_) -
             z.tail(n),
      shift.head(m) - violation + y_less_z.cwiseQuotient(theta_.head(m)) +
          y_less_lambda.cwiseQuotient(merit_.rho);
  const Vector solution = kept_.system.solve(rhs, tuning_.accuracy, context);

  Direction d{{}, Vector(m + n), {}, solution.tail(m)};
  dz << y_less_z + d.y, theta_.tail(n).cwiseProduct(solution.head(n) - shift.tail(n));
  d.v << dz.head(m).cwiseQuotient(theta_.head(m)) + shift.head(m), solution.head(n);
  for (const Index i : sides_.equations) d.v[i] = 0;
  d.r = (y_less_lambda + d.y).cwiseQuotient(merit_.rho) - r_;
  const double to_boundary = std::max(tuning_.least_to_boundary, 1 - std::max(mu_, 1e-8));
  sides_.recover(dz, theta_, shift, to_boundary, d);
  d.primal_step *= to_boundary;
  d.dual_step *= to_boundary;
  return d;
}

// A corrector costs one solve, and a step costs the user's derivatives and a factor.
InteriorPoint::Direction InteriorPoint::centred_direction(Context& context) {
  const Vector violation = point_->c - t_;
  sides_.target = mu_ * unit_ - sides_.s.array() * sides_.z.array();
  Direction d = direction(violation, context);
  for (int k = 0; k < tuning_.correctors && shift_ == 0; ++k) {
    if (std::min(d.primal_step, d.dual_step) >= tuning_.corrected_step) break;
    Vector before = sides_.target;
    const double product = d.primal_step * d.dual_step;
    if (k == 0) {
      sides_.target -= product * d.s.cwiseProduct(d.z);
    } else {
      sides_.correct_centrality(d, tuning_.further_factor * d.primal_step + tuning_.further,
                                tuning_.further_factor * d.dual_step + tuning_.further,
                                mu_ * unit_);
    }
    Direction other = direction(violation, context);
    if (!(other.primal_step >= d.primal_step &&
          other.primal_step * other.dual_step > tuning_.corrector_gain * product)) {
      sides_.target = std::move(before);
      break;
    }
    d = std::move(other);
  }
  return d;
}

double InteriorPoint::relative_length(const Direction& d) const {
  const double forces = std::max(size_of(y_.cwiseProduct(row_scales())), unit_);
  return std::max(size_of(d.v.cwiseQuotient(scales_).tail(program_.cols())),
                  size_of(d.y.cwiseProduct(row_scales())) / forces);
}

void InteriorPoint::stiffen_if_strayed() {
  if (total_violation() <= allowed_violation_) return;
  allowed_violation_ *= 2;
  stiffness_ *= tuning_.elastic_growth;
  merit_.rho *= tuning_.elastic_growth;
  r_ /= tuning_.elastic_growth;
  filter_.clear();
}

bool InteriorPoint::crawls() {
  window_.shifted += shift_ > 0;
  window_.length += last_step_;
  if (++window_.steps < tuning_.crawl_steps) return false;
  const Window last = std::exchange(window_, {});
  return 2 * last.shifted > last.steps && last.length < tuning_.crawl &&
         scaled(point_->c - t_) > tuning_.crawl_violation;
}

// Steps that the limits keep cutting short, on a convex model, are far from the central path. A
// larger mu leads back to it, unless there is none.
InteriorPoint::Result InteriorPoint::watch_for_jam(double longest_step) {
  if (program_.tuning.elastic && crawls()) return Result::kJammed;
  const bool blocked = shift_ == 0 && longest_step < tuning_.blocked_step;
  blocked_steps_ = program_.tuning.recentring && blocked ? blocked_steps_ + 1 : 0;
  if (blocked_steps_ < tuning_.blocked_steps) return Result::kMoved;
  blocked_steps_ = 0;
  filter_.clear();
  mu_ = std::max(
      tuning_.mu_growth * mu_,
      warm_round_ ? std::clamp(std::sqrt(mu_), tuning_.recentred_mu, tuning_.first_mu) : 0.0);
  return mu_ > tuning_.largest_mu ? Result::kJammed : Result::kRecentred;
}

InteriorPoint::Result InteriorPoint::step(Context& context) {
  if (!update_model(context) || !factorise(context)) return Result::kFailed;
  ++steps_;
  const Direction d = centred_direction(context);
  if (!std::isfinite(d.v.sum() + d.y.sum() + d.z.sum())) return Result::kFailed;
  damping_ /= tuning_.penalty_search.damping_down;
  last_step_ = 0;
  if (!filter_search(d, context) && !penalty_search(d, context)) return Result::kFailed;
  kept_.last = point_;
  late_cuts_ += mu_ < tuning_.late_mu && !warm_round_ && last_step_ < tuning_.cut_step;
  hessian_move_ += last_step_ * relative_length(d);
  if (!elastic_) return watch_for_jam(d.primal_step);
  stiffen_if_strayed();
  return Result::kMoved;
}

}  // namespace admm::nlp
