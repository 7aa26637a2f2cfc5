#include "conic/barrier.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kResidualShare = 1e-2;  // of a residual: the error that a solve may add to it
constexpr double kUselessSolve = 1e3;    // of that error: such a direction is not taken

// A step is shortened until no product is below this share of their mean.
constexpr double kLeastCentrality = 1e-3, kBacktrack = 0.85;
constexpr int kGentleBacktracks = 8, kBacktracks = 40;

// Gondzio's correctors lengthen a step below kLongStep. They aim this much further, with products
// within this factor of the target, and go on while they gain this much.
constexpr double kLongStep = 0.9, kFurther = 0.3, kBandWidth = 10, kLeastGain = 0.03;

// Far from the central path, the second-order term can block a step. One below kBlockedStep is
// tried again without that term, and with no more than this share of the residuals removed.
constexpr double kBlockedStep = 0.02, kCautiousShare = 0.5;

constexpr double kLeastGapShare = 0.3;  // a step aims to remove at least this much of the gap

// A start moves into the cones by this share of its relative residuals, within these limits. With
// residuals beyond kUselessStart, the centres are as good.
constexpr double kWarmShare = 0.5, kLeastShift = 1e-4, kLargestShift = 0.05, kUselessStart = 5;
constexpr double kLeastStartSize = 1e-2;

}  // namespace

ConicBarrier::ConicBarrier(const ConicProblem& problem, double most_work, Context& context)
    : problem_(problem), n_(problem.n()), m_(problem.m()), system_(problem, most_work, context) {
  for (Vector* v : {&now_.v, &next_.v, &d_.v, &trial_.v, &along_tau_}) v->resize(n_ + 2 * m_);
  for (Vector* v : {&residual_, &right_}) v->resize(n_ + m_);
  for (Vector* v : {&target_, &lead_}) v->resize(m_);
}

ConePair ConicBarrier::pair(const Cone& cone, const Vector& v) const {
  const double *y = v.data() + n_ + cone.first, *s = y + m_;
  return cone.condensed ? ConePair{s, y} : ConePair{y, s};
}

double ConicBarrier::mean_product(const State& state) const {
  return (state.v.segment(n_, m_).dot(state.v.tail(m_)) + state.tau * state.kappa) /
         static_cast<double>(problem_.layout.degree + 1);
}

// Returns the least product.
double ConicBarrier::scale(const State& state, Context& context) {
  scaled_ = false;
  double least = state.tau * state.kappa;
  double* values = system_.cone_values();
  for (const ConePtr& cone : problem_.layout.cones) {
    const double own = cone->scale(pair(*cone, state.v), values, context);
    if (!(own > 0)) return 0;
    least = std::min(least, own);
    values += cone->value_count();
  }
  return least;
}

// target_ holds the cones' centres.
bool ConicBarrier::start_near(const ConicPoint& point, Context& context) {
  auto y = now_.v.segment(n_, m_), s = now_.v.tail(m_);
  now_.v << point.x, point.y, point.s;
  find_residuals(context);
  const auto rms = [](const auto& v) {
    return v.norm() / std::sqrt(static_cast<double>(std::max<Index>(v.size(), 1)));
  };
  const double degree = static_cast<double>(std::max<Index>(problem_.layout.degree, 1));
  const double s_size = std::max(s.dot(target_) / degree, kLeastStartSize);
  const double y_size = std::max(y.dot(target_) / degree, kLeastStartSize);
  const double error = std::max(rms(residual_.tail(m_)) / s_size, rms(residual_.head(n_)) / y_size);
  if (!(error < kUselessStart)) return false;
  const double shift = std::clamp(kWarmShare * error, kLeastShift, kLargestShift);
  y += shift * y_size * target_;
  s += shift * s_size * target_;
  now_.kappa = y.dot(s) / degree;
  centrality_ = scale(now_, context) / now_.kappa;
  return centrality_ > 0;
}

