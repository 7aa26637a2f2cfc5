#include "conic/cones/triple.hpp"

#include <Eigen/Geometry>
#include <cmath>

namespace admm {
namespace {

// So near the central path, the two secant equations are one, and the Hessian is the scaling.
constexpr double kOnPath = 1e-6;
constexpr double kTripleWorkPerStep = 1500;

}  // namespace

// The Hessian is a sum of squares, and its entries lose the small ones near the boundary. So the
// flat entry is eliminated by hand, and the rest has a determinant without cancellation.
void TripleRows::find_inverse_hessian(const Triple& s) {
  const TripleBarrier& f = barrier_;
  const bool two = f.count == 2;
  const Triple a = f.normals[0] / f.gaps[0];
  const Triple b = two ? Triple(f.normals[1] / f.gaps[1]) : Triple::Zero();
  const double root = 1 / std::sqrt(a[flat_] * a[flat_] + b[flat_] * b[flat_]);
  const Triple lean = (a[flat_] * a + b[flat_] * b) * (root * root);
  const Triple rest = (a[flat_] * b - b[flat_] * a).cwiseProduct(s) * root;
  const double bend = f.bend * (1 / f.gaps[0] + (two ? 1 / f.gaps[1] : 0.0));
  const auto [wx, wy] = f.weights;
  const double nx = rest[x_], ny = rest[y_], corner = bend + wx + nx * nx;
  const double det =
      bend * (wx + wy + (nx + ny) * (nx + ny)) + wx * wy + wx * ny * ny + wy * nx * nx;
  const double last = std::sqrt(corner / det);
  inverse_.setZero();
  inverse_(flat_, 0) = root;
  inverse_(x_, 1) = s[x_] / std::sqrt(corner);
  inverse_(x_, 2) = s[x_] * (bend - nx * ny) / corner * last;
  inverse_(y_, 2) = s[y_] * last;
  for (const int k : {1, 2})
    inverse_(flat_, k) = -lean[x_] * inverse_(x_, k) - lean[y_] * inverse_(y_, k);
}

// K takes u to v, and u's shadow to v's. On the third axis it is the Hessian's.
double TripleRows::scale(ConePair at, double* values, Context& context) {
  const Triple s(condensed ? at.u : at.v), z(condensed ? at.v : at.u);
  Triple s_shadow;
  if (!describe(s, barrier_) || !shadow(z, s_shadow)) return 0;
  Triple z_shadow = barrier_.normals[0] / barrier_.gaps[0];
  if (barrier_.count == 2) z_shadow += barrier_.normals[1] / barrier_.gaps[1];
  z_shadow[x_] += barrier_.weights[0] / s[x_];
  z_shadow[y_] += barrier_.weights[1] / s[y_];
  find_inverse_hessian(s);
  const double product = s.dot(z), mu = product / 3;
  if (!(mu > 0)) return 0;
  const Triple ds = s - mu * s_shadow, dz = z - mu * z_shadow;
  const double off = ds.dot(dz);
  if (off > kOnPath * product) {
    const Triple axis = s.cross(ds);
    const double width = (inverse_.transpose() * axis).norm() / std::sqrt(mu);
    root_.col(0) = (condensed ? z : s) / std::sqrt(product);
    root_.col(1) = (condensed ? dz : ds) / std::sqrt(off);
    root_.col(2) = condensed ? Triple(axis / width) : z.cross(dz) * (width / (product * off));
  } else if (condensed) {
    for (int k = 0; k < 3; ++k)
      root_.col(k) = inverse_.col((k + 1) % 3).cross(inverse_.col((k + 2) % 3));
    root_ *= std::sqrt(mu) / (inverse_(flat_, 0) * inverse_(x_, 1) * inverse_(y_, 2));
  } else {
    root_ = inverse_ / std::sqrt(mu);
  }
  pull_ = condensed ? z_shadow : s_shadow;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j <= i; ++j) *values++ = root_.row(i).dot(root_.row(j));
  }
  context.spend(kTripleWorkPerStep);
  return std::isfinite(root_.sum()) ? mu / (1 + std::max(off, 0.0) / product) : 0.0;
}

void TripleRows::apply(const double* du, double* out, Context& /*context*/) {
  Triple::Map(out) = root_ * (root_.transpose() * Triple(du));
}

Triple TripleRows::third_derivative(const Triple& s, const Triple& a, const Triple& b) const {
  const TripleBarrier& f = barrier_;
  const double by_x = 1 / s[x_], by_y = 1 / s[y_];
  const double ax = a[x_] * by_x, ay = a[y_] * by_y, bx = b[x_] * by_x, by = b[y_] * by_y;
  const double ha = ax - ay, hb = bx - by;
  Triple out = Triple::Zero();
  double along_x = -2 * f.weights[0] * ax * bx, along_y = -2 * f.weights[1] * ay * by;
  for (int i = 0; i < f.count; ++i) {
    const double inverse = 1 / f.gaps[i], bend = f.bend * inverse;
    const double na = f.normals[i].dot(a) * inverse, nb = f.normals[i].dot(b) * inverse;
    out -= (2 * na * nb + bend * ha * hb) * inverse * f.normals[i];
    const double mixed = ha * nb + hb * na;
    along_x += bend * (f.powers[0] * ha * hb - hb * ax - ha * bx - mixed);
    along_y += bend * (f.powers[1] * ha * hb + hb * ay + ha * by + mixed);
  }
  out[x_] += along_x * by_x;
  out[y_] += along_y * by_y;
  return out;
}

void TripleRows::target(ConePair at, ConePair predicted, double mu, double* out,
                        Context& /*context*/) {
  const Triple ds(condensed ? predicted.u : predicted.v), dz(condensed ? predicted.v : predicted.u);
  Triple term =
      third_derivative(Triple(condensed ? at.u : at.v), ds, inverse_ * (inverse_.transpose() * dz));
  if (!condensed) term = root_ * (root_.transpose() * term);
  Triple::Map(out) = mu * pull_ - Triple(at.v) + term / 2;
}

double TripleRows::reach(ConePair at, ConePair change, double limit, Context& /*context*/) {
  constexpr int kBisections = 7;
  constexpr double kShortest = 1e-12;
  for (const bool lead : {true, false}) {
    const Triple from(lead ? at.u : at.v), along(lead ? change.u : change.v);
    const auto fits = [&](double step) { return inside(from + step * along, lead != condensed); };
    if (fits(limit)) continue;
    do {
      limit /= 2;
    } while (limit > kShortest && !fits(limit));
    double width = limit;
    for (int k = 0; k < kBisections; ++k) {
      width /= 2;
      if (fits(limit + width)) limit += width;
    }
  }
  return limit;
}

}  // namespace admm
