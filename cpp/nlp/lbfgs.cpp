#include "nlp/lbfgs.hpp"

#include <cmath>

namespace admm::nlp {

void Lbfgs::add(Vector step, Vector change) {
  const double product = step.dot(change);
  scale_ = change.cwiseAbs2().cwiseQuotient(shape_).sum() / product;
  if (static_cast<Index>(pairs_.size()) == memory_) pairs_.pop_front();
  pairs_.push_back({std::move(step), std::move(change), product});
  unrolled_ = false;
}

// The two-loop recursion.
Vector Lbfgs::solve(Vector v, const Vector& shift) const {
  const bool shifted = shift.size() > 0;
  const auto count = static_cast<Index>(pairs_.size());
  Vector weights(count);
  Vector products(count);
  for (Index k = count - 1; k >= 0; --k) {
    const auto& [step, change, product] = pairs_[k];
    products[k] = product + (shifted ? step.cwiseAbs2().dot(shift) : 0.0);
    weights[k] = step.dot(v) / products[k];
    v -= weights[k] * change;
    if (shifted) v -= weights[k] * shift.cwiseProduct(step);
  }
  v = v.cwiseQuotient(shifted ? Vector(diagonal() + shift) : diagonal());
  for (Index k = 0; k < count; ++k) {
    const Pair& pair = pairs_[k];
    const double along = pair.change.dot(v) + (shifted ? shift.cwiseProduct(pair.step).dot(v) : 0);
    v += (weights[k] - along / products[k]) * pair.step;
  }
  return v;
}

Vector Lbfgs::times_leading(const Vector& v, Index columns) const {
  Vector weights = factors_.leftCols(columns).transpose() * v;
  for (Index k = 0; k < columns; ++k) weights[k] *= sign(k);
  Vector out = scale_ * shape_.cwiseProduct(v);
  out.noalias() += factors_.leftCols(columns) * weights;
  return out;
}

Vector Lbfgs::times(const Vector& v) const { return times_leading(v, factors().cols()); }

// Each update adds yyᵀ / sᵀy, and takes away BssᵀB / sᵀBs.
const Matrix& Lbfgs::factors() const {
  if (unrolled_) return factors_;
  factors_.resize(shape_.size(), 2 * static_cast<Index>(pairs_.size()));
  Index column = 0;
  for (const auto& [step, change, product] : pairs_) {
    const Vector image = times_leading(step, column);
    const double curvature = step.dot(image);
    factors_.col(column++) = change / std::sqrt(product);
    factors_.col(column++) = image * (curvature > 0 ? 1 / std::sqrt(curvature) : 0.0);
  }
  unrolled_ = true;
  return factors_;
}

}  // namespace admm::nlp