void ConicBarrier::start(const ConicPoint& point, bool warm, Context& context) {
  auto x = now_.v.head(n_), y = now_.v.segment(n_, m_), s = now_.v.tail(m_);
  for (const ConePtr& cone : problem_.layout.cones) cone->centre(&target_[cone->first]);
  now_.tau = 1;
  inexact_ = false;
  scaled_ = warm && start_near(point, context);
  if (scaled_) return;
  x.setZero();
  y = s = target_;
  now_.kappa = 1;
  // A far limit starts with its own slack, or its residual would dwarf all the others.
  const ConeSizes& sizes = problem_.sizes;
  for (Index i = sizes.zero; i < sizes.zero + sizes.nonnegative; ++i) {
    s[i] = std::max(problem_.b[i], 1.0);
    y[i] = 1 / s[i];
  }
}

// residual_ is what a full step has to add.
void ConicBarrier::find_residuals(Context& context) {
  const double *x = now_.v.data(), *y = x + n_;
  residual_.head(n_) = -now_.tau * problem_.q;
  residual_.tail(m_) = now_.tau * problem_.b - now_.v.tail(m_);
  add_adjoint(problem_.p, x, residual_.data(), -1);
  add_adjoint(problem_.a, y, residual_.data(), -1);
  add_image(problem_.a, x, residual_.data() + n_, -1);
  context.spend(2 * problem_.product_work());
  const auto allowed = [&](const auto& residual, const auto& partner) {
    return kResidualShare * std::max(largest(residual), mu_ / std::max(largest(partner), now_.tau));
  };
  allowed_ = {allowed(residual_.head(n_), now_.v.head(n_)),
              allowed(residual_.tail(m_), now_.v.segment(n_, m_))};
}

// What a solve for target_ adds to the third equation, times tau. Written in the residuals, it is
// free of the terms qᵀx and bᵀy, which grow with the distance of the origin and then cancel.
double ConicBarrier::work_done(const Vector& direction) const {
  return residual_.tail(m_).dot(direction.segment(n_, m_)) -
         residual_.head(n_).dot(direction.head(n_)) + lead_.dot(target_);
}

// The direction for target_ that removes this share of the residuals. Returns its error, in
// allowances; unless it is to be `refined`, that is taken for zero.
double ConicBarrier::solve(double share, double kappa_target, bool refined, State& d,
                           Context& context) {
  right_ = share * residual_;
  system_.solve(right_, target_, d.v, context);
  if (inexact_) system_.refine(right_, allowed_, d.v, context);
  const double total = mu_ * static_cast<double>(problem_.layout.degree + 1);
  const double growth = (share * total + kappa_target + work_done(d.v)) / tau_pivot_;
  d.v += growth * along_tau_;
  right_ = (share + growth) * residual_;
  const double error = refined ? system_.refine(right_, allowed_, d.v, context) : 0.0;
  d.v += growth * now_.v;
  d.tau = growth * now_.tau;
  d.kappa = kappa_target / now_.tau - growth * now_.kappa;
  return error;
}

// The direction to the central path at (1 - share) mu_, given the change that trial_ predicts.
double ConicBarrier::aim(double share, State& d, Context& context) {
  const double mu = (1 - share) * mu_;
  for (const ConePtr& cone : problem_.layout.cones)
    cone->target(pair(*cone, now_.v), pair(*cone, trial_.v), mu, &target_[cone->first], context);
  return solve(share, mu - now_.tau * now_.kappa - trial_.tau * trial_.kappa, true, d, context);
}

double ConicBarrier::reach(const State& d, double limit, Context& context) {
  if (!std::isfinite(d.v.sum() + d.tau + d.kappa)) return 0;
  limit = 1 / std::max({1 / limit, -d.tau / now_.tau, -d.kappa / now_.kappa});
  for (const ConePtr& cone : problem_.layout.cones) {
    if (!(limit > 0)) return 0;
    limit = cone->reach(pair(*cone, now_.v), pair(*cone, d.v), limit, context);
  }
  context.spend(20 * static_cast<double>(m_));
  return limit;
}

