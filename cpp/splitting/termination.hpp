// When ADMM, ALM or dual ascent on a general problem has converged. docs/termination.md has the
// formulas. The test reads the data's metric, the residuals and the tolerances, and keeps no
// history.
#pragma once

#include <memory>
#include <optional>

#include "splitting/equilibration.hpp"
#include "splitting/rows.hpp"

namespace admm {

// Residuals and their scales are in the metric's norms.
struct SplitMeasure {
  double objective = 0, objective_scale = 0;  // the scale is the sum of its terms' sizes
  double primal = 0, primal_scale = 0, dual = 0, dual_scale = 0;
  double unscaled_primal = 0, unscaled_dual = 0;
  double gap = 0;         // each residual times its partner
  double state_size = 0;  // of Ax and y, in the norms of the current penalty
};

// The returned point, on the user's own data.
struct UserMeasure {
  double objective = 0;
  double violation = 0, scale = 0;  // the norms of Ax + Bz - c and of its terms
  std::optional<double> gap;        // relative, where the problem can certify one
};

struct SplitErrors {
  double primal = 0, dual = 0, gap = 0;  // relative

  // Over their tolerances: all that measures the constraint, the gap, and the largest of all.
  double infeasibility = 0, suboptimality = 0, overall = 0;
};

// Σ matrices[k] points[k] - c, and its `violation` and `scale`. A row whose terms cancel has
// `cancellation` times their root sum of squares for a size.
UserMeasure measure_constraint(const std::vector<OperatorPtr>& matrices,
                               const std::vector<Vector>& points, const ConstVectorRef& c,
                               double cancellation, Vector& residual, Context& context);

class SplitTermination {
 public:
  SplitTermination(std::shared_ptr<const SplitMetric> metric, double rtol, double atol);

  [[nodiscard]] const SplitMetric& metric() const { return *metric_; }

  // `rows` and `user` may be null. The test is whole only with both, or with a certified gap.
  SplitErrors test(const SplitMeasure& measure, const RowResiduals* rows, const UserMeasure* user);

  // The same without the multiplier, for a solve that only seeks a feasible point.
  SplitErrors test_feasibility(SplitMeasure measure, const RowResiduals* rows);

  // Of the last test that had rows.
  [[nodiscard]] const Matrix& row_errors() const { return row_test_.errors(); }

  // Whether the primal residual is large beside the sizes that the constraints force. A point that
  // passes in spite of that lies so far out that it may hide a conflict.
  [[nodiscard]] bool may_hide_conflict(const SplitMeasure& measure, const RowResiduals& rows) const;

 private:
  struct Scales {
    double primal, dual;
    double data_product;  // of the data's own two scales
  };

  [[nodiscard]] Scales scales(const SplitMeasure& measure) const;
  [[nodiscard]] double over_tolerance(double relative, double absolute) const;
  [[nodiscard]] double gap_floor(const Scales& scales) const;
  void test_gap(const SplitMeasure& measure, const Scales& scales, const UserMeasure* user,
                SplitErrors& errors) const;
  void test_rows(const SplitMeasure& measure, const Scales& scales, const RowResiduals& rows,
                 SplitErrors& errors);
  void set_reference_sizes();

  std::shared_ptr<const SplitMetric> metric_;
  double rtol_, atol_;
  double row_slack_;  // a row's tolerance over rtol: the more rows, the unluckier the worst
  Vector root_weights_;
  RowTest row_test_;
};

}  // namespace admm
