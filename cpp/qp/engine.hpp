// The equilibrated QP, its current point, and the methods that move it. They share one KKT matrix.
#pragma once

#include "qp/active_set.hpp"
#include "qp/adaptive_admm.hpp"
#include "qp/certificate.hpp"
#include "qp/data.hpp"
#include "qp/interior_point.hpp"
#include "qp/purification.hpp"

namespace admm {

// One scaling cannot serve parts whose costs are more than `most_ratio` apart. If there are such,
// this has a power of two for each row and variable that brings them together. Else it is empty.
Vector part_weights(const QpView& qp, const EntrySizes& sizes, double most_ratio);

// Arguments and results are in the user's units. Vectors over limits have the rows of A first.
class QpEngine {
 public:
  // Keeps the ordering if the pattern is the same. CG replaces a factor of more than `bytes`.
  // Each part's objective is multiplied by its weight, if there are any.
  void load(const QpView& qp, Vector weights, double bytes, bool geometric, Context& context);

  // Returns the size of the scaled cost, which is about one for the q that the scaling was made
  // for.
  double load_vectors(const QpView& qp);

  // Takes the memory of the methods now, that of ADMM only if asked.
  void reserve(bool admm, const Settings& settings, const QpTuning& tuning, Context& context);

  void set_point(const Vector& x, const Vector& y);
  void move_to(const Vector& x, const Vector& y);  // as an iteration would
  void read(Vector& x, Vector& y) const;

  void start_interior_point(const Settings& settings, const QpTuning& tuning, double least_sigma);
  void interior_point_step(std::optional<double> rho, Context& context);
  [[nodiscard]] double interior_point_work() const {  // of a usual step, with its check
    return costs().factor_work + 3 * costs().solve_work + 5 * qp_.system.product_work();
  }
  InteriorPoint& interior_point() { return interior_point_; }
  [[nodiscard]] const InteriorPoint& interior_point() const { return interior_point_; }

  void start_admm(const Settings& settings, const QpTuning& tuning, Context& context);
  Index admm_burst(Index limit, std::optional<double> rho, Context& context) {
    return admm_.run(qp_, limit, rho, point_, change_, context);
  }
  AdaptiveAdmm& admm() { return admm_; }
  [[nodiscard]] const AdaptiveAdmm& admm() const { return admm_; }

  // Newton steps from the point's active set, to this share of the terms. Returns their number. The
  // penalty is in units of the point's own ‖y‖ / ‖x‖, if it is `balanced`.
  Index active_set(const ActiveSetBudget& budget, double share, bool balanced, Context& context);
  [[nodiscard]] double active_set_rho() const { return active_set_rho_; }

  // Candidate 0 is the last change of the point, and 1 the point itself.
  bool find_dual_ray(int candidate, Vector& ray, Context& context);

  // From both candidates. Parts have different scales, so each is tried with its largest part
  // alone.
  bool find_primal_ray(const Parts& parts, double indefiniteness, Vector& ray, Context& context);

  // The (u, w) of qp/sensitivity.hpp, for a solution with these multipliers.
  void differentiate(const ConstVectorRef& y, const ConstVectorRef& dx, VectorRef u, VectorRef w,
                     Context& context);

  [[nodiscard]] const QpProblem& problem() const { return qp_; }
  [[nodiscard]] const FactorCosts& costs() const { return qp_.system.costs(); }
  [[nodiscard]] bool iterative() const { return qp_.system.iterative(); }

 private:
  QpProblem qp_;
  QpProver prover_;
  QpPoint point_, change_;
  Vector weights_, y_unit_, direction_;  // the user's y is ours times the second
  InteriorPoint interior_point_;
  AdaptiveAdmm admm_;
  std::vector<AdaptiveAdmm::Row> admm_rows_;
  QpActiveSet active_set_;
  double active_set_rho_ = kUnknown;
};

}  // namespace admm
