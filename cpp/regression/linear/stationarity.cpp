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
  const LinearProblem& p = point.problem_;
  Panel& panel = *point.panel_;
  const Index count = length(point.columns_);
  centre_slopes(point, context);
  point.penalty_.violations(w, slopes_.reshaped(), violations_);
  panel.absolute_dots(centres_, magnitudes_, terms_, context);
  const auto scales = p.scales(point.columns_).asDiagonal();
  const double largest = (scales * point.by_output(w).topRows(count)).lpNorm<Eigen::Infinity>();
  const double rough = p.loss->smoothed() ? 0.0 : rough_rounding(point, curvature, intercepts);
  const double root_rows = std::sqrt(static_cast<double>(panel.rows()));
  bool rounding_known = false;
  double worst = 0;
  for (Index k = 0, c = 0; k < p.outputs(); ++k) {
    for (Index j = 0; j < panel.cols(); ++j, ++c) {
      const double violation = violations_[c];
      if (violation == 0) continue;
      const double shift = j < count ? p.shifts[point.columns_[j]] : 0.0;
      const double far = std::max(std::abs(shift), std::abs(shift + centres_(c)));
      const double centring = kScoreRounding * far * totals_[k];
      double allowed = share * std::max(terms_(c), 0.0) + centring;
      if (terms_(c) < kNoTerms * violation + centring)
        allowed += share * point.penalty_.entry(c).ridge / point.penalty_.entry(c).scale * largest;
      if (violation <= worst * allowed && violation <= allowed) continue;
      const double norm =
          j < count ? p.norms[point.columns_[j]] +
                          3 * root_rows * (far + std::abs(p.design->means()[point.columns_[j]]))
                    : root_rows;
      if (violation > allowed && violation <= allowed + rough * norm) {
        if (!std::exchange(rounding_known, true)) bound_rounding(point, curvature, intercepts);
        allowed += std::max(
            panel.absolute_dot(j, centres_(c), &rounding_(0, k), rounding_totals_[k]), 0.0);
        context.spend(panel.work(j));
      }
      worst = std::max(worst, violation / allowed);
    }
  }
  return worst + 0 * violations_.sum();  // NaN stays NaN
}

// A bound on ‖1e-14 h S‖ that needs no pass over the data.
double Stationarity::rough_rounding(const Restriction& point, const Curvature& curvature,
                                    const Vector& intercepts) {
  const LinearProblem& p = point.problem_;
  const double root_rows = std::sqrt(static_cast<double>(p.rows()));
  const Vector norms = (p.norms + root_rows * p.design->means().cwiseAbs())(point.columns_);
  const auto sizes = point.by_output(point.w_).topRows(norms.size()).cwiseAbs();
  return kScoreRounding * curvature.diagonal.maxCoeff() *
         (sizes.transpose().lazyProduct(norms).maxCoeff() +
          root_rows * intercepts.cwiseAbs().maxCoeff() + p.loss->offset().norm());
}

void Stationarity::centre_slopes(const Restriction& point, Context& context) {
  magnitudes_ = point.gradient_.cwiseAbs();
  totals_ = magnitudes_.colwise().sum();
  slopes_ = point.by_output(point.slope_);
  centres_.setZero(slopes_.rows(), slopes_.cols());
  if (!point.problem_.centred) return;
  const Index last = length(point.columns_);
  point.panel_->adjoint(magnitudes_, point.places_, centres_, context);
  centres_.bottomRows(centres_.rows() - last).setZero();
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
