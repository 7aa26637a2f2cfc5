// A cone program, its current point, and the two methods that move it.
#pragma once

#include <optional>

#include "conic/barrier.hpp"
#include "conic/certificate.hpp"
#include "conic/measure.hpp"
#include "qp/admm.hpp"

namespace admm {

// Arguments and results are in the user's units.
class ConicEngine {
 public:
  // The vectors have to be set next, and then the point.
  void set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& q,
                    const ConeSizes& sizes, bool geometric, Context& context);
  void set_vectors(const ConstVectorRef& q, const ConstVectorRef& b);

  // s and y are projected on their cones, unless they are `trusted` to be there.
  void set_point(const ConicPoint& point, bool trusted, Context& context);
  void move_to(const ConicPoint& point, Context& context);  // as an iteration would
  void keep() { kept_ = point_; }
  void restore() { point_ = kept_; }

  QpMeasure measure() { return judge_.measure(problem_, point_); }

  // Of the last measured point.
  double examine(double rtol, double atol) { return judge_.examine(problem_, rtol, atol); }
  [[nodiscard]] ConicPoint read() const;

  // From ADMM's last change, or from the point itself; scaled to a largest entry of one.
  std::optional<Vector> infeasibility_certificate(Context& context);
  std::optional<Vector> unboundedness_certificate(double indefiniteness, Context& context);

  // Each method is prepared before it starts. That orders its matrix, once.
  FactorCosts prepare_barrier(double most_work, Context& context);
  void start_barrier(bool warm, Context& context);
  BarrierProgress barrier(const BarrierSettings& settings, Context& context);

  void prepare_admm(double bytes, Context& context);
  void start_admm(int memory, Context& context);
  void set_penalty(const ConstVectorRef& rho) { admm_.set_penalty(rho); }
  QpAdmmProgress admm(const QpAdmmSettings& settings, Index iterations, double work,
                      Context& context);

  [[nodiscard]] const ConicProblem& problem() const { return problem_; }
  [[nodiscard]] const ConicPoint& scaled_point() const { return point_; }
  [[nodiscard]] Index factorizations() const { return steps_ + problem_.system.factorizations(); }

 private:
  ConicProblem problem_;
  ConicJudge judge_;
  ConicProver prover_;
  ConicPoint point_, kept_;
  std::unique_ptr<ConicBarrier> barrier_;
  Index steps_ = 0;
  QpAdmm admm_;
  QpPoint split_point_, change_;  // ADMM's, with a multiplier of zero for each variable
  bool admm_prepared_ = false, has_change_ = false;
};

}  // namespace admm
