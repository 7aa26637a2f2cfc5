// max(0, 1 - label score)²
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class SquaredHingeLoss final : public Loss {
 public:
  using Loss::Loss;

  double evaluate(const Matrix& scores, Matrix& gradient) override {
    const auto deficit = (1 - y() * scores.col(0).array()).max(0.0);
    gradient = -2 * weights_.array() * y() * deficit;
    return (weights_.array() * deficit.square()).sum();
  }

  void curve(const Matrix& scores, const Matrix& /*gradient*/, double damping_level,
             Curvature& out) const override {
    out.diagonal = (y() * scores.col(0).array() < 1).select(2 * weights_.array(), 0.0);
    out.damping = kDamping * damping_level * weights_.mean();
  }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Eigen::ArrayXd alpha = -y() * unweighted(dual);
    if (!(alpha >= -kDomainSlack).all()) return kOutside;
    const auto deficit = 1 - y() * scores.col(0).array();
    return (weights_.array() * ((deficit.max(0.0) - alpha / 2).square() - alpha * deficit.min(0.0)))
        .sum();
  }

  [[nodiscard]] std::optional<BoxConjugate> box_conjugate() const override {
    const Eigen::ArrayXd end = (weights_.array() > 0).select(-kInfinity * y(), 0.0);
    return BoxConjugate{end.min(0.0), end.max(0.0), y(), (2 * weights_).cwiseInverse()};
  }

 private:
  static constexpr double kDamping = 1e-6;
};

}  // namespace

LossPtr squared_hinge_loss(const LossData& data) {
  return std::make_shared<SquaredHingeLoss>(data);
}

}  // namespace admm