// Tries to lengthen the step of d_, and returns it.
double ConicBarrier::correct(double share, double step, const BarrierSettings& settings,
                             Context& context) {
  const double mu = (1 - share) * mu_, limit = 1 / settings.to_boundary;
  const Band band{mu / kBandWidth, mu * kBandWidth};
  double kappa_target = now_.tau * d_.kappa + now_.kappa * d_.tau;
  for (int k = 0; k < settings.correctors && step < kLongStep; ++k) {
    const double aimed = std::min(step + kFurther, 1.0);
    for (const ConePtr& cone : problem_.layout.cones)
      cone->recentre(pair(*cone, now_.v), pair(*cone, d_.v), aimed, band, &target_[cone->first]);
    kappa_target += band.pull((now_.tau + aimed * d_.tau) * (now_.kappa + aimed * d_.kappa));
    if (!(solve(share, kappa_target, true, trial_, context) < kUselessSolve)) break;
    const double longer = reach(trial_, limit, context);
    if (!(longer > step)) break;
    std::swap(d_, trial_);
    if (std::exchange(step, longer) > longer - kLeastGain) break;
  }
  if (step >= kBlockedStep) return step;
  trial_.clear();
  if (!(aim(std::min(share, kCautiousShare), next_, context) < kUselessSolve)) return step;
  const double cautious = reach(next_, limit, context);
  if (cautious > step) std::swap(d_, next_);
  return std::max(step, cautious);
}

// Takes at most this step along d_, to a point that is not far from the central path.
double ConicBarrier::advance(double step, Context& context) {
  for (int k = 0; k < kBacktracks && step > 0; ++k) {
    if (k > 0) step *= k < kGentleBacktracks ? kBacktrack : 0.5;
    next_.v = now_.v + step * d_.v;
    next_.tau = now_.tau + step * d_.tau;
    next_.kappa = now_.kappa + step * d_.kappa;
    const double least = scale(next_, context), mu = mean_product(next_);
    if (least > 0 && least >= std::min(kLeastCentrality, centrality_ / 2) * mu) {
      centrality_ = least / mu;
      std::swap(now_, next_);
      scaled_ = true;
      return step;
    }
  }
  return 0;
}

// Leaves the target of a step that would remove the whole gap.
void ConicBarrier::find_tau_direction(Context& context) {
  for (const ConePtr& cone : problem_.layout.cones) {
    const ConePair at = pair(*cone, now_.v);
    for (Index k = 0; k < cone->size; ++k) {
      lead_[cone->first + k] = at.u[k];
      target_[cone->first + k] = -2 * at.v[k];
    }
  }
  system_.solve(residual_, target_, along_tau_, context);
  if (inexact_) system_.refine(residual_, allowed_, along_tau_, context);
  const double gap = -lead_.dot(target_) / 2;
  tau_pivot_ = now_.tau * now_.kappa + std::max(-gap - work_done(along_tau_), 0.0);
  target_ /= 2;
}

BarrierProgress ConicBarrier::step(const BarrierSettings& settings, ConicPoint& point,
                                   Context& context) {
  mu_ = mean_product(now_);
  if (!scaled_) centrality_ = scale(now_, context) / mu_;
  if (!(centrality_ > 0)) throw NumericalError("a point has left its cone");
  scaled_ = true;
  find_residuals(context);
  system_.factorise({settings.sigma, settings.delta}, settings.least, context);
  find_tau_direction(context);

  double share = 0;
  if (settings.centring) {
    trial_.clear();
  } else {
    solve(1, -now_.tau * now_.kappa, false, trial_, context);
    share = std::max(1 - std::pow(1 - reach(trial_, 1, context), 3), kLeastGapShare);
  }
  BarrierProgress progress;
  progress.solve_error = aim(share, d_, context);
  inexact_ = system_.corrections() > 0;
  if (progress.solve_error < kUselessSolve) {
    const double step =
        correct(share, reach(d_, 1 / settings.to_boundary, context), settings, context);
    const double growth = d_.tau / now_.tau;
    progress.x_move = (d_.v - growth * now_.v).head(n_).norm();
    progress.y_move = (d_.v - growth * now_.v).segment(n_, m_).norm();
    progress.primal_step = advance(settings.to_boundary * step, context);
  }
  const double inverse = 1 / now_.tau;
  point.x = inverse * now_.v.head(n_);
  point.y = inverse * now_.v.segment(n_, m_);
  point.s = inverse * now_.v.tail(m_);
  progress.mu = mean_product(now_);
  return progress;
}

}  // namespace admm
