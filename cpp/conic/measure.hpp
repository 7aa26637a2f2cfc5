// A cone program's optimality conditions. The point's s and y are in their cones.
#pragma once

#include "conic/problem.hpp"
#include "qp/measure.hpp"

namespace admm {

class ConicJudge {
 public:
  void resize(const ConicProblem& problem);

  // In the user's units. Only the objective, the three errors and their scales are filled in.
  QpMeasure measure(const ConicProblem& problem, const ConicPoint& given);

  // Of the last measured point: the largest error of any row, column or part, in tolerances.
  double examine(const ConicProblem& problem, double rtol, double atol);

  // The last measured one. Its y is zero in an aimless part, and its x and s in a conical one.
  [[nodiscard]] const ConicPoint& point() const { return point_; }

 private:
  struct PartSizes {
    double x = 0, s = 0, y = 0, slope = 0;  // the largest entries
    double square = 0, linear = 0, limits = 0, products = 0;
    double product_terms = 0, pushed_error = 0;           // Σ |s y|, and yᵀ(Ax + s - b)
    double count = 0, s_sum = 0, s_roots = 0, y_sum = 0;  // over the rows that are not equations
    double unit = 0;                                      // of the objective, in the user's
  };

  static double gap_size(const PartSizes& part, double degree);
  void find_sizes(const ConicProblem& problem);

  ConicPoint point_;
  Vector image_, curved_, pulled_, row_terms_, column_terms_;
  Vector conflicts_;  // of each aimless part: -bᵀy, for the y that was given
  std::vector<PartSizes> parts_;
};

}  // namespace admm
