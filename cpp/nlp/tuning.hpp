// The tuned constants of the nonlinear augmented Lagrangian method, and a switch for each fallback.
// Those of the termination test are a part of its formula, and stand in termination.cpp.
#pragma once

#include <array>
#include <string>

#include "runtime/types.hpp"

namespace admm::nlp {

// Wächter and Biegler's (2006) values, but for the numbers of trials and the largest violation:
// their 1e4 lets a trajectory wander far from the user's guess.
struct FilterTuning {
  double margin = 1e-5, armijo = 1e-8;
  double most_violation = 10, small_violation = 1e-4;  // multiples of the first violation
  double descent_power = 2.3, violation_power = 1.1;   // of the switching condition
  double central_range = 1e10;  // the factor by which z may differ from mu / s
  double correction_gain = 0.99;
  int cuts = 8, corrections = 2;  // few, since the penalty search is as cheap as one more trial
};

// Where the filter accepts nothing: quartered steps on the augmented Lagrangian, and then damping.
struct PenaltySearchTuning {
  int cuts = 17;  // down to 1e-10 of the step
  double armijo = 1e-4;
  double least_damping = 1e-6, most_damping = 1e6;  // beyond the second, no step moves x
  double damping_up = 10, damping_down = 4;         // it lasts for a few steps
};

// The shift that makes the model convex, in multiples of the objective's scale over length².
struct InertiaTuning {
  // A proximal term that is always there. It bounds the step of a variable that nothing holds, and
  // ends the drift along a singular arc, whose curvature is below what the test can see.
  double least = 1e-8;
  double least_over_mu = 1e12;  // it falls with mu in the last rounds, if those are needed
  int retry = 4;                // while steps need a shift, only every so many try without one
  double first_over_mu = 1e3, most_first = 1e-4;  // near a solution, a large shift stalls the steps
  double first_up = 100, up = 8;                  // Wächter and Biegler's
  double down = 6;                                // twice theirs: a failed factor is cheap here
  double most = 1e20;
  double negligible = 1e-7;  // with less, the model counts as convex
};

// mu is in units of the objective's scale.
struct BarrierTuning {
  double rho = 1e10;  // a chain of n constraints needs n² to n⁴ times a single one's
  double first_mu = 1e-3, least_mu = 1e-24;
  double late_mu = 1e-9;       // below it, the active limits are mostly known
  double warm_mu = 1e-13;      // so small that the first round's point passes the termination test
  double recentred_mu = 1e-5;  // at least, if the active limits of a warm start were wrong
  double most_mu_factor = 0.2, least_mu_factor = 1e-4;  // between them, mu becomes mu^1.5
  double tested_mu = 1e-2;                // of rtol: above it, no point passes the termination test
  Index round_steps = 100, steps = 3000;  // the second is Ipopt's limit

  // Wächter and Biegler's: the push into the interior, the share of the way to a limit that a step
  // may go, the size of multipliers that inflates a round's error, and the largest least-squares
  // multiplier that is trusted.
  double push = 1e-2, least_to_boundary = 0.99, large_multipliers = 100;
  double largest_first_multiplier = 1e3;

  // A convex step that the limits cut below this length gets Mehrotra's corrector, and then
  // Gondzio's, which aims for a step this much longer. Each has to gain that factor.
  int correctors = 2;
  double corrected_step = 0.9, further_factor = 1.5, further = 0.3, corrector_gain = 1.05;

  // The error in units of mu that ends a round. Late rounds may add a larger multiple, within these
  // limits, since the termination test asks for a far smaller mu than error.
  double round_error = 100, late_error = 1e6, least_error = 1e-9, most_late_error = 1e-7;
  double round_violation = 1e-2;  // ends no round, however large mu is
  double round_step = 0.5;        // nor does a shorter step, which has not reached the central path
  double accuracy = 1e-6;         // of a Newton step, beyond which refinement gains nothing

  // After a step below this length the Hessian is kept, until x or y has moved by this share.
  double cut_step = 0.8, hessian_move = 0.3;

  // So many such steps in a late round drift along a valley that is too flat for the test to see,
  // from limit to limit. The proximal term then grows by this factor, until the round ends.
  int drifting_steps = 4;
  double drift_damping = 100;

  // A slope that is this small beside the curvature says nothing of the objective's scale.
  double flat_objective = 1e-4, scale_probe = 1e-3;

  int blocked_steps = 3;  // in a row, cut to this length by the limits, raise mu by this factor
  double blocked_step = 0.1, mu_growth = 10;
  double largest_mu = 30;  // beyond it, the constraints seem to have no interior

  // So many steps, most of them with a shift, that go less far together and leave this violation,
  // show that the linearised constraints are no guide.
  int crawl_steps = 15;
  double crawl = 0.5, crawl_violation = 1e-3;

  // In elastic mode, the penalties of inequalities and of equations are at most these over mu. They
  // rise by the factor whenever the violation has doubled, since the objective then outweighs them.
  double elastic_mu = 1e-2, elastic_rho = 0.1, elastic_equation_rho = 100, elastic_growth = 10;

  // A warm start keeps the scaling if the objective's slope has changed by less than this factor,
  // and the Hessian for its first step if x has also moved less than this share.
  double kept_slope = 4, kept_move = 1e-2;
  int kept_pattern_steps = 10;  // after so many, a parameter may have changed the Hessian's pattern

  FilterTuning filter;
  PenaltySearchTuning penalty_search;
  InertiaTuning inertia;
};

// The line search of an active-set step.
struct SearchTuning {
  double armijo = 1e-4;
  int trials = 40, stiffenings = 60;  // more than the digits of a double can use
  double short_step = 1e-2;           // a step cut this far has to gain more than rounding error
  double longest_step = 10;           // against the size of x, so that nothing overflows
  double faint_curvature = 1e-2;      // of the violation's own: the first guess of the rest

