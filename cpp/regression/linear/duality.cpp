#include "regression/linear/duality.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace admm {
namespace {

constexpr double kCorrelationNoise =
    1e-14;                           // of a column's norm, times that of the dual and its own error
constexpr double kCorrected = 1e-4;  // of the unpenalised slopes, where CG does the correction

// A correlation less the multiplier of a bound that w is on. `slope` is the penalty's.
double without_bound(const EntryPenalty& entry, double w, double correlation, double slope) {
  const bool pushes = correlation > slope ? w == entry.upper : w == entry.lower;
  return pushes ? slope : correlation;
}

}  // namespace

Indices Duality::unpenalised_columns(const Restriction& point) const {
  const LinearProblem& p = problem_;
  Indices columns;
  for (const Index g : point.groups()) {
    if (p.threshold(g) > 0) continue;
    p.for_columns(g, [&](Index j) {
      if (p.l1[j] == 0 && p.ridge[j] == 0) columns.push_back(j);
    });
  }
  return columns;
}

// Returns whether the slopes of these columns, and of the intercept, have vanished.
bool Duality::correct(const Indices& columns, const Matrix& coefficients, Context& context) {
  const LinearProblem& p = problem_;
  correction_ = 0;
  newton_step_.resize(0, 0);
  newton_move_.resize(0, 0);
  if (columns.empty() && !p.intercept) {
    free_columns_.clear();
    free_panel_.reset();
    return true;
  }
  if (!free_panel_ || columns != free_columns_) {
    free_panel_ = p.features->select(columns, p.shifts, p.intercept, context);
    free_columns_ = columns;
    model_ = {};
  }
  const Index cols = free_panel_->cols();
  face_.coefficients.clear();
  for (Index c = 0; c < cols * p.outputs(); ++c) {
    const Index j = c % cols < length(columns) ? columns[c % cols] : -1;
    if (j < 0 || !p.entry(j).on_bound(coefficients(j, c / cols))) face_.coefficients.push_back(c);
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
  const double least = slack * newton_step_.cwiseAbs().maxCoeff();
  for (Index place = 0; place < length(free_columns_); ++place) {
    const Index j = free_columns_[place];
    if ((problem_.lower[j] > -kInfinity && newton_step_.row(place).minCoeff() < -least) ||
        (problem_.upper[j] < kInfinity && newton_step_.row(place).maxCoeff() > least))
      return {};
  }
  return problem_.recession(free_columns_, newton_step_, newton_move_, 0, slack);
}

// What sum_entries() comes to for one column under a ridge alone.
void Duality::sum_ridge(Index g, Index j, const Matrix& coefficients, GroupSums& sums) {
  const LinearProblem& p = problem_;
  const double ridge = p.ridge[j] * p.scales[j] * p.scales[j];
  double largest = 0;
  double squares = 0;
  for (Index k = 0; k < coefficients.cols(); ++k) {
    const double w = coefficients(j, k);
    const double v = correlations_(j, k);
    const double size = std::max(std::abs(v) - (w == 0 ? noise_ * p.norms[j] : 0.0), 0.0);
    sums.value += ridge * w * w / 2;
    sums.along += v * w;
    squares += size * size;
    largest = std::max(largest, std::abs(v));
  }
  sums.conjugate += squares / (2 * ridge);
  violations_[g] = overshoots_[g] = largest / p.norms[j];
}

// For a group under no norm.
void Duality::sum_entries(Index g, const Matrix& coefficients, GroupSums& sums) {
  const LinearProblem& p = problem_;
  violations_[g] = overshoots_[g] = -kInfinity;
  p.for_columns(g, [&](Index j) {
    const EntryPenalty entry = p.entry(j);
    const double l1 = entry.size.threshold;
    double nearest = -kInfinity;
    double squares = 0;
    for (Index k = 0; k < p.outputs(); ++k) {
      const double w = coefficients(j, k);
      double v = correlations_(j, k);
      if (w != 0) {
        if (entry.on_bound(w)) v = without_bound(entry, w, v, entry.slope(w));
        sums.value += entry.value(w);
        sums.along += v * w;
      }
      nearest = std::max(nearest, entry.outward(v) - l1);
      const double size = entry.outward(v) - (w == 0 || entry.ridge == 0 ? noise_ * p.norms[j] : 0);
      if (!(size > l1)) continue;
      squares += (size - l1) * (size - l1);
      // The correction has dealt with an unpenalised coefficient, unless it is on its bound.
      if (entry.ridge == 0 && (l1 > 0 || entry.on_bound(w)))
        sums.scale = std::min(sums.scale, l1 / size);
    }
    if (entry.ridge > 0) sums.conjugate += squares / (2 * entry.ridge);
    violations_[g] = std::max(violations_[g], nearest / p.norms[j]);
    overshoots_[g] = std::max(overshoots_[g], nearest / (l1 + std::numeric_limits<double>::min()));
  });
}

// In the scaled coefficients. A ridge that varies within the group has no simple conjugate with
// the norm, and counts as further rows of a squared loss.
void Duality::sum_norm(Index g, const Matrix& coefficients, GroupSums& sums) {
  const LinearProblem& p = problem_;
  const double threshold = p.threshold(g);
  double ridge = p.ridge[p.members[p.starts[g]]];
  double size = 0;
  p.for_columns(g, [&](Index j) {
    size += p.scales[j] * p.scales[j] * coefficients.row(j).squaredNorm();
    if (p.ridge[j] != ridge) ridge = 0;
  });
  size = std::sqrt(size);
  double norm = 0;
  double thresholded = 0;  // what the entries' kinks leave of the correlation
  double beyond = 0;       // the same, with no allowance for rounding
  double limit = threshold;
  p.for_columns(g, [&](Index j) {
    const EntryPenalty entry = p.entry(j);
    const double inverse = 1 / entry.scale;
    norm += std::pow(inverse * p.norms[j], 2);
    limit += p.l1[j];
    for (Index k = 0; k < p.outputs(); ++k) {
      const double w = coefficients(j, k);
      double v = correlations_(j, k);
      if (w != 0) {
        const double of_norm = threshold * entry.scale * entry.scale * w / size;
        if (entry.on_bound(w)) v = without_bound(entry, w, v, entry.slope(w) + of_norm);
        sums.value += entry.value(w);
        sums.along += v * w;
        if (ridge == 0) sums.conjugate += entry.ridge * w * w / 2;
        if (ridge == 0) v -= entry.ridge * w;
      }
      const double excess = inverse * (entry.outward(v) - entry.size.threshold);
      const double noise = w == 0 || ridge == 0 ? inverse * noise_ * p.norms[j] : 0.0;
      beyond += std::pow(std::max(excess, 0.0), 2);
      thresholded += std::pow(std::max(excess - noise, 0.0), 2);
    }
  });
  sums.value += threshold * size;
  if (const double excess = std::sqrt(thresholded) - threshold; excess > 0) {
    if (ridge > 0) sums.conjugate += excess * excess / (2 * ridge);
    if (ridge == 0) sums.scale = std::min(sums.scale, threshold / (threshold + excess));
  }
  violations_[g] = (std::sqrt(beyond) - threshold) / std::sqrt(norm);
  overshoots_[g] = (std::sqrt(beyond) - threshold) / limit;
}

// Along a path, a solve begins at a point whose dual is known.
void Duality::find_dual_point(const Restriction& point, const Matrix& coefficients,
                              Context& context) {
  const LinearProblem& p = problem_;
  const Indices columns = unpenalised_columns(point);
  if (version_ == point.version() && columns == free_columns_) return;
  version_ = -1;
  p.loss->curve(point.scores(), point.gradient(), 0, curvature_);
  curvature_.damping = 0;
  dual_ = point.gradient();
  // At a kink, the multipliers are a part of the point and carry no error from the scores.
  double from_scores = 0;
  for (Index k = 0; k < p.outputs() && !p.loss->smoothed(); ++k)
    from_scores += curvature_.entries(k).cwiseProduct(point.scores().col(k)).squaredNorm();
  dual_noise_ = kCorrelationNoise * dual_.norm();
  noise_ = dual_noise_ + kCorrelationNoise * std::sqrt(from_scores);
  feasible_ = correct(columns, coefficients, context);
  point.correlate(newton_move_.size() > 0 ? &dual_ : nullptr, correlations_, context);
  version_ = point.version();
}

double Duality::gap(const Restriction& point, const Matrix& coefficients, Context& context) {
  const LinearProblem& p = problem_;
  find_dual_point(point, coefficients, context);
  violations_.resize(p.groups());
  overshoots_.resize(p.groups());
  GroupSums all;
  for (Index g = 0; g < p.groups(); ++g) {
    const Index j = g < p.thresholds.size() ? -1 : p.members[p.starts[g]];
    if (j >= 0 && p.outputs() == 1 && coefficients(j) == 0) {
      // Most groups are one column at zero, which adds nothing.
      const double l1 = p.scales[j] * p.l1[j];
      const double room =
          EntryPenalty{{}, 0, p.lower[j], p.upper[j]}.outward(correlations_(j)) - l1;
      violations_[g] = room / p.norms[j];
      overshoots_[g] = room / l1;
      if (room < 0) continue;
    }
    if (j >= 0 && p.smooth && p.ridge[j] > 0) {
      sum_ridge(g, j, coefficients, all);
    } else if (p.threshold(g) > 0 && p.starts[g] < p.starts[g + 1]) {
      sum_norm(g, coefficients, all);
    } else {
      sum_entries(g, coefficients, all);
    }
  }
  context.spend(10 * static_cast<double>(correlations_.size()));
  if (!feasible_ || p.concave()) return Loss::kOutside;
  if (all.scale < 1) scaled_dual_ = all.scale * dual_;
  const double curvature = newton_move_.size() > 0 ? newton_move_.cwiseProduct(move_).sum() : 0.0;
  return p.loss->gap(point.scores(), {all.scale < 1 ? scaled_dual_ : dual_, all.scale, newton_move_,
                                      curvature, point.loss_value()}) +
         std::abs(all.value - all.scale * (all.along - all.scale * all.conjugate));
}

}  // namespace admm
