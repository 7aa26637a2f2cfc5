// Minimises a LinearProblem, or with a concave penalty finds a stationary point of it.
//
// Proximal Newton steps on a working set (Lee, Sun and Saunders, 2014). Some problems get a
// better start from another phase. One termination test judges the point, whatever found it.
#pragma once

#include <memory>
#include <string>

#include "regression/gap_tolerance.hpp"
#include "regression/linear/dual_qp.hpp"
#include "regression/linear/engine.hpp"
#include "regression/linear/tuning.hpp"
#include "solving/best_iterate.hpp"
#include "solving/solver.hpp"
#include "solving/stall_watch.hpp"

namespace admm {

// Matrices have a column for each output.
struct LinearPoint {
  Matrix coefficients;
  Vector intercepts;   // in a start, empty if they are not known
  Vector multipliers;  // Loss::multipliers(); or in a start for the squared hinge, a guess at its
                       // slopes
};

struct LinearSolution {
  LinearPoint point;
  Matrix correlations;  // -Xᵀθ, for the dual point θ before it is scaled
  Vector row_slopes;    // of a loss with a kink: the subgradient that the multipliers choose
};

class LinearModelSolver final : public Solver {
 public:
  // Makes the first pass over the data. A Gram matrix or a factor may take `bytes`.
  LinearModelSolver(const LinearModelData& data, double bytes, const LinearModelTuning& tuning,
                    Context& context);

  void update(const LinearPenalty& penalty) { engine_.set_penalty(penalty); }

  // A null start is zero. The check of any point at all is that of a solve begun there.
  void begin(const Settings& settings, const LinearPoint* start, Context& context);
  void advance(Index limit, std::optional<double> rho, Context& context) override;
  void rewind(bool failed, Context& context) override;

  [[nodiscard]] const Check& check() const override { return check_; }
  [[nodiscard]] std::string advice() const override;
  void read(LinearSolution& solution) const;

  [[nodiscard]] const LinearProblem& problem() const { return engine_.problem(); }
  [[nodiscard]] bool has_no_minimiser() const { return !receding_columns_.empty(); }

 private:
  enum class Phase : char { kNewton, kRowSpace, kDualAscent, kInteriorPoint };

  // As the engine holds it.
  struct Iterate {
    Matrix coefficients;
    Vector offsets, multipliers;
  };

  [[nodiscard]] Phase first_phase(bool warm) const;
  [[nodiscard]] LinearPoint point() const;
  [[nodiscard]] bool is_at(const LinearPoint& start) const;
  [[nodiscard]] Iterate null_iterate() const;
  void discard_start_if_worse(Context& context);
  void move_to(const Iterate& iterate, Context& context);
  void adopt(const Matrix& coefficients, const Vector& intercepts, const Vector& multipliers,
             Context& context);

  void run_newton(Index limit, Context& context);
  void run_dual_ascent(Context& context);
  bool run_in_row_space(Index limit, Context& context);
  bool run_interior_point(Index limit, Context& context);
  bool factorise_rows(Context& context);

  void describe_point();
  void record_check(Context& context);
  [[nodiscard]] double kink_error() const;
  double termination_error(Context& context);
  Status verdict(const Indices& suspects);
  [[nodiscard]] bool newton_is_stuck(bool stalled) const;

  LinearModelTuning tuning_;
  double bytes_;
  LinearEngine engine_;
  bool resumable_ = false;  // the last solve ended as solved, and left the engine whole
  Matrix row_root_;         // the Cholesky factor of the centred X Xᵀ, once a solve has needed it

  // Of one solve.
  Settings settings_;
  GapTolerance tolerance_;
  StallWatch watch_;
  BestIterate<Iterate> best_;
  LinearMeasure measured_;
  bool is_measured_ = false;  // false after an interrupted burst
  Check check_;
  Phase next_phase_ = Phase::kNewton;
  double error_ = kInfinity;  // the termination test's largest error, over its tolerance
  double passes_ = 0;         // the work of Newton's steps, in passes over the data
  Vector dual_start_;
  Index suspicions_ = 0;
  Indices receding_columns_;
  std::unique_ptr<DualQp> dual_qp_;  // while it runs
  bool dual_qp_tried_ = false;
};

}  // namespace admm
