// Anderson acceleration (type II) of a fixed-point iteration s <- T(s), with a safeguard.
#pragma once

#include "linalg/context.hpp"

namespace admm {

class Anderson {
 public:
  static constexpr int kMaxMemory = 16;

  // Allocates. A memory of zero turns it off.
  void reserve(Index size, int memory);

  [[nodiscard]] bool active() const { return memory_ > 0; }

  // Forgets the past, as it must when T changes.
  void clear();

  // `image` is T(s), and `step` is T(s) - s in a norm in which T is non-expansive. Replaces `image`
  // by the next point; without `extrapolate` that is never an untested one. If s was extrapolated
  // and its step has grown, the next point is the one that s displaced, and the result is false.
  bool advance(VectorRef image, const ConstVectorRef& step, bool extrapolate, Context& context);

 private:
  using Small = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxMemory, kMaxMemory>;
  using Weights = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxMemory, 1>;

  void remember(const ConstVectorRef& image, const ConstVectorRef& step);
  bool find_weights(double step_square, Weights& weights) const;

  Matrix image_changes_, step_changes_;
  Vector last_image_, last_step_;
  Small gram_;
  Weights products_;  // of the step's changes with the last step
  double last_square_ = 0;
  int memory_ = 0, count_ = 0, next_ = 0;
  bool started_ = false, extrapolated_ = false;
};

}  // namespace admm
