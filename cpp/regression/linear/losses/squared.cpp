// ½ (score - target)², summed over the outputs.
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class SquaredLoss final : public Loss {
 public:
  explicit SquaredLoss(const LossData& data) : Loss(data) {
    centre_target(data.intercept);
    null_.scale = (target_.array().square().colwise() * weights_.array()).sum() / 2;
  }

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    gradient = (scores - target_).array().colwise() * weights_.array();
    return gradient.cwiseProduct(scores - target_).sum() / 2;
  }

  void curve(const Matrix& /*scores*/, const Matrix& /*gradient*/, double /*damping_level*/,
             Curvature& out) const override {
    out.diagonal = weights_;
    out.constant = true;
  }
  [[nodiscard]] bool quadratic() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    double sum = 0;
    for (Index k = 0; k < outputs(); ++k) {
      sum += (weights_.array() * ((scores - target_).col(k).array() - unweighted(dual, k)).square())
                 .sum();
    }
    return sum / 2;
  }
};

}  // namespace

LossPtr squared_loss(const LossData& data) { return std::make_shared<SquaredLoss>(data); }

}  // namespace admm
