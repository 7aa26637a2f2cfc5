// A QP's optimality conditions and certificates, in the user's units.
#pragma once

#include "qp/problem.hpp"

namespace admm {

// Residuals are largest entries. Each scale is the largest of that residual's terms.
struct QpMeasure {
  double objective = 0;
  double primal = 0, primal_scale = 0;
  double dual = 0, dual_scale = 0;
  double gap = 0, gap_scale = 0;
  double extent = 0;        // the size of x, or if that is next to nothing, of the data
  double largest_term = 0;  // |Aᵢⱼxⱼ|
  double by_row = 0;        // the largest violation of a row relative to that row's own size
};

class QpJudge {
 public:
  void resize(const QpProblem& qp);

  // Of the point with x moved into its bounds.
  QpMeasure measure(const QpProblem& qp, const QpPoint& point);

  // Of the last measured point.
  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] const Vector& image() const { return image_; }

  // Whether this direction, once tidied into ray(), is a proof. x tells the size of likely points.
  bool proves_infeasible(const QpProblem& qp, const Vector& direction, const Vector& x);
  bool proves_unbounded(const QpProblem& qp, const Vector& direction, const Vector& y);
  [[nodiscard]] const Vector& ray() const { return ray_; }

 private:
  Vector x_, image_, terms_, curved_, pulled_, ray_, ray_image_;
};

}  // namespace admm
