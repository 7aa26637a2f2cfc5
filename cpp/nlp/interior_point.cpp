#include "nlp/interior_point.hpp"

#include <algorithm>
#include <cmath>

#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

// Rounding error in the error of a round. The second is of the multipliers.
constexpr double kErrorFloor = 1e-10, kErrorNoise = 1e-14;

}  // namespace

std::unique_ptr<InteriorPoint> InteriorPoint::if_suited(Program& program, const Sample& first,
                                                        const Point& start, Context& context) {
  const Tuning& tuning = program.tuning;
  const Index n = program.cols();
  const Index m = program.rows();
  const bool sparse = 4 * start->jacobian.entries() < n * m;
  // Up to that size, dense BFGS needs fewer evaluations than Hessians by differences.
  const bool large = n > tuning.dense_variables ||
                     (program.has_hessian() && sparse && n + m > tuning.sparse_unknowns);
  if (!tuning.interior_point || m == 0 || program.estimated() || !large) return nullptr;

  std::unique_ptr<InteriorPoint> method(new InteriorPoint(program, first, *start, context));
  if (program.has_hessian()) return method;
  if (tuning.hessian_differences) {
    method->differences_ = HessianDifferences::find(program, start, context);
  }
  if (method->differences_) return method;
  // A dense BFGS matrix is better than a few pairs, and few rows make a subproblem cheap.
  if (n <= kDenseSize || !sparse) return nullptr;
  method->pairs_.emplace(method->shape_, 1, tuning.quasi_newton.pairs_with_rows);
  return method;
}

// A row's scale is how far it moves with the variables, or how far it is from a limit.
InteriorPoint::InteriorPoint(Program& program, const Sample& first, const Sample& start,
                             Context& context)
    : program_(program),
      tuning_(program.tuning.barrier),
      lower_(program.rows() + program.cols()),
      upper_(lower_.size()),
      scales_(lower_.size()),
      theta_(lower_.size()) {
  lower_ << program.limits.lo, program.bounds.lo;
  upper_ << program.limits.hi, program.bounds.hi;
  sides_.find(lower_, upper_);
  const Vector lengths = start.x.cwiseAbs().cwiseMax(1.0);
  scales_ << start.jacobian.squares_times(lengths.cwiseAbs2()).cwiseSqrt(), lengths;
  for (Index i = 0; i < program.rows(); ++i) {
    const double distance =
        std::min(std::abs(start.c[i] - lower_[i]), std::abs(start.c[i] - upper_[i]));
    if (!(scales_[i] > 0) && !(distance > 0 && distance < kInfinity)) scales_[i] = 1;
    if (distance < kInfinity) scales_[i] = std::max(scales_[i], distance);
  }
  unit_ = size_of(start.g.cwiseProduct(lengths));
  if (first.jacobian.cols > 0 && first.g.allFinite()) {
    unit_ = std::max(unit_, size_of(first.g.cwiseProduct(lengths)));
  }
  // A start may be where the objective is flat, as a sum of squared controls is at zero.
  const Vector move = tuning_.scale_probe * lengths.cwiseProduct(RandomSigns()(lengths.size()));
  const Vector change = program.gradient(program.bounds.clip(start.x + move), context) - start.g;
  const double curvature = size_of(change.cwiseProduct(lengths)) / tuning_.scale_probe;
  if (unit_ < tuning_.flat_objective * curvature && curvature < kInfinity) unit_ = curvature;
  if (!(unit_ > 0)) unit_ = start.f != 0 ? std::abs(start.f) : 1.0;
  shape_ = unit_ * lengths.cwiseAbs2().cwiseInverse();
}

void InteriorPoint::start_cold(const Point& point, const Vector& y, bool elastic,
                               Context& context) {
  elastic_ = elastic;
  warm_round_ = false;
  mu_ = tuning_.first_mu;
  y_ = y;
  centre(point, tuning_.push * scales_.cwiseMin(upper_ - lower_), Vector::Zero(scales_.size()),
         context);
  estimate_multipliers(context);
}

