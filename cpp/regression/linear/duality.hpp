// The duality gap of a linear model, and each group's violation, from one pass over the data.
//
// The dual point is the loss's gradient, corrected by a Newton step in the unpenalised coefficients
// so that it is orthogonal to their columns, and then scaled until the penalty admits it. A bound
// other than zero counts only where the coefficient is on it, so an idle one costs no digits.
#pragma once

#include "regression/linear/restriction.hpp"

namespace admm {

class Duality {
 public:
  Duality(LinearProblem& problem, double bytes)
      : problem_(problem), bytes_(bytes), solver_(bytes) {}

  void set_cg_allowance(double prices) { solver_.set_cg_allowance(prices); }

  // Infinite for a concave penalty.
  double gap(const Restriction& point, const Matrix& coefficients, Context& context);

  // Of the last gap(). For each group that is zero: how far its correlation exceeds the penalty,
  // for columns of norm one, and relative to the penalty. Both are negative where it does not.
  [[nodiscard]] const Vector& violations() const { return violations_; }
  [[nodiscard]] const Vector& overshoots() const { return overshoots_; }
  [[nodiscard]] const Matrix& correlations() const { return correlations_; }  // -Xᵀ dual
  [[nodiscard]] const Curvature& curvature() const { return curvature_; }

  // The most by which the correction has moved the correlation of a column of norm one.
  [[nodiscard]] double correction() const { return correction_; }
  [[nodiscard]] double noise() const { return noise_; }  // the rounding error of the same

  // LinearProblem::recession() along the correction's Newton step.
  [[nodiscard]] Indices recession(double slack) const;

 private:
  struct GroupSums {
    double value = 0, along = 0;  // the penalty, and <correlation, w>
    double conjugate = 0;  // the ridge's, of what the penalty's kinks leave of the correlation
    double scale = 1;  // of the correlation, at which they leave nothing where there is no ridge
  };

  [[nodiscard]] Indices unpenalised_columns(const Restriction& point) const;
  void find_dual_point(const Restriction& point, const Matrix& coefficients, Context& context);
  bool correct(const Indices& columns, const Matrix& coefficients, Context& context);
  void sum_ridge(Index g, Index j, const Matrix& coefficients, GroupSums& sums);
  void sum_entries(Index g, const Matrix& coefficients, GroupSums& sums);
  void sum_norm(Index g, const Matrix& coefficients, GroupSums& sums);

  LinearProblem& problem_;
  double bytes_;
  double noise_ = 0;       // of a correlation, for a column of norm one
  double dual_noise_ = 0;  // the same if the dual point were exact
  double correction_ = 0;
  Index version_ = -1;  // of the point whose dual this is
  bool feasible_ = false;
  Curvature curvature_;
  Matrix dual_, scaled_dual_, correlations_, move_;
  Matrix newton_step_, newton_move_;  // in the free coefficients, and in the scores
  Vector violations_, overshoots_;

  Indices free_columns_;
  std::unique_ptr<Panel> free_panel_;
  QuadraticModel model_;
  FaceSolver solver_;
  Face face_;
  Vector step_, scratch_;
};

}  // namespace admm