  // So many steps in a row that are cut to this share start the damping. It ends once it is faint
  // beside one that would halve the step.
  int crawling_steps = 3;
  double crawl = 0.2, damping_factor = 4, faint_damping = 1e-3;
};

// How an active-set step makes the user's Hessian convex.
struct ConvexityTuning {
  // The weights of the augmentation Jᵀ diag(w) J, against the Hessian's largest entry. An
  // inequality or a bound that is augmented is slow to let go, so those get as little as will do.
  // An equation loses nothing by it, but a dense matrix that holds much loses digits.
  std::array<double, 7> limit_weights{0, 1e-4, 1e-2, 1, 1e2, 1e4, 1e6};
  std::array<double, 4> equation_weights{0, 10, 1e3, 1e6};
  std::size_t unsettled_rung = 3;  // the highest of the first, while limits are letting go

  // Of the guessed curvature. It bounds the step where the Hessian is flat.
  double first_regularisation = 1e-2, least_regularisation = 1e-14;

  // The shift is found within a factor of `growth`, and has a margin, lest the step be too long.
  double first_shift = 1e-4, shift_growth = 4, shift_margin = 1.2;
  double shift_cut = 16;  // for a first shift that passes at once
  int shift_cuts = 2;
};

struct QuasiNewtonTuning {
  double least_scaling = 0.5;             // of a BFGS matrix that a whole step has shown too stiff
  Index pairs = 10, pairs_with_rows = 8;  // with rows, each pair costs two solves
  double plainly_convex = 1e-6;           // a cosine of step and change that needs no damping
};

// The quadratic subproblem of an active-set step, where it is too large for the dense engine.
struct SubproblemTuning {
  // Newton steps on a guessed active set go on while each leaves this share of the changes.
  int rounds = 12, setbacks = 1;
  double fewer_changes = 0.7;
  double clipped_share = 0.5;  // of the gain: a step that is cut off at the bounds will do

  // Gaps at which the barrier's point is tried as a guess of the active limits.
  std::array<double, 3> handovers{1e-6, 1e-9, 1e-12};
  int barrier_steps = 100, correctors = 2;  // Gondzio's, which aim for a step `further` longer
  double further = 0.3, to_boundary = 0.995;
};

struct RestorationTuning {
  double stationary = 1e-5;  // of its terms: a slope of the violation that counts as none
  int steps = 300;
  int patience = 30;  // steps in which the violation keeps more than this share:
  double gain = 0.99;
  double rho_growth = 100;  // each restoration multiplies the first rho, to stay near feasible
};

struct Tuning {
  // By a switch's name. tests/nlp/test_fallbacks.py has a problem that needs each.
  void switch_off(const std::string& name);

  // The default rule for rho, which is a pure number: each row multiplies it by a unit of its own.
  double first_rho = 100;  // the step has the penalty's exact curvature, so a stiff one is cheap
  double rho_growth = 10;
  double largest_rho = 1e14;
  double row_reduction = 0.05;    // a row that keeps more of its violation gets a higher penalty,
  double within_tolerance = 0.1;  // unless it is this far within its tolerance
  double all_reduction = 0.3;     // and if the worst row keeps more than this, all do
  double soft_penalty = 0.1;      // of the first step's model: a penalty term that is too soft
  double yields = 0.9;  // of the linearised violation: a higher first penalty has to leave less
  double stray_factor = 10;  // a violation this far above the best point's shows a weak penalty
  double largest_multiplier = 1e10;  // for scaled functions: the safeguard of the convergence proof
  double least_slope = 1e-2;         // of the first gradient: a later start may have none

  Index round_steps = 30, exact_round_steps = 500;
  double exact = 1e-4;    // of the tolerance: the error of an inner minimum that is exact
  double progress = 0.9;  // the share of an error that a round may leave
  Index patience = 25;    // rounds without progress

  // Of the start's size, and of its objective: an exponential overflows long before x has run away.
  // A power on a wide box stays above the second.
  double runaway = 1e13, runaway_objective = 1e100;

  // The interior-point method takes the steps beyond so many variables, with a dense and with a
  // sparse Jacobian; with Hessians too, beyond the last size in variables and rows together.
  bool interior_point = true;
  Index dense_variables = 200, sparse_variables = 100, sparse_unknowns = 60;
  bool hessian_differences = true;
  Index most_colours = 60;  // evaluations of first derivatives, for one Hessian by differences
  bool drift_damping = true;
  bool recentring = true;  // a larger mu, after steps that the limits have cut short
  bool elastic = true;     // a new start in elastic mode, where the steps are jammed or crawl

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
  bool projection = true;  // of a point that has run away, to see whether feasible ones do
  bool restoration = true;
  bool rescaling = true;
  bool perturbation = true;
  std::array<double, 3> perturbations{1e-2, 1e-1, 1};  // in shares of each variable's size

  // At a point that passes the termination test in norm, and at one that passes it all.
  bool pruning = true;
  bool sharpening = true;    // goes on from a point that passes only as a flat minimum would,
  int sharpening_tests = 6;  // for three steps, in which a minimum that is not flat shows itself
  bool symmetry_breaking = true;

  BarrierTuning barrier;
  SearchTuning search;
  ConvexityTuning convexity;
  QuasiNewtonTuning quasi_newton;
  SubproblemTuning subproblem;
  RestorationTuning restoring;
};

}  // namespace admm::nlp
