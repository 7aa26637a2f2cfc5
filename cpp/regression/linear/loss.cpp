#include "regression/linear/loss.hpp"

namespace admm {

void Curvature::apply(Matrix& scores, Vector& scratch) const {
  if (!coupled()) {
    scores.array().colwise() *= diagonal.col(0).array();
    return;
  }
  scratch.setZero(scores.rows());
  for (Index k = 0; k < scores.cols(); ++k) scratch += coupling.col(k).cwiseProduct(scores.col(k));
  scores = diagonal.array() * scores.array() - coupling.array().colwise() * scratch.array();
}

double Loss::divergence(const Eigen::ArrayXd& a, const Eigen::ArrayXd& log_b) const {
  constexpr double kLeast = 1e-300;
  if (a.size() > 0 && !(a.minCoeff() >= -kDomainSlack)) return kOutside;
  return (weights_.array() * (a.max(0.0) * (a.max(kLeast).log() - log_b - 1) + log_b.exp())).sum();
}

bool Loss::all_gain(const Eigen::ArrayXd& least, const Eigen::ArrayXd& most, double slack) const {
  const auto counts = weights_.array() > 0;
  const double top = counts.select(most, 0.0).maxCoeff();
  return top > kRealMove && counts.select(least, 0.0).minCoeff() >= -slack * top;
}

}  // namespace admm
