#include "regression/linear/block_penalty.hpp"

#include <algorithm>

namespace admm {

void BlockPenalty::clear(Index coefficients) {
  members_.clear();
  starts_.assign(1, 0);
  entries_.clear();
  norms_.assign(1, {});
  norm_places_.clear();
  entry_places_.resize(coefficients);
  ridges_.resize(coefficients);
  members_.reserve(coefficients);
  smooth_ = true;
  concave_ = false;
}

void BlockPenalty::add_column(Index first, Index stride, const EntryPenalty& entry, bool alone) {
  for (Index c = first; c < ridges_.size(); c += stride) {
    members_.push_back(c);
    entry_places_[c] = static_cast<std::int32_t>(entries_.size());
    ridges_[c] = entry.ridge;
    if (!alone) continue;
    starts_.push_back(length(members_));
    norm_places_.push_back(0);
  }
  entries_.push_back(entry);
  smooth_ = smooth_ && entry.smooth();
  concave_ = concave_ || entry.size.concavity > 0;
}

void BlockPenalty::close_block(const SizePenalty& of_norm) {
  starts_.push_back(length(members_));
  norm_places_.push_back(static_cast<std::int32_t>(norms_.size()));
  norms_.push_back(of_norm);
  smooth_ = false;
  concave_ = concave_ || of_norm.concavity > 0;
}

BlockPenalty BlockPenalty::tangent(const Vector& w) const {
  BlockPenalty out;
  out.clear(w.size());
  for (Index b = 0; b < blocks(); ++b) {
    const Block group = block(b);
    for (const Index c : group) {
      EntryPenalty straight = entry(c);
      straight.size = {straight.size.slope(std::abs(w[c]))};
      out.add_column(c, w.size(), straight, !group.normed());
    }
    if (group.normed()) out.close_block({group.threshold(norm(group, w))});
  }
  return out;
}

double BlockPenalty::norm(const Block& block, const Vector& w) const {
  double square = 0;
  for (const Index c : block) square += std::pow(entry(c).scale * w[c], 2);
  return std::sqrt(square);
}

double BlockPenalty::value(const Vector& w) const {
  if (smooth_) return ridges_.cwiseProduct(w).dot(w) / 2;
  double sum = 0;
  for (Index c = 0; c < w.size(); ++c) sum += entry(c).value(w[c]);
  for (Index b = 0; b < blocks(); ++b) {
    if (block(b).normed()) sum += block(b).of_norm.change(0, norm(block(b), w));
  }
  return sum;
}

void BlockPenalty::clip(Vector& w) const {
  for (Index c = 0; c < w.size() && !smooth_; ++c) w[c] = entry(c).clipped(w[c]);
}

double BlockPenalty::kink_change(const Vector& w, const Vector& step) const {
  double sum = 0;
  for (Index b = 0; b < blocks() && !smooth_; ++b) {
    const Block group = block(b);
    for (const Index c : group) sum += entry(c).kink_change(w[c], step[c]);
    if (!group.normed()) continue;
    double before = 0;
    double after = 0;
    double change = 0;  // of the square
    for (const Index c : group) {
      const double weight = entry(c).scale * entry(c).scale;
      before += weight * w[c] * w[c];
      after += weight * (w[c] + step[c]) * (w[c] + step[c]);
      change += weight * step[c] * (2 * w[c] + step[c]);
    }
    const double size = std::sqrt(before);
    if (before + after > 0) sum += group.of_norm.change(size, change / (size + std::sqrt(after)));
  }
  return sum;
}

double BlockPenalty::straight_length(const Vector& w, const Vector& step) const {
  double longest = kInfinity;
  for (Index b = 0; b < blocks() && !smooth_; ++b) {
    if (block(b).normed()) return 1;
    const Index c = members_[starts_[b]];
    if (step[c] != 0)
      longest = std::min(longest, (entry(c).next_kink(w[c], step[c]) - w[c]) / step[c]);
  }
  return std::max(longest / 2, 1.0);
}

void BlockPenalty::violations(const Vector& w, const Vector& slope, Vector& out) const {
  if (smooth_) {
    out = (slope + ridges_.cwiseProduct(w)).cwiseAbs();
    return;
  }
  out.resize(w.size());
  for (Index b = 0; b < blocks(); ++b) {
    const Block group = block(b);
    const double size = group.normed() ? norm(group, w) : 0.0;
    const double curvature = size > 0 ? group.threshold(size) / size : 0.0;
    for (const Index c : group) {
      const EntryPenalty& own = entry(c);
      out[c] = std::abs(own.unbalanced(w[c], -slope[c] - curvature * own.scale * own.scale * w[c]));
    }
    if (size > 0 || !group.normed()) continue;
    double square = 0;
    for (const Index c : group) square += std::pow(out[c] / entry(c).scale, 2);
    const double left = std::max(1 - group.of_norm.threshold / std::sqrt(square), 0.0);
    for (const Index c : group) out[c] *= left;
  }
}

// In the scaled coefficients, with s the soft-thresholded values and d the curvatures, the answer
// is s r / (d r + threshold), where its norm r makes the sum of (s / (d r + threshold))² one.
// Newton's method on that sum's inverse root rises to r from zero.
void BlockPenalty::minimise(const Block& block, double threshold, const double* curvatures,
                            double* values, Matrix& scratch) const {
  constexpr int kMostSteps = 50;
  constexpr double kSettled = 1e-12;
  if (scratch.rows() < block.size()) scratch.resize(block.size(), 2);
  auto s = scratch.col(0).head(block.size()).array();
  auto d = scratch.col(1).head(block.size()).array();
  for (Index k = 0; k < block.size(); ++k) {
    const EntryPenalty& own = entry(block.first[k]);
    s[k] = own.unbalanced(0, values[k]) / own.scale;
    d[k] = (curvatures[k] + own.ridge) / (own.scale * own.scale);
  }
  double r = 0;
  for (int count = 0; count < kMostSteps && (r > 0 || s.matrix().norm() > threshold); ++count) {
    const auto below = d * r + threshold;
    const double sum = (s / below).square().sum();
    const double step = sum * (std::sqrt(sum) - 1) / ((s / below).square() * d / below).sum();
    r += step;
    if (!(step > kSettled * r)) break;
  }
  bool inside = true;
  for (Index k = 0; k < block.size(); ++k) {
    const EntryPenalty& own = entry(block.first[k]);
    values[k] = r == 0 ? 0.0 : s[k] * r / ((d[k] * r + threshold) * own.scale);
    inside = inside && own.clipped(values[k]) == values[k];
  }
  if (!inside) minimise_in_box(block, threshold, scratch.topRows(block.size()), values);
}

// Each entry is clipped as well. The norm over r still falls with r, so bisection finds it.
void BlockPenalty::minimise_in_box(const Block& block, double threshold,
                                   const ConstMatrixRef& terms, double* values) const {
  constexpr int kHalvings = 62;  // of the logarithms' range, down to rounding error
  double low = 1e-150;
  double high = 1e150;
  for (int count = 0; count < kHalvings; ++count) {
    const double r = std::sqrt(low * high);
    double square = 0;
    for (Index k = 0; k < block.size(); ++k) {
      const EntryPenalty& own = entry(block.first[k]);
      values[k] = own.clipped(terms(k, 0) / ((terms(k, 1) + threshold / r) * own.scale));
      square += std::pow(own.scale * values[k], 2);
    }
    (square > r * r ? low : high) = r;
  }
}

}  // namespace admm
