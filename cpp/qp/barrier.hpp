// A proximal interior-point method: the proximal method of multipliers, with one
// predictor-corrector step for each subproblem. The proximal terms, centred on the current point,
// make the KKT matrix quasi-definite.
#pragma once

#include "qp/barrier_sides.hpp"
#include "qp/problem.hpp"

namespace admm {

struct BarrierSettings {
  double sigma, delta;  // proximal weights of x and of the multipliers; 1 / delta is the penalty
  double accuracy;      // relative residuals below this need no refinement
  double to_boundary;   // the share of the way to the nearest limit that a step may go
  Diagonals least;
  int correctors;         // centrality correctors, after Mehrotra's
  bool centring = false;  // a cone program's step then only moves to the central path
};

// In the scaled problem.
struct BarrierProgress {
  double mu = 0;
  double primal_step = 0;
  double x_move = 0, y_move = 0;  // the norms of the direction
  double solve_error = 0;         // in units of what was allowed
};

class QpBarrier {
 public:
  void allocate(const QpProblem& qp);  // for a new size, or a new number of finite limits

  // Finds a central starting point.
  BarrierProgress start(QpProblem& qp, const BarrierSettings& settings, QpPoint& point,
                        Context& context);
  BarrierProgress step(QpProblem& qp, const BarrierSettings& settings, QpPoint& point,
                       Context& context);

 private:
  struct Crawl {
    int steps = 0;    // short ones in a row
    double size = 0;  // of the multipliers before them
    bool lifted = false;
  };
  struct Direction : BarrierSides::Direction {
    Vector x, y;
  };

  void centre_start();
  void lift_crawling_multipliers();
  Allowance find_residuals(const QpProblem& qp, double accuracy);
  void factorise(QpProblem& qp, const BarrierSettings& settings, Context& context);
  double find_direction(QpProblem& qp, const Allowance* allowed, Direction& d, Context& context);
  void correct_centrality(QpProblem& qp, double mu, int count, const Allowance& allowed,
                          Context& context);
  void publish(QpPoint& point, BarrierProgress& progress);

  double to_boundary_ = 0;
  Crawl crawl_;
  BarrierSides sides_;
  Vector x_, y_;
  Vector image_, dual_residual_, scratch_;
  Vector theta_, shift_;
  Direction d_, trial_;
};

}  // namespace admm
