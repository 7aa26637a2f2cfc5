#include "nlp/penalties.hpp"

namespace admm::nlp {

void Penalties::begin(const Sample& point, Vector y, double rho, double slope,
                      const Vector& curvatures) {
  slope_ = slope;
  rows_ = program_.row_scales(point);
  rows_ = (rows_.array() > 0).select(rows_, 1.0);
  units_.setOnes(y.size());
  if (!plain_) units_ = slope / point.extent() * rows_.cwiseAbs2().cwiseInverse();
  if (curvatures.size() > 0) {
    const Vector delta = point.jacobian.squares_times(curvatures.cwiseInverse());
    units_ = (delta.array() > 0).select(delta.cwiseInverse(), units_);
  }
  rho_.setOnes(y.size());
  merit_.y = std::move(y);
  scale(1, rho, rho);
  last_violation_ = violation(point);
}

void Penalties::begin_scaled(const Sample& point, Vector y, double rho, double objective,
                             Vector rows) {
  rows_ = std::move(rows);
  units_ = objective * rows_.cwiseAbs2().cwiseInverse();
  slope_ = objective;
  merit_.y = std::move(y);
  scale(1, rho, rho);
  last_violation_ = violation(point);
}

double Penalties::measure(const Vector& shifted_violations) const {
  return plain_ ? size_of(shifted_violations) : size_of(shifted_violations.cwiseQuotient(rows_));
}

double Penalties::violation(const Sample& point) const {
  return measure(merit_.shifted_violations(program_.limits, point.c));
}

double Penalties::scaled_infeasibility(const Sample& point) const {
  return size_of(program_.violations(point.c).cwiseQuotient(rows_));
}

void Penalties::follow_slope(double slope) {
  if (!(slope > slope_)) return;
  units_ *= slope / slope_;
  slope_ = slope;
  merit_.rho = rho_.cwiseProduct(units_);
}

void Penalties::scale(double factor, double least, double most) {
  common_ = std::clamp(factor * common_, least, most);
  rho_ = (factor * rho_).cwiseMax(least).cwiseMin(most);
  merit_.rho = rho_.cwiseProduct(units_);
}

bool Penalties::update(const Vector& y, const Vector& tolerances) {
  const Tuning& tuning = program_.tuning;
  const Vector shifted_violations = (y - merit_.y).cwiseAbs().cwiseQuotient(merit_.rho);
  const Vector scaled = shifted_violations.cwiseQuotient(rows_);
  const auto lagging = scaled.array() > tuning.row_reduction * last_violation_ &&
                       shifted_violations.array() > tuning.within_tolerance * tolerances.array();
  const bool raised = lagging.any();
  // In a chain of constraints, the violation would only move on from those that are raised.
  const bool all = raised && size_of(scaled) > tuning.all_reduction * last_violation_;
  const Vector higher = (tuning.rho_growth * rho_).cwiseMin(tuning.largest_rho);
  rho_ = all ? higher : Vector(lagging.select(higher, rho_));
  merit_.rho = rho_.cwiseProduct(units_);
  const Vector cap = tuning.largest_multiplier * slope_ * rows_.cwiseInverse();
  merit_.y = y.cwiseMax(-cap).cwiseMin(cap);
  last_violation_ = size_of(scaled);
  return raised;
}

}  // namespace admm::nlp
