// A linear model: rounds of proximal Newton steps on a working set of groups, between checks on all
// of them. For a loss with a kink, those steps are the inner ones of the method of multipliers.
#pragma once

#include "regression/linear/duality.hpp"
#include "regression/linear/stationarity.hpp"
#include "regression/linear/tuning.hpp"

namespace admm {

struct LinearMeasure {
  double objective = 0;  // less the least value of the loss
  double gap = 0;        // the objective less a lower bound on the optimum
  double violation = 0;  // of the optimality conditions: the largest, for columns of norm one
  double outside = 0;    // a lower bound on that of the groups outside the set, over ‖gradient‖
};

struct NewtonBurst {
  Index iterations = 1;
  double work = 0;  // on the context's counter
  double reduction = 0;
};

class LinearEngine {
 public:
  // A Gram matrix or a factor may take `bytes`.
  LinearEngine(const LinearModelData& data, double bytes, const LinearModelTuning& tuning,
               Context& context);
  LinearEngine(const LinearEngine&) = delete;
  LinearEngine& operator=(const LinearEngine&) = delete;

  void set_penalty(const LinearPenalty& penalty) { problem_.set_penalty(penalty); }
  // The offsets are the intercepts for the shifted columns. Each solve begins with this.
  void set_point(const ConstMatrixRef& coefficients, const ConstVectorRef& offsets,
                 Context& context);

  // Or with this, to go on from the point at hand under a new penalty.
  void resume(Context& context);

  // From intercepts less the loss's levels to offsets, and back for the current point.
  Vector offsets_for(const Matrix& coefficients, const Vector& intercepts);
  [[nodiscard]] Vector intercepts() const;

  LinearMeasure measure_point(Context& context);

  // These follow a measurement. The first is Stationarity::error() on all columns; the second is
  // LinearProblem::recession() along any direction at hand.
  double stationarity(double share, Context& context);
  [[nodiscard]] Indices recession(double slack) const;

  // Takes Newton steps until the violation has fallen by `reduction`, or groups outside the set
  // matter more. Returns their number, which is at least one.
  Index run(const NewtonBurst& burst, Context& context);

  void resist_all_outliers();

  // Whether a Gram matrix of all columns costs a few passes, so that no working set is needed.
  [[nodiscard]] bool takes_all() const;

  // Unit steps from a factor. Others leave an error in the rows that a runaway direction does not
  // move.
  void take_exact_steps(bool exact);

  [[nodiscard]] const LinearProblem& problem() const { return problem_; }
  [[nodiscard]] const Matrix& coefficients() const { return coefficients_; }
  [[nodiscard]] const Vector& offsets() const { return offsets_; }
  [[nodiscard]] const Restriction& restriction() const { return restriction_; }
  [[nodiscard]] const Matrix& correlations() const { return duality_.correlations(); }
  [[nodiscard]] Index factorizations() const { return restriction_.factorizations(); }

 private:
  struct Growth {
    double left_out = 0;  // the largest violation outside the new set
    bool large = false;
  };

  [[nodiscard]] bool needed(Index g) const;
  [[nodiscard]] Matrix feasible(const ConstMatrixRef& coefficients) const;
  void select(const Indices& groups, Context& context);
  Growth grow(Context& context);

  LinearProblem problem_;
  Restriction restriction_;
  Duality duality_;
  Stationarity stationarity_;
  Matrix coefficients_;
  Vector offsets_;
  double cg_allowance_;
  double first_violation_ = 0;
  bool multipliers_due_ = false;
  Index steps_on_multipliers_ = 0;
};

}  // namespace admm
