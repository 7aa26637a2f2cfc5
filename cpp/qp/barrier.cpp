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

// Gondzio's correctors aim for a step this much longer, with products within this factor of the
// target, and are kept if the steps gain this much in sum.
constexpr double kLonger = 0.2, kBand = 10, kGain = 0.02;

constexpr double kCrawl = 0.25, kLift = 10;
constexpr int kCrawlingSteps = 4;

// The longest step that keeps v positive, up to a little more than one.
double longest_step(const Vector& v, const Vector& change, double to_boundary) {
  const double fastest = v.size() > 0 ? -(change.array() / v.array()).minCoeff() : 0.0;
  return 1 / std::max(fastest, to_boundary);
}

}  // namespace

void QpBarrier::find_sides(const QpProblem& qp) {
  rows_.clear();
  equations_.clear();
  std::vector<double> signs;
  for (Index i = 0; i < qp.limits(); ++i) {
    if (qp.equation(i)) equations_.push_back(i);
    for (const double sign : {-1.0, 1.0}) {
      if (qp.equation(i) || std::isinf(sign > 0 ? qp.upper[i] : qp.lower[i])) continue;
      rows_.push_back(i);
      signs.push_back(sign);
    }
  }
  signs_ = Vector::Map(signs.data(), length(signs));
  for (Vector* v : {&limits_, &s_, &z_, &side_residual_, &weights_, &target_, &pull_, &d_.s, &d_.z,
                    &trial_.s, &trial_.z}) {
    v->setZero(length(rows_));
  }
  for (Vector* v : {&x_, &dual_residual_, &scratch_, &d_.x, &trial_.x}) v->setZero(qp.cols());
  for (Vector* v : {&y_, &image_, &theta_, &shift_, &d_.y, &trial_.y}) v->setZero(qp.limits());
  for (Index k = 0; k < length(rows_); ++k) {
    limits_[k] = signs_[k] > 0 ? qp.upper[rows_[k]] : -qp.lower[rows_[k]];
  }
}

// x minimises the objective plus each inequality's squared distance from its point nearest zero.
// y has a solve of its own, so that its size is the gradient's and not that distance's.
BarrierProgress QpBarrier::start(QpProblem& qp, const BarrierSettings& settings, QpPoint& point,
                                 Context& context) {
  require(!qp.system.iterative(), "the barrier method needs a factor");
  find_sides(qp);
  crawl_ = {};
  for (const Index i : rows_) theta_[i] = 1;
  for (const Index i : equations_) theta_[i] = 1 / settings.delta;
  qp.system.prepare(settings.sigma, theta_, context);
  x_ = -qp.q;
  y_ = qp.lower.cwiseMax(0.0).cwiseMin(qp.upper);
  qp.system.solve(x_, y_, nullptr, context);
  if (!rows_.empty()) {
    qp.system.multiply_p(x_, scratch_);
    scratch_ = -(scratch_ + qp.q);
    qp.system.solve(scratch_, y_.setZero(), nullptr, context);
  }
  qp.system.multiply(x_, image_);
  for (Index k = 0; k < length(rows_); ++k) {
    s_[k] = limits_[k] - signs_[k] * image_[rows_[k]];
    z_[k] = signs_[k] * y_[rows_[k]];
  }
  if (s_.size() > 0) centre_start();
  BarrierProgress progress;
  progress.x_move = x_.norm();
  progress.y_move = y_.norm();
  publish(point, progress);
  return progress;
}

// Mehrotra's shifts. A far limit would inflate them, so a slack counts as no more than most are.
void QpBarrier::centre_start() {
  const double reach = std::max(largest(image_), 1.0);
  s_.array() += std::max(-1.5 * s_.minCoeff(), 1e-4 * reach);
  z_.array() += std::max(-1.5 * z_.minCoeff(), 1.0);
  pull_ = s_;
  const auto usual =
      pull_.begin() + static_cast<Index>(kUsualShare * static_cast<double>(s_.size()));
  std::nth_element(pull_.begin(), usual, pull_.end());
  const double far = std::min(*usual, s_.minCoeff() + kFarthest * reach) + 10 * reach;
  pull_ = s_.cwiseMin(far);
  const double product = pull_.dot(z_);
  s_.array() += product / (2 * z_.sum());
  z_.array() += product / (2 * pull_.sum());
  z_.array() *= (far / s_.array()).min(1.0);
}

// Short steps on which the multipliers keep growing mean that they started far too small, and they
// can take fifty steps to get there. Linear programs lose more by a lift than they gain.
void QpBarrier::lift_crawling_multipliers() {
  if (crawl_.lifted || crawl_.steps < kCrawlingSteps || largest(z_) <= 3 * crawl_.size) return;
  crawl_.lifted = true;
  z_.array() += kLift * largest(z_);
  gather_multipliers();
}

void QpBarrier::gather_multipliers() {
  for (const Index i : rows_) y_[i] = 0;
  for (Index k = 0; k < length(rows_); ++k) y_[rows_[k]] += signs_[k] * z_[k];
}