// A limit that pushed starts at the distance mu / z. A solve that was cut short is already inside.
void InteriorPoint::start_warm(const Point& point, const Vector& y, const Vector& y_bounds,
                               double mu, Context& context) {
  warm_round_ = true;
  mu_ = std::max(mu, tuning_.warm_mu);
  y_ = y;
  Vector known(scales_.size());
  known << y, y_bounds;
  const double share = mu > tuning_.warm_mu ? tuning_.push * std::min(mu_, 1.0) : std::sqrt(mu_);
  const Vector push = share * scales_.cwiseMin(upper_ - lower_);
  centre(point, push.cwiseMin(mu_ * unit_ * known.cwiseAbs().cwiseInverse()), known, context);
}

// Moves t and x this far inside their limits. Each z is at least central, and at least as `known`.
void InteriorPoint::centre(const Point& point, const Vector& push, const Vector& known,
                           Context& context) {
  const Index m = program_.rows();
  const Index n = program_.cols();
  const Vector lower = lower_ + push, upper = upper_ - push;
  const Vector x = point->x.cwiseMax(lower.tail(n)).cwiseMin(upper.tail(n));
  point_ = x == point->x ? nullptr : program_.visit(x, false, context);
  if (!point_) point_ = point;
  t_ = point_->c.cwiseMax(lower.head(m)).cwiseMin(upper.head(m));
  for (Index k = 0; k < sides_.size(); ++k) {
    const Index i = sides_.rows[k];
    const double value = i < m ? t_[i] : x[i - m];
    sides_.s[k] = std::max(sides_.limits[k] - sides_.signs[k] * value, push[i]);
    sides_.z[k] = std::max(mu_ * unit_ / sides_.s[k], sides_.signs[k] * known[i]);
  }
  const Vector z = side_multipliers();
  y_ = (lower_.array() < upper_.array()).head(m).select(z.head(m), y_);
  first_violation_ = std::max((point_->c - t_).cwiseQuotient(row_scales()).lpNorm<1>(), 1.0);
  shift_ = last_shift_ = damping_ = 0;
  blocked_steps_ = 0;
}

// By least squares. With a linear objective, the first step has no other curvature.
void InteriorPoint::estimate_multipliers(Context& context) {
  const Index m = program_.rows();
  const Index n = program_.cols();
  model_ = {};
  model_.diagonal = shape_;
  system_.load(model_, point_->jacobian, context);
  Vector delta = row_scales().cwiseAbs2() / unit_;
  Vector sigma = Vector::Zero(n);
  for (const Index i : sides_.equations) {
    i < m ? delta[i] *= 1e-8 : sigma[i - m] = NewtonSystem::kHuge;
  }
  Vector rhs = Vector::Zero(n + m);
  rhs.head(n) = -(point_->g + point_->jacobian.adjoint(y_) + side_multipliers().tail(n));
  system_.prepare(sigma, delta, context);
  const Vector y = y_ + system_.solve(rhs, 1, context).tail(m);
  if (size_of(y.cwiseProduct(row_scales())) < tuning_.largest_first_multiplier * unit_) y_ = y;
}

Vector InteriorPoint::side_multipliers() const {
  Vector z = Vector::Zero(scales_.size());
  sides_.gather_multipliers(z);
  return z;
}

void InteriorPoint::begin_round(const Lagrangian& merit) {
  merit_ = merit;
  for (Index i = 0; elastic_ && i < program_.rows(); ++i) {
    const double most = tuning_.elastic_rho / mu_ * unit_ / (scales_[i] * scales_[i]);
    if (lower_[i] < upper_[i]) merit_.rho[i] = std::min(merit_.rho[i], most);
  }
  r_.setZero(program_.rows());
  filter_.clear();
}

