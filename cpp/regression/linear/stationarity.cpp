#include "regression/linear/stationarity.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kScoreRounding = 1e-14;
constexpr double kNoTerms = 1e-3;  // of the error: the loss then does not act on the coefficient

}  // namespace

double Stationarity::error(const Restriction& point, const Curvature& curvature,
                           const Vector& intercepts, double share, Context& context) {
  const Vector& w = point.w_;
  if (w.size() == 0) return 0;
  const Panel& panel = *point.panel_;
  centre_slopes(point, context);
  point.penalty_.violations(w, slopes_.reshaped(), violations_);
  const auto scales = point.problem_.scales(point.columns_).asDiagonal();
  const double largest =
      (scales * point.by_output(w).topRows(length(point.columns_))).lpNorm<Eigen::Infinity>();
  bool rounding_known = false;
  double worst = 0;
  for (Index c = 0; c < w.size(); ++c) {
    const double violation = violations_[c];
    if (violation == 0) continue;
    const Index j = c % panel.cols();
    const Index k = c / panel.cols();
    const double terms = panel.absolute_dot(j, centres_(c), &magnitudes_(0, k), totals_[k]);
    const double shift =
        j < length(point.columns_) ? point.problem_.shifts[point.columns_[j]] : 0.0;
    const double centring =
        kScoreRounding * std::max(std::abs(shift), std::abs(shift + centres_(c))) * totals_[k];
    double allowed = share * std::max(terms, 0.0) + centring;
    if (terms < kNoTerms * violation + centring)
      allowed += share * point.penalty_.entry(c).ridge / point.penalty_.entry(c).scale * largest;
    if (violation > allowed && !point.problem_.loss->smoothed()) {
      if (!std::exchange(rounding_known, true)) bound_rounding(point, curvature, intercepts);
      allowed +=
          std::max(panel.absolute_dot(j, centres_(c), &rounding_(0, k), rounding_totals_[k]), 0.0);
    }
    worst = std::max(worst, violation / allowed);
    context.spend(panel.work(j));
  }
  return worst + 0 * violations_.sum();  // NaN stays NaN
}

void Stationarity::centre_slopes(const Restriction& point, Context& context) {
  magnitudes_ = point.gradient_.cwiseAbs();
  totals_ = magnitudes_.colwise().sum();
  slopes_ = point.by_output(point.slope_);
  centres_.setZero(slopes_.rows(), slopes_.cols());
  if (!point.problem_.centred) return;
  const Index last = length(point.columns_);
  point.panel_->adjoint(magnitudes_, first_indices(last), centres_, context);
  for (Index k = 0; k < slopes_.cols(); ++k) {
    if (totals_[k] > 0) centres_.col(k) /= totals_[k];
    const double sum = point.problem_.intercept ? slopes_(last, k) : point.gradient_.col(k).sum();
    slopes_.col(k).head(last) -= sum * centres_.col(k).head(last);
  }
}

void Stationarity::bound_rounding(const Restriction& point, const Curvature& curvature,
                                  const Vector& intercepts) {
  const auto w = point.by_output(point.w_);
  const Matrix& offset = point.problem_.loss->offset();
  rounding_.resize(magnitudes_.rows(), magnitudes_.cols());
  for (Index k = 0; k < w.cols(); ++k) {
    rounding_.col(k).setConstant(std::abs(intercepts[k]));
    if (offset.size() > 0) rounding_.col(k) += offset.col(k).cwiseAbs();
    for (Index place = 0; place < length(point.columns_); ++place) {
      if (w(place, k) == 0) continue;
      const double shift = point.problem_.shifts[point.columns_[place]];
      point.panel_->add_absolute(place, shift, std::abs(w(place, k)), &rounding_(0, k));
    }
    rounding_.col(k).array() *= kScoreRounding * curvature.entries(k).array();
  }
  rounding_totals_ = rounding_.colwise().sum();
}

}  // namespace admm
