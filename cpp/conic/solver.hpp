// The whole solver of convex cone programs. solver.cpp has its data and its start, phases.cpp the
// course of a solve, and verdicts.cpp what each check proves.
#pragma once

#include "conic/formulation.hpp"
#include "conic/row_map.hpp"
#include "qp/solver.hpp"

namespace admm {

// Where a solution is written.
struct ConicSolution {
  double *x, *s, *y;
};

class ConicSolver : public Solver {
 public:
  ConicSolver() = default;
  ConicSolver(const ConicSolver&) = delete;  // its parts borrow its data
  ConicSolver& operator=(const ConicSolver&) = delete;

  // Throws invalid_argument, and changes nothing, unless all of it is valid. The last point stays
  // as the next start while the variables and the cones do.
  void update(const ConicUpdate& update, Context& context);

  // Without a start, it goes on with a solve that has ended on a limit, or starts from the last
  // point.
  void begin(const Settings& settings, const ConicPoint* start, Context& context);

  void advance(Index limit, std::optional<double> rho, Context& context) override;
  [[nodiscard]] const Check& check() const override { return by_qp_ ? qp_->check() : check_; }
  [[nodiscard]] const Check* schedule_input() const override;
  void rewind(bool failed, Context& context) override;
  [[nodiscard]] std::string advice() const override;

  // In place of advance(), for textbook iterations that run elsewhere: checks their next iterate.
  void follow(ConicPoint iterate, Context& context);
  Vector project(Vector s, Context& context);  // on the cones, once it has begun

  void read(const ConicSolution& out) const;
  [[nodiscard]] Vector certificate() const;

  // The point from which the next solve starts, if there is one. set_start() replaces it.
  [[nodiscard]] std::optional<ConicPoint> next_start() const;
  void set_start(const ConicPoint* start);

  [[nodiscard]] const ConicData& data() const { return data_; }

  ConicTuning tuning;
  double factor_bytes = 1e9;  // beyond this, ADMM stands in for the interior-point method

 private:
  // In the order in which they are tried.
  enum class Phase : signed char {
    kStart,
    kCliques,
    kAdmm,
    kAdmmTrial,
    kWarmInteriorPoint,
    kInteriorPoint,
    kLinearRows,
    kRecession,
    kRebalancing,
    kRescaling,
    kRelaxation,
    kLastAdmm,
    kEnd,
  };
  enum class Feasibility : signed char { kUnknown, kFeasible, kUndecided };
  enum class Stale : signed char { kNothing, kVectors, kMatrices };

  // All that begins anew with a solve.
  struct Course {
    Phase phase = Phase::kStart;
    bool phase_started = false, phase_ended = true, runs_admm = false, tried_admm = false;
    bool warm = false;  // the formulation has a start
    bool restarts = false, ray_undecided = false;
    double awake_size = 0;  // a limit that gives x no larger a size is not idle
    bool lopsided = false;  // `next_balance` is worth a solve
    int rebalancings = 0;
    StallWatch watch{1};
    std::vector<std::pair<double, double>>
        trial_errors;  // ADMM's work, and its least error by then
    double trial_work = 0;
    bool recession_tried = false;
    Residuals before;                // of the last check but one
    Status held = Status::kRunning;  // a verdict that rebalancing may overturn
    double held_error = kInfinity;   // the objective's, of a held solution
  };

  // solver.cpp
  void validate(const ConicUpdate& update) const;
  [[nodiscard]] bool is_linear(const Settings& settings) const;
  void begin_qp(const Settings& settings, Context& context);
  void leave_qp();
  void choose_formulation(bool given_start, Context& context);
  void formulate(const ConeBalance& balance, bool geometric, Context& context);
  void reformulate(std::unique_ptr<Reformulation> other, bool geometric, Context& context);
  void judge_for_user(const JudgedConicPoint& point, Context& context);
  void describe(const char* phase, double rho);

  // phases.cpp
  bool applies(Phase phase, Context& context);
  void next_phase(Context& context);
  void start_phase(Context& context);
  void relax(Context& context);
  bool interior_point_fits(Context& context);
  [[nodiscard]] bool schur_fits() const;
  double admm_trial_work(Context& context);
  bool admm_burst(Index limit, std::optional<double> rho, Context& context);
  bool admm_trial_is_lost();
  bool interior_point_burst(std::optional<double> rho, Context& context);
  void polish(Context& context);
  void check_engine(Context& context);

  // verdicts.cpp
  bool seek_verdict(Context& context);
  bool seek_certificates(Context& context);
  void end_phase(Context& context);
  bool follow_balance(const Vector* s, const Vector* y);
  bool wakes_idle_rows(const Vector& x);
  void wake_idle_rows(double size);
  void hold_solution(const JudgedConicPoint& local);
  void hold_ray(Status status, Vector ray);
  void conclude(Context& context);
  void require_feasible_point(Context& context);
  void start_linear_rows(Context& context);
  void start_recession(const Vector& x, Context& context);
  void recession_burst(Index limit, Context& context);
  [[nodiscard]] bool runs_aside() const {
    return linear_rows_ || feasibility_solver_ || recession_solver_;
  }
  void side_burst(Index limit, Context& context);

  ConicData data_;
  std::unique_ptr<QpSolver> qp_;  // solves a program whose cones are all linear
  bool by_qp_ = false;
  Stale stale_ = Stale::kMatrices, qp_stale_ = Stale::kMatrices;
  std::unique_ptr<ConicTermination> test_;
  std::unique_ptr<Formulation> formulation_;
  bool split_ = false, geometric_ = false;
  ConeBalance balance_, next_balance_;
  Indices idle_;

  // While one of these runs, it takes the bursts.
  std::unique_ptr<QpSolver> linear_rows_;
  std::unique_ptr<ConicSolver> feasibility_solver_, recession_solver_;
  Feasibility feasibility_ = Feasibility::kUnknown;

  Settings settings_;
  Course course_;
  Check check_;
  JudgedConicPoint local_, point_, held_;  // the formulation's point; the user's; a held solution
  bool point_current_ = true;              // else it has yet to be made from `local_`
  BestIterate<JudgedConicPoint> local_best_, best_;
  Vector certificate_;
  bool warm_ = false, local_warm_ = false;  // `point_` is a start, and so is `local_`
  bool paused_ = false;                     // the last solve can go on
};

}  // namespace admm
