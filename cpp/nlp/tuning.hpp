// The tuned constants of the nonlinear augmented Lagrangian method, and a switch for each fallback.
#pragma once

#include <string>

#include "runtime/types.hpp"

namespace admm::nlp {

struct Tuning {
  // By a switch's name. tests/nlp/test_fallbacks.py has a problem that needs each.
  void switch_off(const std::string& name);

  // The default rule for rho, which is a pure number: each row multiplies it by a unit of its own.
  double first_rho = 100;  // the step has the penalty's exact curvature, so a stiff one is cheap
  double rho_growth = 10;
  double largest_rho = 1e14;
  double row_reduction = 0.05;  // a row that keeps more of its violation gets a higher penalty
  double all_reduction = 0.3;   // and if the worst row keeps more than this, all do
  double soft_penalty = 0.1;    // of the first step's model: a penalty term that is too soft
  double stray_factor = 10;     // a violation this far above the best point's shows a weak penalty

  Index round_steps = 30, exact_round_steps = 500;
  double progress = 0.9;      // the share of an error that a round may leave
  Index patience = 25;        // rounds without progress
  double restored_rho = 100;  // each restoration multiplies the first rho, to stay near feasible

  // The interior-point method takes the steps beyond the first size, or if the Jacobian is sparse,
  // beyond the second in variables and rows together.
  bool interior_point = true;
  Index dense_variables = 200, sparse_unknowns = 60;
  bool hessian_differences = true;
  Index most_colours = 60;  // evaluations of first derivatives, for one Hessian by differences

  // Its mu is in units of the objective's scale.
  double barrier_rho = 1e10;  // a chain of n constraints needs n² to n⁴ times a single one's
  double first_mu = 1e-3, warm_mu = 1e-9, least_mu = 1e-24;
  double most_mu_factor = 0.2, least_mu_factor = 1e-4;  // between them, mu becomes mu^1.5
  double tested_mu = 1e-2;  // of rtol: above it, no point passes the termination test
  Index barrier_round_steps = 100, barrier_steps = 3000;

  bool recentring = true;  // a larger mu, after so many steps that the limits cut to this length
  int blocked_steps = 3;
  double blocked_step = 0.1;
  bool elastic = true;  // a new start in elastic mode, once mu has been raised this far
  double largest_mu = 30;
  double elastic_rho = 0.1;  // over mu

  // Within an active-set step.
  bool second_order_correction = true;
  bool damping = true;            // Levenberg's term, after steps that the line search cut short
  bool infinite_slopes = true;    // a variable may rest on a bound where its slope is infinite
  bool difference_tuning = true;  // better finite differences, as soon as the steps creep

  // Between their rounds.
  bool first_penalty = true;  // raised until the first step keeps to the linearised constraints
  bool retreat = true;        // to the best point, if a round strays
  bool stationary_violation = true;  // ends the rounds without waiting for `patience`

  // Where the rounds lead nowhere, in this order.
  bool restoration = true;
  bool rescaling = true;
  bool perturbation = true;

  // At a point that passes the termination test in norm, and at one that passes it all.
  bool pruning = true;
  bool symmetry_breaking = true;
};

}  // namespace admm::nlp
