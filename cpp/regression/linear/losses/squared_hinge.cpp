// max(0, 1 - label score)²
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class SquaredHingeLoss final : public Loss {
 public:
  using Loss::Loss;

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto lack = (1 - y() * scores.col(0).array()).max(0.0);
    gradient = -2 * weights_.array() * y() * lack;
    return (weights_.array() * lack.square()).sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double caution,
             Curvature& out) const override {
    out.diagonal = (y() * scores.col(0).array() < 1).select(2 * weights_.array(), 0.0);
    out.damping = kDamping * caution * weights_.mean();
  }

  [[nodiscard]] double gap(const Matrix& scores, const Matrix& dual) const override {
    const Eigen::ArrayXd pull = -y() * unweighted(dual);
    if (!(pull >= -kDomainSlack).all()) return kOutside;
    const auto lack = 1 - y() * scores.col(0).array();
    return (weights_.array() * ((lack.max(0.0) - pull / 2).square() - pull * lack.min(0.0))).sum();
  }

 private:
  static constexpr double kDamping = 1e-6;
};

}  // namespace

LossPtr squared_hinge_loss(Matrix labels, Vector weights) {
  return std::make_shared<SquaredHingeLoss>(std::move(labels), std::move(weights));
}

}  // namespace admm
