#include "qp/barrier.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kSolveShare = 1e-2;  // of a residual: the error that a solve may add to it
constexpr double kUseless = 1e4;      // of that error: such a direction is not taken
constexpr double kSlackNoise = 1e-15;
constexpr double kNothing = 1e-30;
constexpr double kUsualShare = 0.9;  // of the slacks at the start: these tell the solution's size
constexpr double kFarthest = 1e6;    // times x's size: a limit beyond that stands for infinity

// Gondzio's correctors aim for a step this much longer, and are kept if the steps gain this much in
// sum.
constexpr double kLonger = 0.2, kGain = 0.02;

constexpr double kCrawl = 0.25, kLift = 10;
constexpr int kCrawlingSteps = 4;

}  // namespace

void QpBarrier::allocate(const QpProblem& qp) {
  sides_.find(qp.lower, qp.upper);
  for (Vector* v : {&d_.s, &d_.z, &trial_.s, &trial_.z}) v->setZero(sides_.size());
  for (Vector* v : {&x_, &dual_residual_, &scratch_, &d_.x, &trial_.x}) v->setZero(qp.cols());
  for (Vector* v : {&y_, &image_, &theta_, &shift_, &d_.y, &trial_.y}) v->setZero(qp.limits());
}

// x minimises the objective plus each inequality's squared distance from its point nearest zero.
// y has a solve of its own, so that its size is the gradient's and not that distance's.
BarrierProgress QpBarrier::start(QpProblem& qp, const BarrierSettings& settings, QpPoint& point,
                                 Context& context) {
  require(!qp.system.iterative(), "the barrier method needs a factor");
  allocate(qp);
  crawl_ = {};
  for (const Index i : sides_.rows) theta_[i] = 1;
  for (const Index i : sides_.equations) theta_[i] = 1 / settings.delta;
  qp.system.prepare(settings.sigma, theta_, context);
  x_ = -qp.q;
  y_ = qp.lower.cwiseMax(0.0).cwiseMin(qp.upper);
  qp.system.solve(x_, y_, nullptr, context);
  if (!sides_.rows.empty()) {
    qp.system.multiply_p(x_, scratch_);
    scratch_ = -(scratch_ + qp.q);
    qp.system.solve(scratch_, y_.setZero(), nullptr, context);
  }
  qp.system.multiply(x_, image_);
  for (Index k = 0; k < sides_.size(); ++k) {
    sides_.s[k] = sides_.limits[k] - sides_.signs[k] * image_[sides_.rows[k]];
    sides_.z[k] = sides_.signs[k] * y_[sides_.rows[k]];
  }
  if (sides_.size() > 0) centre_start();
  BarrierProgress progress;
  progress.x_move = x_.norm();
  progress.y_move = y_.norm();
  publish(point, progress);
  return progress;
}

// Mehrotra's shifts. A far limit would inflate them, so a slack counts as no more than most are.
void QpBarrier::centre_start() {
  Vector& s = sides_.s;
  Vector& z = sides_.z;
  Vector& capped = sides_.pull;
  const double reach = std::max(largest(image_), 1.0);
  s.array() += std::max(-1.5 * s.minCoeff(), 1e-4 * reach);
  z.array() += std::max(-1.5 * z.minCoeff(), 1.0);
  capped = s;
  const auto usual =
      capped.begin() + static_cast<Index>(kUsualShare * static_cast<double>(s.size()));
  std::nth_element(capped.begin(), usual, capped.end());
  const double far = std::min(*usual, s.minCoeff() + kFarthest * reach) + 10 * reach;
  capped = s.cwiseMin(far);
  const double product = capped.dot(z);
  s.array() += product / (2 * z.sum());
  z.array() += product / (2 * capped.sum());
  z.array() *= (far / s.array()).min(1.0);
}

// Short steps on which the multipliers keep growing mean that they started far too small, and they
// can take fifty steps to get there. Linear programs lose more by a lift than they gain.
void QpBarrier::lift_crawling_multipliers() {
  if (crawl_.lifted || crawl_.steps < kCrawlingSteps || largest(sides_.z) <= 3 * crawl_.size)
    return;
  crawl_.lifted = true;
  sides_.z.array() += kLift * largest(sides_.z);
  sides_.gather_multipliers(y_);
}

