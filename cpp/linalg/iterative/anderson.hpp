// Anderson acceleration (type II) of a fixed-point iteration s <- T(s), with a safeguard.
#pragma once

#include "runtime/context.hpp"

namespace admm {

// The small least-squares problem of Anderson's method, which sees only inner products.
class AndersonWeights {
 public:
  void reserve(Index memory);  // allocates

  // A new change of the step, of this squared norm, is now in `slot`. `products` are those of all
  // the changes with the latest step; their own changes are the Gram matrix's new row.
  void record(int slot, double square, const ConstVectorRef& products);

  // Of the image's changes, to add to the image. False if there are none to trust.
  bool find(double step_square, VectorRef weights);

 private:
  Matrix gram_, factor_;
  Vector products_;
  Index count_ = 0;
};

class Anderson {
 public:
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
  void remember(const ConstVectorRef& image, const ConstVectorRef& step);

  Matrix image_changes_, step_changes_;
  Vector last_image_, last_step_, few_;  // the last has an entry for each change
  AndersonWeights weights_;
  double last_square_ = 0;
  int memory_ = 0, count_ = 0, next_ = 0;
  bool started_ = false, extrapolated_ = false;
};

}  // namespace admm
