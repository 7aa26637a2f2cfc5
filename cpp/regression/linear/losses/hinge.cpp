// max(0, 1 - label score), by the method of multipliers. Only rows near the margin have curvature.
#include <algorithm>

#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class HingeLoss final : public Loss {
  [[nodiscard]] auto deficit(const Matrix& scores) const { return 1 - y() * scores.col(0).array(); }
  [[nodiscard]] auto unclipped(const Matrix& scores) const {
    return alpha_ + rho_ * deficit(scores);
  }

 public:
  explicit HingeLoss(const LossData& data) : Loss(data), alpha_(Eigen::ArrayXd::Zero(rows())) {}

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto next = unclipped(scores).max(0.0).min(1.0);
    gradient = -weights_.array() * y() * next;
    return (weights_.array() * (next * deficit(scores) - (next - alpha_).square() / (2 * rho_)))
        .sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double damping_level,
             Curvature& out) const override {
    out.diagonal = ((unclipped(scores) - 0.5).abs() <= 0.5).select(rho_ * weights_.array(), 0.0);
    out.damping = kDamping * damping_level * weights_.mean();
  }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Eigen::ArrayXd alpha = -y() * unweighted(dual);
    if (!((alpha - 0.5).abs() <= 0.5 + kDomainSlack).all()) return kOutside;
    return (weights_.array() * (deficit(scores).max(0.0) - alpha * deficit(scores))).sum();
  }

  [[nodiscard]] std::optional<BoxConjugate> box_conjugate() const override {
    const Eigen::ArrayXd end = -weights_.array() * y();
    return BoxConjugate{end.min(0.0), end.max(0.0), y(), Vector::Zero(rows())};
  }

  [[nodiscard]] bool smoothed() const override { return true; }

  [[nodiscard]] Smoothing smoothing(const Matrix& scores) const override {
    Smoothing out{0, 0, 0};
    const Eigen::ArrayXd next = unclipped(scores).max(0.0).min(1.0);
    out.exact_value = (weights_.array() * deficit(scores).max(0.0)).sum();
    out.gain = (weights_.array() * (next - alpha_).square()).sum() / rho_;
    const auto off_kink =
        (next < 1).select(deficit(scores), 0.0).max((next > 0).select(-deficit(scores), 0.0));
    out.complementarity = (weights_.array() > 0).select(off_kink, 0.0).maxCoeff();
    return out;
  }

  void step_multipliers(const Matrix& scores, double growth) override {
    alpha_ = unclipped(scores).max(0.0).min(1.0);
    rho_ = std::clamp(growth * rho_, kFirstRho, kLargestRho);
  }

  [[nodiscard]] bool multipliers_are_held() const override { return rho_ < kFirstRho; }
  [[nodiscard]] Vector multipliers_for(const Vector& gradient) const override {
    constexpr double kAtBound = 1e-9;
    const Eigen::ArrayXd alpha = -y() * unweighted(gradient);
    const Vector snapped = (alpha.min(1 - alpha) < kAtBound).select(alpha.round(), alpha);
    return (Vector(rows() + 1) << snapped, 0.0).finished();
  }

  [[nodiscard]] Vector multipliers() const override {
    return (Vector(rows() + 1) << alpha_.matrix(), rho_).finished();
  }

  void set_multipliers(const Vector& state) override {
    alpha_.setZero();
    rho_ = kFirstRho;
    if (state.size() != rows() + 1) return;
    alpha_ = state.head(rows()).array().max(0.0).min(1.0);
    rho_ = std::clamp(state[rows()], kLeastRho, kLargestRho);
  }

 private:
  static constexpr double kFirstRho = 0.5, kLeastRho = 1e-100, kLargestRho = 1e6;
  static constexpr double kDamping = 1e-6;

  Eigen::ArrayXd alpha_;  // the multipliers, as shares of the rows' weights
  double rho_ = kFirstRho;
};

}  // namespace

LossPtr hinge_loss(const LossData& data) { return std::make_shared<HingeLoss>(data); }

}  // namespace admm
