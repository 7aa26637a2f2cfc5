// Newton steps on the proximal augmented Lagrangian, which finish from a good guess of the active
// set: after ADMM, after the barrier, or from an earlier solution.
//
// A step solves the QP with the active limits as equations. While the set stays as it is, further
// steps reuse the factor, and remove the proximal terms' bias as iterative refinement would.
#pragma once

#include <utility>
#include <vector>

#include "qp/problem.hpp"

namespace admm {

// Full steps are the primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002). They are
// quick but can cycle, so later steps search the line.
struct ActiveSetBudget {
  Index full_steps, steps;
  double work;

  // If this is more, the steps may spend it as long as they close in on a set, and stay full while
  // each three of them change fewer limits than any before.
  double work_if_closing_in = 0;
};

struct ActiveSetSettings {
  double sigma, rho;
  double accuracy;  // stop at this relative change, on an unchanged set
};

class QpActiveSet {
 public:
  // A limit is active if its multiplier exceeds `weight` times its slack. Allocates for a new size.
  void start(const QpProblem& qp, const QpPoint& point, double weight);

  // Returns the number of steps.
  Index run(QpProblem& qp, const ActiveSetSettings& settings, const ActiveSetBudget& budget,
            QpPoint& point, Context& context);

 private:
  double find_direction(QpProblem& qp, const ActiveSetSettings& settings, bool refined,
                        Context& context);
  double search_line(const QpProblem& qp, const ActiveSetSettings& settings);
  Index choose_set(const QpProblem& qp, double rho);
  void move(const QpProblem& qp, double t, QpPoint& point);

  Vector x_, centre_, y_;
  Vector side_;  // -1 or 1 for an active limit, and else 0
  Vector image_, gradient_, dx_, dy_, along_, theta_, scratch_;
  std::vector<std::pair<double, double>> kinks_;  // where the curvature changes, and by how much
};

}  // namespace admm
