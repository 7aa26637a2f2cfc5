#include "nlp/differences.hpp"

#include <cmath>

namespace admm::nlp {
namespace {

constexpr double kValueRounding = 2e-16;
constexpr double kRung = 8;  // the ratio of two steps that are compared
constexpr int kMostRungs = 10;
constexpr double kLongestDifference = 4e4;  // of the usual step

}  // namespace

double Differences::usual_length(Index j) const {
  return std::max(std::abs(x_[j]), std::min(box_.hi[j] - box_.lo[j], 1.0));
}

// `move` becomes the one that floating point and the bounds allow.
Vector Differences::quotient(Index j, double& move) {
  moved_[j] = std::clamp(x_[j] + move, box_.lo[j], box_.hi[j]);
  move = moved_[j] - x_[j];
  Vector values = function_(moved_);
  moved_[j] = x_[j];
  values = (values - at_x_) / move;
  return values;
}

// From two moves, or from one if the second is zero.
Vector Differences::stencil(Index j, double first, double second) {
  Vector slope = quotient(j, first);
  if (second == 0) return slope;
  const Vector other = quotient(j, second);
  if (first == second || second == 0) return slope;
  slope += first / (second - first) * (slope - other);
  return slope;
}

// The function may be undefined on one side, so each stencil that fits gets a turn.
Vector Differences::column(Index j, double h, bool second_order) {
  const double reach = second_order ? 2 * h : h;
  const double above = std::min(box_.hi[j] - x_[j], reach);
  const double below = std::min(x_[j] - box_.lo[j], reach);
  Vector slope;
  if (second_order && std::min(above, below) >= h) {
    slope = stencil(j, h, -h);
    if (slope.allFinite()) return slope;
  }
  for (const double side : {above >= below ? above : -below, above >= below ? -below : above}) {
    if (side == 0) continue;
    slope = stencil(j, side, second_order ? side / 2 : 0.0);
    if (slope.allFinite()) break;
  }
  return slope;
}

Rows Differences::slopes(double step, const Vector& factors) {
  Rows out(at_x_.size());
  for (Index j = 0; j < x_.size(); ++j) {
    if (box_.lo[j] == box_.hi[j]) {
      out.end_row();
      continue;
    }
    const Vector slope = column(j, step * factors[j] * usual_length(j), step > kForwardStep);
    out.append(DenseView{slope.data(), 1, slope.size(), 0, 1});
  }
  return out;
}

// A step is too long if a shorter one changes the slope by more than rounding error.
double Differences::fit_step(Index j, double& h, double longest, double noise, double wanted) {
  const auto slope = [&](double step) { return column(j, step, true)[0]; };
  double now = slope(h);
  int rungs = 0;
  while (true) {
    const double shorter = slope(h / kRung);
    const double bias = std::abs(now - shorter);
    if (!(bias > std::max(wanted, 2 * kRung * noise / h))) break;
    h /= kRung;
    now = shorter;
    if (++rungs == kMostRungs) return bias;
  }
  while (rungs == 0 && noise / h > wanted && kRung * h <= longest) {
    const double longer = slope(kRung * h);
    if (!(std::abs(longer - now) <= noise / h)) break;
    h *= kRung;
    now = longer;
  }
  return noise / h;
}

Vector Differences::tune(double size, const Vector& wanted, Vector& factors) {
  Vector errors = Vector::Zero(x_.size());
  for (Index j = 0; j < x_.size(); ++j) {
    if (box_.lo[j] == box_.hi[j] || !(wanted[j] < kInfinity)) continue;
    const double usual = kCentralStep * usual_length(j);
    const double longest = std::min(kLongestDifference * usual, (box_.hi[j] - box_.lo[j]) / 2);
    double h = std::min(factors[j] * usual, longest);
    errors[j] = fit_step(j, h, longest, kValueRounding * size, wanted[j]);
    factors[j] = h / usual;
  }
  return errors;
}

}  // namespace admm::nlp
