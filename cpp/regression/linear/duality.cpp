#include "regression/linear/duality.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace admm {
namespace {

constexpr double kCorrelationNoise =
    1e-14;                           // of a column's norm, times that of the dual and its own error
constexpr double kCorrected = 1e-4;  // of the unpenalised slopes, where CG does the correction

}  // namespace

// Returns whether the unpenalised slopes have vanished.
bool Duality::correct(const Restriction& point, const Matrix& coefficients, Context& context) {
  const LinearProblem& p = problem_;
  correction_ = 0;
  newton_step_.resize(0, 0);
  Indices columns;
  for (const Index g : point.groups()) {
    if (p.ridge > 0 || p.threshold(g) > 0) continue;
    p.for_columns(g, [&](Index j) {
      if (p.l1[j] == 0) columns.push_back(j);
    });
  }
  if (columns.empty() && !p.intercept) return true;
  if (!free_panel_ || columns != free_columns_) {
    free_panel_ = p.features->select(columns, p.shifts, p.intercept, context);
    free_columns_ = columns;
  }
  const Index cols = free_panel_->cols();
  face_.coefficients.clear();
  for (Index c = 0; c < cols * p.outputs(); ++c) {
    const bool bounded = p.positive && c % cols < length(columns);
    if (!bounded || coefficients(columns[c % cols], c / cols) > 0) face_.coefficients.push_back(c);
  }
  if (face_.size() == 0) return true;
  face_.blocks = face_.coefficients;
  face_.radial = face_.diagonal.setZero(face_.size());

  const Vector squares = p.squares(columns);
  const Vector units = squares.cwiseSqrt().replicate(p.outputs(), 1);
  const Indices places = first_indices(cols);
  Matrix slope(cols, p.outputs());
  free_panel_->adjoint(dual_, places, slope, context);
  const Vector right = -slope.reshaped()(face_.coefficients);
  const double size = right.cwiseQuotient(units(face_.coefficients)).cwiseAbs().maxCoeff();
  if (p.intercept) correction_ = slope.bottomRows(1).norm();
  if (size <= dual_noise_) return true;

  model_.set_curvature(*free_panel_, curvature_, p.outputs(), squares, false, bytes_, context);
  model_.focus(face_.coefficients);
  solver_.start();
  solver_.solve(model_, face_, right, units, kCorrected * size, step_, context);
  slope.setZero().reshaped()(face_.coefficients) = step_;
  free_panel_->multiply(newton_step_ = slope, newton_move_, context);
  curvature_.apply(move_ = newton_move_, scratch_);
  dual_ += move_;
  correction_ += move_.norm();
  free_panel_->adjoint(dual_, places, slope, context);
  const auto left = slope.reshaped()(face_.coefficients).array().abs();
  return (left <= (2 * kCorrected * size + noise_) * units(face_.coefficients).array()).all();
}

Indices Duality::recession(double slack) const {
  if (newton_step_.size() == 0) return {};
  const auto bounded = newton_step_.topRows(problem_.positive ? length(free_columns_) : 0);
  if ((bounded.array() < -slack * newton_step_.cwiseAbs().maxCoeff()).any()) return {};
  return problem_.recession(free_columns_, newton_step_, newton_move_, 0, slack);
}

