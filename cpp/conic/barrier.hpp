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

  // A `warm` start is from the point, if that is near enough; any other from the cones' centres.
  void start(const ConicPoint& point, bool warm, Context& context);

  BarrierProgress step(const BarrierSettings& settings, ConicPoint& point, Context& context);

 private:
  // x, y and s in a row.
  struct State {
    Vector v;
    double tau = 0, kappa = 0;

    void clear() {
      v.setZero();
      tau = kappa = 0;
    }
  };

  [[nodiscard]] ConePair pair(const Cone& cone, const Vector& v) const;
  [[nodiscard]] double mean_product(const State& state) const;
  double scale(const State& state, Context& context);
  bool start_near(const ConicPoint& point, Context& context);
  void find_residuals(Context& context);
  void find_tau_direction(Context& context);
  [[nodiscard]] double work_done(const Vector& direction) const;
  double solve(double share, double kappa_target, bool refined, State& d, Context& context);
  double aim(double share, State& d, Context& context);
  double reach(const State& d, double limit, Context& context);
  double correct(double share, double step, const BarrierSettings& settings, Context& context);
  double advance(double step, Context& context);

  const ConicProblem& problem_;
  Index n_, m_;
  ConicSystem system_;
  State now_, next_, d_, trial_;
  Vector residual_, right_, target_, lead_;
  Vector along_tau_;  // what a relative change of tau does, besides scaling the point
  double tau_pivot_ = 1, mu_ = 1;
  Allowance allowed_{};
  double centrality_ = 1;  // the least product over their mean
  bool inexact_ = false;   // the last step needed refinement, so every solve of this one gets it
  bool scaled_ = false;    // whether the cones hold the scaling of now_
};

}  // namespace admm
