// The interior-point method's scaling, its source of curvature, and its first point.
#include <algorithm>
#include <cmath>

#include "nlp/interior_point.hpp"
#include "nlp/scales.hpp"

namespace admm::nlp {

std::unique_ptr<InteriorPoint> InteriorPoint::if_suited(Program& program, const Point& first,
                                                        const Point& start, WarmStart& kept,
                                                        Context& context) {
  const Tuning& tuning = program.tuning;
  const Index n = program.cols();
  const Index m = program.rows();
  const bool sparse = 4 * start->jacobian.entries() < n * m;
  // Up to that size, dense BFGS needs fewer evaluations than Hessians by differences.
  const bool large = n > (sparse ? tuning.sparse_variables : tuning.dense_variables) ||
                     (program.has_hessian() && sparse && n + m > tuning.sparse_unknowns);
  if (!tuning.interior_point || m == 0 || program.estimated() || !large) return nullptr;

  std::unique_ptr<InteriorPoint> method(new InteriorPoint(program, *start, kept));
  if (kept.fits(*start, tuning.barrier.kept_slope)) {
    const Vector move = (start->x - kept.last->x).cwiseQuotient(method->scales_.tail(n));
    method->old_hessian_ = kept.hessian.cols == n && size_of(move) <= tuning.barrier.kept_move;
    method->old_patterns_ = kept.differences != nullptr;
    method->unit_ = std::max(kept.objective_scale, method->unit_);
    method->shape_ *= method->unit_;
    return method;
  }
  if (kept.last && size_of(start->g) < size_of(kept.last->g)) {
    method->slope_ratio_ = size_of(start->g) / size_of(kept.last->g);
  }
  kept.last = nullptr;
  kept.pairs.reset();
  method->scale_objective(first, *start, context);
  if (program.has_hessian()) return method;
  if (tuning.hessian_differences) {
    kept.differences = HessianDifferences::find(program, start, context);
  }
  if (kept.differences) return method;
  // A dense BFGS matrix is better than a few pairs, and few rows make a subproblem cheap.
  if (n <= kDenseSize || !sparse) return nullptr;
  kept.pairs.emplace(method->shape_, 1, tuning.quasi_newton.pairs_with_rows);
  return method;
}

// A variable's length is its size, but at least one or the width of its bounds.
// A row's scale is how far it moves with the variables, or how far it is from a limit.
InteriorPoint::InteriorPoint(Program& program, const Sample& start, WarmStart& kept)
    : program_(program),
      tuning_(program.tuning.barrier),
      kept_(kept),
      earlier_factors_(kept.system.factorizations()),
      lower_(program.rows() + program.cols()),
      upper_(lower_.size()),
      scales_(lower_.size()),
      theta_(lower_.size()) {
  lower_ << program.limits.lo, program.bounds.lo;
  upper_ << program.limits.hi, program.bounds.hi;
  sides_.find(lower_, upper_);
  const Vector widths = program.bounds.hi - program.bounds.lo;
  const Vector lengths =
      start.x.cwiseAbs().cwiseMax((widths.array() > 0).select(widths.cwiseMin(1.0), 1.0));
  scales_ << start.jacobian.squares_times(lengths.cwiseAbs2()).cwiseSqrt(), lengths;
  for (Index i = 0; i < program.rows(); ++i) {
    const double distance =
        std::min(std::abs(start.c[i] - lower_[i]), std::abs(start.c[i] - upper_[i]));
    if (!(scales_[i] > 0) && !(distance > 0 && distance < kInfinity)) scales_[i] = 1;
    if (distance < kInfinity) scales_[i] = std::max(scales_[i], distance);
  }
  unit_ = size_of(start.g.cwiseProduct(lengths));
  shape_ = lengths.cwiseAbs2().cwiseInverse();
}

void InteriorPoint::scale_objective(const Point& first, const Sample& start, Context& context) {
  const Vector lengths = scales_.tail(program_.cols());
  if (first->jacobian.cols > 0 && first->g.allFinite()) {
    unit_ = std::max(unit_, size_of(first->g.cwiseProduct(lengths)));
  }
  // A start may be where the objective is flat, as a sum of squared controls is at zero.
  const Vector move = tuning_.scale_probe * lengths.cwiseProduct(RandomSigns()(lengths.size()));
  const Vector change = program_.gradient(program_.bounds.clip(start.x + move), context) - start.g;
  const double curvature = size_of(change.cwiseProduct(lengths)) / tuning_.scale_probe;
  if (unit_ < tuning_.flat_objective * curvature && curvature < kInfinity) unit_ = curvature;
  if (!(unit_ > 0)) unit_ = start.f != 0 ? std::abs(start.f) : 1.0;
  shape_ *= unit_;
  kept_.objective_scale = unit_;
}

void InteriorPoint::start_cold(const Point& point, const Vector& y, bool elastic,
                               Context& context) {
  elastic_ = elastic;
  warm_round_ = old_hessian_ = false;
  mu_ = elastic ? tuning_.elastic_mu : tuning_.first_mu;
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
  y_ = slope_ratio_ * y;
  Vector known(scales_.size());
  known << y_, slope_ratio_ * y_bounds;
  const double share = mu > tuning_.late_mu ? tuning_.push * std::min(mu_, 1.0) : std::sqrt(mu_);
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
  allowed_violation_ = first_violation_ = std::max(total_violation(), 1.0);
  shift_ = last_shift_ = damping_ = 0;
  last_step_ = 0;
  blocked_steps_ = shifted_steps_ = 0;
  window_ = {};
}

// By least squares. With a linear objective, the first step has no other curvature.
void InteriorPoint::estimate_multipliers(Context& context) {
  const Index m = program_.rows();
  const Index n = program_.cols();
  model_ = {};
  model_.diagonal = shape_;
  kept_.system.load(model_, point_->jacobian, context);
  Vector delta = row_scales().cwiseAbs2() / unit_;
  Vector sigma = Vector::Zero(n);
  for (const Index i : sides_.equations) {
    i < m ? delta[i] *= 1e-8 : sigma[i - m] = NewtonSystem::kHuge;
  }
  Vector rhs = Vector::Zero(n + m);
  rhs.head(n) = -(point_->g + point_->jacobian.adjoint(y_) + side_multipliers().tail(n));
  kept_.system.prepare(sigma, delta, context);
  const Vector y = y_ + kept_.system.solve(rhs, 1, context).tail(m);
  if (size_of(y.cwiseProduct(row_scales())) < tuning_.largest_first_multiplier * unit_) y_ = y;
}

}  // namespace admm::nlp
