// The duality gap of a linear model, and each group's violation, from one pass over the data.
//
// The dual point is the loss's gradient, corrected by a Newton step in the unpenalised coefficients
// so that it is orthogonal to their columns, and then scaled until the penalty admits it.
#pragma once

#include "regression/linear/restriction.hpp"

namespace admm {

class Duality {
 public:
  Duality(LinearProblem& problem, double bytes)
      : problem_(problem), bytes_(bytes), solver_(bytes) {}

  double gap(const Restriction& point, const Matrix& coefficients, Context& context);

  // Of the last gap(). For each group that is zero: how far its pull exceeds the penalty, for
  // columns of norm one, and relative to the penalty. Both are negative where it does not.
  [[nodiscard]] const Vector& violations() const { return violations_; }
  [[nodiscard]] const Vector& overshoots() const { return overshoots_; }
  [[nodiscard]] const Matrix& pulls() const { return pulls_; }  // -Xᵀ dual
  [[nodiscard]] const Curvature& curvature() const { return curvature_; }

 private:
  struct GroupSums {
    double value = 0, along = 0;  // the penalty, and <pull, w>
    double excess = 0;            // the norm of what the penalty's kinks leave of the pull
    double scale = 1;             // of the pull, at which they leave nothing
  };

  bool correct(const Restriction& point, const Matrix& coefficients, Context& context);
  GroupSums sum_group(Index g, const Matrix& coefficients);

  LinearProblem& problem_;
  double bytes_;
  double noise_ = 0;  // of a pull, for a column of norm one
  Curvature curvature_;
  Matrix dual_, pulls_, move_;
  Vector violations_, overshoots_;

  Indices free_columns_;
  std::unique_ptr<Panel> free_panel_;
  QuadraticModel model_;
  FaceSolver solver_;
  Face face_;
  Vector step_, scratch_;
};

}  // namespace admm
