// A primal-dual interior-point method inside the augmented Lagrangian, as in Algorithm NCL (Ma,
// Judd, Orban and Saunders, 2018). With the multipliers λ and the penalties ρ, a round solves
//
//   min f(x) + λᵀr + ½ Σ ρ r² - μ Σ log s   with   c(x) - t - r = 0,
//
// where s holds the distances of t and x from their limits. Each step is one Newton step, with
//
//   [H + Θx + δ D, Jᵀ; J, -(1 / ρ + 1 / Θt)],
//
// which needs no pivoting and no constraint qualification. The line search is Wächter and Biegler's
// (2006) filter. Where that fails, r = c - t is feasible, so no restoration phase is needed.
#pragma once

#include "nlp/subproblem/subproblem.hpp"
#include "nlp/warm_start.hpp"
#include "qp/barrier_sides.hpp"

namespace admm::nlp {

class InteriorPoint {
 public:
  enum class Result : signed char { kMoved, kRecentred, kJammed, kFailed };

  // Null unless a step of this method is much cheaper than a whole subproblem. `first` is at x0,
  // and may be null if `kept` fits the start. The method works in `kept`.
  static std::unique_ptr<InteriorPoint> if_suited(Program& program, const Point& first,
                                                  const Point& start, WarmStart& kept,
                                                  Context& context);

  // In elastic mode each penalty is at most a multiple of 1 / μ. That gives an interior to
  // constraints that have none, such as those of complementarity, and a step where their
  // linearisations conflict.
  void start_cold(const Point& point, const Vector& y, bool elastic, Context& context);

  // From the result of an earlier solve, which had come down to this mu.
  void start_warm(const Point& point, const Vector& y, const Vector& y_bounds, double mu,
                  Context& context);

  void begin_round(const Lagrangian& merit);
  Result step(Context& context);
  [[nodiscard]] bool ends_round() const;
  void lower_mu();

  // The point, with each variable that is on its way to a bound put there.
  [[nodiscard]] Vector on_bounds() const;

  // Whether the last step found the Hessian convex along the active limits.
  [[nodiscard]] bool convex() const {
    return !kept_.pairs && !old_hessian_ && shift_ + damping_ < tuning_.inertia.negligible;
  }
  [[nodiscard]] bool elastic() const { return elastic_; }

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] const Vector& multipliers() const { return y_; }
  [[nodiscard]] double mu() const { return mu_; }  // in units of the objective's scale
  [[nodiscard]] double objective_scale() const { return unit_; }
  [[nodiscard]] ConstVectorRef row_scales() const { return scales_.head(program_.rows()); }
  [[nodiscard]] Index factorizations() const {
    return kept_.system.factorizations() - earlier_factors_;
  }

 private:
  struct Direction : BarrierSides::Direction {
    Vector v, r, y;  // v is [t; x]
  };
  struct Trial {
    Sample point;
    Vector t, r, s;
    double step = 0;
  };
  struct Merits {
    double violation, objective;
  };
  struct Window {  // of steps
    int steps = 0, shifted = 0;
    double length = 0;
  };

  // In interior_start.cpp.
  InteriorPoint(Program& program, const Sample& start, WarmStart& kept);
  void scale_objective(const Point& first, const Sample& start, Context& context);
  void centre(const Point& point, const Vector& push, const Vector& known, Context& context);
  void estimate_multipliers(Context& context);

  [[nodiscard]] Vector side_multipliers() const;
  [[nodiscard]] double scaled(const Vector& rows) const {
    return size_of(rows.cwiseQuotient(row_scales()));
  }
  [[nodiscard]] double total_violation() const {
    return (point_->c - t_).cwiseQuotient(row_scales()).lpNorm<1>();
  }
  void update_hessian(Context& context);
  bool update_model(Context& context);
  bool factorise(Context& context);
  Direction direction(const Vector& violation, Context& context);
  Direction centred_direction(Context& context);
  [[nodiscard]] double relative_length(const Direction& d) const;  // in x or in y
  void stiffen_if_strayed();
  bool crawls();
  Result watch_for_jam(double longest_step);

  // In interior_search.cpp.
  Trial trial(const Direction& d, double step, Context& context);
  [[nodiscard]] Merits merits(const Sample& point, const Vector& t, const Vector& r,
                              const Vector& s) const;
  [[nodiscard]] double descent(const Direction& d, const Vector& r) const;
  bool filter_search(const Direction& d, Context& context);
  bool penalty_search(const Direction& d, Context& context);
  bool accept(Trial trial, const Direction& d, Context& context);

  Program& program_;
  const BarrierTuning& tuning_;
  WarmStart& kept_;
  Index earlier_factors_;
  Vector lower_, upper_, scales_;  // of t and x
  Vector shape_;                   // D
  double unit_ = 1;                // the objective's scale

  Point point_;
  BarrierSides sides_;
  Vector t_, r_, y_;
  Lagrangian merit_;
  double mu_ = 0;
  bool elastic_ = false, warm_round_ = false;
  double stiffness_ = 1, allowed_violation_ = 0;  // of elastic mode

  double shift_ = 0, last_shift_ = 0, damping_ = 0;  // δ is the first plus the last
  double last_step_ = 0;
  int blocked_steps_ = 0, shifted_steps_ = 0;  // in a row
  int late_cuts_ = 0;                          // in this round
  Window window_;
  std::vector<Merits> filter_;
  double first_violation_ = 1;

  double slope_ratio_ = 1;  // by which the objective has flattened since the last solve
  Index steps_ = 0;
  double hessian_move_ = 0;    // of x and y, since it was evaluated
  bool old_hessian_ = false;   // it is an earlier step's
  bool old_patterns_ = false;  // they are an earlier solve's
  Model model_;
  Vector theta_;
};

}  // namespace admm::nlp
