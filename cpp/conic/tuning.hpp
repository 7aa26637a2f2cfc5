// The switches and the tuned constants of the cone solver. Each switch has a test that fails
// without it. Work is counted as in runtime/context.hpp, and a factor's price is its work in
// solves.
#pragma once

#include "qp/tuning.hpp"

namespace admm {

struct EmbeddingTuning {
  // A pivot that is only a proximal weight must not be tiny, so the factor has a floor in its
  // place, and refinement makes up the difference. After a solve that misses by `poor_solve`
  // allowances, both rise.
  double first_weight = 1e-10, least_weight = 1e-13;
  double least_floor = 1e-9, largest_floor = 1e-6, poor_solve = 1e2;

  std::array<double, 3> corrector_prices = {3, 8, 30};  // one corrector for each that is exceeded
  double to_boundary = 0.99, short_to_boundary = 0.9;   // after a full step, and after none

  // A stall is so many short steps in a row, or so many that fail to halve mu.
  double short_step = 1e-2, least_mu = 1e-40;
  Index short_steps = 5, patience = 30;
};

struct ConicTuning {
  bool cliques = true, drops_idle_rows = true, admm_trial = true, warm_interior_point = true;
  bool linear_rows = true, rebalancing = true, rescaling = true, last_admm = true;
  bool relaxation = true, feasibility = true, recession = true, polishing = true;

  // ADMM goes first if an interior-point step costs so many of its iterations, or a factor has such
  // a price. Of the steps that a solve usually takes, it may spend a share, and more while its rate
  // says that it will win.
  double admm_trial_price = 20, admm_trial_factor_price = 300;
  double usual_steps = 15, trial_share = 0.25;
  Index admm_patience = 300, last_admm_patience = 30;  // checks without progress

  // The Schur complements take so many bytes for each entry. They may have a fixed number of
  // entries, and beyond that so many for each row, so that they never grow as the fourth power of
  // an order.
  double schur_bytes = 60, schur_entries = 1.5e7, schur_entries_per_row = 50;
  double most_factor_price = 1e6;  // in products with the matrices; the ordering gives up beyond it

  // Off the central path, x has only half the digits of the gap. So unless the user has named an
  // error that will do, further steps aim for this share of the tolerance. Cheap ones then centre
  // the point.
  double polish_aim = 1e-2, cheap_step = 3e7;
  int polish_steps = 2;

  // A solution whose errors could move the objective by this many rtol is worth so many
  // rebalancings. A point within `nearly` tolerances outweighs a certificate that lopsided cones
  // have given.
  double doubtful_objective = 10, nearly = 1e2;
  int rebalancings = 4;

  // A relaxed cone widens by these shares of rtol times its size, and of the rounding of its data.
  double relaxed_tolerance = 1e-2, relaxed_rounding = 0.3;

  double clique_margin = 0.1;  // of the tolerance: the cliques' errors add up
  double quick_fall = 0.7;     // as for a QP

  // Equations get less than a QP's: the rows of a curved cone cannot follow them by adapting.
  AdmmTuning admm = [] {
    AdmmTuning tuning;
    tuning.equation_factor = tuning.fixed_equation_factor;
    return tuning;
  }();
  EmbeddingTuning embedding;
};

}  // namespace admm
