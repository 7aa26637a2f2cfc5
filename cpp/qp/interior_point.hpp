// The proximal interior-point method with its weights. Its penalty grows as mu falls.
//
// The weights are `weight * balance` for x and `weight / balance` for y. Their product decides
// whether the factor is stable, and the balance evens out their bias.
#pragma once

#include <algorithm>

#include "qp/barrier.hpp"
#include "qp/tuning.hpp"
#include "solving/penalty.hpp"

namespace admm {

// The unit of a penalty: a change of the multipliers over a change of the point.
inline double balance_of(double x_size, double y_size) {
  return x_size > 0 && y_size > 0 ? std::clamp(y_size / x_size, 1e-6, 1e6) : 1.0;
}

class InteriorPoint {
 public:
  // The weight of x stays above `least_sigma`.
  void start(const QpProblem& qp, const Settings& settings, const InteriorPointTuning& tuning,
             double least_sigma) {
    tuning_ = tuning;
    penalty_ = Penalty(settings, 1 / tuning.first_weight);
    const auto& prices = tuning.corrector_prices;
    state_ = {settings.rtol, least_sigma, tuning.first_weight, tuning.factor_weight};
    state_.correctors =
        static_cast<int>(std::count_if(prices.begin(), prices.end(), [&](double least) {
          return qp.system.costs().price() > least;
        }));
  }

  void reserve(const QpProblem& qp) { barrier_.allocate(qp); }

  // The first step finds a central point. `rho` is the schedule's, if there is one.
  void step(QpProblem& qp, std::optional<double> rho, QpPoint& point, Context& context) {
    State& s = state_;
    if (rho) penalty_.move_to(*rho);
    s.rho = penalty_.by_default_rule() ? s.balance / s.weight : penalty_.value();
    const bool last = s.finishing && s.step > tuning_.long_step;
    const BarrierSettings settings{std::max(s.weight * s.balance, s.least_sigma),
                                   1 / s.rho,
                                   s.rtol,
                                   last ? tuning_.last_to_boundary : tuning_.to_boundary,
                                   {s.factor_weight * s.balance, s.factor_weight / s.balance},
                                   s.correctors};
    const BarrierProgress progress = s.started ? barrier_.step(qp, settings, point, context)
                                               : barrier_.start(qp, settings, point, context);
    if (!(progress.solve_error < tuning_.poor_solve)) {
      s.factor_weight = std::min(10 * s.factor_weight, tuning_.first_weight);
      s.weight = std::min(std::max(10 * s.weight, s.factor_weight), tuning_.largest_weight);
    } else if (s.started) {
      const double rate = std::clamp(s.mu != 0 ? progress.mu / s.mu : 0.0, 0.01, 0.5);
      s.weight = std::max(rate * s.weight, tuning_.least_weight);
    }
    if (progress.x_move > 0 && progress.y_move > 0) {
      s.balance = balance_of(progress.x_move, progress.y_move);
    }
    if (s.near_steps > tuning_.lingering_steps) sharpen(progress, point);
    s.mu = progress.mu;
    s.step = progress.primal_step;
    s.refusals = s.step != 0 ? 0 : s.refusals + 1;
    s.started = true;
  }

  // Once the step has been checked.
  void note(const Check& check, double norm_error) {
    state_.finishing = state_.finishing || norm_error < tuning_.finishing;
    if (norm_error <= 1) ++state_.near_steps;
    steering_ = check;
    penalty_.describe(steering_);
  }

  [[nodiscard]] const Check* schedule_input() const {
    return penalty_.scheduled() && state_.started ? &steering_ : nullptr;
  }
  [[nodiscard]] double rho() const { return state_.rho; }
  [[nodiscard]] Index refusals() const { return state_.refusals; }  // steps not taken, in a row

 private:
  // Where the constraints have no interior, the multipliers drift. The balance must not follow
  // them, or x freezes. And the factor's floor comes down again, for the last digits.
  void sharpen(const BarrierProgress& progress, const QpPoint& point) {
    State& s = state_;
    s.balance = std::min(s.balance, balance_of(point.x.norm(), point.y.norm()));
    if (progress.solve_error < tuning_.poor_solve / 10) {
      s.factor_weight = std::max(s.factor_weight / 3, tuning_.factor_weight);
    }
  }

  struct State {
    double rtol = 0, least_sigma = 0, weight = 0, factor_weight = 0;
    double balance = 1, rho = kUnknown, mu = 0, step = 1;
    int correctors = 0;
    Index refusals = 0, near_steps = 0;
    bool started = false, finishing = false;
  };

  QpBarrier barrier_;
  InteriorPointTuning tuning_;
  Penalty penalty_;
  Check steering_;
  State state_;
};

}  // namespace admm
