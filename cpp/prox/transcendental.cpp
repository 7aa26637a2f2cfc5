// The element-wise functions made of logarithms and exponentials.
#include <algorithm>
#include <cmath>

#include "prox/elementwise.hpp"

namespace admm {
namespace {

// Newton's method converges quadratically, so a step this small leaves rounding error.
constexpr double kLastStep = 1e-8;
constexpr int kMaxSteps = 60;
constexpr double kTiny = 1e-300;

double x_log_x(double x) { return x > 0 ? x * std::log(x) : 0.0; }

// The u with u + exp(u) = t. The left side is convex, so steps from above the root fall to it.
Piece solve_exponential(const Piece& t) {
  Piece u = (t > 1).select(t.max(1.0).log(), t);
  for (int count = 0; count < kMaxSteps; ++count) {
    const Piece e = u.exp();
    const Piece step = (u + e - t) / (1 + e);
    u -= step;
    if (!(step.abs().maxCoeff() > kLastStep)) break;
  }
  return u;
}

class Logistic final : public Elementwise {
 public:
  Logistic(Index size, Parameter weight, Parameter label)
      : Elementwise(size), weight_(std::move(weight)), label_(std::move(label)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for_pieces({0, size()}, [&](Range p) {
      const Piece margin = label_(p) * Segment(x.data() + p.begin, p.size());
      const Piece e = (-margin.abs()).exp();
      const Piece one_more = 1 + e;  // the last term makes up for this sum's rounding
      const auto log1p = one_more.log() + (e - (one_more - 1)) / one_more;
      sum.finite += (weight_(p) * (log1p - margin.min(0.0))).sum();
    });
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      const double u = -label_[j] * y[j];
      sum += {x_log_x(u) + x_log_x(weight_[j] - u) - x_log_x(weight_[j]),
              std::max(-u, u - weight_[j])};
    }
    return sum;
  }

  // The margin m solves rho m - label w = weight / (1 + exp(m)). Mirrored so that m >= 0, that is
  // concave in m, and Newton steps rise to the root from a start below it.
  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Segment penalty(rho, p.size());
    const auto weight = weight_(p);
    Piece pull = label_(p) * Segment(w, p.size());
    const Piece side = (pull + weight / 2 >= 0).select(Piece::Ones(p.size()), -1.0);
    pull = side * (pull + weight / 2) - weight / 2;
    Piece m = ((pull + weight / 2) / (penalty + weight / 4)).max(pull / penalty);
    for (int count = 0; count < kMaxSteps; ++count) {
      const Piece e = (-m).exp();
      const Piece share = 1 / (1 + e);
      const Piece slope = weight * e * share;
      const Piece step = (pull + slope - penalty * m) / (penalty + slope * share);
      m += step;
      if (!((step - kLastStep * kLastStep * 8 * m).maxCoeff() > kLastStep)) break;
    }
    Output(x, p.size()) = label_(p) * side * m;
  }

  void derivatives(const Vector& s, Vector& first, Vector& second) const override {
    for_pieces({0, size()}, [&](Range p) {
      const Piece e = (label_(p) * Segment(&s[p.begin], p.size())).min(700.0).exp();
      const Piece wrong = 1 / (1 + e);
      Output(&first[p.begin], p.size()) = -weight_(p) * label_(p) * wrong;
      Output(&second[p.begin], p.size()) = weight_(p) * wrong * (e * wrong);
    });
  }

  [[nodiscard]] double entry_work() const override { return 60; }

 private:
  Parameter weight_, label_;
};

class Poisson final : public Elementwise {
 public:
  Poisson(Index size, Parameter weight, Parameter count)
      : Elementwise(size), weight_(std::move(weight)), count_(std::move(count)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      if (weight_[j] > 0) sum.finite += weight_[j] * (std::exp(x[j]) - count_[j] * x[j]);
    }
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      const double u = y[j] + weight_[j] * count_[j];
      sum += weight_[j] > 0 ? Value{weight_[j] * x_log_x(u / weight_[j]) - u, -u}
                            : Value{0, std::abs(u)};
    }
    return sum;
  }

  // weight exp(x) + rho x = w + weight count
  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Segment penalty(rho, p.size());
    const Piece offset = (weight_(p) / penalty).max(kTiny).log();
    const Piece t = (Segment(w, p.size()) + weight_(p) * count_(p)) / penalty;
    const Piece u = solve_exponential(t + offset);
    Output(x, p.size()) = (u > 0).select(u - offset, t - u.exp());  // whichever cancels less
  }

  void derivatives(const Vector& s, Vector& first, Vector& second) const override {
    for_pieces({0, size()}, [&](Range p) {
      const Piece rate = weight_(p) * Segment(&s[p.begin], p.size()).min(300.0).exp();
      Output(&first[p.begin], p.size()) = rate - weight_(p) * count_(p);
      Output(&second[p.begin], p.size()) = rate;
    });
  }

  [[nodiscard]] double entry_work() const override { return 80; }

 private:
  Parameter weight_, count_;
};

class NegativeEntropy final : public Elementwise {
 public:
  using Elementwise::Elementwise;

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for (const double entry : x) sum += {x_log_x(entry), -entry};
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {(y.array() - 1).exp().sum()};
  }

  // log x + 1 + rho x = w
  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Piece offset = Segment(rho, p.size()).log();
    Output(x, p.size()) = (solve_exponential(Segment(w, p.size()) - 1 + offset) - offset).exp();
  }

  [[nodiscard]] double entry_work() const override { return 80; }
};

class NegativeLog final : public Elementwise {
 public:
  NegativeLog(Index size, Parameter weight) : Elementwise(size), weight_(std::move(weight)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      if (weight_[j] > 0) {
        sum.finite -= weight_[j] * std::log(std::max(x[j], 0.0));
      } else {
        sum.outside = std::max(sum.outside, -x[j]);
      }
    }
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for (Index j = 0; j < size(); ++j) {
      if (weight_[j] > 0) {
        sum.finite -= weight_[j] * (1 + std::log(std::max(-y[j], 0.0) / weight_[j]));
      } else {
        sum.outside = std::max(sum.outside, y[j]);
      }
    }
    return sum;
  }

  // The positive root of rho x² - w x - weight, in the form that does not cancel.
  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    const Segment penalty(rho, p.size());
    const Segment pull(w, p.size());
    const Piece sum = pull.abs() + (pull.square() + 4 * penalty * weight_(p)).sqrt();
    Output(x, p.size()) = (pull > 0).select(sum / (2 * penalty), 2 * weight_(p) / sum.max(kTiny));
  }

  [[nodiscard]] double entry_work() const override { return 12; }

 private:
  static constexpr double kTiny = std::numeric_limits<double>::min();

  Parameter weight_;
};

}  // namespace

ElementwisePtr logistic(Index size, Parameter weight, Parameter label) {
  return std::make_shared<Logistic>(size, std::move(weight), std::move(label));
}

ElementwisePtr poisson(Index size, Parameter weight, Parameter count) {
  return std::make_shared<Poisson>(size, std::move(weight), std::move(count));
}

ElementwisePtr negative_entropy(Index size) { return std::make_shared<NegativeEntropy>(size); }

ElementwisePtr negative_log(Index size, Parameter weight) {
  return std::make_shared<NegativeLog>(size, std::move(weight));
}

}  // namespace admm
