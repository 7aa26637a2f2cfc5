// A QP, its current point, and the methods that move it. All of them share one factor.
#pragma once

#include <array>
#include <optional>

#include "qp/active_set.hpp"
#include "qp/admm.hpp"
#include "qp/barrier.hpp"
#include "qp/certificate.hpp"
#include "qp/measure.hpp"

namespace admm {

// Arguments and results are in the user's units. Vectors over limits have the rows of A first.
class QpEngine {
 public:
  // Keeps the ordering if the pattern is the same. The vectors have to be set next.
  void set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& q, double bytes,
                    bool geometric, Context& context);

  // Returns the size of the scaled cost, which is about one for the q that the scaling was made
  // for.
  double set_vectors(const ConstVectorRef& q, const ConstVectorRef& lower,
                     const ConstVectorRef& upper);

  void set_point(const ConstVectorRef& x, const ConstVectorRef& y);
  void move_to(const ConstVectorRef& x, const ConstVectorRef& y);  // as an iteration would
  QpMeasure measure() { return judge_.measure(qp_, point_); }

  // Of the last measured point, once tidied. measure_tidy() makes that the last measured one.
  double examine(const LineTolerance& tolerance) { return judge_.examine(qp_, tolerance); }
  QpMeasure measure_tidy() { return judge_.measure(qp_, judge_.tidy()); }

  // Of the last measured point. z is Ax, moved into its limits.
  void read(VectorRef x, VectorRef z, VectorRef y, VectorRef y_bounds) const;

  void keep() { kept_ = point_; }
  void restore() { point_ = kept_; }

  // From the last change of the point, or from the point itself; scaled to a largest entry of one.
  std::optional<Vector> infeasibility_certificate(Context& context);
  std::optional<Vector> unboundedness_certificate(double indefiniteness, Context& context);

  BarrierProgress barrier(const BarrierSettings& settings, bool first, Context& context);

  void start_admm(int memory) {
    Context context;
    admm_.start(qp_, point_, memory, context);
  }
  void set_penalty(const ConstVectorRef& rho) { admm_.set_penalty(rho); }
  QpAdmmProgress admm(const QpAdmmSettings& settings, Index iterations, double work,
                      Context& context) {
    return admm_.run(qp_, settings, iterations, work, point_, change_, context);
  }

  void start_active_set(double weight) { active_set_.start(qp_, point_, weight); }
  ActiveSetProgress active_set(const ActiveSetSettings& settings, Index iterations, double work,
                               Context& context) {
    return active_set_.run(qp_, settings, iterations, work, point_, context);
  }

  // The (u, w) of qp/sensitivity.hpp, at the current point.
  QpPoint differentiate(const ConstVectorRef& dx, Context& context);

  [[nodiscard]] const QpProblem& problem() const { return qp_; }
  [[nodiscard]] const QpPoint& scaled_point() const { return point_; }

 private:
  QpProblem qp_;
  QpJudge judge_;
  QpProver prover_;
  QpPoint point_, change_, kept_;
  QpBarrier barrier_;
  QpAdmm admm_;
  QpActiveSet active_set_;
};

}  // namespace admm
