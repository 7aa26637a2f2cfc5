// Coordinate ascent on the dual of a hinge loss with a ridge (Hsieh et al., 2008), over-relaxed. On
// sparse rows that are nearly orthogonal, as those of text are, it is quicker than Newton's method.
#pragma once

#include "regression/linear/loss.hpp"
#include "regression/linear/panel.hpp"

namespace admm {

struct DualAscentTask {
  const std::vector<Entries>& rows;  // with an intercept, each ends with its 1
  Index cols;                        // with the intercept's
  BoxConjugate loss;
  const Vector& start;  // of the dual; of another size for zero
  double ridge;
  bool intercept;
  double rtol;
  double work;  // on the context's counter
};

struct DualAscentPoint {
  Vector coefficients;  // and then the intercept
  Vector dual;
  bool converged = false;
};

DualAscentPoint ascend_dual(const DualAscentTask& task, Context& context);

// Starts for many squared hinges on one sparse matrix, without intercepts. Each column of `costs`
// has one problem's labels times its weights. The first sweeps visit most rows in every problem, so
// they are made for all at once, in single precision.
Matrix start_duals(const Features& features, const ConstMatrixRef& costs, double ridge,
                   Context& context);

}  // namespace admm
