// The rounds of the augmented Lagrangian method. Its caller sets the multipliers and the penalties
// between them.
#pragma once

#include <optional>

#include "nlp/convergence.hpp"
#include "nlp/penalties.hpp"
#include "solving/stall_watch.hpp"

namespace admm::nlp {

class InteriorPoint;
struct WarmStart;

// Where the interior-point method has got to. Its mu is zero at a solution.
struct BarrierState {
  double mu, rho;
};

struct Settings {
  double rtol, atol;
  std::optional<double> rho;  // a schedule's first; each round then minimises to the end
  bool plain;                 // the functions are not scaled, and there are no fallbacks
  bool warm;                  // the start is an earlier solve's solution
  std::optional<BarrierState> barrier{};  // of the solve that ended at the start
  std::shared_ptr<WarmStart> kept{};      // by that solve, if it was solved; this one fills it
};

enum class Outcome : signed char {
  kDone,
  kStuck,    // no step lowers the augmented Lagrangian
  kCut,      // the round has used its steps, or leads nowhere
  kStrayed,  // far from feasible: the penalty is too weak
  kPaused    // the next burst goes on with this round
};

// What the default rule did after a round.
enum class Branch : signed char { kUpdate, kUpdateAndRaise, kContinue, kRetreat };

// What was done about rounds that lead nowhere. The last three end the solve.
enum class Recovery : signed char {
  kNone,
  kRecentring,
  kElastic,
  kActiveSet,
  kRestoration,
  kRescaling,
  kPerturbation,
  kInfeasible,
  kUnbounded,
  kStalled
};

class Engine {
 public:
  // `start` is finite, and has its derivatives. `first` is at x0, and may be the same point.
  // If it is null, the functions are evaluated there only if that can matter.
  Engine(Program& program, Vector x0, Point first, Point start, const Vector& y,
         const Settings& settings, Context& context);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  // Takes up to this many steps of a round.
  Outcome minimise(Index most_steps, Context& context);

  // After a round, either a schedule calls these two,
  void accept_multipliers() { penalties_.set_multipliers(estimate_); }
  void set_rho(double rho) { penalties_.scale(1, rho, rho); }
  // or this updates the multipliers, and raises the penalty of each constraint that lags.
  Branch follow_default_rule();

  // Then this notices where the rounds lead nowhere, and starts again in another way or gives up.
  Recovery recover(Context& context);

  // To the best point, unless the current one is as good, and for the result alone.
  void rewind();

  // Whether the Hessian is positive semidefinite along the limits that push.
  bool second_order_holds(Context& context);

  // A symmetric start can leave some variables without any slope, so that no step moves them.
  // Returns a unit move of those along which the Lagrangian curves down, or else nothing.
  Vector unseen_descent(Context& context);

  // Starts again from a point along this direction; false if none is finite.
  bool leave_saddle(const Vector& direction, Context& context);

  [[nodiscard]] const Iterate& now() const { return now_; }
  [[nodiscard]] double rho() const { return penalties_.rho(); }
  [[nodiscard]] double violation() const { return violation_; }  // at the end of the last round
  [[nodiscard]] double previous_violation() const { return previous_violation_; }
  [[nodiscard]] Index steps() const { return inner_.steps(); }
  [[nodiscard]] Index factorizations() const;
  [[nodiscard]] std::optional<BarrierState> barrier_state() const;

 private:
  void evaluate_x0(Context& context);
  void begin(const Vector& y);
  void raise_first_penalty(Context& context);
  bool improve_derivatives(Context& context);
  Outcome take_steps(Index most_steps, Context& context);
  [[nodiscard]] bool ends_round(const Proposal& proposal) const;
  void retreat();

  // In interior_rounds.cpp.
  void start_barrier(bool elastic, Context& context);
  Outcome take_barrier_steps(Index most_steps, Context& context);
  void measure_barrier_point(Context& context);
  Recovery recover_barrier(Context& context);
  void leave_barrier(Context& context);

  // In recovery.cpp.
  [[nodiscard]] bool leads_nowhere() const;
  [[nodiscard]] bool ran_away(const Sample& point) const;
  bool unbounded(Context& context);
  bool restore(Context& context);
  bool restore_from(const Point& origin, double share, Context& context);
  void rescale(Context& context);
  bool perturb(Context& context);
  Point jump(const Point& from, const Vector& move, Context& context);
  Point perturbed(const Point& from, double share, Context& context);

  Program& program_;
  const Tuning& tuning_;
  Settings settings_;
  Vector x0_;
  Point first_, start_;
  Scales scales_;
  Inner inner_;
  Termination termination_;
  Convergence convergence_;
  Penalties penalties_;
  std::unique_ptr<InteriorPoint> barrier_;  // while it takes the steps
  RandomSigns signs_;
  StallWatch watch_;
  Vector estimate_;  // of the multipliers
  Iterate now_, best_;
  Outcome outcome_ = Outcome::kDone;
  double first_rho_;  // of the last start
  double violation_ = 0, previous_violation_ = 0;
  bool recentred_ = false, jammed_ = false, nearly_optimal_ = false;  // the interior-point method
  bool first_round_ = true;
  bool fresh_ = true;  // no step has been taken since the last start
  Index round_steps_ = 0, barrier_factors_ = 0;
  bool projected_ = false, rescaled_ = false;
  int restorations_ = 0, perturbations_ = 0;  // so far
};

// Of two feasible points the lower is the better, and else the less infeasible.
bool better(const Residuals& a, const Residuals& b);

}  // namespace admm::nlp
