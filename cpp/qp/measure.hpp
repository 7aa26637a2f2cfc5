// A QP's optimality conditions, in the user's units.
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
  double largest_pull = 0;  // about the largest |Aᵢⱼyᵢ|
  double by_row = 0;        // the largest violation of a row relative to that row's own size
};

// A row's or a column's error may be `share` of its own terms, plus `noise` of the largest terms it
// could have with entries of the point, plus `absolute` in the user's units. One whose terms are
// all below `dust` of those largest ones stands for zero.
struct LineTolerance {
  double share, noise, dust, absolute;
  double indefiniteness;  // of P: a column's error may also be this share of its sum, times ‖x‖
  double ceiling;  // on a column's error, in the user's units, so that a tidy point passes in norm
};

class QpJudge {
 public:
  void resize(const QpProblem& qp);

  // Of the point with x moved into its bounds.
  QpMeasure measure(const QpProblem& qp, const QpPoint& point);

  // Makes the last measured point complementary: a variable that a bound pushes goes to that bound,
  // and a limit that is not met loses its multiplier. Returns the largest error of any row or
  // column at that tidy point, in units of its tolerance.
  double examine(const QpProblem& qp, LineTolerance tolerance);
  [[nodiscard]] const QpPoint& tidy() const { return tidy_; }

  // Of the last measured point.
  [[nodiscard]] const QpPoint& point() const { return point_; }
  [[nodiscard]] const Vector& image() const { return image_; }

 private:
  void find_column_tolerances(const QpProblem& qp, const LineTolerance& tolerance);
  void find_sizes(const QpProblem& qp);
  double nearness(const QpProblem& qp, double share);

  QpPoint point_, tidy_;
  Vector image_, terms_, curved_, pulled_, line_, allowed_, doubt_;
  Vector x_sizes_, y_sizes_;  // of each part
};

}  // namespace admm
