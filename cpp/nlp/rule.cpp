#include "nlp/rule.hpp"

#include <cmath>
#include <utility>

namespace admm::nlp {
namespace {

// Of the terms that cancel; times the default rtol, that is their rounding error.
constexpr double kCancelled = 1e-8;
constexpr double kDifferenceNoise = 1e-3;  // of |f| / |x|, likewise, in a central difference
constexpr double kFinest = 1e-12, kTiny = 1e-300;
constexpr int kPrunings = 3;
constexpr double kUnbalanced = 1e-3;
// An estimated slope of zero is taken as exact, if one of this size would have shown.
constexpr double kVisibleSlope = 1e-3;
constexpr double kBlur = 1e3;          // in allowances: the most error of an estimated gradient
constexpr double kCollapsed = 10;      // the excess of a point that is not quite feasible
constexpr double kConstantRow = 1e-3;  // the size of a constraint that no free variable moves

// 0 / 0 is 0.
double over(double error, double allowed) { return error == 0 ? 0.0 : error / allowed; }

bool has_fixed(const Box& box) { return (box.lo.array() == box.hi.array()).any(); }

// An error may be a small share of how much it changes with x. A larger share will do if it has
// fallen as far from its past size: near a flat minimum, x converges slowly.
Vector by_entry(const KktRule& rule, const Vector& terms, const Vector& past, const Vector& bends) {
  const double fine = std::max(rule.rtol * std::cbrt(rule.rtol), std::min(rule.rtol, kFinest));
  const double rough = std::sqrt(rule.rtol);
  return (rule.rtol * terms + (fine * bends).cwiseMax((fine * past).cwiseMin(rough * bends)))
      .cwiseMax(std::max(rule.atol, kTiny));
}

// Whether a row's violation is small only beside the slope that it once had. No length of the
// variables would let it pass as an entry.
bool collapsed(const KktRule& rule, const Sample& point, const Vector& broken) {
  const double reach = static_cast<double>(point.x.size()) * point.extent();
  const Vector most = (2 * std::sqrt(rule.rtol) * reach * point.row_sizes).cwiseMax(rule.atol);
  return (broken.array() > most.array()).any() && !has_fixed(rule.program.bounds);
}

}  // namespace

Vector KktRule::allowances(const Sample& point) const {
  Vector own = rows.cwiseMax(point.row_sizes).cwiseMin(1.0);
  if (has_fixed(program.bounds)) {
    own = (point.row_sizes.array() > 0).select(own, own.cwiseMax(kConstantRow));
  }
  own = (rtol * own.cwiseMax(kCancelled * point.row_terms)).cwiseMax(std::max(atol, kTiny));
  return own;
}

double KktRule::norm_allowance(const Kkt& kkt) const {
  return std::max(rtol * kkt.dual_scale, atol);
}

Kkt KktRule::judge(const Point& at, const Vector& estimate, const Scales& scales) const {
  const Sample& point = *at;
  const Vector allowed = allowances(point);
  const Vector broken = program.violations(point.c).cwiseAbs();
  Kkt kkt{{}, at, estimate, {}};
  double gap = 0;
  for (Index i = 0; i < broken.size(); ++i) {
    const double limit = (estimate[i] > 0 ? program.limits.hi : program.limits.lo)[i];
    const double distance = std::abs(point.c[i] - limit);
    if (!(distance <= allowed[i] || (broken[i] > 0 && distance < kInfinity))) kkt.y[i] = 0;
    if (kkt.y[i] != 0) gap += std::abs(kkt.y[i]) * distance;
  }

  Vector residual = point.g + point.jacobian.adjoint(kkt.y);
  kkt.y_bounds.setZero(residual.size());
  for (Index j = 0; j < residual.size(); ++j) {
    const double x = point.x[j];
    const double room = residual[j] > 0 ? x - program.bounds.lo[j] : program.bounds.hi[j] - x;
    if (room > 1e-3 * rtol * std::max(std::abs(x), 1e-3)) continue;
    kkt.y_bounds[j] -= std::exchange(residual[j], 0.0);
  }

  const double bend = scales.secant(kkt.y) * point.extent();
  double floor = std::max(std::min(std::max(slope, bend), 1.0), kCancelled * bend);
  if (program.estimated()) {
    floor = std::max(floor, kDifferenceNoise * std::abs(point.f) / point.extent());
  }
  kkt.objective = point.f;
  kkt.violation = size_of(broken);
  kkt.stationarity = size_of(residual);
  kkt.dual_scale = std::max(size_of(point.g), floor);
  kkt.gap = over(gap, std::max(std::abs(point.f), floor));
  kkt.primal_excess = size_of(broken.cwiseQuotient(allowed));
  if (kkt.primal_excess <= 1 && collapsed(*this, point, broken)) kkt.primal_excess = kCollapsed;
  kkt.dual_excess = over(kkt.stationarity, norm_allowance(kkt));
  kkt.gap_excess = gap <= atol ? 0.0 : over(kkt.gap, rtol);
  return kkt;
}

Vector KktRule::slope_allowances(const Kkt& kkt, const Scales& scales) const {
  const Sample& point = *kkt.point;
  const Vector terms = point.g.cwiseAbs() + point.jacobian.absolute_adjoint(kkt.y);
  return by_entry(*this, terms, scales.slopes(), scales.bends(point.x, kkt.y));
}

Vector KktRule::pruned(const Kkt& kkt, const Scales& scales) const {
  const Rows& jacobian = kkt.point->jacobian;
  const Vector allowed = slope_allowances(kkt, scales);
  Vector y = kkt.y;
  for (int pass = 0; pass < kPrunings; ++pass) {
    const Vector residual = (kkt.point->g + jacobian.adjoint(y)).cwiseAbs();
    const Vector most = allowed.cwiseMax(kUnbalanced * jacobian.absolute_adjoint(y));
    const Vector lonely =
        (residual.array() > most.array() && kkt.y_bounds.array() == 0).cast<double>();
    y = (jacobian.absolute_times(lonely).array() > 0).select(0.0, y);
  }
  return y;
}

double KktRule::entry_excess(const Kkt& kkt, const Scales& scales, const Vector& doubt) const {
  const Sample& point = *kkt.point;
  const Vector allowed = slope_allowances(kkt, scales);
  const Vector pull = point.jacobian.absolute_adjoint(kkt.y);
  Vector slopes = (point.g + point.jacobian.adjoint(kkt.y) + kkt.y_bounds).cwiseAbs();
  for (Index j = 0; j < slopes.size(); ++j) {
    const bool flat = point.g[j] == 0 && pull[j] == 0 && doubt[j] < kVisibleSlope;
    const bool clear = flat || std::abs(kkt.y_bounds[j]) > 10 * doubt[j];
    slopes[j] =
        std::max(slopes[j] / (allowed[j] + doubt[j]), clear ? 0.0 : doubt[j] / allowed[j] / kBlur);
  }

  const Vector reach = point.jacobian.absolute_times(scales.lengths(point.x));
  const bool fixed = has_fixed(program.bounds);
  Vector missed = program.violations(point.c);
  for (Index i = 0; i < missed.size(); ++i) {
    const double limit = (kkt.y[i] > 0 ? program.limits.hi : program.limits.lo)[i];
    if (kkt.y[i] != 0) missed[i] = point.c[i] - limit;
    if (fixed && reach[i] == 0) missed[i] = 0;
  }
  const Vector room = by_entry(*this, reach, scales.violations(), reach);
  return size_of(Eigen::Array2d(size_of(slopes), size_of(missed.cwiseQuotient(room))));
}

}  // namespace admm::nlp
