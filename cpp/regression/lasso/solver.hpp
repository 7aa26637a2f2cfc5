// min ½ Σ s[i] (aᵢᵀx + β - b[i])² + lam Σ weights[j] |x[j]| + ½ ridge Σ ridge_weights[j] x[j]²
//
// Each round chooses a working set of columns and a stage of the penalty, runs one burst there, and
// looks at all columns: by an estimate while there is clearly more to do, and else by an exact
// check. The burst is the proximal point method by Newton steps, or ADMM.
#pragma once

#include <memory>
#include <optional>

#include "regression/gap_tolerance.hpp"
#include "regression/lasso/cost_model.hpp"
#include "regression/lasso/response.hpp"
#include "regression/lasso/tuning.hpp"
#include "solving/best_iterate.hpp"
#include "solving/penalty.hpp"
#include "solving/solver.hpp"
#include "solving/stall_watch.hpp"

namespace admm {

// The design has not been surveyed, and was built with these row weights and this intercept.
struct LassoData {
  std::shared_ptr<Design> design;
  Vector response;
  Vector row_weights;  // the s[i]; empty for ones
  bool intercept = false;
};

// What is not given stays. At first there is no penalty, and all weights are one.
struct LassoUpdate {
  std::optional<double> lam = {}, ridge = {};
  std::optional<bool> positive = {};
  std::optional<Vector> weights = {};  // empty for ones; an infinite one keeps x[j] at zero
  std::optional<Vector> response = {};
  std::optional<Vector> ridge_weights = {};  // empty for ones
};

struct LassoStart {
  ConstVectorRef x;
  const Vector* multiplier = nullptr;  // for the textbook iteration
};

// The caller provides the storage. Only an unfinished textbook iteration has an x other than z.
struct LassoSolution {
  VectorRef z, y;
  std::optional<VectorRef> x = {};
  double intercept = 0;
};

class LassoSolver final : public Solver {
 public:
  // Makes the first pass over the design. A Gram matrix and its factor may take `bytes`.
  LassoSolver(LassoData data, double bytes, const LassoTuning& tuning, Context& context);

  void update(const LassoUpdate& changes);

  // A null start is zero. `solves_ahead` more will follow on a path, which makes a factor pay.
  void begin(const Settings& settings, const LassoStart* start, Context& context,
             Index solves_ahead = 0);
  void advance(Index limit, std::optional<double> rho, Context& context) override;
  void rewind(bool failed, Context& context) override;

  [[nodiscard]] const Check& check() const override { return check_; }
  [[nodiscard]] const Check* schedule_input() const override;
  void read(LassoSolution& solution) const;
  [[nodiscard]] const Vector& point() const { return engine_.point().x; }

 private:
  [[nodiscard]] bool by_admm() const {
    return settings_.plain || settings_.method == Method::kAdmm;
  }
  [[nodiscard]] double default_rho() const;
  [[nodiscard]] double rounds_ahead() const;
  [[nodiscard]] Burst burst(Index iterations, double work, double reduction) const;
  [[nodiscard]] AdmmSettings admm_settings(double default_relax) const;

  LassoPlan select_working_set(Context& context);
  void run_rounds(Index limit, Context& context);
  bool estimate_point(Context& context);
  void run_newton(const LassoPlan& plan, Index limit, Context& context);
  void run_admm(const LassoPlan& plan, Index limit, Context& context);
  void run_textbook_admm(Index limit, Context& context);
  void count(const char* phase, const Progress& progress);

  void measure_point(Context& context);
  void record_check();
  void describe_point();
  [[nodiscard]] bool passes(const LassoMeasure& measured) const;
  [[nodiscard]] Status verdict() const;

  LassoTuning tuning_;
  std::shared_ptr<Design> design_;
  Vector row_weights_, weights_, thresholds_;
  bool intercept_;
  CentredResponse response_;
  double lam_ = 0;
  LassoEngine engine_;
  LassoCostModel costs_;

  // Of one solve.
  Settings settings_;
  GapTolerance tolerance_;
  Penalty penalty_;
  StallWatch watch_;
  BestIterate<Vector> best_;
  LassoMeasure measured_;
  std::optional<Progress> admm_;  // of the last burst, if that was ADMM
  Check check_;
  double stage_ = kInfinity;  // the last burst's penalty, over lam
  Index solves_ahead_ = 0;
  bool nearly_solved_ = false;
};

}  // namespace admm