Duality::GroupSums Duality::sum_group(Index g, const Matrix& coefficients) {
  const LinearProblem& p = problem_;
  const double threshold = p.threshold(g);
  GroupSums sums;
  double size = 0;
  double norm = 0;
  double nearest = -std::numeric_limits<double>::infinity();
  double beyond = 0;  // as `thresholded`, with no allowance for rounding
  double limit = threshold;
  p.for_columns(g, [&](Index j) {
    const EntryPenalty entry = p.entry(j);
    norm += p.norms[j] * p.norms[j];
    limit += entry.l1;
    for (Index k = 0; k < p.outputs(); ++k) {
      const double w = coefficients(j, k);
      const double computed = entry.positive ? correlations_(j, k) : std::abs(correlations_(j, k));
      const double correlation = computed - (w == 0 || p.ridge == 0 ? noise_ * p.norms[j] : 0.0);
      nearest = std::max(nearest, computed - entry.l1);
      beyond += std::pow(std::max(computed - entry.l1, 0.0), 2);
      if (w != 0) {
        size += w * w;
        sums.value += entry.value(w);
        sums.along += correlations_(j, k) * w;
      }
      if (!(correlation > entry.l1)) continue;
      sums.thresholded += (correlation - entry.l1) * (correlation - entry.l1);
      // The correction has dealt with an unpenalised coefficient, unless it is on its bound.
      const bool corrected = entry.l1 == 0 && (!entry.positive || w > 0);
      if (threshold == 0 && !corrected) sums.scale = std::min(sums.scale, entry.l1 / correlation);
    }
  });
  sums.thresholded = std::sqrt(sums.thresholded);
  if (threshold > 0) {
    if (size > 0) sums.value += threshold * std::sqrt(size);
    if (sums.thresholded > threshold) sums.scale = threshold / sums.thresholded;
    nearest = std::sqrt(beyond) - threshold;
    sums.thresholded = std::max(sums.thresholded - threshold, 0.0);
  }
  violations_[g] = norm > 0 ? nearest / std::sqrt(norm) : -1.0;
  overshoots_[g] = norm > 0 ? nearest / (limit + std::numeric_limits<double>::min()) : -1.0;
  return sums;
}

double Duality::gap(const Restriction& point, const Matrix& coefficients, Context& context) {
  const LinearProblem& p = problem_;
  p.loss->curve(point.scores(), point.gradient(), 0, curvature_);
  curvature_.damping = 0;
  dual_ = point.gradient();
  // At a kink, the multipliers are a part of the point and carry no error from the scores.
  double from_scores = 0;
  for (Index k = 0; k < p.outputs() && !p.loss->smoothed(); ++k)
    from_scores += curvature_.entries(k).cwiseProduct(point.scores().col(k)).squaredNorm();
  dual_noise_ = kCorrelationNoise * dual_.norm();
  noise_ = dual_noise_ + kCorrelationNoise * std::sqrt(from_scores);
  const bool feasible = correct(point, coefficients, context);
  correlations_.resize(p.cols(), p.outputs());
  for (Index k = 0; k < p.outputs(); ++k)
    p.design->adjoint(scratch_ = -dual_.col(k), correlations_.col(k), context);
  point.correlate_outlying(dual_, correlations_);

  violations_.resize(p.groups());
  overshoots_.resize(p.groups());
  GroupSums all;
  for (Index g = 0; g < p.groups(); ++g) {
    const Index j = g < p.thresholds.size() ? -1 : p.members[p.starts[g]];
    if (j >= 0 && p.outputs() == 1 && coefficients(j) == 0) {
      // Most groups are one column at zero, which adds nothing.
      const double room = (p.positive ? correlations_(j) : std::abs(correlations_(j))) - p.l1[j];
      violations_[g] = room / p.norms[j];
      overshoots_[g] = room / p.l1[j];
      if (room < 0) continue;
    }
    const GroupSums sums = sum_group(g, coefficients);
    all.value += sums.value;
    all.along += sums.along;
    all.thresholded += sums.thresholded * sums.thresholded;
    all.scale = std::min(all.scale, sums.scale);
  }
  context.spend(10 * static_cast<double>(correlations_.size()));
  if (!feasible) return Loss::kOutside;
  if (p.ridge > 0)
    return p.loss->gap(point.scores(), dual_) +
           std::abs(all.value - all.along + all.thresholded / (2 * p.ridge));
  return p.loss->gap(point.scores(), dual_ *= all.scale) +
         std::abs(all.value - all.scale * all.along);
}

}  // namespace admm
