#include "regression/linear/block_penalty.hpp"

#include <algorithm>
#include <limits>

namespace admm {

void BlockPenalty::clear(Index coefficients) {
  members_.clear();
  starts_.assign(1, 0);
  thresholds_.clear();
  entries_.resize(coefficients);
  smooth_ = true;
}

void BlockPenalty::add(Index coefficient, const EntryPenalty& entry) {
  members_.push_back(coefficient);
  entries_[coefficient] = entry;
  smooth_ = smooth_ && !entry.kinked();
}

void BlockPenalty::close_block(double threshold) {
  starts_.push_back(length(members_));
  thresholds_.push_back(threshold);
  smooth_ = smooth_ && threshold == 0;
}

double BlockPenalty::norm(const Block& block, const Vector& w) {
  double square = 0;
  for (const Index c : block) square += w[c] * w[c];
  return std::sqrt(square);
}

double BlockPenalty::value(const Vector& w) const {
  double sum = 0;
  for (Index c = 0; c < w.size(); ++c) sum += entries_[c].value(w[c]);
  for (Index b = 0; b < blocks(); ++b) {
    if (thresholds_[b] > 0) sum += thresholds_[b] * norm(block(b), w);
  }
  return sum;
}

double BlockPenalty::kink_change(const Vector& w, const Vector& step) const {
  double sum = 0;
  for (Index b = 0; b < blocks() && !smooth_; ++b) {
    double before = 0;
    double after = 0;
    double change = 0;  // of the square
    for (const Index c : block(b)) {
      sum += entries_[c].kink_change(w[c], step[c]);
      before += w[c] * w[c];
      after += (w[c] + step[c]) * (w[c] + step[c]);
      change += step[c] * (2 * w[c] + step[c]);
    }
    if (thresholds_[b] > 0 && before + after > 0)
      sum += thresholds_[b] * change / (std::sqrt(before) + std::sqrt(after));
  }
  return sum;
}

double BlockPenalty::straight_length(const Vector& w, const Vector& step) const {
  double longest = std::numeric_limits<double>::infinity();
  for (Index b = 0; b < blocks() && !smooth_; ++b) {
    if (thresholds_[b] > 0) return 1;
    const Index c = members_[starts_[b]];
    if (entries_[c].kinked() && w[c] * step[c] < 0) longest = std::min(longest, -w[c] / step[c]);
  }
  return std::max(longest / 2, 1.0);
}

void BlockPenalty::violations(const Vector& w, const Vector& slope, Vector& out) const {
  out.resize(w.size());
  for (Index b = 0; b < blocks(); ++b) {
    const Block group = block(b);
    const double size = group.threshold > 0 ? norm(group, w) : 0.0;
    const double curvature = size > 0 ? group.threshold / size : 0.0;
    for (const Index c : group) {
      out[c] = std::abs(w[c] == 0 ? entries_[c].shrunk(-slope[c])
                                  : slope[c] + entries_[c].slope(w[c]) + curvature * w[c]);
    }
    if (size > 0 || group.threshold == 0) continue;
    const double size_of_slope = norm(group, out);
    for (const Index c : group)
      out[c] *= size_of_slope > group.threshold ? 1 - group.threshold / size_of_slope : 0.0;
  }
}

// With s the soft-thresholded values, w = s r / (curvature r + threshold), where r = ‖w‖ makes the
// sum of (s / (curvature r + threshold))² one. Newton's method on its inverse root rises to r from
// zero.
void BlockPenalty::minimise(const Block& block, const double* curvatures, double* values) const {
  constexpr int kMostSteps = 50;
  constexpr double kSettled = 1e-12;
  const double ridge = entries_[*block.first].ridge;
  for (Index k = 0; k < block.size(); ++k) values[k] = entries_[block.first[k]].shrunk(values[k]);
  auto s = Eigen::ArrayXd::Map(values, block.size());
  const auto d = Eigen::ArrayXd::Map(curvatures, block.size()) + ridge;
  if (s.matrix().norm() <= block.threshold) {
    s.setZero();
    return;
  }
  double r = 0;
  for (int count = 0; count < kMostSteps; ++count) {
    const auto below = d * r + block.threshold;
    const double sum = (s / below).square().sum();
    const double step = sum * (std::sqrt(sum) - 1) / ((s / below).square() * d / below).sum();
    r += step;
    if (!(step > kSettled * r)) break;
  }
  s *= r / (d * r + block.threshold);
}

}  // namespace admm
