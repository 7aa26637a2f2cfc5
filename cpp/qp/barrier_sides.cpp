#include "qp/barrier_sides.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kCentralBand = 10;  // Gondzio's factor, by which a product may differ from mu

double longest_step(const Vector& v, const Vector& change, double to_boundary) {
  const double fastest = v.size() > 0 ? -(change.array() / v.array()).minCoeff() : 0.0;
  return 1 / std::max(fastest, to_boundary);
}

}  // namespace

void BarrierSides::find(const Vector& lower, const Vector& upper) {
  rows.clear();
  equations.clear();
  for (Index i = 0; i < lower.size(); ++i) {
    if (lower[i] == upper[i]) {
      equations.push_back(i);
      continue;
    }
    for (const double sign : {-1.0, 1.0}) {
      if (std::isinf(sign > 0 ? upper[i] : lower[i])) continue;
      rows.push_back(i);
    }
  }
  for (Vector* v : {&signs, &limits, &s, &z, &residual, &weights, &target, &pull})
    v->setZero(size());
  for (Index k = 0; k < size(); ++k) {
    const Index i = rows[k];
    signs[k] = std::isinf(lower[i]) || (k > 0 && rows[k - 1] == i) ? 1.0 : -1.0;
    limits[k] = signs[k] > 0 ? upper[i] : -lower[i];
  }
}

void BarrierSides::gather_multipliers(Vector& y) const {
  for (const Index i : rows) y[i] = 0;
  for (Index k = 0; k < size(); ++k) y[rows[k]] += signs[k] * z[k];
}

void BarrierSides::find_residuals(const Vector& image) {
  for (Index k = 0; k < size(); ++k) residual[k] = signs[k] * image[rows[k]] + s[k] - limits[k];
}

void BarrierSides::eliminate(const Vector& theta, Vector& shift) {
  pull = residual.array() + target.array() / z.array();
  shift.setZero();
  for (Index k = 0; k < size(); ++k) {
    shift[rows[k]] -= signs[k] * pull[k] * (weights[k] / theta[rows[k]]);
  }
}

// dz = weight (sign C dx + pull). For a row with one side, the inner sum is exactly zero.
void BarrierSides::recover(const Vector& dy, const Vector& theta, const Vector& shift,
                           double to_boundary, Direction& d) const {
  d.z.resize(size());
  for (Index k = 0; k < size(); ++k) {
    const Index i = rows[k];
    d.z[k] = weights[k] * (signs[k] * dy[i] / theta[i] + (signs[k] * shift[i] + pull[k]));
  }
  d.s = (target.array() - s.array() * d.z.array()) / z.array();
  d.primal_step = longest_step(s, d.s, to_boundary);
  d.dual_step = longest_step(z, d.z, to_boundary);
}

double BarrierSides::centring(const Direction& d, double primal_step, double dual_step) const {
  const double now = s.dot(z);
  const double reached = (s + primal_step * d.s).dot(z + dual_step * d.z);
  return std::pow(std::min(reached / now, 1.0), 3) * now / static_cast<double>(size());
}

void BarrierSides::correct_centrality(const Direction& d, double primal_step, double dual_step,
                                      double mu) {
  const auto product = (s.array() + std::min(primal_step, 1.0) * d.s.array()) *
                       (z.array() + std::min(dual_step, 1.0) * d.z.array());
  const double most = mu * kCentralBand;
  target.array() += (product.max(mu / kCentralBand).min(most) - product).max(-most);
}

}  // namespace admm
