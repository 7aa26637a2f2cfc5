// A dual active-set method for small and dense QPs, inside a proximal method where P is singular.
#pragma once

#include "qp/dense/judge.hpp"
#include "qp/dense/working_rows.hpp"

namespace admm {

enum class DenseOutcome : signed char { kOpen, kSolved, kInfeasible, kAbandoned };

// A solve is a series of passes. Each starts from the true residuals of the last, so the same code
// is iterative refinement and the proximal iteration. It proves what it claims, or abandons the
// problem to the general engine. Vectors over limits have the rows of A first.
class DenseQpEngine {
 public:
  DenseQpEngine(Index cols, Index rows);

  // Returns false, and changes nothing, unless P is finite, symmetric and convex. Null data is
  // zero.
  bool set_hessian(const DenseView& p, Context& context);
  void set_rows(const DenseView& a);  // finite
  void set_vectors(const double* q, const double* lower, const double* upper);

  // The start, which each solution replaces. Null is none. A `stale` one has solved other data.
  void set_start(const double* x, const double* y, bool stale);

  // Makes what follows independent of every earlier solve.
  void forget_history();

  // The first check, of a start that is not stale. One that nearly passes is polished.
  DenseOutcome open(const DenseTolerance& tolerance, Context& context);
  DenseOutcome run(const DenseTolerance& tolerance, Index max_iterations, Context& context);

  // For a solution (x, y): see qp/sensitivity.hpp. Returns false if it fails the norms of this
  // data. u may be dx.
  bool differentiate(const DenseTolerance& tolerance, const double* x, const double* y,
                     const double* dx, double* u, double* w, Context& context);

  // Of the last measured point. z is Ax, moved into its limits.
  void read(double* x, double* z, double* y, double* y_bounds) const;
  [[nodiscard]] const DenseMeasure& measure() const { return measure_; }
  [[nodiscard]] const Vector& certificate() const { return ray_; }
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] Index factorizations() const { return factorizations_; }

  [[nodiscard]] const DenseQp& problem() const { return qp_; }
  [[nodiscard]] bool warm() const { return warm_; }
  [[nodiscard]] bool stale() const { return warm_ && stale_; }
  [[nodiscard]] const Vector& start_x() const { return start_x_; }
  [[nodiscard]] const Vector& start_y() const { return start_y_; }

 private:
  using Member = WorkingRows::Member;
  struct Candidate {
    Member member;
    double violation, score;
  };
  enum class Progress : signed char { kFeasible, kBlocked, kOutOfSteps };

  DenseJudge::Case at(const DenseTolerance& tolerance) { return {qp_, metric_, tolerance, x_, y_}; }
  void prepare_metric(Context& context);
  void prepare_members(const double* y, Context& context);
  void add_forces();
  void correct(const DenseTolerance& tolerance, bool first);
  double settle();
  double price(const DenseTolerance& tolerance);
  Progress restore_feasibility(const DenseTolerance& tolerance, Index last_change,
                               Context& context);
  DenseOutcome iterate(const DenseTolerance& tolerance, Index max_changes, Context& context);
  void examine(const DenseTolerance& tolerance);
  void keep_solution();

  DenseQp qp_;
  Matrix spare_p_;
  Metric metric_;
  WorkingRows working_;
  DenseJudge judge_;
  Vector x_, y_, gradient_, ray_, start_x_, start_y_;
  Indices outside_;
  std::vector<Candidate> candidates_;
  Member blocked_{};
  DenseMeasure measure_;
  bool factorised_ = false, fitted_ = false;  // the metric
  bool new_factor_ = false;                   // and whether a solve has counted that yet
  bool warm_ = false, stale_ = false;
  bool members_fit_start_ = false;
  bool start_solves_ = false;
  Index iterations_ = 0, factorizations_ = 0;
};

}  // namespace admm
