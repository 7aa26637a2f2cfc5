// The rounds of the augmented Lagrangian method. Its caller sets the penalties, and decides what
// follows a round.
#pragma once

#include "nlp/judge.hpp"
#include "nlp/penalties.hpp"

namespace admm::nlp {

// The sizes by which a solve has judged its points. The next one goes on with them.
struct Memory {
  double slope = 0, secant = 0;
  Vector rows, extents, slopes, step_factors;
};

struct Settings {
  double rtol, atol, rho;
  bool plain;  // the functions are not scaled
  bool exact;  // each round minimises to the end
};

enum class Outcome : signed char {
  kDone,
  kStuck,    // no step lowers the augmented Lagrangian
  kCut,      // the round has used its steps, or leads nowhere
  kStrayed,  // far from feasible: the penalty is too weak
  kPaused    // the next burst goes on with this round
};

enum class Origin : signed char { kStart, kCurrent, kBest };

// What the next step would do, with the constraints linearised. No function is evaluated for it.
struct Preview {
  double violation;  // that is left, in the schedule's units
  double softness;  // the penalty on that, over the step's quadratic term; stiff rows make it small
  double reach;     // the step's length, over the size of x
};

class Engine {
 public:
  // `start` is finite, and has its derivatives. `memory` is null for a first solve.
  Engine(Program& program, Point start, const Vector& y, const Memory* memory,
         const Settings& settings, Context& context);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  // Takes up to this many steps of a round. With `watch_entries`, it ends the round once only
  // single entries fail and do not improve.
  Outcome minimise(Index most_steps, bool watch_entries, Context& context);

  Preview preview(Context& context);

  void scale_penalties(double factor, double least, double most) {
    penalties_.scale(factor, least, most);
  }
  void accept_multipliers() { penalties_.set_multipliers(estimate_); }
  bool update_multipliers(const Penalties::Growth& growth);

  void forget_curvature() { inner_.restart(inner_.point()); }
  void retreat();  // to the best point
  void rewind();   // likewise, unless the current one is as good, and for the result alone

  // Each of these starts the method again, with this penalty.
  // From the best or the current point, with each variable's own curvature and each row's penalty:
  void rescale(Origin origin, double rho, Context& context);
  // From a point up to this share of each variable's size away. False if none is finite:
  bool scatter(double share, double rho, Context& context);
  // From a point along this direction, and with the current multipliers:
  bool escape(const Vector& direction, double rho, Context& context);
  // From a feasible point, if a search from up to this share away finds one:
  bool restore(Origin origin, double share, double rho, Context& context);

  [[nodiscard]] bool trapped() const;  // at a stationary point of the violation
  [[nodiscard]] bool ran_away() const;
  bool bends_upwards(Context& context);

  // A symmetric start can leave some variables without any slope, so that no step moves them.
  // Returns a unit move of those along which the Lagrangian bends down, or else nothing.
  Vector unseen_descent(Context& context);

  [[nodiscard]] const Kkt& now() const { return now_; }
  [[nodiscard]] const Kkt& best() const { return best_; }
  [[nodiscard]] bool progressed() const { return progressed_; }  // in the last round
  [[nodiscard]] bool lagging() const;
  [[nodiscard]] double rho() const { return penalties_.rho(); }
  [[nodiscard]] double violation() const { return penalties_.violation(*inner_.point()); }
  [[nodiscard]] Index steps() const { return inner_.steps(); }
  [[nodiscard]] Index factorizations() const { return inner_.factorizations(); }
  [[nodiscard]] Memory memory() const;

 private:
  void begin(const Vector& y, double rho);
  bool improve_derivatives(Context& context);
  Outcome take_steps(Index most_steps, bool watch_entries, Context& context);
  [[nodiscard]] bool ends_round(const Proposal& proposal) const;
  [[nodiscard]] const Point& point_at(Origin origin) const;
  Point jump(const Point& from, const Vector& move, Context& context);
  Point scattered(const Point& from, double share, Context& context);

  Program& program_;
  Settings settings_;
  Point start_;
  Scales scales_;
  Inner inner_;
  KktRule rule_;
  Judge judge_;
  Penalties penalties_;
  Scatter scatter_;
  Vector estimate_;  // of the multipliers
  Kkt now_, best_;
  Point trap_;  // the least infeasible point before a restoration
  Index round_steps_ = 0;
  bool progressed_ = false;
};

}  // namespace admm::nlp
