// The penalty of a working set: each coefficient's own, and a multiple of each block's norm.
//
// A block is a group of columns across all outputs, so one column makes a row of a matrix. A
// coefficient under no norm is a block by itself, with a threshold of zero.
#pragma once

#include "regression/linear/entry_penalty.hpp"
#include "runtime/context.hpp"

namespace admm {

class BlockPenalty {
 public:
  struct Block {
    const Index *first, *last;
    double threshold;
    [[nodiscard]] const Index* begin() const { return first; }
    [[nodiscard]] const Index* end() const { return last; }
    [[nodiscard]] Index size() const { return last - first; }
  };

  void clear(Index coefficients);
  void add(Index coefficient, const EntryPenalty& entry);
  void close_block(double threshold);

  [[nodiscard]] Index blocks() const { return length(thresholds_); }
  [[nodiscard]] Block block(Index b) const {
    return {members_.data() + starts_[b], members_.data() + starts_[b + 1], thresholds_[b]};
  }
  [[nodiscard]] const EntryPenalty& entry(Index c) const { return entries_[c]; }
  [[nodiscard]] bool smooth() const { return smooth_; }

  static double norm(const Block& block, const Vector& w);
  [[nodiscard]] double value(const Vector& w) const;

  // Of all but the ridge, from w to w + step.
  [[nodiscard]] double kink_change(const Vector& w, const Vector& step) const;

  // How far beyond that step the same change goes on in proportion.
  [[nodiscard]] double straight_length(const Vector& w, const Vector& step) const;

  // The distance of each entry of -slope from the penalty's subgradients.
  void violations(const Vector& w, const Vector& slope, Vector& out) const;

  // values <- argmin penalty(w) + Σ (½ curvatures w² - values w), over the block's entries in order
  void minimise(const Block& block, const double* curvatures, double* values) const;

 private:
  Indices members_, starts_;
  std::vector<double> thresholds_;
  std::vector<EntryPenalty> entries_;
  bool smooth_ = true;
};

}  // namespace admm
