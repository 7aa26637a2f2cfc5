// The log of the sum of the scores' exponentials, less the true class's score.
#include "regression/linear/loss.hpp"

namespace admm {
namespace {

class MultinomialLoss final : public Loss {
 public:
  explicit MultinomialLoss(const LossData& data) : Loss(data) {
    const Eigen::ArrayXd shares = target_means();
    null_.absent = data.intercept && !shares.all();
    if (shares.all()) null_.intercepts.array() += shares.log() - shares.log().mean();
  }

  // The true class's entries come from the sum of the others, which keeps their digits.
  double evaluate(const Matrix& scores, Matrix& gradient) override {
    top_ = scores.col(0);
    for (Index k = 1; k < outputs(); ++k) top_ = top_.max(scores.col(k).array());
    gradient = (scores.array().colwise() - top_).max(kFarthest).exp();
    for (Eigen::ArrayXd* v : {&others_, &true_class_, &lag_}) v->setZero(rows());
    for (Index k = 0; k < outputs(); ++k) {
      const auto truth = target_.col(k).array();
      others_ += (1 - truth) * gradient.col(k).array();
      true_class_ += truth * gradient.col(k).array();
      lag_ += truth * (top_ - scores.col(k).array());
    }
    top_ = weights_.array() / (true_class_ + others_);
    for (Index k = 0; k < outputs(); ++k) {
      const auto truth = target_.col(k).array();
      gradient.col(k) = top_ * ((1 - truth) * gradient.col(k).array() - truth * others_);
    }
    return (weights_.array() * (lag_ + log_one_plus(((true_class_ - 1) + others_).max(0.0)))).sum();
  }

  // The Hessian is diag(p) - p pᵀ, and loses the digits of 1 - p in a row that is nearly sure of
  // its true class. So it is held as (Σ u) diag(u) - u uᵀ, where u is p times f for that class, and
  // p / f for the others. Only their coupling with each other changes, by under kSure of their
  // curvature.
  void curve(const Matrix& /*scores*/, const Matrix& gradient, double /*damping_level*/,
             Curvature& out) const override {
    const Eigen::ArrayXd weights = weights_.array().max(1e-300);
    Eigen::ArrayXd doubt = Eigen::ArrayXd::Zero(rows());
    for (Index k = 0; k < outputs(); ++k) doubt -= target_.col(k).array() * gradient.col(k).array();
    const Eigen::ArrayXd f = (doubt / (kSure * weights)).max(1e-200).min(1.0).sqrt();
    const Eigen::ArrayXd for_others = (f * weights.sqrt()).inverse();
    const Eigen::ArrayXd for_truth = (weights_.array() - doubt).max(0.0) * f.square() * for_others;
    Eigen::ArrayXd total = Eigen::ArrayXd::Zero(rows());
    out.coupling.resize(rows(), outputs());
    for (Index k = 0; k < outputs(); ++k) {
      out.coupling.col(k) =
          gradient.col(k).array().max(0.0) * for_others + target_.col(k).array() * for_truth;
      total += out.coupling.col(k).array();
    }
    total *= 1 + kLeastCurvature;
    out.diagonal = out.coupling.array().colwise() * total;
  }
  [[nodiscard]] bool steady() const override { return true; }
  [[nodiscard]] bool ignores_common_shift() const override { return true; }

  [[nodiscard]] double gap(const Matrix& scores, const DualPoint& dual) const override {
    const Eigen::ArrayXXd below = (scores.colwise() - scores.rowwise().maxCoeff()).array();
    const Eigen::ArrayXd log_total = below.max(kFarthest).exp().eval().rowwise().sum().log();
    double sum = 0;
    for (Index k = 0; k < outputs(); ++k) {
      sum += divergence(target_.col(k).array() + unweighted(dual, k), below.col(k) - log_total);
    }
    return sum;
  }

  [[nodiscard]] bool recedes(const Matrix& move, Slack slack) const override {
    const Eigen::ArrayXd true_class = move.cwiseProduct(target_).rowwise().sum();
    return all_gain(true_class - move.rowwise().maxCoeff().array(),
                    true_class - move.rowwise().minCoeff().array(), slack);
  }
  [[nodiscard]] const char* recession_cause() const override { return "the classes are separable"; }

 private:
  // What all classes share has no curvature, and gets a little.
  static constexpr double kFarthest = -300, kLeastCurvature = 2e-14, kSure = 1e-4;
  Eigen::ArrayXd top_, others_, true_class_, lag_;
};

}  // namespace

LossPtr multinomial_loss(const LossData& data) { return std::make_shared<MultinomialLoss>(data); }

}  // namespace admm
