#include "prox/curved_cones.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kTripleWork = 2000;

// The root of a rising function, which returns its value and its slope. It is Newton's method,
// with a bisection wherever that would leave the bracket or has not halved its step.
template <class Rising>
double bracketed_root(const Rising& f, double low, double high, double at) {
  double last = high - low;
  for (int k = 0; k < 200; ++k) {
    const auto [value, slope] = f(at);
    if (value == 0) break;
    (value < 0 ? low : high) = at;
    double next = at - value / slope;
    if (std::abs(next - at) <= 1e-15 * std::max(std::abs(at), 1.0)) break;
    if (!(next > low && next < high && 2 * std::abs(next - at) <= last)) next = (low + high) / 2;
    if (!(next > low && next < high)) break;
    last = std::abs(next - at);
    at = next;
  }
  return at;
}

double triple_size(const double* v) {
  return std::max({std::abs(v[0]), std::abs(v[1]), std::abs(v[2])});
}

// The positive root of t² - given t - product.
double lifted(double given, double product) {
  const double root = std::sqrt(given * given + 4 * product);
  return given > 0 ? (given + root) / 2 : product > 0 ? 2 * product / (root - given) : 0.0;
}

class Triples final : public Isotropic {
 public:
  // Without exponents, the cones are exponential.
  Triples(Index count, Vector exponents) : Isotropic(3 * count), exponents_(std::move(exponents)) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    return {0, farthest(x, 1, context)};
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    return {0, farthest(y, 0, context)};
  }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    x = w / rho_;
    for (Index k = 0; k < size() / 3; ++k) project(k, &x[3 * k], context);
  }

 private:
  void project(Index k, double* v, Context& context) const {
    exponents_.size() > 0 ? project_power(v, exponents_[k]) : project_exponential(v);
    context.spend(kTripleWork);
  }

  // The largest entry of the projection less `share` of v. The polar cone projects to zero.
  double farthest(const ConstVectorRef& v, double share, Context& context) const {
    double worst = 0;
    for (Index k = 0; k < size() / 3; ++k) {
      Eigen::Vector3d own = v.segment<3>(3 * k);
      project(k, own.data(), context);
      worst = std::max(worst, (own - share * v.segment<3>(3 * k)).cwiseAbs().maxCoeff());
    }
    return nan_unless_finite(v.sum(), worst);
  }

  Vector exponents_;
};

}  // namespace

void project_second_order(VectorRef v) {
  const double norm = v.tail(v.size() - 1).norm();
  if (norm <= v[0]) return;
  if (norm <= -v[0]) {
    v.setZero();
    return;
  }
  v[0] = (norm + v[0]) / 2;
  v.tail(v.size() - 1) *= v[0] / norm;
}

// Friberg's equation: v = along (r, 1, eʳ) + across (1, 1 - r, -e⁻ʳ). The first two entries give
// both weights, and the third gives r.
void project_exponential(double* v) {
  constexpr double kSteepest = 60;  // beyond this r, e⁻ʳ is lost in rounding
  const double size = triple_size(v);
  if (!(size > 0 && std::isfinite(size))) return;
  const double a = v[0] / size, b = v[1] / size, c = v[2] / size;
  if (b > 0 && c > 0 && a <= b * std::log(c / b)) return;
  if (a > 0 && c < 0 && b - a <= a * std::log(-c / a)) {
    v[0] = v[1] = v[2] = 0;
    return;
  }
  if (a <= 0 && b <= 0) {
    v[1] = 0, v[2] = std::max(v[2], 0.0);
    return;
  }
  const double low = a > 0 ? std::max(1 - b / a, -kSteepest) : -kSteepest;
  const double high = b > 0 ? std::min(a / b, kSteepest) : kSteepest;
  if (high <= -kSteepest) {
    v[2] = std::max(v[2], v[1] * std::exp(high));
    return;
  }
  if (low >= kSteepest) {
    v[0] = v[1] = 0, v[2] = std::max(v[2], 0.0);
    return;
  }
  const auto equation = [&](double r) {
    const double along = (r - 1) * a + b, across = a - r * b, growth = std::exp(r);
    return std::pair(along * growth - across / growth - (r * (r - 1) + 1) * c,
                     (along + a) * growth + (across + b) / growth - (2 * r - 1) * c);
  };
  const double margin = std::min((high - low) / 2, 0.25);
  const double first = std::min(std::max(0.0, low + margin), high - margin);
  const double r = bracketed_root(equation, low, high, first);
  const double norm = r * (r - 1) + 1, growth = std::exp(r);
  const double along =
      r < 0 ? ((r - 1) * a + b) / norm : (c + (a - r * b) / norm / growth) / growth;
  v[1] = size * std::max(along, 0.0);
  v[0] = r * v[1];
  v[2] = growth * v[1];
}

// The projection keeps a share of |c|, and a and b follow from that share. The unknown is its
// logit, in which both ends have full relative accuracy.
void project_power(double* v, double p) {
  constexpr double kWidest = 600, kLeast = 1e-300;
  const double size = triple_size(v), q = 1 - p;
  if (!(size > 0 && std::isfinite(size))) return;
  const double a = v[0] / size, b = v[1] / size, c = std::abs(v[2]) / size;
  const auto mean = [&](double x, double y) { return std::pow(x, p) * std::pow(y, q); };
  if (a >= 0 && b >= 0 && mean(a, b) >= c) return;
  if (c < 1e-100 || (a <= 0 && b <= 0 && mean(-a / p, -b / q) >= c)) {
    v[0] = std::max(v[0], 0.0), v[1] = std::max(v[1], 0.0), v[2] = 0;
    return;
  }
  double x = 0, y = 0, kept = 0;
  const auto equation = [&](double logit) {
    const double odds = std::exp(logit), rest = 1 / (1 + odds), share = odds * rest;
    const double product = c * c * share * rest;
    kept = c * share;
    x = std::max(lifted(a, p * product), kLeast);
    y = std::max(lifted(b, q * product), kLeast);
    const double pull = p * (x - a) / (2 * x - a) + q * (y - b) / (2 * y - b);
    return std::pair(std::log(kept) - p * std::log(x) - q * std::log(y),
                     rest - pull * (rest - share));
  };
  // With a small exponent the root can lie where x or y underflows; the cone is flat there.
  if (equation(bracketed_root(equation, -kWidest, kWidest, 0)).first > 1e-12) {
    if (x < y) {
      x = std::pow(kept / std::pow(y, q), 1 / p) + kLeast;
    } else {
      y = std::pow(kept / std::pow(x, p), 1 / q) + kLeast;
    }
  }
  v[0] = size * x, v[1] = size * y, v[2] = std::copysign(size * kept, v[2]);
}

FunctionPtr exponential_cones(Index count) { return std::make_shared<Triples>(count, Vector()); }

FunctionPtr power_cones(Vector exponents) {
  const Index count = exponents.size();
  return std::make_shared<Triples>(count, std::move(exponents));
}

}  // namespace admm
