// The element-wise functions that are linear or quadratic between their kinks.
#include <algorithm>
#include <cmath>

#include "prox/elementwise.hpp"

namespace admm {
namespace {

class PiecewiseFunction final : public Elementwise {
 public:
  PiecewiseFunction(Index size, Piecewise terms) : Elementwise(size), t_(std::move(terms)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for_pieces({0, size()}, [&](Range p) {
      const Segment v(x.data() + p.begin, p.size());
      const auto d = v - t_.centre(p);
      const auto kink = (t_.upper_slope(p) * d).max(t_.lower_slope(p) * d);
      sum += {(0.5 * t_.curvature(p) * d * d + kink).sum(),
              (t_.lower(p) - v).max(v - t_.upper(p)).maxCoeff()};
    });
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      const double excess = y[j] - std::clamp(y[j], t_.lower_slope[j], t_.upper_slope[j]);
      const double free = t_.centre[j] + (excess == 0 ? 0.0 : excess / t_.curvature[j]);
      double x = std::clamp(free, t_.lower[j], t_.upper[j]);
      if (std::isinf(x)) {
        sum += {0, std::abs(excess)};
        x = std::clamp(t_.centre[j], t_.lower[j], t_.upper[j]);
      }
      const double d = x - t_.centre[j];
      const double slope = (d > 0 ? t_.upper_slope : t_.lower_slope)[j];
      sum.finite += y[j] * x - (0.5 * t_.curvature[j] * d + slope) * d;
    }
    return sum;
  }

  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Segment penalty(rho, p.size());
    const auto pull = Segment(w, p.size()) - penalty * t_.centre(p);
    const auto excess = pull - pull.max(t_.lower_slope(p)).min(t_.upper_slope(p));
    Output(x, p.size()) =
        (t_.centre(p) + excess / (penalty + t_.curvature(p))).max(t_.lower(p)).min(t_.upper(p));
  }

  [[nodiscard]] double entry_work() const override { return 3; }

 private:
  Piecewise t_;
};

class Huber final : public Elementwise {
 public:
  Huber(Index size, Parameter weight, Parameter centre, double delta)
      : Elementwise(size), weight_(std::move(weight)), centre_(std::move(centre)), delta_(delta) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      const double distance = std::abs(x[j] - centre_[j]);
      const double inner = std::min(distance, delta_);
      sum.finite += weight_[j] * inner * (distance - inner / 2);
    }
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      const double square = weight_[j] > 0 ? y[j] * y[j] / (2 * weight_[j]) : 0.0;
      sum += {square + y[j] * centre_[j], std::abs(y[j]) - delta_ * weight_[j]};
    }
    return sum;
  }

  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Segment penalty(rho, p.size());
    const auto pull = Segment(w, p.size()) - penalty * centre_(p);
    const auto inner = pull / (penalty + weight_(p));
    const auto beyond = inner - inner.max(-delta_).min(delta_);
    Output(x, p.size()) = centre_(p) + inner + beyond * weight_(p) / penalty;
  }

  void derivatives(const Vector& s, Vector& first, Vector& second) const override {
    for (Index j = 0; j < size(); ++j) {
      const double d = s[j] - centre_[j];
      first[j] = weight_[j] * std::clamp(d, -delta_, delta_);
      second[j] = std::abs(d) <= delta_ ? weight_[j] : 0.0;
    }
  }

  [[nodiscard]] double entry_work() const override { return 5; }

 private:
  Parameter weight_, centre_;
  double delta_;
};

}  // namespace

void Elementwise::derivatives(const Vector& /*s*/, Vector& /*first*/, Vector& /*second*/) const {
  throw std::invalid_argument("this function is not a smooth loss");
}

void Elementwise::minimise(const ConstVectorRef& w, VectorRef x, Context& context) {
  context.parallel(entry_work() * static_cast<double>(size()), [&](int part, int parts) {
    for_pieces(share(size(), part, parts), [&](Range p) {
      minimise_piece(p, rho_(p).data(), w.data() + p.begin, x.data() + p.begin);
      context.checkpoint(entry_work() * kPiece);
    });
  });
}

ElementwisePtr piecewise(Index size, Piecewise terms) {
  return std::make_shared<PiecewiseFunction>(size, std::move(terms));
}

ElementwisePtr huber(Index size, Parameter weight, Parameter centre, double delta) {
  return std::make_shared<Huber>(size, std::move(weight), std::move(centre), delta);
}

}  // namespace admm
