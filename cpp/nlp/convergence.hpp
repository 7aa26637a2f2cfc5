// Puts the inner iteration's point to the termination test, at little cost.
//
// The test by entries needs the gradient's sensitivity, which takes gradients at points nearby, and
// the noise in finite differences. So it is made only where the norms pass.
#pragma once

#include "nlp/inner.hpp"
#include "nlp/termination.hpp"

namespace admm::nlp {

constexpr double kNearly = 1e3;  // in tolerances: from here on, differences are central

class Convergence {
 public:
  Convergence(Program& program, Inner& inner, const Termination& termination, Scales& scales);

  // The part of the test that evaluates nothing.
  [[nodiscard]] Iterate in_norm(const Vector& estimate) const;

  // During a round. For a small objective it aims below the test's tolerances in norm, and so a
  // point that fails here may pass `test`.
  Iterate monitor(const Vector& estimate, Context& context);

  // The same, but a few times it refuses a point that passes only as a flat minimum would.
  Iterate sharpen(const Vector& estimate, Context& context);

  // The whole test. It is for a point at which a solve may start or end.
  Iterate test(const Vector& estimate, Context& context);

  // Finds how good the estimated derivatives are at this point, which is the inner iteration's.
  // Returns whether they have changed.
  bool tune_differences(const Iterate& at, Context& context);

  // The same, unless it has been done nearby.
  bool tune_if_new(const Iterate& at, Context& context) {
    return !scales_.near(tuned_at_, at.point->x) && tune_differences(at, context);
  }

 private:
  [[nodiscard]] Vector sensitivity(const Iterate& at) const;
  bool probe(const Point& point, Index most, Context& context);
  [[nodiscard]] Iterate by_entries(const Iterate& at) const;
  Iterate with_probes(const Iterate& at, Index most, Context& context);

  Program& program_;
  Inner& inner_;
  const Termination& termination_;
  Scales& scales_;
  Point probed_;               // the point around which
  std::vector<Point> probes_;  // these lie; null where a function is not finite
  Vector noise_;               // of an estimated gradient
  Vector tuned_at_;
  int refusals_ = 0;
};

}  // namespace admm::nlp
