#include "conic/engine.hpp"

namespace admm {

void ConicEngine::set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& q,
                               const ConeSizes& sizes, bool geometric, Context& context) {
  barrier_.reset();
  admm_prepared_ = has_change_ = false;
  problem_.set_matrices(p, a, q, sizes, geometric, context);
  judge_.resize(problem_);
  prover_.resize(problem_);
}

void ConicEngine::set_vectors(const ConstVectorRef& q, const ConstVectorRef& b) {
  if (!problem_.set_vectors(q, b)) return;
  barrier_.reset();
  admm_prepared_ = false;
}

void ConicEngine::set_point(const ConicPoint& point, bool trusted, Context& context) {
  require(point.x.size() == problem_.n() && point.s.size() == problem_.m() &&
              point.y.size() == problem_.m(),
          "a point has the wrong size");
  has_change_ = false;
  ConicPoint own{point.x.cwiseQuotient(problem_.x_unit), point.s.cwiseQuotient(problem_.s_unit),
                 point.y.cwiseQuotient(problem_.y_unit)};
  const Vector none = Vector::Zero(trusted ? 0 : problem_.m());
  Vector polar = none;
  for (Index k = 0; k < length(problem_.layout.cones) && !trusted; ++k) {
    Cone& cone = *problem_.layout.cones[k];
    if (!cone.holds(&own.s[cone.first], none.data(), false, context))
      cone.project(&own.s[cone.first], context);
    if (cone.holds(&own.y[cone.first], none.data(), true, context)) continue;
    cone.project_on_dual(own.y.segment(cone.first, cone.size), polar.head(cone.size), context);
  }
  point_ = std::move(own);
}

void ConicEngine::move_to(const ConicPoint& point, Context& context) {
  const ConicPoint before = point_;
  set_point(point, false, context);
  change_ = {point_.x - before.x, point_.y - before.y};
  has_change_ = true;
}

ConicPoint ConicEngine::read() const {
  const auto& [x, s, y] = judge_.point();
  return {x.cwiseProduct(problem_.x_unit), s.cwiseProduct(problem_.s_unit),
          y.cwiseProduct(problem_.y_unit)};
}

std::optional<Vector> ConicEngine::infeasibility_certificate(Context& context) {
  const auto proves = [&](const Vector& y) {
    return prover_.proves_infeasible(problem_, y.head(problem_.m()), context);
  };
  if (!(has_change_ && proves(change_.y)) && !proves(point_.y)) return std::nullopt;
  const Vector ray = prover_.multipliers().cwiseProduct(problem_.y_unit);
  return ray / largest(ray);
}

std::optional<Vector> ConicEngine::unboundedness_certificate(double indefiniteness,
                                                             Context& context) {
  const auto proves = [&](const Vector& x) {
    return prover_.proves_unbounded(problem_, x, indefiniteness, context);
  };
  if (!(has_change_ && proves(change_.x)) && !proves(point_.x)) return std::nullopt;
  const Vector ray = prover_.direction().cwiseProduct(problem_.x_unit);
  return ray / largest(ray);
}

FactorCosts ConicEngine::prepare_barrier(double most_work, Context& context) {
  if (!barrier_) barrier_ = std::make_unique<ConicBarrier>(problem_, most_work, context);
  return barrier_->costs();
}

void ConicEngine::start_barrier(bool warm, Context& context) {
  require(barrier_ != nullptr, "the barrier method is not prepared");
  barrier_->start(point_, warm, context);
}

BarrierProgress ConicEngine::barrier(const BarrierSettings& settings, Context& context) {
  require(barrier_ != nullptr, "the barrier method is not prepared");
  has_change_ = false;
  ++steps_;
  return barrier_->step(settings, point_, context);
}

void ConicEngine::prepare_admm(double bytes, Context& context) {
  if (!admm_prepared_) problem_.make_system(bytes, context);
  admm_prepared_ = true;
}

void ConicEngine::start_admm(int memory, Context& context) {
  require(admm_prepared_, "ADMM is not prepared");
  split_point_ = {point_.x, Vector::Zero(problem_.limits())};
  split_point_.y.head(problem_.m()) = point_.y;
  change_ = split_point_;
  has_change_ = false;
  admm_.start(problem_, split_point_, memory, context);
}

QpAdmmProgress ConicEngine::admm(const QpAdmmSettings& settings, Index iterations, double work,
                                 Context& context) {
  require(admm_prepared_, "ADMM is not prepared");
  has_change_ = false;
  const QpAdmmProgress progress =
      admm_.run(problem_, settings, iterations, work, split_point_, change_, context);
  has_change_ = true;
  point_.x = split_point_.x;
  point_.s = problem_.b - admm_.z().head(problem_.m());
  point_.y = split_point_.y.head(problem_.m());
  return progress;
}

}  // namespace admm
