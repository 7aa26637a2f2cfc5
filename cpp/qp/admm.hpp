// ADMM on Cx = z, with z in a set. Its state is x and s = z + y / rho.
#pragma once

#include "linalg/iterative/anderson.hpp"
#include "qp/problem.hpp"

namespace admm {

struct QpAdmmSettings {
  double sigma, tau, relax;
};

// The residuals are the scaled problem's, relative to their terms.
struct QpAdmmProgress {
  Index iterations = 0;
  double primal = 0, dual = 0;
  double moved = 0, turned = 0;  // z and y in this burst, in the penalty's norms
};

class QpAdmm {
 public:
  // Allocates.
  void start(ProjectedProgram& qp, const QpPoint& point, int memory, Context& context);

  [[nodiscard]] const Vector& z() const { return z_; }

  // One for each limit. That of a free row should be zero.
  void set_penalty(const ConstVectorRef& rho);

  // `change` is what the last iteration, which is not accelerated, did to the point.
  QpAdmmProgress run(ProjectedProgram& qp, const QpAdmmSettings& settings, Index iterations,
                     double work, QpPoint& point, QpPoint& change, Context& context);

 private:
  void update_x(ProjectedProgram& qp, const QpAdmmSettings& settings, Context& context);
  void update_z_and_multiplier(ProjectedProgram& qp, double tau, Context& context);
  void measure(const ProjectedProgram& qp, QpAdmmProgress& progress);

  Vector rho_, inverse_, root_;
  Vector state_, step_;  // x, and then s
  Vector z_, y_, x_, image_, z_mark_, y_mark_, scratch_;
  Anderson anderson_;
  bool consistent_ = false;  // whether z and y came from s, as Anderson's map needs
};

}  // namespace admm
