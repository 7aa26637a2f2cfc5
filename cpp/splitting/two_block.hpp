// ADMM on min f(x) + g(z), Ax + Bz = c, with a penalty for each row.
//
// Each side is a list of steps on consecutive rows. The state is t = c - Bz and the multiplier y.
// The right side covers the last rows; those before them are fixed, Ax = c. With only fixed rows
// this is the method of multipliers.
#pragma once

#include <vector>

#include "linalg/grid.hpp"
#include "linalg/iterative/anderson.hpp"
#include "runtime/blocks.hpp"
#include "splitting/linearised.hpp"
#include "splitting/step.hpp"
#include "splitting/termination.hpp"

namespace admm {

// Run at least one iteration, and finish as soon as any limit is reached. The iteration that
// finishes is not accelerated, and is the one that measure() describes.
struct SplitBurst {
  Index iterations = 1;
  double work = kInfinity;
  double target = 0;  // for ‖Ax - t‖ in the penalty's norm, which bounds both residuals
  double tau = 1, relax = 1;
  bool pause = false;  // stop after `iterations` without finishing
};

struct SplitProgress {
  Index iterations = 0;
  double work = 0, factor_work = 0;
  double step = 0;  // the last ‖Ax - t‖
  bool finished = false;
};

class TwoBlockAdmm {
 public:
  TwoBlockAdmm(std::vector<StepPtr> left, std::vector<StepPtr> right, const Vector& c,
               Context& context);

  [[nodiscard]] Index rows() const { return t_.size(); }
  [[nodiscard]] Index factorizations() const;

  // The next burst factorises what it must.
  void set_penalty(const ConstVectorRef& penalty);
  void set_acceleration(int memory);
  void set_state(const ConstVectorRef& t, const ConstVectorRef& y);
  void restart();  // after a function has changed

  // The norms of measure(): a weight for each row, and one for each column that has no entry.
  void set_norm(const ConstVectorRef& rows, const ConstVectorRef& empty_columns, Context& context);

  [[nodiscard]] const Vector& t() const { return t_; }
  [[nodiscard]] const Vector& y() const { return y_; }

  // The state from which the finishing iteration began.
  [[nodiscard]] const Vector& t_before() const { return t_before_; }
  [[nodiscard]] const Vector& y_before() const { return y_before_; }

  SplitProgress run(const SplitBurst& burst, Context& context);

  // The same while the model of one step's function stands in for it. An iteration is then one
  // gradient, and ADMM's own iterations on the model until their step is `share` of the model's.
  // There are at most `most` of those. The penalties are multiplied by the model's L.
  SplitProgress run_linearised(Step& step, const SplitBurst& burst, double share, Index most,
                               Context& context);

  // A `thorough` measure is of the steps' points as they stand, which the caller may have moved.
  SplitMeasure measure(bool thorough, Context& context);

  const RowResiduals& row_residuals();  // of the last measure()
  const RowResiduals& row_residuals_with_rounding(Context& context);

  // For each right step, how far t (row 0) and y (row 1) have moved since the last call, squared
  // and in the penalty's norms. They are equal where the penalty is the curvature along that move.
  const Matrix& drift();

 private:
  struct Side {
    std::vector<StepPtr> steps;
    Indices first_rows;
    Vector sums;
    BlockRunner runner;
  };

  template <class Before, class After>
  double sweep(Side& side, const Before& before, const After& after, Context& context);
  template <class Before, class After>
  double sweep(Step& step, Index first, Vector& images, const Before& before, const After& after,
               Context& context);

  void prepare(Context& context);
  double update_left(double relax, Context& context);
  void update_right(const SplitBurst& burst, Context& context);
  [[nodiscard]] const Stencil* stencil() const;  // of the left side, if iterations can be streamed
  double stream(const Stencil& gradient, double relax);
  Index run_streamed(const SplitBurst& burst, Context& context);  // returns their number
  void record();
  void measure_side(Side& side, bool left, bool thorough, SplitMeasure& out, Context& context);

  Side left_, right_;
  Index fixed_rows_;
  Vector c_, t_, y_, image_;
  Vector penalty_;
  double penalty_factor_ = 1;  // by which run_linearised() has multiplied it
  Parameter compact_penalty_, compact_inverse_, compact_root_, compact_c_;
  bool prepared_ = false;

  Anderson anderson_;
  Vector input_;  // of the right side: the relaxed Ax, plus y / penalty
  Vector change_;
  bool consistent_ = false;  // whether t and y came from a right step, as Anderson's map needs

  Vector t_before_, y_before_, left_y_, pull_;
  double tau_ = 1;
  RowResiduals row_residuals_;
  Vector norm_, t_mark_, y_mark_;
  Vector column_norm_;  // the fixed rows' terms cancel in Ax, so x itself joins the primal scale
  Matrix drift_;
};

}  // namespace admm
