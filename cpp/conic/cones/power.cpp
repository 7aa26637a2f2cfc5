// g = aᵖ b¹⁻ᵖ >= |c|, with Chares's barrier -log(g² - c²) - (1 - p) log a - p log b.
#include <cmath>

#include "conic/cones/triple.hpp"
#include "prox/curved_cones.hpp"

namespace admm {
namespace {

class PowerRows final : public TripleRows {
 public:
  PowerRows(Place place, double exponent) : TripleRows(place, 0), p_(exponent), q_(1 - exponent) {}

  void project(double* v, Context& /*context*/) override { project_power(v, p_); }

  bool holds(const double* v, const double* slack, bool dual, Context& /*context*/) override {
    const double a = v[0] + slack[0], b = v[1] + slack[1];
    return a >= 0 && b >= 0 && std::abs(v[2]) - slack[2] <= (a * b > 0 ? mean(a, b, dual) : 0.0);
  }

  void centre(double* e) const override {
    Triple::Map(e) = Triple(std::sqrt(1 + p_), std::sqrt(1 + q_), 0);
  }

 private:
  [[nodiscard]] double mean(double a, double b, bool dual) const {
    if (dual) a /= p_, b /= q_;
    return b * std::exp(p_ * std::log(a / b));
  }

  [[nodiscard]] bool inside(const Triple& v, bool dual) const override {
    return v[0] > 0 && v[1] > 0 && std::abs(v[2]) < mean(v[0], v[1], dual);
  }

  bool describe(const Triple& s, TripleBarrier& barrier) const override {
    if (!(s[0] > 0 && s[1] > 0)) return false;
    const double g = mean(s[0], s[1], false), by_a = p_ * g / s[0], by_b = q_ * g / s[1];
    barrier = {2,
               {g - s[2], g + s[2]},
               {Triple(by_a, by_b, -1), Triple(by_a, by_b, 1)},
               p_ * q_ * g,
               {p_, q_},
               {q_, p_}};
    return g > std::abs(s[2]);
  }

  // With t = (g² - c²) / c², the equations come down to
  // 2p log(1 + alpha t) + 2q log(1 + beta t) - log(1 + t) = log(1 + room).
  bool shadow(const Triple& z, Triple& s) const override {
    constexpr double kOnAxis = 1e30;
    if (!(z[0] > 0 && z[1] > 0)) return false;
    const double g = mean(z[0], z[1], true), room = (g - z[2]) / z[2] * ((g + z[2]) / z[2]);
    if (!(room > 0)) return false;
    double inverse = 0;  // of t
    if (room < kOnAxis) {
      const double alpha = (1 + p_) / (2 * p_), beta = (1 + q_) / (2 * q_);
      const double depth = std::log1p(room);
      double t = room / 2;
      for (int k = 0; k < 30; ++k) {
        const double error =
            2 * p_ * std::log1p(alpha * t) + 2 * q_ * std::log1p(beta * t) - std::log1p(t) - depth;
        const double slope = (1 + p_) / (1 + alpha * t) + (1 + q_) / (1 + beta * t) - 1 / (1 + t);
        const double step = std::min(error / slope, t / 2);
        t -= step;
        if (std::abs(step) < 1e-6 * t) break;
      }
      inverse = 1 / t;
    }
    s = {(2 * p_ * inverse + 1 + p_) / z[0], (2 * q_ * inverse + 1 + q_) / z[1],
         inverse > 0 ? -2 * inverse / z[2] : 0.0};
    return true;
  }

  double p_, q_;
};

}  // namespace

ConePtr power_rows(Cone::Place place, double exponent) {
  return std::make_unique<PowerRows>(place, exponent);
}

}  // namespace admm
