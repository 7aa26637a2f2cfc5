// The penalty of a working set: each coefficient's own, and a function of each block's norm.
//
// A block is a group of columns across all outputs, so one column makes a row of a matrix. A
// coefficient under no norm is a block by itself, with a threshold of zero.
#pragma once

#include <cstdint>

#include "regression/linear/entry_penalty.hpp"
#include "runtime/context.hpp"

namespace admm {

class BlockPenalty {
 public:
  struct Block {
    const Index *first, *last;
    const SizePenalty& of_norm;
    [[nodiscard]] const Index* begin() const { return first; }
    [[nodiscard]] const Index* end() const { return last; }
    [[nodiscard]] Index size() const { return last - first; }
    [[nodiscard]] bool normed() const { return of_norm.threshold > 0; }

    // The slope in the norm. A trace of it stays beyond the peak, so the block is still one.
    [[nodiscard]] double threshold(double norm) const {
      return std::max(of_norm.slope(norm), 1e-30 * of_norm.threshold);
    }
  };

  void clear(Index coefficients);
  // The coefficients first, first + stride, and so on. If `alone`, each is a block.
  void add_column(Index first, Index stride, const EntryPenalty& entry, bool alone);
  void close_block(const SizePenalty& of_norm);

  // The convex penalty that touches this one at w, and lies above it (Zou and Li, 2008).
  [[nodiscard]] BlockPenalty tangent(const Vector& w) const;

  [[nodiscard]] Index blocks() const { return length(norm_places_); }
  [[nodiscard]] Block block(Index b) const {
    return {members_.data() + starts_[b], members_.data() + starts_[b + 1],
            norms_[norm_places_[b]]};
  }
  [[nodiscard]] const EntryPenalty& entry(Index c) const { return entries_[entry_places_[c]]; }
  [[nodiscard]] const Indices& members() const { return members_; }  // of each block in turn
  [[nodiscard]] const Vector& ridges() const { return ridges_; }
  [[nodiscard]] bool smooth() const { return smooth_; }
  [[nodiscard]] bool concave() const { return concave_; }

  [[nodiscard]] double norm(const Block& block, const Vector& w) const;
  [[nodiscard]] double value(const Vector& w) const;
  void clip(Vector& w) const;

  // Of all but the ridge, from w to w + step.
  [[nodiscard]] double kink_change(const Vector& w, const Vector& step) const;

  // How far beyond that step the same change goes on in proportion.
  [[nodiscard]] double straight_length(const Vector& w, const Vector& step) const;

  // The distance of each entry of -slope from the penalty's subgradients.
  void violations(const Vector& w, const Vector& slope, Vector& out) const;

  // values <- argmin penalty(w) + Σ (½ curvatures w² - values w), over the block's entries in
  // order, with `threshold` times its norm.
  void minimise(const Block& block, double threshold, const double* curvatures, double* values,
                Matrix& scratch) const;

 private:
  void minimise_in_box(const Block& block, double threshold, const ConstMatrixRef& terms,
                       double* values) const;

  // Coefficients share their column's entry, and blocks under no norm the first of norms_.
  std::vector<EntryPenalty> entries_;
  std::vector<SizePenalty> norms_;
  std::vector<std::int32_t> entry_places_, norm_places_;
  Indices members_, starts_;
  Vector ridges_;
  bool smooth_ = true, concave_ = false;
};

}  // namespace admm
