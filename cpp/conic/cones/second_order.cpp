// ‖v[1:]‖₂ <= v[0], with Nesterov and Todd's scaling K = eta² (2 w wᵀ - J), J = diag(1, -I).
#include <algorithm>
#include <cmath>

#include "conic/cones/cone.hpp"
#include "prox/curved_cones.hpp"

namespace admm {
namespace {

// Most cones are short, and their loops are unrolled for a `Length` other than zero.
template <Index Length>
class SecondOrderRows final : public Cone {
 public:
  explicit SecondOrderRows(Place place)
      : Cone(place, place.size > kLargestBlock ? kSpiked : kBlock, 1),
        w_(place.size),
        product_(place.size) {}

  void project(double* v, Context& /*context*/) override {
    project_second_order(Vector::Map(v, size));
  }

  bool holds(const double* v, const double* slack, bool /*dual*/, Context& /*context*/) override {
    double square = 0;
    for (Index i = 1; i < size; ++i)
      square += std::pow(std::max(std::abs(v[i]) - slack[i], 0.0), 2);
    return std::sqrt(square) <= v[0] + slack[0];
  }

  void centre(double* e) const override {
    std::fill_n(e, size, 0.0);
    e[0] = 1;
  }

  double scale(ConePair at, double* values, Context& /*context*/) override {
    const auto [u, v] = at;
    u_det_ = determinant(u);
    v_det_ = determinant(v);
    if (!(u_det_ > 0 && v_det_ > 0 && u[0] > 0 && v[0] > 0)) return 0;
    const double u_norm = std::sqrt(u_det_), v_norm = std::sqrt(v_det_);
    const double product = std::max(u[0] * v[0] + tail_dot(u, v), u_norm * v_norm);
    const double half = 1 / std::sqrt(2 + 2 * product / (u_norm * v_norm));
    const double by_u = half / u_norm, by_v = half / v_norm;
    for (Index i = 1; i < count(); ++i) w_[i] = by_v * v[i] - by_u * u[i];
    w_[0] = std::sqrt(1 + tail_dot(w_.data(), w_.data()));
    eta_square_ = v_norm / u_norm;
    form == kBlock ? write_block(values) : write_spikes(values);
    return u_det_ * v_det_ / product;
  }

  void apply(const double* du, double* out, Context& /*context*/) override {
    const double along = 2 * (w_[0] * du[0] + tail_dot(w_.data(), du));
    out[0] = eta_square_ * (along * w_[0] - du[0]);
    for (Index i = 1; i < count(); ++i) out[i] = eta_square_ * (along * w_[i] + du[i]);
  }

  void target(ConePair at, ConePair predicted, double mu, double* out,
              Context& /*context*/) override {
    multiply([&](Index i) { return predicted.u[i]; }, [&](Index i) { return predicted.v[i]; });
    out[0] = mu / u_det_ * at.u[0] - at.v[0];
    for (Index i = 1; i < count(); ++i) out[i] = -mu / u_det_ * at.u[i] - at.v[i];
    add_quotient(at.u, -1, out);
  }

  // The product has the two eigenvalues head ± ‖tail‖.
  void recentre(ConePair at, ConePair change, double step, Band band, double* target) override {
    multiply([&](Index i) { return at.u[i] + step * change.u[i]; },
             [&](Index i) { return at.v[i] + step * change.v[i]; });
    const double norm = std::sqrt(tail_dot(product_.data(), product_.data()));
    const double up = band.pull(product_[0] + norm), down = band.pull(product_[0] - norm);
    if (up == 0 && down == 0) return;
    product_ *= norm > 0 ? (up - down) / (2 * norm) : 0.0;
    product_[0] = (up + down) / 2;
    add_quotient(at.u, 1, target);
  }

  double reach(ConePair at, ConePair change, double limit, Context& /*context*/) override {
    return shorten(at.v, change.v, v_det_, shorten(at.u, change.u, u_det_, limit));
  }

 private:
  // W v or W⁻¹v has this head, and the tail of v plus `along` times that of w.
  struct Turned {
    double head, along;
  };

  [[nodiscard]] Index count() const { return Length > 0 ? Length : size; }

