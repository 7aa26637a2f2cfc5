#include "regression/lasso/admm.hpp"

#include <algorithm>

namespace admm {
namespace {

constexpr double kVectorWork = 30;  // per coordinate and iteration

}  // namespace

void LassoAdmm::prepare(const AdmmSettings& settings, const Vector& metric, const Vector& y) {
  settings_ = settings;
  metric_ = metric;
  shift_ = settings.rho * metric;
  y_ = y;
  for (Vector* v : {&x_, &anchor_, &relaxed_, &gradient_}) v->resize(y.size());
}

Progress LassoAdmm::run(LassoPoint& point, ShiftedSolver& solver, const Burst& burst,
                        Context& context) {
  const double target = burst.reduction > 0 ? burst.reduction * measure(point).violation : -1.0;
  anchor_ = point.x;
  Progress progress;
  do {
    update_x(point, solver, context);
    update_z(point);
    update_multiplier(point);
    measure_residuals(point, progress);
    context.spend(kVectorWork * static_cast<double>(point.size()));
  } while (++progress.iterations < burst.iterations && context.work() < burst.work &&
           std::max(progress.primal_residual, progress.dual_residual) > target);
  return progress;
}

// x = (AᵀA + ρI)⁻¹(Aᵀb + ρz - y), written as a step from the point at which Aᵀ(b - Ax) is known.
// Each burst thereby corrects the rounding errors of the Gram matrix and its factor.
void LassoAdmm::update_x(const LassoPoint& point, ShiftedSolver& solver, Context& context) {
  x_ = point.correlation + shift_.cwiseProduct(point.x - anchor_) - y_;
  solver.solve(x_, context);
  x_ += anchor_;
  gradient_ = shift_.cwiseProduct(point.x - x_) - y_;
}

void LassoAdmm::update_z(LassoPoint& point) {
  relaxed_ = settings_.relax * x_ + (1 - settings_.relax) * point.x;
  for (Index j = 0; j < point.size(); ++j) {
    point.x[j] =
        soft_threshold(shift_[j] * relaxed_[j] + y_[j], point.threshold[j], point.positive) /
        (shift_[j] + point.ridge_at(j));
  }
}

void LassoAdmm::update_multiplier(const LassoPoint& point) {
  y_ += settings_.tau * shift_.cwiseProduct(relaxed_ - point.x);
}

// The dual residual ∇f(x) + y is ρ(z - z⁺) in the textbook case, and right for any tau and relax.
void LassoAdmm::measure_residuals(const LassoPoint& point, Progress& progress) const {
  const auto primal = [&](const auto& v) { return std::sqrt(v.cwiseAbs2().dot(metric_)); };
  const auto dual = [&](const auto& v) {
    return std::sqrt(v.cwiseAbs2().cwiseQuotient(metric_).sum());
  };
  progress.primal_residual = primal(x_ - point.x);
  progress.dual_residual = dual(gradient_ + y_);
  progress.primal_scale = std::max(primal(x_), primal(point.x));
  progress.dual_scale = dual(y_);
}

}  // namespace admm