bool InteriorPoint::ends_round() const {
  const Index m = program_.rows();
  const double primal = scaled(point_->c - t_ - (y_ - merit_.y).cwiseQuotient(merit_.rho));
  if ((last_step_ < tuning_.round_step && mu_ > tuning_.warm_mu) ||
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
  const double floor = std::max(kErrorFloor, kErrorNoise * size_of(forces) / unit);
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

// False for a Hessian that is known only by its products.
bool InteriorPoint::update_model(Context& context) {
  model_ = {};
  model_.diagonal = (tuning_.inertia.least + damping_) * shape_;
  if (pairs_) {
    model_.pairs = &*pairs_;
    return true;
  }
  hessian_ = differences_ ? differences_->at(*point_, y_, context)
                          : program_.hessian(point_->x, 1, y_, context);
  if (std::isfinite(hessian_.largest())) model_.entries = &hessian_;
  return !program_.has_products();
}

// The shift grows until the signs of the pivots show a convex model.
bool InteriorPoint::factorise(Context& context) {
  const Index m = program_.rows();
  system_.load(model_, point_->jacobian, context);
  sides_.weigh(0.0, theta_);
  for (const Index i : sides_.equations) theta_[i] = NewtonSystem::kHuge;
  theta_.head(m) = theta_.head(m).cwiseMax(1 / NewtonSystem::kHuge);
  const Vector sigma = theta_.tail(program_.cols());
  const Vector delta = merit_.rho.cwiseInverse() + theta_.head(m).cwiseInverse();
  if (pairs_) {
    system_.prepare(sigma, delta, context);
    return true;
  }
  const InertiaTuning& inertia = tuning_.inertia;
  const double first = last_shift_ > 0 ? std::max(last_shift_ / inertia.down, inertia.least)
                                       : std::clamp(inertia.first_over_mu * mu_, 10 * inertia.least,
                                                    inertia.most_first);
  for (shift_ = 0; !system_.factorise(sigma + shift_ * shape_, delta, context);) {
    shift_ = shift_ == 0 ? first : (last_shift_ > 0 ? inertia.up : inertia.first_up) * shift_;
    if (shift_ > inertia.most) return false;
  }
  if (shift_ > 0) last_shift_ = shift_;
  return true;
}

// For this value of c - t. The stationarity of t and r makes y equal to both Σ sign z and λ + ρ r.
InteriorPoint::Direction InteriorPoint::direction(const Vector& violation, Context& context) {
  const Index m = program_.rows();
  const Index n = program_.cols();
  const Vector z = side_multipliers();
  const Vector y_less_z = y_ - z.head(m), y_less_lambda = y_ - merit_.y;
  Vector shift(m + n), rhs(n + m), dz(m + n);
  sides_.target = mu_ * unit_ - sides_.s.array() * sides_.z.array();
  sides_.eliminate(theta_, shift);
  rhs << theta_.tail(n).cwiseProduct(shift.tail(n)) - point_->g - point_->jacobian.adjoint(y_) -
             z.tail(n),
      shift.head(m) - violation + y_less_z.cwiseQuotient(theta_.head(m)) +
          y_less_lambda.cwiseQuotient(merit_.rho);
  const Vector solution = system_.solve(rhs, tuning_.accuracy, context);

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

// Steps that the limits keep cutting short, on a convex model, are far from the central path. A
// larger mu leads back to it, unless there is none.
InteriorPoint::Result InteriorPoint::watch_for_jam(double longest_step) {
  const bool blocked = !elastic_ && shift_ == 0 && longest_step < tuning_.blocked_step;
  blocked_steps_ = program_.tuning.recentring && blocked ? blocked_steps_ + 1 : 0;
  if (blocked_steps_ < tuning_.blocked_steps) return Result::kMoved;
  blocked_steps_ = 0;
  filter_.clear();
  mu_ = std::max(tuning_.mu_growth * mu_,
                 warm_round_ ? std::min(std::sqrt(mu_), tuning_.first_mu) : 0.0);
  return mu_ > tuning_.largest_mu ? Result::kJammed : Result::kMoved;
}

InteriorPoint::Result InteriorPoint::step(Context& context) {
  if (!update_model(context) || !factorise(context)) return Result::kFailed;
  const Direction d = direction(point_->c - t_, context);
  if (!std::isfinite(d.v.sum() + d.y.sum() + d.z.sum())) return Result::kFailed;
  damping_ /= tuning_.penalty_search.damping_down;
  last_step_ = 0;
  const bool moved = filter_search(d, context) || penalty_search(d, context);
  return moved ? watch_for_jam(d.primal_step) : Result::kFailed;
}

}  // namespace admm::nlp
