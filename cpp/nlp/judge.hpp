// Judges the inner iteration's point: in norm, and then entry by entry.
#pragma once

#include "nlp/inner.hpp"
#include "nlp/rule.hpp"

namespace admm::nlp {

constexpr double kNearly = 1e3;  // in tolerances: from here on, differences are central

class Judge {
 public:
  Judge(Program& program, Inner& inner, const KktRule& rule, Scales& scales);

  Kkt operator()(const Vector& estimate, Context& context);

  // Finds how good the estimated derivatives are at this point, which is the inner iteration's.
  // Returns whether they have changed.
  bool tune_differences(const Kkt& kkt, Context& context);

  // The same, unless it has been done nearby.
  bool tune_if_new(const Kkt& kkt, Context& context) {
    return !scales_.near(tuned_at_, kkt.point->x) && tune_differences(kkt, context);
  }

  int lagging = 0;  // checks in which only single entries failed, and did not improve

 private:
  [[nodiscard]] Kkt with_entries(Kkt kkt) const;

  Program& program_;
  Inner& inner_;
  const KktRule& rule_;
  Scales& scales_;
  Vector doubt_;  // of an estimated gradient
  Vector tuned_at_;
  double least_lag_ = kInfinity;
};

}  // namespace admm::nlp
