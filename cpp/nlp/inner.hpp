// Steps that lower an augmented Lagrangian. They know nothing of the outer schedule.
#pragma once

#include "nlp/curvature.hpp"
#include "nlp/scales.hpp"

namespace admm::nlp {

struct Proposal {
  [[nodiscard]] bool negligible() const { return !(decrease > noise); }

  Step step;
  Model model;
  double decrease;  // of the augmented Lagrangian, with its functions linearised
  double noise;
};

class Inner {
 public:
  Inner(Program& program, Point point, Scales& scales);

  // Goes on from this point, and forgets what it has learnt of the curvature.
  void restart(Point point);

  // The same, for a step that another method took.
  void follow(Point point);

  // `estimate` is the best guess of the multipliers, for an exact Hessian.
  Proposal propose(const Lagrangian& merit, const Vector& estimate, Context& context);

  // Searches along the step, bent to follow the constraints. False if nothing is gained.
  bool take(const Proposal& proposal, const Lagrangian& merit, Context& context);

  // Switches to central differences; false if there is nothing to switch.
  bool refine_derivatives(Context& context);
  void derive_again(Context& context);

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] bool full() const { return full_; }  // whether the last step was taken whole
  [[nodiscard]] bool creeps() const { return creep_ > 1; }
  [[nodiscard]] Index steps() const { return steps_; }
  [[nodiscard]] Index factorizations() const { return subproblem_.factorizations(); }

  Vector curvatures;     // of each variable, once they have been measured
  bool central = false;  // whether estimated derivatives are of second order

 private:
  void start_curvature(const Lagrangian& merit);
  [[nodiscard]] Proposal assess(Step step, Model model, const Lagrangian& merit) const;
  [[nodiscard]] Vector moved(const Vector& d) const;
  Vector second_order_correction(const Proposal& proposal, const Sample& trial,
                                 const Lagrangian& merit, double allowed, Context& context);
  [[nodiscard]] Vector damping_shape() const;
  void adjust_damping(const Proposal& proposal, double t);
  void accept(Sample trial, const Vector& y, double weight, bool full);

  Program& program_;
  const SearchTuning& tuning_;
  Scales& scales_;
  Subproblem subproblem_;
  std::unique_ptr<Curvature> curvature_;
  Point point_;
  bool full_ = true;
  double damping_ = 0;  // a proximal term on the steps, in units of each variable's size
  int crawl_ = 0;       // steps in a row that the search has cut very short
  int creep_ = 0;       // likewise, and shorter still
  Index steps_ = 0;
};

}  // namespace admm::nlp
