// The whole solver of convex QPs and LPs. solver.cpp has its data and its start, phases.cpp the
// course of a solve, and verdicts.cpp what each check proves.
#pragma once

#include <memory>

#include "qp/dense/engine.hpp"
#include "qp/engine.hpp"
#include "qp/feasibility.hpp"
#include "qp/noise_rows.hpp"
#include "solving/best_iterate.hpp"
#include "solving/solver.hpp"
#include "solving/stall_watch.hpp"

namespace admm {

// Where a solution is written. z is Ax, moved into its limits.
struct QpSolution {
  double *x, *z, *y, *y_bounds;
};

class QpSolver : public Solver {
 public:
  // Throws invalid_argument, and changes nothing, unless all of it is valid. The last point stays
  // as the next start while the sizes do.
  void update(QpUpdate update, Context& context);
  void set_sense(double sense) { data_.sense = sense; }

  // Takes the memory that solves with these settings and new vectors may need, so that they
  // allocate none. docs/c.md names the exceptions.
  void reserve(const Settings& settings, Context& context);

  // Without a start, it goes on with a solve that has ended on a limit, or starts from the last
  // point. y has the multipliers of the rows and then of the bounds.
  void begin(const Settings& settings, const QpPoint* start, Context& context);

  void advance(Index limit, std::optional<double> rho, Context& context) override;
  [[nodiscard]] const Check& check() const override { return check_; }
  [[nodiscard]] const Check* schedule_input() const override;
  void rewind(bool failed, Context& context) override;
  [[nodiscard]] std::string advice() const override;

  // In place of advance(), for textbook iterations that run elsewhere: checks their next iterate.
  void follow(const QpPoint& iterate, Context& context);

  void read(const QpSolution& out) const;
  [[nodiscard]] const Vector& certificate() const { return certificate_; }

  // The point from which the next solve starts, or null. set_start() replaces it.
  [[nodiscard]] const JudgedPoint* next_start() const { return warm_ ? &point_ : nullptr; }
  void set_start(const QpPoint* start);

  // See qp/sensitivity.hpp. Returns false if (x, y) is no solution of this data. u may be dx.
  bool differentiate(const double* x, const double* y, const double* dx, double* u, double* w,
                     Context& context);

  [[nodiscard]] const QpData& data() const { return data_; }
  [[nodiscard]] bool by_stages() const { return engine_ && engine_->problem().system.by_stages(); }
  [[nodiscard]] bool starts_densely(const Settings& settings) const;

  QpTuning tuning;
  double factor_bytes = 1e9;  // beyond this, CG replaces the factor

 private:
  // In the order in which they are tried.
  enum class Phase : signed char {
    kStart,
    kDense,
    kWarmActiveSet,
    kAdmm,
    kAdmmTrial,
    kInteriorPoint,
    kWithoutIdleLimits,
    kRescaling,
    kRescaledInteriorPoint,
    kEnd,
  };
  enum class Feasibility : signed char { kUnknown, kFeasible, kUndecided };

  // What a working copy of the data has yet to take in.
  struct Changes {
    bool p = true, a = true, vectors = true;
  };

  // All that begins anew with a solve.
  struct Course {
    Phase phase = Phase::kStart;
    bool phase_started = false, warm = false;
    StallWatch watch{1};
    Index near_checks = 0, polish_turn = 1, waited = 0;
    double admm_polish_work = kInfinity;
    Residuals before;                   // of the last check but one
    Status pending = Status::kRunning;  // what holds if a feasible point is found
    bool seeks_ray = false, recession_tried = false;
    bool ray_undecided = false, without_idle_limits = false;
    std::size_t relaxations = 0;  // of the engine's limits, by shares of their rounding
  };

  // solver.cpp
  void stage_vectors(const QpUpdate& update);
  std::optional<double> accept_hessian(const MatrixView& p, const QpUpdate& update,
                                       DenseQpEngine* dense, Context& context);
  bool load_dense(Context& context);
  void scale_engine(bool geometric, Context& context);
  bool load_engine(Context& context);
  void check_start(Context& context);
  void take_dense_point();
  void describe(const char* phase, double rho);

  // phases.cpp
  bool applies(Phase phase);
  [[nodiscard]] bool tries_admm() const;
  void next_phase();
  void start_phase(Context& context);
  [[nodiscard]] bool runs_interior_point() const;
  bool drop_idle_limits();
  void load_moved_limits();
  bool dense_burst(Index limit, Context& context);
  bool engine_burst(Index limit, std::optional<double> rho, Context& context);
  bool admm_burst(Index limit, std::optional<double> rho, Context& context);
  bool interior_point_burst(std::optional<double> rho, Context& context);
  void check_engine(const char* phase, double rho);
  void polish(double always_below, Context& context);

  // verdicts.cpp
  void seek_certificates(Context& context);
  bool settles(bool phase_ends);
  void accept_or_seek_ray(Context& context);
  void start_recession(Context& context);
  bool finds_primal_ray(Context& context);
  void relax_rounded_limits();
  std::unique_ptr<QpSolver> side_solver(const QpUpdate& program, Context& context) const;
  void conclude_solved(bool may_hide_conflict, Context& context);
  void require_feasible_point(Status pending, Context& context);
  void side_burst(Index limit, Context& context);

  QpData data_;
  Vector new_lower_, new_upper_;
  bool suits_dense_ = false, dense_failed_ = false;
  std::unique_ptr<DenseQpEngine> dense_;
  std::unique_ptr<QpEngine> engine_;
  Changes dense_changes_, engine_changes_;
  bool rescaled_ = false;  // the engine has Curtis and Reid's scaling, in place of Ruiz's
  Purifier purifier_;
  NoiseRows noise_rows_;
  std::unique_ptr<QpSolver> side_solver_;  // while it runs, it takes the bursts
  Feasibility feasibility_ = Feasibility::kUnknown;

  Settings settings_;
  QpTolerance tolerance_{};
  Course course_;
  Check check_;
  JudgedPoint point_, trial_;
  BestIterate<JudgedPoint> best_;
  Vector certificate_;
  Index counted_factorizations_ = 0;
  bool warm_ = false, stale_ = false;  // there is a last point, and it is of other data
  bool paused_ = false;                // the last solve can go on
};

}  // namespace admm
