#include "prox/function.hpp"

namespace admm {
namespace {

// Each step shrinks the error by this ratio of penalty to curvature. Any smaller, and the factor
// of a singular quadratic would fail.
constexpr double kPenaltyShare = 1e-9;
constexpr int kMaxProximalSteps = 12;

// A slope that is unbalanced by less than this share counts as rounding error.
constexpr double kBalanced = 1e-13;
constexpr double kNearlyBalanced = 1e-9;

}  // namespace

Value Function::conjugate(const ConstVectorRef& y, Context& context) {
  Vector x = Vector::Zero(size());
  try {
    if (!TiltedMinimiser(*this, 1, context).run(y, x, context)) return {0, kInfinity};
  } catch (const NumericalError&) {
    return {0, kInfinity};  // an inner solve ran away; infinity never overstates a dual bound
  }
  return {y.dot(x) - value(x, context).finite};
}

TiltedMinimiser::TiltedMinimiser(Function& f, double curvature, Context& context)
    : f_(&f), rho_(kPenaltyShare * curvature), w_(f.size()), previous_(f.size()) {
  f.prepare(Vector::Constant(f.size(), rho_), context);
}

// The subgradient at the new x misses the slope by rho times the step. Where f - slopeᵀx falls
// without end, that step keeps its length.
bool TiltedMinimiser::run(const ConstVectorRef& slope, VectorRef x, Context& context) {
  const double size = slope.norm();
  double step = kInfinity;
  for (int count = 0; count < kMaxProximalSteps; ++count) {
    previous_ = x;
    w_ = slope + rho_ * x;
    f_->minimise(w_, x, context);
    const double before = std::exchange(step, (x - previous_).norm());
    if (rho_ * step <= kBalanced * size || step <= kBalanced * x.norm()) return true;
    if (count > 1 && !(step < before / 2)) break;
  }
  return rho_ * step <= kNearlyBalanced * size || step <= kNearlyBalanced * x.norm();
}

}  // namespace admm
