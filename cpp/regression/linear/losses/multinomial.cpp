// The log of the sum of the scores' exponentials, less the true class's score.
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class MultinomialLoss final : public Loss {
 public:
  using Loss::Loss;

  // The true class's entries come from the sum of the others, which keeps their digits.
  double evaluate(const Matrix& scores, Matrix& gradient) override {
    top_ = scores.col(0);
    for (Index k = 1; k < outputs(); ++k) top_ = top_.max(scores.col(k).array());
    gradient = (scores.array().colwise() - top_).max(kFarthest).exp();
    for (Eigen::ArrayXd* v : {&others_, &own_, &lag_}) v->setZero(rows());
    for (Index k = 0; k < outputs(); ++k) {
      const auto truth = target_.col(k).array();
      others_ += (1 - truth) * gradient.col(k).array();
      own_ += truth * gradient.col(k).array();
      lag_ += truth * (top_ - scores.col(k).array());
    }
    top_ = weights_.array() / (own_ + others_);
    for (Index k = 0; k < outputs(); ++k) {
      const auto truth = target_.col(k).array();
      gradient.col(k) = top_ * ((1 - truth) * gradient.col(k).array() - truth * others_);
    }
    return (weights_.array() * (lag_ + log_one_plus(((own_ - 1) + others_).max(0.0)))).sum();
  }

  void curve(const Matrix& /*scores*/, const Matrix& gradient, double /*caution*/,
             Curvature& out) const override {
    out.diagonal = (gradient.array() + target_.array().colwise() * weights_.array()).max(0.0);
    out.coupling =
        out.diagonal.array().colwise() * ((1 - kLeastBend) * weights_.array().max(1e-300).rsqrt());
  }
  [[nodiscard]] bool steady() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const Matrix& dual) const override {
    const Eigen::ArrayXXd below = (scores.colwise() - scores.rowwise().maxCoeff()).array();
    const Eigen::ArrayXd log_total = below.max(kFarthest).exp().eval().rowwise().sum().log();
    double sum = 0;
    for (Index k = 0; k < outputs(); ++k) {
      sum += divergence(target_.col(k).array() + unweighted(dual, k), below.col(k) - log_total);
    }
    return sum;
  }

  [[nodiscard]] bool recedes(const Matrix& move, double slack) const override {
    const Eigen::ArrayXd own = move.cwiseProduct(target_).rowwise().sum();
    return all_gain(own - move.rowwise().maxCoeff().array(),
                    own - move.rowwise().minCoeff().array(), slack);
  }

 private:
  // What all classes share has no curvature, and gets a little.
  static constexpr double kFarthest = -300, kLeastBend = 1e-14;
  Eigen::ArrayXd top_, others_, own_, lag_;
};

}  // namespace

LossPtr multinomial_loss(Matrix target, Vector weights) {
  return std::make_shared<MultinomialLoss>(std::move(target), std::move(weights));
}

}  // namespace admm
