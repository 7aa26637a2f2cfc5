#include "regression/linear/loss.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace admm {

LossPtr make_loss(std::string_view kind, const LossData& data) {
  using Entry = std::pair<std::string_view, LossPtr (*)(const LossData&)>;
  constexpr std::array kLosses{Entry{"squared", squared_loss},
                               Entry{"huber", huber_loss},
                               Entry{"logistic", logistic_loss},
                               Entry{"multinomial", multinomial_loss},
                               Entry{"poisson", poisson_loss},
                               Entry{"tweedie", tweedie_loss},
                               Entry{"hinge", hinge_loss},
                               Entry{"squared_hinge", squared_hinge_loss},
                               Entry{"cox", cox_loss}};
  const auto* entry = std::find_if(kLosses.begin(), kLosses.end(),
                                   [&](const Entry& known) { return known.first == kind; });
  require(entry != kLosses.end(), "there is no such loss");
  LossPtr loss = entry->second(data);
  require(loss->null_model().scale < kInfinity,
          "the response is so large that the loss overflows; rescale it");
  return loss;
}

Loss::Loss(const LossData& data)
    : target_(data.target),
      offset_(data.offset),
      weights_(data.weights),
      null_{Vector::Zero(outputs()), Vector::Zero(outputs()), weights_.sum()} {
  require(rows() == weights_.size(), "there must be one weight for each row");
  require(target_.size() > 0, "a loss needs a row and an output");
  if (offset_.size() == 0) return;
  require(offset_.rows() == rows() && offset_.cols() == outputs(),
          "the offset does not fit the target");
  if (weights_.any())
    null_.intercepts = -offset_.transpose().lazyProduct(weights_) / weights_.sum();
}

void Loss::stand_in_for(Loss& whole) {
  const Vector intercepts = null_.intercepts + null_.levels;
  const auto value_of = [&](Loss& loss) {
    Matrix scores = (intercepts - loss.null_.levels).transpose().replicate(loss.rows(), 1);
    if (loss.offset_.size() > 0) scores += loss.offset_;
    Matrix gradient;
    return loss.evaluate(scores, gradient);
  };
  null_.within = std::max(value_of(whole) - value_of(*this), 0.0);
  null_.scale = whole.null_.scale;
  null_.least_value = whole.null_.least_value;
}

Vector Loss::target_means() const {
  const double total = weights_.sum();
  return target_.transpose().lazyProduct(weights_) / (total > 0 ? total : 1.0);
}

void Loss::fit_log_link(bool intercept, double b) {
  const double mean = target_means()[0];
  null_.absent = intercept && mean == 0;
  if (mean == 0) return;
  null_.scale *= std::pow(mean, b);
  if (offset_.size() == 0) {
    null_.intercepts[0] = std::log(mean);
    return;
  }
  const Eigen::ArrayXd centred = (offset_.array() + null_.intercepts[0]).max(-300.0).min(300.0);
  null_.intercepts[0] += std::log((weights_.array() * y() * ((b - 1) * centred).exp()).sum() /
                                  (weights_.array() * (b * centred).exp()).sum());
}

bool Loss::only_zero_responses_gain(const Matrix& move, Slack slack) const {
  const Eigen::ArrayXd gain = (y() > 0).select(-move.col(0).array().abs(), -move.col(0).array());
  return all_gain(gain, gain, slack);
}

void Loss::centre_target(bool intercept) {
  if (offset_.size() > 0) target_ -= std::exchange(offset_, {});
  null_.intercepts.setZero();
  if (!intercept) return;
  const bool any_weight = weights_.any();
  std::vector<double> counted;
  counted.reserve(rows());
  for (Index k = 0; k < outputs(); ++k) {
    counted.clear();
    for (Index i = 0; i < rows(); ++i) {
      if (weights_[i] > 0 || !any_weight) counted.push_back(target_(i, k));
    }
    const auto middle = counted.begin() + length(counted) / 2;
    std::nth_element(counted.begin(), middle, counted.end());
    null_.levels[k] = *middle;
    target_.col(k).array() -= *middle;
  }
}

void Curvature::apply(Matrix& scores, Vector& scratch) const {
  if (across_rows) {
    for (Index k = 0; k < scores.cols(); ++k) across_rows->apply(scores.col(k));
    return;
  }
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

bool Loss::all_gain(const Eigen::ArrayXd& least, const Eigen::ArrayXd& most, Slack slack) const {
  const auto counts = weights_.array() > 0;
  const double top = counts.select(most, 0.0).maxCoeff();
  return top > kRealMove &&
         counts.select(least, 0.0).minCoeff() >= -slack.share * std::min(top, slack.typical_move);
}

}  // namespace admm
