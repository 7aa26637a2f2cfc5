// log(1 + exp(-label score))
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class LogisticLoss final : public Loss {
 public:
  using Loss::Loss;

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto margin = y() * scores.col(0).array();
    small_ = (-margin.abs()).max(kFarthest).exp();
    // The numerator is 1 at a negative margin and small_ elsewhere, written so that it vectorises.
    gradient = -weights_.array() * y() * small_.max((-kSteep * margin).min(1.0)) / (1 + small_);
    return (weights_.array() * ((-margin).max(0.0) + log_one_plus(small_))).sum();
  }

  void curve(const Matrix& /*scores*/, const Matrix& gradient, double /*caution*/,
             Curvature& out) const override {
    const auto pull = gradient.col(0).array().abs();
    out.diagonal = pull * (1 - pull / weights_.array().max(1 / kSteep)).max(kLeastBend);
  }
  [[nodiscard]] bool steady() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const Matrix& dual) const override {
    const Eigen::ArrayXd wrong = -y() * unweighted(dual);
    const auto margin = y() * scores.col(0).array();
    if (!((wrong - 0.5).abs().maxCoeff() <= 0.5 + kDomainSlack)) return kOutside;
    const Eigen::ArrayXd small = (-margin.abs()).max(kFarthest).exp();
    const auto a = wrong.max(1 / kSteep);
    const auto b = (1 - wrong).max(1 / kSteep);
    return (weights_.array() *
            (a * a.log() + b * b.log() + log_one_plus(small) + ((-margin).max(0.0) + a * margin)))
        .sum();
  }

  [[nodiscard]] bool recedes(const Matrix& move, double slack) const override {
    const Eigen::ArrayXd gain = y() * move.col(0).array();
    return all_gain(gain, gain, slack);
  }

 private:
  static constexpr double kFarthest = -300, kSteep = 1e300, kLeastBend = 1e-8;
  Eigen::ArrayXd small_;
};

}  // namespace

LossPtr logistic_loss(Matrix labels, Vector weights) {
  return std::make_shared<LogisticLoss>(std::move(labels), std::move(weights));
}

}  // namespace admm