void QpBarrier::publish(QpPoint& point, BarrierProgress& progress) {
  gather_multipliers();
  point.x = x_;
  point.y = y_;
  progress.mu = s_.size() > 0 ? s_.dot(z_) / static_cast<double>(s_.size()) : 0.0;
}

// Returns the errors that a solve may add to them.
Allowance QpBarrier::find_residuals(const QpProblem& qp, double accuracy) {
  qp.system.multiply(x_, image_);
  qp.system.multiply_p(x_, scratch_);
  qp.system.adjoint(y_, dual_residual_);
  dual_residual_ += scratch_ + qp.q;
  double primal = accuracy * std::min(largest(image_), 1.0);
  for (Index k = 0; k < length(rows_); ++k) {
    side_residual_[k] = signs_[k] * image_[rows_[k]] + s_[k] - limits_[k];
    primal = std::max(primal, std::abs(side_residual_[k]) - kSlackNoise * s_[k]);
  }
  for (const Index i : equations_) primal = std::max(primal, std::abs(image_[i] - qp.upper[i]));
  const double dual = std::max(largest(dual_residual_), accuracy * largest(qp.q));
  return {kSolveShare * dual + kNothing, kSolveShare * primal + kNothing};
}

void QpBarrier::factorise(QpProblem& qp, const BarrierSettings& settings, Context& context) {
  weights_ = z_.array() / (s_.array() + settings.delta * z_.array());
  theta_.setZero();
  for (Index k = 0; k < length(rows_); ++k) theta_[rows_[k]] += weights_[k];
  for (const Index i : equations_) theta_[i] = 1 / settings.delta;
  qp.system.prepare(settings.sigma, theta_, context, settings.least);
}

// Eliminating ds gives dz = weight (sign C dx + pull), and so dy = theta (C dx - shift).
double QpBarrier::find_direction(QpProblem& qp, const Allowance* allowed, Direction& d,
                                 Context& context) {
  pull_ = side_residual_.array() + target_.array() / z_.array();
  shift_.setZero();
  for (Index k = 0; k < length(rows_); ++k) {
    shift_[rows_[k]] -= signs_[k] * pull_[k] * (weights_[k] / theta_[rows_[k]]);
  }
  for (const Index i : equations_) shift_[i] = qp.upper[i] - image_[i];
  d.x = -dual_residual_;
  d.y = shift_;
  double error = 0;
  if (allowed) {
    error = qp.system.solve(d.x, d.y, *allowed, context);
  } else {
    qp.system.solve(d.x, d.y, nullptr, context);
  }
  for (Index k = 0; k < length(rows_); ++k) {
    const Index i = rows_[k];
    d.z[k] = weights_[k] * (signs_[k] * d.y[i] / theta_[i] + (signs_[k] * shift_[i] + pull_[k]));
  }
  d.s = (target_.array() - s_.array() * d.z.array()) / z_.array();
  d.primal_step = longest_step(s_, d.s, to_boundary_);
  d.dual_step = longest_step(z_, d.z, to_boundary_);
  context.spend(30 * static_cast<double>(s_.size()));
  return error;
}

void QpBarrier::correct_centrality(QpProblem& qp, double mu, int count, const Allowance& allowed,
                                   Context& context) {
  for (; count > 0 && std::min(d_.primal_step, d_.dual_step) < 1 - kLonger / 2; --count) {
    const auto product = (s_ + std::min(d_.primal_step + kLonger, 1.0) * d_.s).array() *
                         (z_ + std::min(d_.dual_step + kLonger, 1.0) * d_.z).array();
    target_.array() += (product.max(mu / kBand).min(mu * kBand) - product).max(-mu * kBand);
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
  if (s_.size() > 0) {
    target_ = -s_.cwiseProduct(z_);
    find_direction(qp, nullptr, d_, context);
    const double now = s_.dot(z_);
    const double reached =
        (s_ + to_boundary_ * d_.primal_step * d_.s).dot(z_ + to_boundary_ * d_.dual_step * d_.z);
    mu = std::pow(std::min(reached / now, 1.0), 3) * now / static_cast<double>(s_.size());
    target_.array() += mu - d_.s.array() * d_.z.array();
  }
  progress.solve_error = find_direction(qp, &allowed, d_, context);
  correct_centrality(qp, mu, settings.correctors, allowed, context);
  if (progress.solve_error < kUseless &&
      std::isfinite(d_.x.sum() + d_.y.sum() + d_.s.sum() + d_.z.sum())) {
    progress.primal_step = to_boundary_ * d_.primal_step;
    const double dual_step = to_boundary_ * d_.dual_step;
    crawl_.steps = d_.primal_step < kCrawl ? crawl_.steps + 1 : 0;
    if (crawl_.steps == 0) crawl_.size = largest(z_);
    progress.x_move = d_.x.norm();
    progress.y_move = d_.y.norm();
    x_ += progress.primal_step * d_.x;
    s_ += progress.primal_step * d_.s;
    y_ += dual_step * d_.y;
    z_ += dual_step * d_.z;
  }
  publish(point, progress);
  return progress;
}

}  // namespace admm
