// max(0, 1 - label score), by the method of multipliers. Only rows near the margin have curvature.
#include <algorithm>

#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class HingeLoss final : public Loss {
  [[nodiscard]] auto lack(const Matrix& scores) const { return 1 - y() * scores.col(0).array(); }
  [[nodiscard]] auto unclipped(const Matrix& scores) const {
    return shares_ + penalty_ * lack(scores);
  }

 public:
  HingeLoss(Matrix labels, Vector weights)
      : Loss(std::move(labels), std::move(weights)), shares_(Eigen::ArrayXd::Zero(rows())) {}

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto next = unclipped(scores).max(0.0).min(1.0);
    gradient = -weights_.array() * y() * next;
    return (weights_.array() * (next * lack(scores) - (next - shares_).square() / (2 * penalty_)))
        .sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double caution,
             Curvature& out) const override {
    out.diagonal =
        ((unclipped(scores) - 0.5).abs() <= 0.5).select(penalty_ * weights_.array(), 0.0);
    out.damping = kDamping * caution * weights_.mean();
  }

  [[nodiscard]] double gap(const Matrix& scores, const Matrix& dual) const override {
    const Eigen::ArrayXd share = -y() * unweighted(dual);
    if (!((share - 0.5).abs() <= 0.5 + kDomainSlack).all()) return kOutside;
    return (weights_.array() * (lack(scores).max(0.0) - share * lack(scores))).sum();
  }

  [[nodiscard]] bool smoothed() const override { return true; }

  [[nodiscard]] Smoothing smoothing(const Matrix& scores) const override {
    const auto step = (unclipped(scores).max(0.0).min(1.0) - shares_).abs();
    return {(weights_.array() * lack(scores).max(0.0)).sum(),
            (weights_.array() * step.square()).sum() / penalty_,
            (weights_.array() > 0).select(step, 0.0).maxCoeff() / penalty_};
  }

  void step_multipliers(const Matrix& scores, double growth) override {
    shares_ = unclipped(scores).max(0.0).min(1.0);
    penalty_ = std::clamp(growth * penalty_, kFirstPenalty, kLargestPenalty);
  }

  [[nodiscard]] Vector multipliers() const override {
    return (Vector(rows() + 1) << shares_.matrix(), penalty_).finished();
  }

  void set_multipliers(const Vector& state) override {
    shares_.setZero();
    penalty_ = kFirstPenalty;
    if (state.size() != rows() + 1) return;
    shares_ = state.head(rows()).array().max(0.0).min(1.0);
    penalty_ = std::clamp(state[rows()], 1 / kLargestPenalty, kLargestPenalty);
  }

 private:
  static constexpr double kFirstPenalty = 0.5, kLargestPenalty = 1e6, kDamping = 1e-6;

  Eigen::ArrayXd shares_;  // the multipliers, as shares of the rows' weights
  double penalty_ = kFirstPenalty;
};

}  // namespace

LossPtr hinge_loss(Matrix labels, Vector weights) {
  return std::make_shared<HingeLoss>(std::move(labels), std::move(weights));
}

}  // namespace admm
