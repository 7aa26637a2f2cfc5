// One lasso with its current point and its caches. LassoSolver strings its steps together:
// measure_point(), select(), one burst of some iteration, and measure_point() or estimate() again.
#pragma once

#include <memory>
#include <optional>

#include "regression/lasso/admm.hpp"
#include "regression/lasso/newton.hpp"
#include "regression/lasso/newton_cg.hpp"
#include "regression/lasso/working_set.hpp"

namespace admm {

// The working set, and the counted work of what could be done with it.
struct LassoPlan {
  Index size = 0;
  Index new_violators = 0;
  Index factor_size = 0;  // rows of the Newton factor at hand
  double gram_work = 0;   // to bring the Gram matrix up to date
  double sweep_work = 0;  // to read each column once
};

// After any exception the engine holds a valid point, and can go on.
class LassoEngine {
 public:
  // Surveys the design. `response` is weighted and centred as the design is.
  LassoEngine(std::shared_ptr<Design> design, const ConstVectorRef& response, Context& context);

  void set_response(const ConstVectorRef& response);
  void set_penalty(const ConstVectorRef& threshold, double ridge, bool positive);
  void set_ridge_weights(const Vector& weights);  // empty for ones
  void set_point(const ConstVectorRef& x);        // made feasible, and zero where it must be
  void clear_point();
  void set_multiplier(const ConstVectorRef& y);  // for plain_admm()

  [[nodiscard]] const LassoPoint& point() const { return point_; }
  [[nodiscard]] const Vector& admm_x() const { return admm_x_; }  // of plain_admm()
  [[nodiscard]] const Vector& multiplier() const { return multiplier_; }

  // Measures the point on the whole problem. Values that a complete Gram matrix has kept up to date
  // spare the passes over the data if their error is far below `relative_gap`.
  LassoMeasure measure_point(double relative_gap, Context& context);

  // The same after a burst, with the design's sketch for the columns outside the working set. It
  // proves nothing. There is none without a sketch, or where its error would hide the violation.
  std::optional<LassoMeasure> estimate(Context& context);

  // These follow a measurement or an estimate. The next burst solves for `stage` times the
  // thresholds.
  LassoPlan select(double stage, Index quota, Context& context);
  LassoPlan select_all(double stage, Context& context);

  // The work of extending the Gram matrix to all columns.
  [[nodiscard]] double completion_work() const;

  // These follow a selection.
  // `precision` is that of the Gram matrix's new entries, for as long as single precision is safe.
  Progress newton(double damping, Precision precision, const Burst& burst, Context& context);
  Progress newton_cg(double damping, const Burst& burst, Context& context);
  Progress scaled_admm(const AdmmSettings& settings, bool factorise, const Burst& burst,
                       Context& context);

  // The textbook iteration on all columns. It follows a measurement.
  Progress plain_admm(const AdmmSettings& settings, const Burst& burst, Context& context);

 private:
  // Where the point's correlation and squared residual came from. With kSketch the residual is
  // exact.
  enum class Source : char { kNowhere, kGram, kSketch, kData };

  void find_residual(Context& context);
  void refresh(Context& context);
  void find_norms();
  void replace_estimates(Context& context);
  void forget_rounded_gram();
  Progress run_newton(double damping, Precision precision, const Burst& burst, Context& context);
  [[nodiscard]] bool gram_is_accurate(const LassoMeasure& measured, double relative_gap) const;
  LassoPlan restrict_to_working_set(double stage);
  void take_back_point();

  std::shared_ptr<Design> design_;
  Vector response_, residual_;
  LassoPoint point_, restricted_;
  Source source_ = Source::kData;
  double drift_ = 0;  // ‖r‖ at the last pass, plus Σ norm |change of x| since

  // The last exact pass: the sketch only has to estimate the change since.
  Vector anchor_residual_, anchor_correlation_, residual_change_;
  Indices exact_columns_;  // the working set's places whose correlations are no estimates

  WorkingSet working_set_;
  GramCache gram_;
  Index refinements_ = 0;  // bursts on a rounded Gram matrix that needed no new entry
  LassoNewton newton_;
  LassoNewtonCg newton_cg_;

  LassoAdmm admm_;
  Vector admm_x_;
  Vector multiplier_;  // NaN where ADMM has none yet
  CachedCholesky whole_solver_;
  SubsetCholesky subset_solver_;
  WarmCg cg_solver_;
};

}  // namespace admm
