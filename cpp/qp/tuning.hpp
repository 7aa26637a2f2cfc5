// The switches and the tuned constants of the QP solver. Each switch has a test that fails without
// it. Work is counted as in runtime/context.hpp, and a factor's price is its work in solves.
#pragma once

#include <array>

#include "runtime/types.hpp"

namespace admm {

struct AdmmTuning {
  double first_rho = 0.1, sigma = 1e-7, relax = 1.6;  // OSQP's, but for a smaller sigma
  int anderson_memory = 10;
  Index rho_changes = 200;

  // A row's penalty moves by this step after each burst, within this range of ρ. The convergence
  // proof needs those changes to end.
  double row_step = 3, row_range = 1e4;
  Index row_changes = 1000;
  double equation_factor = 1e5, fixed_equation_factor = 1e3;  // the second if rows do not adapt

  // A burst is as long as a factor's price, up to the most, and grows with the iterations so far.
  double least_burst = 10, most_price = 100, burst_share = 0.03;
};

struct InteriorPointTuning {
  // The proximal weights fall with mu. The factor has at least `factor_weight`, and refinement
  // makes up the difference. After a solve that misses by `poor_solve` allowances, both rise.
  double first_weight = 1e-8, least_weight = 1e-12, largest_weight = 1e-4;
  double factor_weight = 1e-10, poor_solve = 1e2;

  std::array<double, 3> corrector_prices = {4, 12, 40};  // one corrector for each that is exceeded

  // Of the way to the boundary. The second is for errors below `finishing` tolerances, and is safe
  // only after a step of `long_step`.
  double to_boundary = 0.995, last_to_boundary = 0.9999, finishing = 1e2, long_step = 0.3;

  // After so many steps that pass in norm alone, the weights are chosen for the last digits.
  Index lingering_steps = 5;
};

struct QpTuning {
  bool dense = true, warm_active_set = true, admm_trial = true, drops_idle_limits = true;
  bool rescaling = true, recession = true, feasibility = true;
  bool polishing = true, admm_polishing = true, relaxes_rounded = true, weighs_parts = true;

  double uneven_parts = 1e9;  // parts whose costs are this far apart get their own weights
  double stale_cost = 1e3;    // the scaling is made again when the cost has moved this far
  double check_products = 5;  // the work of a check, in products with the KKT matrix
  double cheap_work = 2e5;    // is not worth saving

  // A start's active set gets the work of so many interior-point steps, which is a quarter of a
  // usual cold solve. If it is closing in by then, it gets the second number.
  Index warm_steps = 40, warm_full_steps = 2;
  double warm_work = 2.5, warm_work_if_closing_in = 12;

  // ADMM goes first if a factor has this price, for as long as each burst gains this factor.
  double admm_trial_price = 20, admm_trial_gain = 10;

  // Checks without progress.
  Index interior_point_patience = 40, admm_patience = 300;
  Index refused_steps = 10;  // in a row

  // A point that passes in norm is always polished if a factor costs less than this work; ADMM's
  // gains more by it. Others are polished after so many checks, and each time that has doubled.
  double interior_point_polish_work = 2e4, admm_polish_work = 3e6, most_polish_work = 5e7;
  Index curved_polish_checks = 2, linear_polish_checks = 4;
  double polish_factors = 1.5;
  double admm_polish_share = 0.1;  // of ADMM's work, each time that has doubled

  // A residual that falls below this share in one burst is no reason to look for a certificate.
  double quick_fall = 0.7;

  // A point that passes waits so many steps while a row's violation could be a provable conflict.
  Index waiting_steps = 6;

  AdmmTuning admm;
  InteriorPointTuning interior_point;
};

}  // namespace admm
