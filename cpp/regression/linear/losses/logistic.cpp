// log(1 + exp(-label score))
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class LogisticLoss final : public Loss {
 public:
  explicit LogisticLoss(const LossData& data) : Loss(data) {
    const double mean = target_means()[0];
    const bool both =
        (weights_.array() * y()).maxCoeff() > 0 && (weights_.array() * y()).minCoeff() < 0;
    null_.absent = data.intercept && !both;
    if (both && std::abs(mean) < 1) null_.intercepts[0] += std::log((1 + mean) / (1 - mean));
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto margin = y() * scores.col(0).array();
    small_ = (-margin.abs()).max(kFarthest).exp();
    // The numerator is 1 at a negative margin and small_ elsewhere, written so that it vectorises.
    gradient = -weights_.array() * y() * small_.max((-kSteep * margin).min(1.0)) / (1 + small_);
    return (weights_.array() * ((-margin).max(0.0) + log_one_plus(small_))).sum();
  }

  void curve(const Matrix& /*scores*/, const Matrix& gradient, double /*damping_level*/,
             Curvature& out) const override {
    const auto slope = gradient.col(0).array().abs();
    out.diagonal = slope * (1 - slope / weights_.array().max(1 / kSteep)).max(kLeastCurvature);
  }
  [[nodiscard]] bool steady() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Eigen::ArrayXd wrong = -y() * unweighted(dual);
    const auto margin = y() * scores.col(0).array();
    if (!((wrong - 0.5).abs().maxCoeff() <= 0.5 + kDomainSlack)) return kOutside;
    const Eigen::ArrayXd small = (-margin.abs()).max(kFarthest).exp();
    const auto a = wrong.max(1 / kSteep);
    const Eigen::ArrayXd log_rest = log_one_plus((-wrong).max(0x1p-53 - 1));
    return (weights_.array() * (a * a.log() + (1 - wrong) * log_rest + log_one_plus(small) +
                                ((-margin).max(0.0) + a * margin)))
        .sum();
  }

  [[nodiscard]] bool recedes(const Matrix& move, Slack slack) const override {
    const Eigen::ArrayXd gain = y() * move.col(0).array();
    return all_gain(gain, gain, slack);
  }
  [[nodiscard]] const char* recession_cause() const override { return "the classes are separable"; }

 private:
  static constexpr double kFarthest = -300, kSteep = 1e300, kLeastCurvature = 1e-8;
  Eigen::ArrayXd small_;
};

}  // namespace

LossPtr logistic_loss(const LossData& data) { return std::make_shared<LogisticLoss>(data); }

}  // namespace admm
