#include "nlp/differences.hpp"

#include <array>
#include <cmath>

namespace admm::nlp {
namespace {

constexpr double kSensitiveMove = 1e-2, kSensitiveChange = 1e-6;  // relative
constexpr int kNoisePoints = 6;
constexpr std::array<double, 3> kNoiseSteps = {1e-8, 1e-6, 1e-4};
constexpr double kRung = 8;  // the ratio of two steps that are compared
constexpr int kMostRungs = 10;
constexpr double kLongestDifference = 4e4;  // of the usual step

}  // namespace

double Differences::usual_length(Index j) const { return std::max(std::abs(x_[j]), floors_[j]); }

bool Differences::sensitive(Index j) {
  const double h = kSensitiveMove * std::abs(x_[j]);
  const Vector change = h * column(j, h, false).cwiseAbs();
  return (change.array() > kSensitiveChange * at_x_.array().abs()).any();
}

// Fourth differences over so short a line leave only noise (Moré and Wild). Values that repeat
// say that the line is shorter than one step of their rounding.
double Differences::noise(const Vector& signs) {
  Vector move = x_.cwiseAbs().cwiseMax(floors_).cwiseProduct(signs);
  const double farthest = kNoisePoints * kNoiseSteps.back();
  for (Index j = 0; j < move.size(); ++j) {
    const double reach = farthest * std::abs(move[j]);
    if (std::min(box_.hi[j] - x_[j], x_[j] - box_.lo[j]) < reach) move[j] = 0;
  }
  if (size_of(move) == 0) return 0;
  for (const double step : kNoiseSteps) {
    Eigen::Array<double, kNoisePoints, 1> table;
    table[0] = at_x_[0];
    for (int k = 1; k < kNoisePoints; ++k) table[k] = function_(x_ + k * step * move)[0];
    if ((table.head<kNoisePoints - 1>() == table.tail<kNoisePoints - 1>()).count() > 2) continue;
    for (int order = 1; order <= 4; ++order)
      for (int k = 0; k + order < kNoisePoints; ++k) table[k] = table[k + 1] - table[k];
    const double size = table.head<2>().abs().maxCoeff() / 4;
    return std::isfinite(size) ? size : 0.0;
  }
  return 0;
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
  Vector slope = Vector::Zero(at_x_.size());  // stays, if the step underflows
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

Rows Differences::sparse_jacobian(const Colouring& sparsity, double step, const Vector& factors) {
  const bool second_order = step > kForwardStep;
  const auto width = [&](Index j) { return step * factors[j] * usual_length(j); };
  Rows out = sparsity.columns;
  for (const Indices& group : sparsity.groups) {
    Vector first = x_, second = x_;
    for (const Index j : group) {
      const double h = width(j), above = box_.hi[j] - x_[j], below = x_[j] - box_.lo[j];
      const bool central = std::min(above, below) >= h;
      const double side = std::min(central ? h : 2 * h, std::max(above, below));
      const double move = above >= below ? side : -side;
      first[j] += move;
      second[j] += central ? -move : move / 2;
    }
    first = box_.clip(first);
    second = box_.clip(second);
    const Vector rise = function_(first) - at_x_;
    const Vector other = second_order ? Vector(function_(second) - at_x_) : rise;
    for (const Index j : group) {
      const double a = first[j] - x_[j], b = second[j] - x_[j];
      Vector alone;  // where the function is not defined on that side
      for (Index k = out.starts[j]; k < out.starts[j + 1]; ++k) {
        const Index i = out.columns[k];
        double slope = a == 0 ? 0.0 : rise[i] / a;
        if (second_order && a != b && b != 0) slope += a / (b - a) * (slope - other[i] / b);
        if (!std::isfinite(slope) && alone.size() == 0) alone = column(j, width(j), second_order);
        out.values[k] = std::isfinite(slope) ? slope : alone[i];
      }
    }
  }
  return out.transposed();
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

Vector Differences::tune(double noise, const Vector& wanted, Vector& factors) {
  Vector errors = Vector::Zero(x_.size());
  for (Index j = 0; j < x_.size(); ++j) {
    if (box_.lo[j] == box_.hi[j] || !(wanted[j] < kInfinity)) continue;
    const double usual = kCentralStep * usual_length(j);
    const double longest = std::min(kLongestDifference * usual, (box_.hi[j] - box_.lo[j]) / 2);
    double h = std::min(factors[j] * usual, longest);
    errors[j] = fit_step(j, h, longest, noise, wanted[j]);
    factors[j] = h / usual;
  }
  return errors;
}

}  // namespace admm::nlp
