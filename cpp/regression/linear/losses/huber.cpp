// r² / 2 for a residual up to delta, and linear beyond.
#include <algorithm>

#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class HuberLoss final : public Loss {
 public:
  explicit HuberLoss(const LossData& data) : Loss(data), delta_(data.parameter) {
    centre_target(data.intercept);
    null_.scale = (weights_.array() * y().abs() * (y().abs() / 2).min(delta_)).sum();
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto r = scores.col(0).array() - y();
    const auto slope = r.max(-delta_).min(delta_);
    gradient = weights_.array() * slope;
    return (gradient.col(0).array() * (r - slope / 2)).sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double damping_level,
             Curvature& out) const override {
    const auto size = (scores.col(0).array() - y()).abs();
    out.diagonal = weights_.array() *
                   (size <= delta_).select(1.0, std::min(damping_level, 1.0) * delta_ / size);
  }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Eigen::ArrayXd given = unweighted(dual);
    if (!(given.abs() <= (1 + kDomainSlack) * delta_).all()) return kOutside;
    const auto r = scores.col(0).array() - y();
    const auto slope = r.max(-delta_).min(delta_);
    const auto miss = slope - given.max(-delta_).min(delta_);
    return (weights_.array() * miss * (r - slope + miss / 2)).sum();
  }

  [[nodiscard]] std::optional<BoxConjugate> box_conjugate() const override {
    return BoxConjugate{-delta_ * weights_, delta_ * weights_, y(), weights_.cwiseInverse()};
  }

 private:
  double delta_;
};

}  // namespace

LossPtr huber_loss(const LossData& data) { return std::make_shared<HuberLoss>(data); }

}  // namespace admm
