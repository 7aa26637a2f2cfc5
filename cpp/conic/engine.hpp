// An equilibrated cone program, its current point, and the two methods that move it.
#pragma once

#include "conic/certificate.hpp"
#include "conic/data.hpp"
#include "conic/interior_point.hpp"
#include "qp/adaptive_admm.hpp"

namespace admm {

// Arguments and results are in the units of the data that it was given.
class ConicEngine {
 public:
  // With Ruiz's scaling, or if it is `geometric` with Curtis and Reid's. The point is zero.
  ConicEngine(const ConicData& data, bool geometric, Context& context);

  // The point has to be set next.
  void load_vectors(const ConicData& data);

  // Adds to b so much of each cone's centre, until the next load_vectors(). `amounts` is over the
  // rows.
  void widen(const Vector& amounts);

  void set_point(const ConicPoint& point);  // whose s and y are in their cones
  void move_to(const ConicPoint& point);    // as an iteration would
  void read(ConicPoint& out) const;

  // Each method orders its KKT matrix when it is first asked for.
  ConicInteriorPoint& interior_point(double most_work, Context& context);
  [[nodiscard]] ConicInteriorPoint& interior_point() const { return *interior_point_; }
  void start_interior_point(bool warm, const Settings& settings, const ConicTuning& tuning,
                            Context& context);
  void interior_point_step(std::optional<double> rho, bool centring, Context& context);

  void start_admm(double bytes, const Settings& settings, const ConicTuning& tuning,
                  Context& context);
  Index admm_burst(Index limit, std::optional<double> rho, Context& context);
  AdaptiveAdmm& admm() { return admm_; }

  // From ADMM's last change, or from the point itself.
  bool find_dual_ray(Vector& ray, Context& context);
  bool find_primal_ray(double indefiniteness, Vector& ray, Context& context);

  [[nodiscard]] const ConicProblem& problem() const { return problem_; }

  // Those since the last call.
  Index take_factorizations();

 private:
  ConicProblem problem_;
  ConicProver prover_;
  ConicPoint point_;
  std::unique_ptr<ConicInteriorPoint> interior_point_;
  Index steps_ = 0, counted_ = 0;
  AdaptiveAdmm admm_;
  QpPoint split_point_, change_;  // ADMM's, with a multiplier of zero for each variable
  bool admm_prepared_ = false, has_change_ = false;
};

}  // namespace admm
