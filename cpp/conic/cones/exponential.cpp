// b exp(a / b) <= c, with the barrier -log(b log(c / b) - a) - log b - log c.
#include <algorithm>
#include <cmath>

#include "conic/cones/triple.hpp"
#include "prox/curved_cones.hpp"

namespace admm {
namespace {

class ExponentialRows final : public TripleRows {
 public:
  explicit ExponentialRows(Place place) : TripleRows(place, 1) {}

  void project(double* v, Context& /*context*/) override { project_exponential(v); }

  bool holds(const double* v, const double* slack, bool dual, Context& /*context*/) override {
    const Triple w = dual ? as_primal(Triple(v)) : Triple(v);
    const double a = w[0] - slack[0] - (dual ? slack[1] : 0.0), c = w[2] + slack[2];
    const double room = slack[dual ? 0 : 1];
    if (!(c >= 0 && w[1] + room >= 0)) return false;
    const double b = std::clamp(c / std::exp(1.0), std::max(w[1] - room, 0.0), w[1] + room);
    return a <= (b > 0 ? b * std::log(c / b) : 0.0);
  }

  void centre(double* e) const override {
    Triple::Map(e) = Triple(-0.8278383990656786, 0.8051020015847954, 1.290927709856958);
  }

 private:
  // The dual cone is a linear image of the cone.
  static Triple as_primal(const Triple& z) { return {z[0] - z[1], -z[0], z[2]}; }

  [[nodiscard]] bool inside(const Triple& v, bool dual) const override {
    const Triple w = dual ? as_primal(v) : v;
    return w[1] > 0 && w[2] > 0 && w[0] < w[1] * std::log(w[2] / w[1]);
  }

  bool describe(const Triple& s, TripleBarrier& barrier) const override {
    if (!(s[1] > 0 && s[2] > 0)) return false;
    const double level = std::log(s[2] / s[1]), gap = s[1] * level - s[0];
    const Triple normal(-1, level - 1, s[1] / s[2]);
    barrier = {1, {gap, gap}, {normal, normal}, s[1], {1, 0}, {1, 1}};
    return gap > 0;
  }

  // With t = -1 / (b z[0]), the equations come down to t + log(1 + t) = depth.
  bool shadow(const Triple& z, Triple& s) const override {
    if (!(z[0] < 0 && z[2] > 0)) return false;
    const double gap = -1 / z[0], depth = z[1] * gap + 1 + std::log(z[2] * gap);
    if (!(depth > 0)) return false;
    double t = depth < 3 ? depth * (0.5 + depth / (16 + depth)) : depth - std::log(depth);
    for (int k = 0; k < 10 && depth > 1e-4; ++k) {  // Halley's method
      const double error = t + std::log1p(t) - depth;
      const double step = error * (1 + t) / (2 + t + error / (2 * (2 + t)));
      t -= step;
      if (std::abs(step) < 1e-5 * t) break;
    }
    const double b = gap / t;
    s = {b * (z[1] * gap + 1 - t) - gap, b, (1 + 1 / t) / z[2]};
    return true;
  }
};

}  // namespace

ConePtr exponential_rows(Cone::Place place) { return std::make_unique<ExponentialRows>(place); }

}  // namespace admm