void QpBarrier::publish(QpPoint& point, BarrierProgress& progress) {
  sides_.gather_multipliers(y_);
  point.x = x_;
  point.y = y_;
  progress.mu = sides_.mu();
}

// Returns the errors that a solve may add to them.
Allowance QpBarrier::find_residuals(const QpProblem& qp, double accuracy) {
  qp.system.multiply(x_, image_);
  qp.system.multiply_p(x_, scratch_);
  qp.system.adjoint(y_, dual_residual_);
  dual_residual_ += scratch_ + qp.q;
  double primal = accuracy * std::min(largest(image_), 1.0);
  sides_.find_residuals(image_);
  for (Index k = 0; k < sides_.size(); ++k) {
    primal = std::max(primal, std::abs(sides_.residual[k]) - kSlackNoise * sides_.s[k]);
  }
  for (const Index i : sides_.equations)
    primal = std::max(primal, std::abs(image_[i] - qp.upper[i]));
  const double dual = std::max(largest(dual_residual_), accuracy * largest(qp.q));
  return {kSolveShare * dual + kNothing, kSolveShare * primal + kNothing};
}

void QpBarrier::factorise(QpProblem& qp, const BarrierSettings& settings, Context& context) {
  sides_.weigh(settings.delta, theta_);
  for (const Index i : sides_.equations) theta_[i] = 1 / settings.delta;
  qp.system.prepare(settings.sigma, theta_, context, settings.least);
}

double QpBarrier::find_direction(QpProblem& qp, const Allowance* allowed, Direction& d,
                                 Context& context) {
  sides_.eliminate(theta_, shift_);
  for (const Index i : sides_.equations) shift_[i] = qp.upper[i] - image_[i];
  d.x = -dual_residual_;
  d.y = shift_;
  double error = 0;
  if (allowed) {
    error = qp.system.solve(d.x, d.y, *allowed, context);
  } else {
    qp.system.solve(d.x, d.y, nullptr, context);
  }
  sides_.recover(d.y, theta_, shift_, to_boundary_, d);
  context.spend(30 * static_cast<double>(sides_.size()));
  return error;
}

void QpBarrier::correct_centrality(QpProblem& qp, double mu, int count, const Allowance& allowed,
                                   Context& context) {
  for (; count > 0 && std::min(d_.primal_step, d_.dual_step) < 1 - kLonger / 2; --count) {
    sides_.correct_centrality(d_, d_.primal_step + kLonger, d_.dual_step + kLonger, mu);
    find_direction(qp, &allowed, trial_, context);
    if (!(trial_.primal_step + trial_.dual_step > d_.primal_step + d_.dual_step + kGain)) return;
    std::swap(d_, trial_);
  }
}

BarrierProgress QpBarrier::step(QpProblem& qp, const BarrierSettings& settings, QpPoint& point,
                                Context& context) {
  BarrierProgress progress;
  to_boundary_ = settings.to_boundary;
  if (qp.p_size > 0) lift_crawling_multipliers();
  const Allowance allowed = find_residuals(qp, settings.accuracy);
  factorise(qp, settings, context);
  double mu = 0;
  if (sides_.size() > 0) {
    sides_.aim_at_zero();
    find_direction(qp, nullptr, d_, context);
    mu = sides_.centring(d_, to_boundary_ * d_.primal_step, to_boundary_ * d_.dual_step);
    sides_.target.array() += mu - d_.s.array() * d_.z.array();
  }
  progress.solve_error = find_direction(qp, &allowed, d_, context);
  correct_centrality(qp, mu, settings.correctors, allowed, context);
  if (progress.solve_error < kUseless &&
      std::isfinite(d_.x.sum() + d_.y.sum() + d_.s.sum() + d_.z.sum())) {
    progress.primal_step = to_boundary_ * d_.primal_step;
    const double dual_step = to_boundary_ * d_.dual_step;
    crawl_.steps = d_.primal_step < kCrawl ? crawl_.steps + 1 : 0;
    if (crawl_.steps == 0) crawl_.size = largest(sides_.z);
    progress.x_move = d_.x.norm();
    progress.y_move = d_.y.norm();
    x_ += progress.primal_step * d_.x;
    sides_.s += progress.primal_step * d_.s;
    y_ += dual_step * d_.y;
    sides_.z += dual_step * d_.z;
  }
  publish(point, progress);
  return progress;
}

}  // namespace admm
