// Half the deviance of a Tweedie distribution under a log link, for a power in (1, 2]. With
// a = power - 1 and b = 2 - power, that is (exp(b s) - yᵇ) / b + (y exp(-a s) - yᵇ) / a. For the
// gamma distribution b is 0, and the first term is s - log y.
#include <cmath>

#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class TweedieLoss final : public Loss {
  using Array = Eigen::ArrayXd;

  static Array bounded_exp(const Array& exponent) {
    return exponent.max(-kLargest).min(kLargest).exp();
  }
  [[nodiscard]] Array rising(const Matrix& scores) const { return bounded_exp(b_ * scores.col(0)); }
  [[nodiscard]] Array falling(const Matrix& scores) const {
    return y() * bounded_exp(-a_ * scores.col(0));
  }

 public:
  explicit TweedieLoss(const LossData& data)
      : Loss(data), a_(data.parameter - 1), b_(2 - data.parameter), log_y_(y().max(kTiny).log()) {
    require(a_ > 0 && b_ >= 0, "power must be above 1 and at most 2");
    y_to_b_ = (y() > 0).select(bounded_exp(b_ * log_y_), 0.0);
    fit_log_link(data.intercept, b_);
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    Array up = rising(scores);
    const Array down = falling(scores);
    gradient = weights_.array() * (up - down);
    up = b_ > 0 ? Array((up - y_to_b_) / b_) : Array(scores.col(0).array() - log_y_);
    return (weights_.array() * (up + (down - y_to_b_) / a_)).sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double /*damping_level*/,
             Curvature& out) const override {
    out.diagonal = weights_.array() * (b_ * rising(scores) + a_ * falling(scores));
  }
  [[nodiscard]] bool steady() const override { return true; }

  // The Bregman distance from the scores s + t at which `dual` is the gradient.
  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Array up = rising(scores);
    const Array down = falling(scores);
    const Array u = (weights_.array() > 0).select(unweighted(dual), up - down);
    if (b_ == 0) {
      if (!(u.maxCoeff() < 1)) return kOutside;
      return (weights_.array() * (down - (1 - u) * (1 + (down / (1 - u)).log()))).sum();
    }
    if (((y() == 0) && (u < -kDomainSlack)).any()) return kOutside;
    const Array t = shift_to_slope(up, down, u);
    const Array distance =
        up * (1 - bounded_exp(b_ * t)) / b_ + down * (1 - bounded_exp(-a_ * t)) / a_ + u * t;
    return (weights_.array() * distance).sum();
  }

  [[nodiscard]] bool recedes(const Matrix& move, Slack slack) const override {
    return only_zero_responses_gain(move, slack);
  }
  [[nodiscard]] const char* recession_cause() const override {
    return "some columns are non-zero only where the response is 0";
  }

 private:
  static constexpr double kLargest = 300, kTiny = 1e-300;

  // Solves up exp(b t) + u₋ = down exp(-a t) + u₊ by Newton's method on the logarithms. Their
  // difference rises, and is convex or concave, so that converges from any start.
  [[nodiscard]] Array shift_to_slope(const Array& up, const Array& down, const Array& u) const {
    constexpr int kMostSteps = 50;
    constexpr double kSettled =
        1e-4;  // the distance's error is of the fourth order in the last step
    const Array negative = (y() > 0).select((-u).max(0.0), 0.0);
    const Array positive = u.max(1e-100 * up);
    Array t = Array::Zero(rows());
    Array left = up;
    Array right = down;
    for (int count = 0; count < kMostSteps; ++count) {
      const Array step = ((right + positive) / (left + negative)).log() /
                         (b_ * left / (left + negative) + a_ * right / (right + positive));
      t += step;
      if (!(step.abs().maxCoeff() > kSettled)) break;
      left = up * bounded_exp(b_ * t);
      right = down * bounded_exp(-a_ * t);
    }
    return t;
  }

  double a_, b_;
  Array log_y_, y_to_b_;
};

}  // namespace

LossPtr tweedie_loss(const LossData& data) { return std::make_shared<TweedieLoss>(data); }

}  // namespace admm
