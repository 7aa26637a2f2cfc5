// exp(score) - count score
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class PoissonLoss final : public Loss {
 public:
  explicit PoissonLoss(const LossData& data) : Loss(data), log_counts_(y().max(1e-300).log()) {
    fit_log_link(data.intercept, 1);
    null_.least_value = (weights_.array() * y() * (1 - log_counts_)).sum();
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto z = scores.col(0).array();
    gradient = weights_.array() * (z.min(kLargest).exp() - y());
    return (gradient.col(0).array() - weights_.array() * y() * (z.min(kLargest) - log_counts_))
        .sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double /*damping_level*/,
             Curvature& out) const override {
    out.diagonal = weights_.array() * scores.col(0).array().min(kLargest).max(-kLargest).exp();
  }
  [[nodiscard]] bool steady() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    return divergence(y() + unweighted(dual), scores.col(0).array().min(kLargest));
  }

  [[nodiscard]] bool recedes(const Matrix& move, Slack slack) const override {
    return only_zero_responses_gain(move, slack);
  }
  [[nodiscard]] const char* recession_cause() const override {
    return "some columns are non-zero only where the count is 0";
  }

 private:
  static constexpr double kLargest = 300;
  Eigen::ArrayXd log_counts_;
};

}  // namespace

LossPtr poisson_loss(const LossData& data) { return std::make_shared<PoissonLoss>(data); }

}  // namespace admm