  [[nodiscard]] double tail_dot(const double* a, const double* b) const {
    if (Length == 0 && size > kLargestBlock)
      return Vector::Map(a + 1, size - 1).dot(Vector::Map(b + 1, size - 1));
    double sum = 0;
    for (Index i = 1; i < count(); ++i) sum += a[i] * b[i];
    return sum;
  }

  [[nodiscard]] double determinant(const double* v) const { return v[0] * v[0] - tail_dot(v, v); }

  template <class Entries>
  [[nodiscard]] Turned turn(const Entries& v, double sign) const {
    double overlap = 0;
    for (Index i = 1; i < count(); ++i) overlap += w_[i] * v(i);
    return {w_[0] * v(0) + sign * overlap, sign * v(0) + overlap / (1 + w_[0])};
  }

  // product_ = W u ∘ W⁻¹v, where W² = K / eta²
  template <class U, class V>
  void multiply(const U& u, const V& v) {
    const Turned a = turn(u, 1), b = turn(v, -1);
    double head = a.head * b.head;
    for (Index i = 1; i < count(); ++i) {
      const double ai = u(i) + a.along * w_[i], bi = v(i) + b.along * w_[i];
      head += ai * bi;
      product_[i] = a.head * bi + b.head * ai;
    }
    product_[0] = head;
  }

  // out += sign W x, where W u ∘ x = product_
  void add_quotient(const double* u, double sign, double* out) {
    const Turned l = turn([&](Index i) { return u[i]; }, 1);
    auto& x = product_;
    double overlap = 0;
    for (Index i = 1; i < count(); ++i) overlap += x[i] * (u[i] + l.along * w_[i]);
    x[0] = (l.head * x[0] - overlap) / u_det_;
    const double inverse = 1 / l.head;
    for (Index i = 1; i < count(); ++i) x[i] = (x[i] - x[0] * (u[i] + l.along * w_[i])) * inverse;
    const Turned image = turn(x, 1);
    out[0] += sign * image.head;
    for (Index i = 1; i < count(); ++i) out[i] += sign * (x[i] + image.along * w_[i]);
  }

  void write_block(double* values) const {
    for (Index i = 0; i < count(); ++i) {
      for (Index j = 0; j <= i; ++j) *values++ = 2 * eta_square_ * w_[i] * w_[j];
      values[-1] += i == 0 ? -eta_square_ : eta_square_;
    }
  }

  // Two eigenvalues of 2 w wᵀ - J are not one: (w₀ ± ‖tail‖)², along (1, ±tail / ‖tail‖).
  void write_spikes(double* values) const {
    const double norm = std::sqrt(tail_dot(w_.data(), w_.data()));
    const double up = std::sqrt(eta_square_ * norm * (w_[0] + norm)), down = up / (w_[0] + norm);
    const double inverse = norm > 0 ? 1 / norm : 0.0;
    values[0] = eta_square_;
    values[1] = up;
    values[1 + size] = down;
    for (Index i = 1; i < size; ++i) {
      values[1 + i] = up * inverse * w_[i];
      values[1 + size + i] = -down * inverse * w_[i];
    }
  }

  // The determinant along the step is det + 2 slope t + curve t².
  [[nodiscard]] double shorten(const double* v, const double* d, double det, double limit) const {
    const double slope = v[0] * d[0] - tail_dot(v, d), curve = determinant(d);
    if (det + limit * (2 * slope + limit * curve) > 0 && v[0] + limit * d[0] > 0) return limit;
    const double root = std::sqrt(std::max(slope * slope - curve * det, 0.0));
    const double step = slope < 0 ? det / (root - slope) : (root + slope) / -curve;
    return step >= 0 ? std::min(limit, step) : limit;
  }

  Eigen::Matrix<double, Length == 0 ? Eigen::Dynamic : Length, 1, Eigen::DontAlign> w_, product_;
  double eta_square_ = 1, u_det_ = 1, v_det_ = 1;
};

}  // namespace

ConePtr second_order_rows(Cone::Place place) {
  if (place.size == 3) return std::make_unique<SecondOrderRows<3>>(place);
  if (place.size == 4) return std::make_unique<SecondOrderRows<4>>(place);
  return std::make_unique<SecondOrderRows<0>>(place);
}

}  // namespace admm
