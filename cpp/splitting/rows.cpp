#include "splitting/rows.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kZeroSize = 1e-12;    // of the largest
constexpr double kLeastSize = 1e-300;  // makes 0 / 0 zero
constexpr double kVanished = 1e-9;     // of its reference size: the row is zero
constexpr double kNoiseRow = 1e-4;     // of the floor: the row's very data are rounding error
constexpr Index kQuartileSample = 1000;

constexpr double kImbalance = 10, kRowStep = 4;
constexpr double kLagging = 1e-3;  // of the largest error: better rows are left alone
constexpr double kLeastGroupStep = 2, kLargestGroupStep = 10;

constexpr double kUnitRoundoff = 1.1e-16;

// Of the sizes that are more than rounding error; infinite if there are none. Overwrites them.
double lower_quartile(VectorRef sizes) {
  const double noise = sizes.size() > 0 ? kZeroSize * sizes.maxCoeff() : 0.0;
  double* first = sizes.data();
  Index count = 0;
  for (const double size : sizes) {
    first[count] = size;
    count += size > noise ? 1 : 0;
  }
  if (count == 0) return kInfinity;
  const Index stride = count / kQuartileSample | 1;  // odd, so as not to follow an image's columns
  double* last = first;
  for (Index k = 0; k < count; k += stride) *last++ = first[k];
  double* quartile = first + (last - first - 1) / 4;
  std::nth_element(first, quartile, last);
  return *quartile;
}

}  // namespace

void RowResiduals::resize(Index rows) {
  for (Matrix* sizes : {&residual, &target, &terms}) sizes->resize(rows, 2);
  amounts.resize(rows);
}

void RowResiduals::add_rounding(const Vector& penalty) {
  residual.col(kDual) += kUnitRoundoff * penalty.cwiseProduct(amounts);
}

void RowTest::raise_reference(const RowResiduals& rows) {
  if (reference_.rows() != rows.terms.rows()) reference_.setZero(rows.terms.rows(), 2);
  reference_ = reference_.cwiseMax(rows.terms);
}

Eigen::Array2d RowTest::evaluate(const RowResiduals& rows, const Vector& root_weights,
                                 double primal_floor, double dual_floor, double span) {
  const Index count = root_weights.size();
  require(rows.terms.rows() == count && reference_.rows() == count, "the rows do not fit");
  errors_.resize(count, 2);
  if (count == 0) return {0, 0};
  const auto largest = [&](int kind, const auto& scale, double floor) {
    auto error = errors_.col(kind);
    error.array() = scale * rows.target.col(kind).array();
    const auto terms = rows.terms.col(kind).array();
    const auto reference = reference_.col(kind).array();
    const double quartile = std::min(lower_quartile(error), floor > 0 ? span * floor : kInfinity);
    const auto vanishes =
        terms <= kVanished * reference || scale * reference.max(terms) <= kNoiseRow * floor;
    error.array() = vanishes.select(Eigen::ArrayXd::Constant(count, floor), 0.0) + kLeastSize;
    error.array() = scale * rows.residual.col(kind).array() /
                    (scale * reference).min(quartile).max(scale * terms).max(error.array());
    return nan_unless_finite(error.sum(), error.maxCoeff());
  };
  return {largest(RowResiduals::kPrimal, root_weights.array(), primal_floor),
          largest(RowResiduals::kDual, root_weights.array().inverse(), dual_floor)};
}

RowBalancer::RowBalancer(Vector flexible, double range)
    : flexible_(std::move(flexible)), moved_(Vector::Ones(flexible_.size())), range_(range) {}

bool RowBalancer::balance(const Matrix& errors, VectorRef penalty) {
  require(penalty.size() == moved_.size(), "there must be one penalty for each row");
  if (errors.rows() != moved_.size() || errors.size() == 0) return false;
  bool changed = false;
  const double least = kLagging * errors.maxCoeff();
  for (Index i = 0; i < moved_.size(); ++i) {
    const double primal = errors(i, RowResiduals::kPrimal);
    const double dual = errors(i, RowResiduals::kDual);
    const double factor = primal > kImbalance * dual ? kRowStep : 1 / kRowStep;
    const double moved = factor * moved_[i];
    if (flexible_[i] == 0 || moved > range_ || moved < 1 / range_ ||
        !(std::max(primal, dual) > std::max(least, kImbalance * std::min(primal, dual)))) {
      continue;
    }
    penalty[i] *= factor;
    moved_[i] = moved;
    changed = true;
  }
  return changed;
}

bool balance_groups(const Matrix& drift, const Indices& sizes, VectorRef weights) {
  Index row = weights.size() - std::accumulate(sizes.begin(), sizes.end(), Index{0});
  require(row >= 0 && drift.rows() == 2 && drift.cols() == length(sizes), "the groups do not fit");
  const Eigen::ArrayXd moved = drift.row(0);
  const Eigen::ArrayXd turned = drift.row(1);
  const auto known = moved > 0 && turned > 0;
  if (known.count() < 2) return false;
  const Eigen::ArrayXd factors =
      known.select((turned / moved * (moved.sum() / turned.sum())).sqrt().sqrt(), 1.0);
  if (!(factors.maxCoeff() >= kLeastGroupStep * factors.minCoeff())) return false;
  for (Index k = 0; k < factors.size(); row += sizes[k++]) {
    weights.segment(row, sizes[k]) *=
        std::clamp(factors[k], 1 / kLargestGroupStep, kLargestGroupStep);
  }
  return true;
}

}  // namespace admm
