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

struct ActiveSetSettings {
  double sigma, rho;
  Index full_steps;  // these are full steps, which are quick but can cycle; later ones search the
                     // line
  double accuracy;   // stop at this relative change, on an unchanged set
};

struct ActiveSetProgress {
  Index iterations = 0;
  bool settled = false;
};

class QpActiveSet {
 public:
  // A limit is active if its multiplier exceeds `weight` times its slack. Allocates for a new size.
  void start(const QpProblem& qp, const QpPoint& point, double weight);

  ActiveSetProgress run(QpProblem& qp, const ActiveSetSettings& settings, Index iterations,
                        double work, QpPoint& point, Context& context);

 private:
  void find_direction(QpProblem& qp, const ActiveSetSettings& settings, Context& context);
  double search_line(const QpProblem& qp, const ActiveSetSettings& settings);
  bool choose_set(const QpProblem& qp, double rho);

  Vector x_, centre_, y_;
  Vector side_;  // -1 or 1 for an active limit, and else 0
  Vector image_, gradient_, dx_, dy_, along_, theta_, scratch_;
  std::vector<std::pair<double, double>> kinks_;  // where the curvature changes, and by how much
  Index steps_ = 0;
};

}  // namespace admm
