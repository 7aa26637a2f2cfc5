#include "nlp/termination.hpp"

#include <cmath>
#include <utility>

namespace admm::nlp {
namespace {

// Of the terms that cancel; times the default rtol, that is their rounding error.
constexpr double kCancelled = 1e-8;
constexpr double kDifferenceNoise = 1e-3;  // of |f| / |x|, likewise, in a central difference
constexpr double kFinest = 1e-12, kTiny = 1e-300;
constexpr double kStartShare = 1e-2;  // of |x0|: a variable's length, once it is smaller than that
constexpr double kUnsized = 1e-6;     // of ‖x‖: that of a variable that starts at zero
constexpr double kOnBoundShare = 1e-3;  // of rtol, and in lengths
// An estimated slope of zero is taken as exact, if one of this size would have shown.
constexpr double kVisibleSlope = 1e-3;
constexpr double kMostNoise = 1e3;     // in tolerances: the largest error of an estimated gradient
constexpr double kConstantRow = 1e-3;  // the slope of a constraint that no free variable moves

// 0 / 0 is 0.
double over(double error, double tolerance) { return error == 0 ? 0.0 : error / tolerance; }

Vector finite_sizes(const Vector& v) { return v.array().isFinite().select(v.cwiseAbs(), 0.0); }

}  // namespace

Termination::Termination(const Program& program, const Vector& x0, double rtol, double atol)
    : program_(program),
      rtol_(rtol),
      atol_(atol),
      has_fixed_((program.bounds.lo.array() == program.bounds.hi.array()).any()),
      least_lengths_((kStartShare * x0.cwiseAbs()).cwiseMin(1.0)),
      first_gradient_(Vector::Zero(program.cols())),
      first_violations_(Vector::Zero(program.rows())),
      first_rows_(Vector::Zero(program.rows())) {}

Termination::Termination(const Program& program, const Sample& first, double rtol, double atol)
    : Termination(program, first.x, rtol, atol) {
  include(first);
}

void Termination::include(const Sample& first) {
  first_violations_ = finite_sizes(program_.violations(first.c));
  if (first.jacobian.cols != program_.cols()) return;
  first_gradient_ = finite_sizes(first.g);
  first_rows_ = finite_sizes(program_.row_scales(first));
}

bool Termination::could_be_feasible(const Sample& point) const {
  const Vector most = (rtol_ * (kCancelled * point.row_terms).cwiseMax(1.0)).cwiseMax(atol_);
  return (program_.violations(point.c).array().abs() <= most.array()).all();
}

Termination Termination::with_local_slopes() const {
  Termination local = *this;
  local.first_rows_.setZero();
  return local;
}

Vector Termination::lengths(const Vector& x) const {
  const double size = size_of(x);
  const double unsized = kUnsized * (size > 0 ? std::min(size, 1.0) : 1.0);
  return x.cwiseAbs().cwiseMax((least_lengths_.array() > 0).select(least_lengths_, unsized));
}

// An error may be a small share of how much it changes with x. A larger share will do if it has
// fallen as far from its size at x0: near a flat minimum, x converges slowly.
Vector Termination::by_entry(const Vector& terms, const Vector& first,
                             const Vector& sensitivity) const {
  const double fine = std::max(rtol_ * std::cbrt(rtol_), std::min(rtol_, kFinest));
  const auto flat = (fine * first).cwiseMin(std::sqrt(rtol_) * sensitivity);
  return (rtol_ * terms + (fine * sensitivity).cwiseMax(flat)).cwiseMax(std::max(atol_, kTiny));
}

Vector Termination::row_tolerances_in_norm(const Sample& point) const {
  Vector slopes = first_rows_.cwiseMax(point.row_sizes).cwiseMin(1.0);
  if (has_fixed_) {
    slopes = (point.row_sizes.array() > 0).select(slopes, slopes.cwiseMax(kConstantRow));
  }
  return (rtol_ * slopes.cwiseMax(kCancelled * point.row_terms)).cwiseMax(std::max(atol_, kTiny));
}

Vector Termination::row_tolerances(const Sample& point) const {
  const Vector in_norm = row_tolerances_in_norm(point);
  const Vector terms = point.jacobian.absolute_times(lengths(point.x));
  const Vector both = by_entry(terms, first_violations_, terms).cwiseMin(in_norm);
  return has_fixed_ ? (terms.array() > 0).select(both, in_norm) : both;
}

double Termination::least_scale(double sensitivity) {
  return std::max(1.0, kCancelled * sensitivity);
}

double Termination::norm_tolerance(const Iterate& at) const {
  return std::max(rtol_ * at.dual_scale, atol_);
}

Iterate Termination::measure(const Point& at, const Vector& estimate, double least_scale) const {
  const Sample& point = *at;
  const Vector tolerances = row_tolerances(point);
  const Vector violations = program_.violations(point.c).cwiseAbs();
  Iterate out{{}, at, estimate, {}};
  double gap = 0;
  for (Index i = 0; i < violations.size(); ++i) {
    const double limit = (estimate[i] > 0 ? program_.limits.hi : program_.limits.lo)[i];
    const double distance = std::abs(point.c[i] - limit);
    const bool on_limit = distance <= tolerances[i] || (violations[i] > 0 && distance < kInfinity);
    if (!on_limit || point.row_sizes[i] == 0) out.y[i] = 0;
    if (out.y[i] != 0) gap += std::abs(out.y[i]) * distance;
  }

  Vector residual = point.g + point.jacobian.adjoint(out.y);
  out.y_bounds = kOnBoundShare * rtol_ * lengths(point.x);
  for (Index j = 0; j < residual.size(); ++j) {
    const double x = point.x[j];
    const double room = residual[j] > 0 ? x - program_.bounds.lo[j] : program_.bounds.hi[j] - x;
    out.y_bounds[j] = room <= out.y_bounds[j] ? 0 - std::exchange(residual[j], 0.0) : 0.0;
  }

  if (program_.estimated()) {
    least_scale = std::max(least_scale, kDifferenceNoise * std::abs(point.f) / point.extent());
  }
  out.objective = point.f;
  out.violation = size_of(violations);
  out.stationarity = size_of(residual);
  out.dual_scale = std::max(size_of(point.g), least_scale);
  out.gap = over(gap, std::max(std::abs(point.f), least_scale));
  // Near x = 0 the tolerances vanish. So that points can be ranked, those count by their digits.
  out.primal_error = size_of(violations.cwiseQuotient(tolerances));
  if (out.primal_error > 1) {
    out.primal_error = std::max(size_of(violations.cwiseQuotient(row_tolerances_in_norm(point))),
                                1 + std::log10(std::min(out.primal_error, 1 / kTiny)));
  }
  out.dual_error = over(out.stationarity, norm_tolerance(out));
  out.gap_error = gap <= atol_ ? 0.0 : over(out.gap, rtol_);
  return out;
}

Vector Termination::gradient_tolerances(const Iterate& at, const Vector& sensitivity) const {
  const Vector terms = at.point->g.cwiseAbs() + at.point->jacobian.absolute_adjoint(at.y);
  return by_entry(terms, first_gradient_, sensitivity);
}

// A multiplier that goes may unbalance the next entry, as along a chain of costates.
Vector Termination::pruned(const Iterate& at, const Vector& sensitivity) const {
  const Sample& point = *at.point;
  const Rows columns = point.jacobian.transposed();
  const Vector least = by_entry(point.g.cwiseAbs(), first_gradient_, sensitivity);
  const Vector row_forces = at.y.cwiseAbs().cwiseProduct(point.row_sizes);
  // A multiplier that holds the objective back stays, though its row may have an entry of noise.
  const double small = size_of(point.g) > 0 ? std::sqrt(rtol_) * size_of(point.g) : kInfinity;
  Vector y = at.y;
  Indices pending = first_indices(point.x.size());
  while (!pending.empty()) {
    const Index j = pending.back();
    pending.pop_back();
    double residual = point.g[j], forces = 0;
    columns.for_row(j, [&](Index i, double value) {
      residual += value * y[i];
      forces += std::abs(value * y[i]);
    });
    const bool held = point.x[j] == (residual > 0 ? program_.bounds.lo : program_.bounds.hi)[j];
    if (held || std::abs(residual) <= least[j] + rtol_ * forces) continue;
    columns.for_row(j, [&](Index i, double value) {
      if (value == 0 || row_forces[i] > small || std::exchange(y[i], 0.0) == 0) return;
      point.jacobian.for_row(i, [&](Index k, double /*value*/) { pending.push_back(k); });
    });
  }
  return y;
}

double Termination::entry_error(const Iterate& at, const Vector& sensitivity,
                                const Vector& noise) const {
  const Sample& point = *at.point;
  const Vector tolerances = gradient_tolerances(at, sensitivity);
  const Vector forces = point.jacobian.absolute_adjoint(at.y);
  Vector errors = (point.g + point.jacobian.adjoint(at.y) + at.y_bounds).cwiseAbs();
  for (Index j = 0; j < errors.size(); ++j) {
    const bool flat = point.g[j] == 0 && forces[j] == 0 && noise[j] < kVisibleSlope;
    const bool clear = flat || std::abs(at.y_bounds[j]) > 10 * noise[j];
    errors[j] = std::max(errors[j] / (tolerances[j] + noise[j]),
                         clear ? 0.0 : noise[j] / tolerances[j] / kMostNoise);
  }
  return size_of(errors);
}

double Termination::sharp_error(const Iterate& at, const Vector& sensitivity,
                                const Vector& noise) const {
  const Sample& point = *at.point;
  const Vector terms = point.g.cwiseAbs() + point.jacobian.absolute_adjoint(at.y);
  const Vector tolerances =
      (rtol_ * (terms + sensitivity)).cwiseMax(std::max(atol_, kTiny)) + noise;
  return size_of((point.g + point.jacobian.adjoint(at.y) + at.y_bounds).cwiseQuotient(tolerances));
}

}  // namespace admm::nlp
