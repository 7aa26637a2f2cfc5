// The problem on a working set of groups, its point, and the proximal Newton step that moves it.
#pragma once

#include "regression/linear/model_solver.hpp"
#include "regression/linear/problem.hpp"
#include "regression/linear/tuning.hpp"

namespace admm {

struct NewtonStep {
  double length = 0;    // zero if nothing could be gained
  double decrease = 0;  // that the slope promised
};

class Restriction {
 public:
  Restriction(LinearProblem& problem, double bytes, const LinearModelTuning& tuning);

  // `coefficients` is zero outside these groups. The offsets are the intercepts for shifted
  // columns. Returns whether the set has changed, and so needs its slope found.
  bool select(const Indices& groups, const Matrix& coefficients, const Vector& offsets,
              Context& context);
  void write(Matrix& coefficients, Vector& offsets) const;
  void set_cg_allowance(double prices) { solver_.faces().set_cg_allowance(prices); }
  void set_extrapolation(bool allowed) { extrapolates_ = allowed; }  // beyond the unit step
  void start();  // forgets what earlier solves have learnt

  // Scores from the coefficients; and then the loss, its gradient and slope from the scores.
  void refresh(Context& context);
  void evaluate(Context& context);
  void find_slope(Context& context);

  NewtonStep step(double tolerance, Context& context);

  // LinearProblem::recession() along the last step, or along the point itself.
  [[nodiscard]] Indices recession(double slack) const;

  // Steps update the scores. Whether that may have cost them digits, which refresh() restores.
  [[nodiscard]] bool scores_have_drifted() const;

  // -Xᵀ dual on all columns. A null `dual` is the gradient.
  void correlate(const Matrix* dual, Matrix& correlations, Context& context) const;

  [[nodiscard]] Index version() const { return version_; }  // changes whenever the gradient does
  [[nodiscard]] SparseLayout* layout() const { return panel_->layout(); }
  [[nodiscard]] const Indices& columns() const { return columns_; }
  [[nodiscard]] const Indices& groups() const { return groups_; }
  [[nodiscard]] const Matrix& scores() const { return scores_; }
  [[nodiscard]] const Matrix& gradient() const { return gradient_; }
  [[nodiscard]] double loss_value() const { return value_; }
  [[nodiscard]] double penalty_value() const { return penalty_.value(w_); }
  [[nodiscard]] Index factorizations() const { return solver_.faces().factorizations(); }

  // The largest violation of the optimality conditions, for columns of norm one.
  double violation();

 private:
  friend class Stationarity;

  // A vector of the restricted problem, with a column for each output.
  template <class Entries>
  [[nodiscard]] auto by_output(Entries& v) const {
    return Matrix::Map(v.data(), panel_->cols(), problem_.outputs());
  }

  void load_penalty();
  bool sample_curvature();
  void update_model(Context& context);
  void aim(const BlockPenalty& penalty, double tolerance, Context& context);
  NewtonStep try_concave_step(double tolerance, Context& context);
  NewtonStep find_convex_step(const BlockPenalty& penalty, double tolerance, Context& context);
  double evaluate_trial(double length, Context& context);
  double search(double first_slope, double kinks, double longest, Context& context);
  [[nodiscard]] double opposed_move(const Vector& direction) const;

  LinearProblem& problem_;
  double bytes_;
  Indices groups_, columns_, places_;  // the last is 0, 1, 2, ...
  std::unique_ptr<Panel> panel_;
  BlockPenalty penalty_;
  Vector squares_, units_;

  Vector w_, slope_, violations_;
  Matrix scores_, gradient_;
  double value_ = 0;
  Index version_ = 0, penalty_version_ = -1;

  Curvature curvature_;
  QuadraticModel model_;
  ModelSolver solver_;
  bool model_is_current_ = false;
  bool extrapolates_ = true;
  bool may_sample_;
  bool samples_ = false, model_is_sampled_ = false;
  double damping_level_ = 1;
  double drift_ = 0;                     // of the scores since the model was made
  double travel_ = 0;                    // Σ ‖column‖ |step| since the scores were computed afresh
  double rate_ = 0, last_decrease_ = 0;  // of the steps on that model
  Vector step_, target_;
  Matrix move_, trial_, trial_gradient_;
};

}  // namespace admm
