#include "conic/barrier.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <utility>

namespace admm {
namespace {

double knob(const char* name, double v) { const char* e = std::getenv(name); return e ? std::atof(e) : v; }
const double kResidualShare = knob("K_SHARE", 1e-2);  // the error that a solve may add to a residual
const double kLeastCentrality = knob("K_CENT", 1e-3);
const double kBacktrack = knob("K_BACK", 0.85);
const double kPower = knob("K_POW", 3);
const double kMode = knob("K_MODE", 0);
const double kLongStep = knob("K_LONG", 0.9);
const double kSecond = knob("K_SEC", 0);
const double kRefT = knob("K_REFT", 0);
const double kBandWidth = knob("K_BAND", 10), kRepeat = knob("K_REPEAT", 0), kGrow = knob("K_GROW", 1), kFurther = knob("K_FURTHER", 0.3), kLeastGain = knob("K_GAIN", 0.03);
const double kUselessSolve = knob("K_USELESS", 1e3);
constexpr int kBacktracks = 40;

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
bool ConicBarrier::start_near(const ConicPoint& point, double depth, Context& context) {
  auto y = now_.v.segment(n_, m_), s = now_.v.tail(m_);
  now_.v << point.x, point.y, point.s;
  find_residuals(context);
  const auto rms = [](const auto& v) { return v.norm() / std::sqrt(static_cast<double>(std::max<Index>(v.size(), 1))); };
  const double degree = static_cast<double>(std::max<Index>(problem_.layout.degree, 1));
  const double s_size = std::max(s.dot(target_) / degree, 1e-2), y_size = std::max(y.dot(target_) / degree, 1e-2);
  const double mode = knob("K_WARM", 0);
  const double primal = mode == 1 ? largest(residual_.tail(m_)) : rms(residual_.tail(m_)), dual = mode == 1 ? largest(residual_.head(n_)) : rms(residual_.head(n_));
  double shift = std::max(depth * std::max(primal / s_size, dual / y_size), knob("K_LEAST", 1e-4));
  if (std::getenv("K_LOG")) fprintf(stderr, "warm %g %g sizes %g %g\n", primal, dual, s_size, y_size);
  if (mode == 2) shift = depth;
  shift = std::min(shift, knob("K_MOST", 1e9));
  if (!(shift < 1)) return false;
  y += shift * y_size * target_;
  s += shift * s_size * target_;
  now_.kappa = y.dot(s) / degree;
  centrality_ = scale(now_, context) / now_.kappa;
  return centrality_ > 0;
}

void ConicBarrier::start(const ConicPoint& point, double depth, Context& context) {
  auto x = now_.v.head(n_), y = now_.v.segment(n_, m_), s = now_.v.tail(m_);
  for (const ConePtr& cone : problem_.layout.cones) cone->centre(&target_[cone->first]);
  now_.tau = 1;
  scaled_ = depth > 0 && start_near(point, depth, context);
  if (scaled_) return;
  x.setZero();
  y = knob("K_Y", 1) * target_;
  s = knob("K_S", 1) * target_;
  now_.kappa = knob("K_Y", 1) * knob("K_S", 1);
  // A far limit starts with its own slack, or its residual would dwarf all the others.
  const ConeSizes& sizes = problem_.sizes;
  for (Index i = sizes.zero; i < sizes.zero + sizes.nonnegative; ++i) {
    const double far = std::max(problem_.b[i] / s[i], 1.0);
    s[i] *= far;
    y[i] /= far;
  }
  scaled_ = false;
}

// residual_ is what a full step has to add. Returns the errors that a solve may leave.
Allowance ConicBarrier::find_residuals(Context& context) {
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
  return {allowed(residual_.head(n_), now_.v.head(n_)),
          allowed(residual_.tail(m_), now_.v.segment(n_, m_))};
}

// What a solve for target_ adds to the third equation, times tau. Written in the residuals, it is
// free of the terms qᵀx and bᵀy, which grow with the distance of the origin and then cancel.
double ConicBarrier::work_done(const Vector& direction) const {
  return residual_.tail(m_).dot(direction.segment(n_, m_)) -
         residual_.head(n_).dot(direction.head(n_)) + lead_.dot(target_);
}

// The direction for target_ that removes this share of the residuals.
void ConicBarrier::solve(double share, double kappa_target, const Allowance* allowed, State& d,
                         Context& context) {
  right_ = share * residual_;
  system_.solve(right_, target_, d.v, context);
  if (allowed && kRefT > 1) system_.refine(right_, *allowed, d.v, context);
  const double total = mu_ * static_cast<double>(problem_.layout.degree + 1);
  const double growth = (share * total + kappa_target + work_done(d.v)) / tau_pivot_;
  d.v += growth * along_tau_;
  if (allowed) {
    right_ = (share + growth) * residual_;
    solve_error_ = system_.refine(right_, *allowed, d.v, context);
  }
  d.v += growth * now_.v;
  d.tau = growth * now_.tau;
  d.kappa = kappa_target / now_.tau - growth * now_.kappa;
}

void ConicBarrier::aim(double mu, const State& predicted, Context& context) {
  for (const ConePtr& cone : problem_.layout.cones)
    cone->target(pair(*cone, now_.v), pair(*cone, predicted.v), mu, &target_[cone->first], context);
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

// Tries to lengthen the step of d_, which aims at mu, and returns it.
double ConicBarrier::correct(double share, double mu, double step, const BarrierSettings& settings,
                             const Allowance& allowed, Context& context) {
  const Band band{mu / kBandWidth, mu * kBandWidth};
  double kappa_target = now_.tau * d_.kappa + now_.kappa * d_.tau;
  for (int k = 0; k < settings.correctors && step < kLongStep && step > 0; ++k) {
    if (k < kRepeat) {
      aim(mu, d_, context);
      kappa_target = mu - now_.tau * now_.kappa - d_.tau * d_.kappa;
    } else {
      const double aimed = std::min(kGrow * step + kFurther, 1.0);
      for (const ConePtr& cone : problem_.layout.cones)
        cone->recentre(pair(*cone, now_.v), pair(*cone, d_.v), aimed, band, &target_[cone->first]);
      kappa_target += band.pull((now_.tau + aimed * d_.tau) * (now_.kappa + aimed * d_.kappa));
    }
    solve(share, kappa_target, &allowed, trial_, context);
    const double longer = reach(trial_, 1 / settings.to_boundary, context);
    if (!(longer > step && solve_error_ < kUselessSolve)) break;
    std::swap(d_, trial_);
    if (std::exchange(step, longer) > longer - kLeastGain) break;
  }
  return step;
}

// Takes at most this step along d_, to a point that is not far from the central path.
double ConicBarrier::advance(double step, Context& context) {
  for (int k = 0; k < kBacktracks && step > 0; ++k, step *= k < 8 ? kBacktrack : 0.5) {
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

BarrierProgress ConicBarrier::step(const BarrierSettings& settings, ConicPoint& point,
                                   Context& context) {
  BarrierProgress progress;
  mu_ = mean_product(now_);
  if (!scaled_) centrality_ = scale(now_, context) / mu_;
  if (!(centrality_ > 0)) throw NumericalError("a point has left its cone");
  scaled_ = true;
  const Allowance allowed = find_residuals(context);
  system_.factorise({settings.sigma, settings.delta}, settings.least, context);

  for (const ConePtr& cone : problem_.layout.cones) {
    const ConePair at = pair(*cone, now_.v);
    for (Index k = 0; k < cone->size; ++k) {
      lead_[cone->first + k] = at.u[k];
      target_[cone->first + k] = -2 * at.v[k];
    }
  }
  system_.solve(residual_, target_, along_tau_, context);
  if (kRefT > 0) system_.refine(residual_, allowed, along_tau_, context);
  const double product = now_.tau * now_.kappa, gap = -lead_.dot(target_) / 2;
  tau_pivot_ = product + std::max(-gap - work_done(along_tau_), 0.0);

  const double least = settings.least_gap * now_.tau * now_.tau / (gap + product);
  double share = 0;
  if (least < 1) {
    target_ /= 2;
    solve(1, -product, kRefT > 2 ? &allowed : nullptr, trial_, context);
    const double a = reach(trial_, 1, context);
    share = 1 - std::max(kMode == 1 ? (1 - a) * std::min((1 - a) * (1 - a), 0.25) : std::pow(1 - a, kPower), least);
    if (a < kSecond) { const double f = std::sqrt(a / kSecond); trial_.v *= f; trial_.tau *= f; trial_.kappa *= f; }
  } else {
    trial_.v.setZero();
    trial_.tau = trial_.kappa = 0;
  }
  const double mu = (1 - share) * mu_, limit = 1 / settings.to_boundary;
  aim(mu, trial_, context);
  solve(share, mu - product - trial_.tau * trial_.kappa, &allowed, d_, context);
  progress.solve_error = solve_error_;
  double step = reach(d_, limit, context);
  step = correct(share, mu, step, settings, allowed, context);
  if (!(progress.solve_error < kUselessSolve)) step = 0;
  progress.x_move = (d_.v.head(n_) - d_.tau / now_.tau * now_.v.head(n_)).norm();
  progress.y_move = (d_.v.segment(n_, m_) - d_.tau / now_.tau * now_.v.segment(n_, m_)).norm();
  progress.primal_step = progress.dual_step = advance(settings.to_boundary * step, context);

  const double inverse = 1 / now_.tau;
  point.x = inverse * now_.v.head(n_);
  point.y = inverse * now_.v.segment(n_, m_);
  point.s = inverse * now_.v.tail(m_);
  progress.mu = mean_product(now_);
  if (std::getenv("K_LOG")) fprintf(stderr, "   mu %.1e tau %.1e kap %.1e sig %.1e step %.3f/%.3f cent %.1e err %.1e rp %.1e rd %.1e |x| %.1e |y| %.1e |s| %.1e w %.0e %.0e\n", progress.mu, now_.tau, now_.kappa, 1 - share, progress.primal_step, step, centrality_, progress.solve_error, largest(residual_.tail(m_)), largest(residual_.head(n_)), largest(point.x), largest(point.y), largest(point.s), settings.sigma, settings.delta);
  return progress;
}

}  // namespace admm
