#include "qp/engine.hpp"

#include <algorithm>

#include "qp/sensitivity.hpp"

namespace admm {

void QpEngine::set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& q,
                            double bytes, bool geometric, Context& context) {
  qp_.set_matrices(p, a, q, bytes, geometric, context);
  judge_.resize(qp_);
  prover_.resize(qp_);
  kept_ = change_ = point_ = {Vector::Zero(qp_.cols()), Vector::Zero(qp_.limits())};
}

double QpEngine::set_vectors(const ConstVectorRef& q, const ConstVectorRef& lower,
                             const ConstVectorRef& upper) {
  qp_.set_vectors(q, lower, upper);
  return std::max(qp_.p_size, largest(qp_.q));
}

void QpEngine::set_point(const ConstVectorRef& x, const ConstVectorRef& y) {
  require(x.size() == qp_.cols() && y.size() == qp_.limits(), "a point has the wrong size");
  point_.x = x.cwiseProduct(qp_.inverse_col_scale);
  point_.y = qp_.cost * y.cwiseProduct(qp_.inverse_row_scale);
  for (Index i = 0; i < y.size(); ++i) point_.y[i] = qp_.admissible(i, point_.y[i]);
  change_.x.setZero();
  change_.y.setZero();
}

void QpEngine::move_to(const ConstVectorRef& x, const ConstVectorRef& y) {
  const QpPoint before = point_;
  set_point(x, y);
  change_ = {point_.x - before.x, point_.y - before.y};
}

void QpEngine::read(VectorRef x, VectorRef z, VectorRef y, VectorRef y_bounds) const {
  const Index m = qp_.rows();
  x = judge_.point().x.cwiseProduct(qp_.col_scale);
  z = judge_.image()
          .cwiseMax(qp_.lower)
          .cwiseMin(qp_.upper)
          .cwiseProduct(qp_.inverse_row_scale)
          .head(m);
  y = judge_.point().y.cwiseProduct(qp_.row_scale).head(m) / qp_.cost;
  y_bounds = judge_.point().y.cwiseProduct(qp_.row_scale).tail(qp_.cols()) / qp_.cost;
}

std::optional<Vector> QpEngine::infeasibility_certificate(Context& context) {
  for (const Vector* direction : {&change_.y, &point_.y}) {
    if (!prover_.proves_infeasible(qp_, *direction, point_.x, context)) continue;
    const Vector ray = prover_.ray().cwiseProduct(qp_.row_scale);
    return ray / largest(ray);
  }
  return std::nullopt;
}

std::optional<Vector> QpEngine::unboundedness_certificate(double indefiniteness, Context& context) {
  for (const Vector* direction : {&change_.x, &point_.x}) {
    if (!prover_.proves_unbounded(qp_, *direction, point_.y, indefiniteness, context)) continue;
    const Vector ray = prover_.ray().head(qp_.cols()).cwiseProduct(qp_.col_scale);
    return ray / largest(ray);
  }
  return std::nullopt;
}

BarrierProgress QpEngine::barrier(const BarrierSettings& settings, bool first, Context& context) {
  change_ = point_;
  const BarrierProgress progress = first ? barrier_.start(qp_, settings, point_, context)
                                         : barrier_.step(qp_, settings, point_, context);
  change_.x = point_.x - change_.x;
  change_.y = point_.y - change_.y;
  return progress;
}

QpPoint QpEngine::differentiate(const ConstVectorRef& dx, Context& context) {
  require(dx.size() == qp_.cols(), "dx has the wrong size");
  QpPoint out;
  solve_adjoint(qp_, point_.y, qp_.cost * dx.cwiseProduct(qp_.col_scale), out.x, out.y, context);
  return {out.x.cwiseProduct(qp_.col_scale), out.y.cwiseProduct(qp_.row_scale) / qp_.cost};
}

}  // namespace admm
