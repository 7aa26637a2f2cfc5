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

  // The squared norms of these columns, and then that of the intercept's.
  [[nodiscard]] Vector squares(const Indices& columns) const {
    Vector all =
        Vector::Constant(length(columns) + (intercept ? 1 : 0), static_cast<double>(rows()));
    all.head(length(columns)) = norms(columns).cwiseAbs2();
    return all;
  }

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

  Indices members, starts;
  Vector l1, thresholds;
  double ridge = 0;
  bool positive = false;
};

}  // namespace admm
