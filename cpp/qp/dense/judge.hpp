// A dense QP's optimality conditions, on the user's own numbers.
#pragma once

#include "qp/dense/metric.hpp"

namespace admm {

// The norms are held to `rtol`, and each row and column to `share` of its own terms. One whose
// limit or cost is zero may also have `noise` of the largest scaled entry that it is linked to.
struct DenseTolerance {
  double rtol, share, noise;
};

struct DenseMeasure {
  double objective = 0, gap = 0, primal = 0, dual = 0;
  bool norms_hold = false, lines_hold = false;

  [[nodiscard]] bool passes() const { return norms_hold && lines_hold; }
};

class DenseJudge {
 public:
  // What every call needs to know.
  struct Case {
    const DenseQp& qp;
    const Metric& metric;
    const DenseTolerance& tolerance;
    Vector &x, &y;
  };

  explicit DenseJudge(const DenseQp& qp);

  void forget_pattern() { parts_known_ = false; }

  // Finds the image Cx. All that follows is about this x.
  void look(const Case& at);

  // Whether row i may miss this limit by this much.
  bool excuses(const Case& at, Index i, double limit, double error);

  // Moves x into its bounds, sets their multipliers, and measures the point.
  DenseMeasure examine(const Case& at);

  // Completes a ray over the rows with multipliers of the bounds, and scales it to a largest entry
  // of one. A thin proof is refused: it may rest on rounding error in the data.
  bool proves_infeasible(const Case& at, Vector& ray);

  [[nodiscard]] const Vector& image() const { return image_; }

 private:
  struct Part {
    double x = 0, y = 0;  // the sizes of its scaled point
    bool aimless = true;  // it has no objective
  };

  void find_parts(const DenseQp& qp);
  const Part& part_of(const Case& at, Index i);
  void examine_rows(const Case& at, DenseMeasure& out, double& support);
  bool excuses_column(const Case& at, Index j, double error);
  double gap_floor(const Case& at, double slope);

  Vector image_, curved_, pulled_, slope_;
  Indices pushing_, roots_;
  std::vector<Part> parts_;
  bool parts_known_ = false, sizes_known_ = false;
};

}  // namespace admm
