// When a cone program is solved, and when it is proved to have no solution: docs/termination.md, on
// the data that it is given. Nothing here knows of methods or of earlier solves.
#pragma once

#include "conic/data.hpp"
#include "qp/parts.hpp"
#include "qp/residuals.hpp"

namespace admm {

// s and y are in their cones.
struct JudgedConicPoint : ConicPoint {
  [[nodiscard]] bool passes() const { return error <= 1; }

  Residuals residuals;
  double norm_error = kInfinity, error = kInfinity;  // in tolerances

  // For a point that passes: how far its errors can move the objective, over the objective's terms;
  // and whether it is so far out that its allowances could hide a conflict among the constraints,
  // or a ray.
  double objective_error = 0;
  bool may_hide_conflict = false, may_hide_ray = false;
};

// It borrows the data.
class ConicTermination {
 public:
  explicit ConicTermination(const ConicData& data);
  void take_vectors();  // after a change of q or b

  // A point that passes has been purified: see qp/purification.hpp.
  void judge(double rtol, double atol, JudgedConicPoint& point, Context& context);

  void move_into_cones(ConicPoint& point, Context& context);

  // Each scales its ray to a largest entry of one.
  bool proves_infeasible(Vector& y, Context& context);
  bool proves_unbounded(Vector& d, Context& context);

  [[nodiscard]] const EntrySizes& sizes() const { return sizes_; }

 private:
  // A row whose s cannot be negative, and that has one entry.
  struct SingleRow {
    Index row, col;
    double value;
  };

  struct PartSums {
    double square = 0, linear = 0, limits = 0;  // xᵀPx, qᵀx and bᵀy
    double products = 0, pushed_error = 0;      // sᵀy, and yᵀ(Ax + s - b)
    double curved_terms = 0, terms = 0;         // |s|ᵀ|y| on the curved cones, and |y|ᵀ|A||x|
    double nearness = 1;  // the share of the terms that no far origin explains
  };

  const std::vector<ConePtr>& cones();
  void measure(double rtol, double atol, JudgedConicPoint& point);
  void sum_parts(const ConicPoint& point);
  double componentwise_error(double rtol, double atol, const ConicPoint& point);
  bool drop_vanishing(double rtol, bool also_x, ConicPoint& point, Context& context);
  bool meet_single_rows(ConicPoint& point);
  const std::vector<SingleRow>& single_rows();
  void find_forced_sizes();
  void assess(double rtol, JudgedConicPoint& point);

  const ConicData& data_;
  std::vector<Range> curved_;
  EntrySizes sizes_;
  std::vector<ConePtr> cones_;  // made when they are first needed
  std::optional<std::vector<SingleRow>> single_rows_;
  Vector usual_x_, usual_y_, forced_x_;  // of each part; the last is found when first needed
  Vector residual_, slope_, curved_x_, pulled_;
  Vector row_terms_, row_floors_, slacks_, column_terms_, pulled_terms_;
  Vector x_sizes_, y_sizes_, largest_terms_;
  std::vector<PartSums> sums_;
  SlopeScreen screen_;
  JudgedConicPoint trial_;
};

}  // namespace admm
