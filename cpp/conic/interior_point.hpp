// The proximal interior-point method of a cone program, with its weights: `weight * balance` for x
// and `weight / balance` for y.
#pragma once

#include "conic/barrier.hpp"
#include "conic/tuning.hpp"
#include "qp/interior_point.hpp"
#include "solving/stall_watch.hpp"

namespace admm {

class ConicInteriorPoint {
 public:
  // Orders the KKT matrix.
  ConicInteriorPoint(const ConicProblem& problem, double most_work, Context& context)
      : problem_(problem), barrier_(problem, most_work, context) {}

  [[nodiscard]] FactorCosts costs() const { return barrier_.costs(); }
  [[nodiscard]] double step_work() const {
    return costs().factor_work + problem_.layout.block_work;
  }

  void start(const ConicPoint& point, bool warm, const Settings& settings,
             const EmbeddingTuning& tuning, Context& context) {
    tuning_ = tuning;
    penalty_ = Penalty(settings, 1 / tuning.first_weight);
    state_ = {tuning.first_weight, tuning.least_floor};
    const double price = costs().factor_work / (costs().solve_work + 3 * problem_.product_work() +
                                                problem_.layout.block_work);
    const bool helps = problem_.sizes.nonnegative > 0 || !problem_.sizes.second_order.empty();
    for (const double least : tuning.corrector_prices) state_.correctors += helps && price > least;
    barrier_.start(point, warm, context);
  }

  // A `centring` step keeps the gap. `rho` is the schedule's, if there is one.
  void step(std::optional<double> rho, bool centring, ConicPoint& point, Context& context) {
    State& s = state_;
    const EmbeddingTuning& t = tuning_;
    if (rho) penalty_.move_to(*rho);
    s.rho = penalty_.by_default_rule() ? s.balance / s.weight : penalty_.value();
    const BarrierSettings settings{
        s.weight * s.balance,
        1 / s.rho,
        0,
        t.short_to_boundary + (t.to_boundary - t.short_to_boundary) * s.step,
        {s.floor * s.balance, s.floor / s.balance},
        s.correctors,
        centring};
    BarrierProgress progress;
    try {
      progress = barrier_.step(settings, point, context);
    } catch (const NumericalError&) {
      s.short_steps = t.short_steps;
      return;
    }
    if (progress.solve_error < t.poor_solve) {
      s.floor = std::max(s.floor / 2, t.least_floor);
      s.weight = std::max(s.weight / 3, t.least_weight);
      if (!centring) s.balance = balance_of(progress.x_move, progress.y_move);
    } else {
      s.floor = std::min(10 * s.floor, t.largest_floor);
      s.weight = std::min(100 * s.weight, s.floor);
    }
    s.step = progress.primal_step;
    s.short_steps = s.step > t.short_step ? 0 : s.short_steps + 1;
    s.mu = progress.mu;
    s.watch.record_errors(progress.mu);
  }

  // Once the step has been checked.
  void note(const Check& check) {
    steering_ = check;
    penalty_.describe(steering_);
  }

  [[nodiscard]] const Check* schedule_input() const {
    return penalty_.scheduled() && !std::isnan(state_.rho) ? &steering_ : nullptr;
  }
  [[nodiscard]] double rho() const { return state_.rho; }
  [[nodiscard]] bool stalled() const {
    return state_.watch.idle() >= tuning_.patience || state_.short_steps >= tuning_.short_steps ||
           state_.mu < tuning_.least_mu;
  }

 private:
  struct State {
    double weight = 0, floor = 0, balance = 1, rho = kUnknown, step = 1, mu = kInfinity;
    int correctors = 0;
    Index short_steps = 0;
    StallWatch watch{0.5};
  };

  const ConicProblem& problem_;
  ConicBarrier barrier_;
  EmbeddingTuning tuning_;
  Penalty penalty_;
  Check steering_;
  State state_;
};

}  // namespace admm
