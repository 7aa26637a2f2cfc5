#include "qp/active_set.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace admm {
namespace {

constexpr double kOnLimit = 1e-13;    // relative: within rounding error, a row stays as it is
constexpr double kLimitWork = 60;     // of a step, for each limit
constexpr double kSolveError = 1e-4;  // of the right side; the next step removes it

// How many limits each full step has changed.
class SetChanges {
 public:
  void record(Index count) {
    if (first_ < 0) first_ = least_ = count;
    since_least_ = count < least_ || count == 0 ? 0 : since_least_ + 1;
    least_ = std::min(least_, count);
  }
  [[nodiscard]] bool falling() const { return since_least_ < 3; }
  [[nodiscard]] bool closing_in() const { return falling() && 3 * least_ <= 2 * first_; }

 private:
  Index first_ = -1, least_ = 0, since_least_ = -1;
};

}  // namespace

void QpActiveSet::start(const QpProblem& qp, const QpPoint& point, double weight) {
  for (Vector* v : {&gradient_, &dx_, &scratch_}) v->resize(qp.cols());
  for (Vector* v : {&side_, &image_, &dy_, &along_, &theta_}) v->setZero(qp.limits());
  kinks_.reserve(2 * qp.limits());
  centre_ = x_ = point.x;
  y_ = point.y;
  qp.system.multiply(x_, image_);
  for (Index i = 0; i < qp.limits(); ++i) {
    const double slack = y_[i] > 0 ? qp.upper[i] - image_[i] : image_[i] - qp.lower[i];
    const bool pushes = y_[i] != 0 && std::isfinite(slack) && std::abs(y_[i]) > weight * slack;
    side_[i] = qp.equation(i) ? 1.0 : pushes ? std::copysign(1.0, y_[i]) : 0.0;
    if (side_[i] == 0) y_[i] = 0;
  }
}

// Returns how many limits have joined or left it.
Index QpActiveSet::choose_set(const QpProblem& qp, double rho) {
  Index changed = 0;
  for (Index i = 0; i < qp.limits(); ++i) {
    const double v = image_[i] + y_[i] / rho;
    const double noise = kOnLimit * std::abs(v);
    const bool above = v > qp.upper[i] + (side_[i] > 0 ? -noise : noise);
    const bool below = v < qp.lower[i] - (side_[i] < 0 ? -noise : noise);
    const double side = above || qp.equation(i) ? 1.0 : below ? -1.0 : 0.0;
    changed += std::exchange(side_[i], side) != side;
  }
  return changed;
}

// Returns the solve's error, in allowances; unless it is to be `refined`, that is taken for zero.
double QpActiveSet::find_direction(QpProblem& qp, const ActiveSetSettings& settings, bool refined,
                                   Context& context) {
  theta_ = settings.rho * side_.cwiseAbs();
  qp.system.prepare(settings.sigma, theta_, context);
  qp.system.multiply_p(x_, gradient_);
  gradient_ += qp.q + settings.sigma * (x_ - centre_);
  dy_ = y_.cwiseProduct(side_.cwiseAbs());
  qp.system.adjoint(dy_, dx_);
  dx_ = -(dx_ + gradient_);
  for (Index i = 0; i < qp.limits(); ++i) {
    dy_[i] = side_[i] == 0 ? 0.0 : (side_[i] > 0 ? qp.upper[i] : qp.lower[i]) - image_[i];
  }
  const double least = settings.accuracy / 10;
  double error = 0;
  if (refined) {
    const Allowance allowed{kSolveError * largest(dx_) + least, kSolveError * largest(dy_) + least};
    error = qp.system.solve(dx_, dy_, allowed, context);
  } else {
    qp.system.solve(dx_, dy_, nullptr, context);
  }
  qp.system.multiply(dx_, along_);
  context.spend(2 * qp.system.product_work() + kLimitWork * static_cast<double>(qp.limits()));
  return error;
}

