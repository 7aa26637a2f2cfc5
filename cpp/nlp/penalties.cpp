#include "nlp/penalties.hpp"

namespace admm::nlp {
namespace {

constexpr double kLargestMultiplier = 1e10;  // for scaled functions
constexpr double kWithinAllowance = 0.1;

}  // namespace

Vector row_scales(const Program& program, const Sample& point) {
  return point.row_sizes.cwiseMax(program.violations(point.c).cwiseAbs() / point.extent());
}

void Penalties::begin(const Sample& point, Vector y, double rho, double slope,
                      const Vector& curvatures) {
  slope_ = slope;
  rows_ = row_scales(program_, point);
  rows_ = (rows_.array() > 0).select(rows_, 1.0);
  units_.setOnes(y.size());
  if (!plain_) units_ = slope / point.extent() * rows_.cwiseAbs2().cwiseInverse();
  if (curvatures.size() > 0) {
    const Vector give = point.jacobian.squares_times(curvatures.cwiseInverse());
    units_ = (give.array() > 0).select(give.cwiseInverse(), units_);
  }
  rho_.setOnes(y.size());
  merit_.y = std::move(y);
  scale(1, rho, rho);
  last_violation_ = violation(point);
}

double Penalties::measure(const Vector& departures) const {
  return plain_ ? size_of(departures) : size_of(departures.cwiseQuotient(rows_));
}

double Penalties::violation(const Sample& point) const {
  return measure(merit_.departures(program_.limits, point.c));
}

double Penalties::scaled_infeasibility(const Sample& point) const {
  return size_of(program_.violations(point.c).cwiseQuotient(rows_));
}

void Penalties::scale(double factor, double least, double most) {
  common_ = std::clamp(factor * common_, least, most);
  rho_ = (factor * rho_).cwiseMax(least).cwiseMin(most);
  merit_.rho = rho_.cwiseProduct(units_);
}

bool Penalties::update(const Vector& y, const Vector& allowances, const Growth& growth) {
  const Vector departures = (y - merit_.y).cwiseAbs().cwiseQuotient(merit_.rho);
  const Vector scaled = departures.cwiseQuotient(rows_);
  const auto lagging = scaled.array() > growth.enough * last_violation_ &&
                       departures.array() > kWithinAllowance * allowances.array();
  const bool raised = lagging.any();
  // In a chain of constraints, the violation would only move on from those that are raised.
  const bool all = raised && size_of(scaled) > growth.hardly * last_violation_;
  const Vector higher = (growth.factor * rho_).cwiseMin(growth.most);
  rho_ = all ? higher : Vector(lagging.select(higher, rho_));
  merit_.rho = rho_.cwiseProduct(units_);
  const Vector cap = kLargestMultiplier * slope_ * rows_.cwiseInverse();
  merit_.y = y.cwiseMax(-cap).cwiseMin(cap);
  last_violation_ = size_of(scaled);
  return raised;
}

}  // namespace admm::nlp
