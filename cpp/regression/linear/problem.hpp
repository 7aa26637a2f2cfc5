// loss(X W + intercept) + Σ l1[j] |W[j, k]| + Σ thresholds[g] ‖W[group g]‖ + ½ ridge ‖W‖²
#pragma once

#include "regression/linear/entry_penalty.hpp"
#include "regression/linear/loss.hpp"
#include "regression/linear/panel.hpp"

namespace admm {

struct LinearProblem {
  // Makes the first pass over the data. A column that is not finite gets a norm that is not.
  LinearProblem(std::shared_ptr<Features> matrix, LossPtr row_loss, bool has_intercept,
                Context& context);

  // Each column has a group, or -1. One under no norm becomes a group of its own.
  void set_groups(const Indices& labels, Index count);

  [[nodiscard]] Index rows() const { return loss->rows(); }
  [[nodiscard]] Index cols() const { return design->cols(); }
  [[nodiscard]] Index outputs() const { return loss->outputs(); }
  [[nodiscard]] Index groups() const { return length(starts) - 1; }
  [[nodiscard]] double threshold(Index g) const {
    return g < thresholds.size() ? thresholds[g] : 0.0;
  }
  [[nodiscard]] EntryPenalty entry(Index j) const { return {l1[j], ridge, positive}; }

  // Call this before a column's coefficient first leaves zero. If a few wild entries, such as codes
  // for missing values, make up its mean and its norm, the other entries give its shift and its
  // unit. Else it would be parallel to the intercept's column wherever the loss is flat on those
  // rows.
  void resist_outliers(Index j);
  [[nodiscard]] bool has_outliers(Index j) const { return units[j] < norms[j]; }

  // The squared units of these columns, and then that of the intercept's.
  [[nodiscard]] Vector squares(const Indices& columns) const {
    Vector all =
        Vector::Constant(length(columns) + (intercept ? 1 : 0), static_cast<double>(rows()));
    all.head(length(columns)) = units(columns).cwiseAbs2();
    return all;
  }

  // If the loss falls without end as these columns' coefficients, and then the intercepts, follow
  // `direction`, which moves the scores by `move`: the columns that matter, with -1 for an
  // intercept. `opposed` is the largest part of the move that a penalty or a bound opposes.
  [[nodiscard]] Indices recession(const Indices& columns, const ConstMatrixRef& direction,
                                  const Matrix& move, double opposed, double slack) const;

  // Calls visit(j) for the group's columns, less those that are zero once shifted.
  template <class Visit>
  void for_columns(Index g, const Visit& visit) const {
    for (Index place = starts[g]; place < starts[g + 1]; ++place) visit(members[place]);
  }

  std::shared_ptr<Features> features;
  std::unique_ptr<Design> design;
  LossPtr loss;
  bool intercept;
  Vector shifts, norms;
  Vector units;                // the norms, without outliers
  std::vector<bool> examined;  // by resist_outliers()

  Indices members, starts;
  Vector l1, thresholds;
  double ridge = 0;
  bool positive = false;
};

}  // namespace admm