// The slope along the step is piecewise linear and rising: walk over its kinks until it is zero.
double QpActiveSet::search_line(const QpProblem& qp, const ActiveSetSettings& settings) {
  qp.system.multiply_p(dx_, scratch_);
  double slope = gradient_.dot(dx_);
  const double least = std::max(scratch_.dot(dx_), 0.0) + settings.sigma * dx_.squaredNorm();
  double curvature = least;
  kinks_.clear();
  for (Index i = 0; i < qp.limits(); ++i) {
    const double d = along_[i];
    if (d == 0) continue;
    const double v = image_[i] + y_[i] / settings.rho;
    const double weight = settings.rho * d * d;
    slope += settings.rho * d * (v - std::clamp(v, qp.lower[i], qp.upper[i]));
    const double enters = ((d > 0 ? qp.lower[i] : qp.upper[i]) - v) / d;
    const double leaves = ((d > 0 ? qp.upper[i] : qp.lower[i]) - v) / d;
    if (enters > 0 || leaves <= 0) curvature += weight;
    if (enters == leaves) continue;
    if (enters > 0) kinks_.emplace_back(enters, -weight);
    if (leaves > 0 && std::isfinite(leaves)) kinks_.emplace_back(leaves, weight);
  }
  if (!(slope < 0)) return 1;  // the step is below rounding error
  double t = 0;
  std::make_heap(kinks_.begin(), kinks_.end(), std::greater<>());
  while (!kinks_.empty() && slope + curvature * (kinks_.front().first - t) < 0) {
    std::pop_heap(kinks_.begin(), kinks_.end(), std::greater<>());
    const auto [place, change] = kinks_.back();
    kinks_.pop_back();
    slope += curvature * (place - std::exchange(t, place));
    curvature = std::max(curvature + change, least);
  }
  return t - slope / curvature;
}

void QpActiveSet::move(const QpProblem& qp, double t, QpPoint& point) {
  x_ += t * dx_;
  image_ += t * along_;
  point.y = (y_ + dy_).cwiseProduct(side_).cwiseMax(0.0).cwiseProduct(side_);
  for (Index i = 0; i < qp.limits(); ++i)
    point.y[i] = qp.equation(i) ? y_[i] + dy_[i] : point.y[i] + 0.0;
  point.x = x_;
}

Index QpActiveSet::run(QpProblem& qp, const ActiveSetSettings& settings,
                       const ActiveSetBudget& budget, QpPoint& point, Context& context) {
  const double start = context.work();
  const bool persistent = budget.work_if_closing_in > budget.work;
  double last_change = kInfinity;
  SetChanges changes;
  Index steps = 0;
  bool accurate = false;
  for (bool full = budget.full_steps > 0, goes_on = true; goes_on;) {
    ++steps;
    // Full steps only have to tell the next set, and a factor that has been accurate will do for
    // that.
    const bool refined = !(accurate && full && last_change == kInfinity);
    const double error = find_direction(qp, settings, refined, context);
    accurate = persistent && error <= 1 && qp.system.corrections() == 0;
    if (!std::isfinite(dx_.sum() + dy_.sum())) break;
    move(qp, full ? 1.0 : search_line(qp, settings), point);
    const Index changed = choose_set(qp, settings.rho);
    if (full) changes.record(changed);
    // A line search changes few limits wherever it is, so it never counts as closing in.
    const bool closing_in = persistent && full && changes.closing_in();
    const double work = closing_in ? budget.work_if_closing_in : budget.work;
    full = steps < budget.full_steps || (full && persistent && changes.falling());
    goes_on = steps < budget.steps && context.work() - start < work;
    if (changed > 0 && largest(dx_) > kOnLimit * largest(x_)) {
      last_change = kInfinity;
      continue;
    }
    // The subproblem is solved, and these are what its proximal terms leave of the residuals.
    const double change = std::max(largest(point.y - y_) / settings.rho / largest(image_),
                                   settings.sigma * largest(x_ - centre_) / largest(gradient_));
    y_ = point.y;
    centre_ = x_;
    if (!full) choose_set(qp, settings.rho);  // as the line search sees it
    if (!(change > settings.accuracy) || change > std::exchange(last_change, change) / 2) break;
  }
  for (Index j = 0, i = qp.rows(); j < qp.cols(); ++j, ++i) {
    if (point.y[i] != 0) point.x[j] = point.y[i] > 0 ? qp.upper[i] : qp.lower[i];
  }
  return steps;
}

}  // namespace admm
