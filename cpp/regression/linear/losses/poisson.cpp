// exp(score) - count score
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class PoissonLoss final : public Loss {
 public:
  PoissonLoss(Matrix counts, Vector weights)
      : Loss(std::move(counts), std::move(weights)), log_counts_(y().max(1e-300).log()) {}

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto z = scores.col(0).array();
    gradient = weights_.array() * (z.min(kLargest).exp() - y());
    return (gradient.col(0).array() - weights_.array() * y() * (z.min(kLargest) - log_counts_))
        .sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double /*caution*/,
             Curvature& out) const override {
    out.diagonal = weights_.array() * scores.col(0).array().min(kLargest).max(-kLargest).exp();
  }
  [[nodiscard]] bool steady() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const Matrix& dual) const override {
    return divergence(y() + unweighted(dual), scores.col(0).array().min(kLargest));
  }

  [[nodiscard]] bool recedes(const Matrix& move, double slack) const override {
    const Eigen::ArrayXd gain = (y() > 0).select(-move.col(0).array().abs(), -move.col(0).array());
    return all_gain(gain, gain, slack);
  }

 private:
  static constexpr double kLargest = 300;
  Eigen::ArrayXd log_counts_;
};

}  // namespace

LossPtr poisson_loss(Matrix counts, Vector weights) {
  return std::make_shared<PoissonLoss>(std::move(counts), std::move(weights));
}

}  // namespace admm
