// A dual active-set method for small and dense QPs, inside a proximal method where P is singular.
#pragma once

#include "qp/dense/working_rows.hpp"
#include "qp/purification.hpp"

namespace admm {

enum class DenseOutcome : signed char { kOpen, kSolved, kInfeasible, kAbandoned };

// The last pass is a step of refinement, so the method can aim near rounding error at any rtol.
inline QpTolerance dense_aim(const QpTolerance& test) {
  return {test.rtol, 0.0, std::min(test.share, 1e-13)};
}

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

  // The start, which each solution replaces. A null x is none.
  void set_start(const double* x, const double* y);

  void reserve();  // once it has its matrices: nothing allocates after this

  // Makes what follows independent of every earlier solve.
  void forget_history();

  // The check of the start.
  DenseOutcome open(const QpTolerance& tolerance);
  DenseOutcome run(const QpTolerance& tolerance, Index max_iterations, Context& context);

  // Of a solution: see QpTermination.
  bool may_hide_conflict(double rtol) {
    return termination_.may_hide_conflict(view(), point(), rtol);
  }

  // For a solution (x, y): see qp/sensitivity.hpp. Returns false if it fails the norms of this
  // data. u may be dx.
  bool differentiate(const double* x, const double* y, const double* dx, double* u, double* w,
                     Context& context);

  // Of the last measured point. z is Ax, moved into its limits.
  void read(double* x, double* z, double* y, double* y_bounds) const;
  [[nodiscard]] QpView view() const;
  [[nodiscard]] QpPointView point() const {
    return {x_.data(), y_.data(), image_.data(), curved_.data(), pulled_.data()};
  }
  [[nodiscard]] const Residuals& residuals() const { return residuals_; }
  [[nodiscard]] const Vector& certificate() const { return ray_; }
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] Index factorizations() const { return factorizations_; }

 private:
  using Member = WorkingRows::Member;
  struct Candidate {
    Member member;
    double violation, score;
  };
  enum class Progress : signed char { kFeasible, kBlocked, kOutOfSteps };

  void prepare_metric(Context& context);
  void prepare_members(const double* y, Context& context);
  void add_forces();
  void correct(bool first);
  double settle();
  [[nodiscard]] bool is_rounding_error(Index i, double limit, double error, double& x_size) const;
  double price();
  Progress restore_feasibility(Index last_change, Context& context);
  DenseOutcome iterate(const QpTolerance& tolerance, Index max_changes, Context& context);
  Proof try_blocking_ray();
  void gather_multipliers();
  void measure();
  bool passes_in_norm(const QpTolerance& tolerance);
  bool passes(const QpTolerance& tolerance);
  bool passes_once_pure(const QpTolerance& tolerance);
  bool may_hide_ray();
  void keep_solution();

  DenseQp qp_;
  Matrix spare_p_;
  Metric metric_;
  WorkingRows working_;
  QpTermination termination_;
  VanishingScratch vanishing_;
  SlopeScreen screen_;
  Matrix screened_;  // its columns
  Vector x_, y_, gradient_, ray_, start_x_, start_y_;
  Vector image_, curved_, pulled_;
  Vector given_lower_, given_upper_;
  bool absorbed_ = false;  // `qp_` has other limits than those, which absorb a conflict
  Indices outside_;
  std::vector<Candidate> candidates_;
  Member blocked_{};
  Residuals residuals_;
  double share_ = 0;  // of its terms: a smaller violation of a row is not priced
  bool factorised_ = false, fitted_ = false;  // the metric
  bool new_factor_ = false;                   // and whether a solve has counted that yet
  bool warm_ = false;
  bool members_fit_start_ = false;
  bool start_solves_ = false;
  Index iterations_ = 0, factorizations_ = 0;
};

}  // namespace admm
