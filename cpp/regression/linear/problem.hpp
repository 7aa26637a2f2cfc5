// loss(X W + intercept) + Σ p(l1[j], |U[j, k]|) + Σ p(thresholds[g], ‖U[group g]‖)
//   + ½ Σ ridge[j] U[j, k]², with W in its bounds.
//
// U is W with each row times its column's scale, and p(t, z) is t z, MCP or SCAD.
#pragma once

#include "regression/linear/entry_penalty.hpp"
#include "regression/linear/loss.hpp"
#include "regression/linear/panel.hpp"

namespace admm {

enum class Sparsity : char { kL1, kMcp, kScad };

// What a problem keeps of its penalty for as long as it lives.
struct PenaltyForm {
  Indices group_labels;  // a group or -1 for each column; empty without groups
  Index groups = 0;
  Vector lower, upper;       // for each column; empty for none
  bool standardize = false;  // whether the scales are the columns' standard deviations, or ones
  Sparsity sparsity = Sparsity::kL1;
  double gamma = 0;  // p peaks at gamma t over the scaled column's weighted sum of squares
};

struct LinearModelData {
  std::shared_ptr<Features> features;
  LossPtr loss;
  bool intercept = false;  // as the loss was told
  PenaltyForm form = {};
};

struct LinearPenalty {
  Vector l1, thresholds;  // for each column, and for each group
  Vector ridge;           // for each column
};

struct LinearProblem {
  // Makes the first pass over the data. A column that is not finite gets a norm that is not.
  LinearProblem(const LinearModelData& data, Context& context);

  void set_penalty(const LinearPenalty& penalty);

  [[nodiscard]] Index rows() const { return loss->rows(); }
  [[nodiscard]] Index cols() const { return design->cols(); }
  [[nodiscard]] Index outputs() const { return loss->outputs(); }
  [[nodiscard]] Index groups() const { return length(starts) - 1; }
  [[nodiscard]] double threshold(Index g) const {
    return g < thresholds.size() ? thresholds[g] : 0.0;
  }
  [[nodiscard]] EntryPenalty entry(Index j) const;
  [[nodiscard]] SizePenalty of_norm(Index g) const;
  [[nodiscard]] bool concave() const { return sparsity != Sparsity::kL1; }

  // Whether the coefficient can be other than zero at a solution.
  [[nodiscard]] bool live(Index j) const { return norms[j] > 0 && (lower[j] < 0 || upper[j] > 0); }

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

  // Calls visit(j) for the group's columns, less those that are not live.
  template <class Visit>
  void for_columns(Index g, const Visit& visit) const {
    for (Index place = starts[g]; place < starts[g + 1]; ++place) visit(members[place]);
  }

  std::shared_ptr<Features> features;
  std::shared_ptr<Design> design;
  LossPtr loss;
  bool intercept;
  bool centred;  // whether a constant added to a column leaves the fit as it is
  Vector shifts, norms;
  Vector units;                // the norms, without outliers
  std::vector<bool> examined;  // by resist_outliers()

  Indices members, starts;
  Vector lower, upper, scales;
  Vector curvatures;  // of the squared loss in each scaled coefficient, for a concave penalty
  Sparsity sparsity;
  double gamma;

  Vector l1, thresholds, ridge;
  Index penalty_version = 0;
  bool smooth = true;       // without a kink or a bound
  bool held = false;        // whether a ridge on every coefficient makes sure of a minimiser
  double common_ridge = 0;  // if it is smooth and the same on every unscaled coefficient

 private:
  void measure_spreads(bool standardize, Context& context);
  void set_groups(const Indices& labels, Index count);
  [[nodiscard]] SizePenalty shaped(double threshold, double curvature) const;
};

}  // namespace admm
