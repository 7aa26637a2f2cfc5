// The proximal method of multipliers, with one predictor-corrector barrier step for each
// subproblem, in the homogeneous embedding
//
//   Px + Aᵀy + q tau = 0,    Ax + s = b tau,    kappa + qᵀx + bᵀy + xᵀPx / tau = 0.
//
// The solution is (x, y, s) / tau. Where there is none, tau falls to zero and leaves a certificate.
#pragma once

#include "conic/newton_system.hpp"
#include "qp/barrier.hpp"

namespace admm {

class ConicBarrier {
 public:
  // Allocates all but the factor.
  ConicBarrier(const ConicProblem& problem, double most_work, Context& context);

  [[nodiscard]] FactorCosts costs() const { return system_.costs(); }

  // From `point`, moved into the cones by `depth` times its residuals. From their centres if that
  // would be as far, or `depth` is zero.
  void start(const ConicPoint& point, double depth, Context& context);

  // With settings.least_gap at or above the gap, it only moves to the central path.
  BarrierProgress step(const BarrierSettings& settings, ConicPoint& point, Context& context);

 private:
  // x, y and s in a row.
  struct State {
    Vector v;
    double tau = 0, kappa = 0;
  };

  [[nodiscard]] ConePair pair(const Cone& cone, const Vector& v) const;
  [[nodiscard]] double mean_product(const State& state) const;
  double scale(const State& state, Context& context);
  Allowance find_residuals(Context& context);
  [[nodiscard]] double work_done(const Vector& direction) const;
  void solve(double share, double kappa_target, const Allowance* allowed, State& d, Context& context);
  void aim(double mu, const State& predicted, Context& context);
  double reach(const State& d, double limit, Context& context);
  double correct(double share, double mu, double step, const BarrierSettings& settings,
                 const Allowance& allowed, Context& context);
  bool start_near(const ConicPoint& point, double depth, Context& context);
  double advance(double step, Context& context);

  const ConicProblem& problem_;
  Index n_, m_;
  NewtonSystem system_;
  State now_, next_, d_, trial_;
  Vector residual_, right_, target_, lead_;
  Vector along_tau_;  // what a relative change of tau does, besides scaling the point
  double tau_pivot_ = 1, mu_ = 1, solve_error_ = 0;
  double centrality_ = 1;  // the least product over their mean
  bool scaled_ = false;  // whether the cones hold the scaling of now_
};

}  // namespace admm
