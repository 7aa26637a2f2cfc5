// Sizes the working set, and chooses between a factor and CG, from counted work.
//
// Whether a factor will pay is not known in advance, so it is made once CG has cost as much. That
// is the ski-rental rule, and never much more than twice as expensive as the better choice.
#pragma once

#include "regression/lasso/engine.hpp"

namespace admm {

// What has been learnt about one matrix. It outlives a solve, as the caches do.
class LassoCostModel {
 public:
  // `bytes` is the most that a Gram matrix and its factor may ever take.
  LassoCostModel(const Design& design, double bytes);

  // How many zero coefficients may join the next working set.
  [[nodiscard]] Index quota(Index support) const;

  [[nodiscard]] bool fits(const LassoPlan& plan) const { return plan.size <= largest_factor_; }

  // The CG work after which a factor is due; zero if it is due now.
  [[nodiscard]] double work_before_factor(const LassoPlan& plan, Index support,
                                          double rounds_ahead) const;
  void record_cg(const LassoPlan& plan, double work);
  void forget_cg_work() { cg_work_ = 0; }

  // Once a round: whether all of AᵀA has become cheaper than the passes over A that it spares.
  bool completes_gram(const LassoEngine& engine, double sweep_work, double rounds_ahead,
                      Index solves_ahead);

  // Whether half the Gram matrix's work outweighs the passes that correct its rounding error.
  [[nodiscard]] bool single_precision_pays(const LassoPlan& plan, Index solves_ahead) const;

  // Iterations between checks: enough to outweigh a check, and more as the solve drags on.
  [[nodiscard]] Index admm_burst(Index order, Index done) const;

 private:
  Index rows_, cols_;
  double pass_work_, estimate_work_;
  Index largest_factor_, first_set_;
  double sweeps_per_round_;  // of CG
  double cg_work_ = 0;       // since a factor was last brought up to date
  double rounds_ = 0;
  bool complete_ = false;
};

}  // namespace admm
