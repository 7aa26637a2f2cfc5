#include "qp/measure.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kExtentFloor = 1e-3;  // of the data's: a solution at zero has no size of its own

// A certificate's equations hold to kRayError of their lines' sizes, and its value is beyond
// kRayMargin of its terms. Their error may not explain that value at points kRayReach times the
// current one, nor at points of size kUserReach in the user's units.
constexpr double kRayError = 1e-8;
constexpr double kRayMargin = 1e-9;
constexpr double kRayReach = 1e3;
constexpr double kUserReach = 1e6;
constexpr double kRayDust = 1e-13;  // entries below this share of the largest are zeros

struct Support {
  double value = 0, terms = 0;
};

// sup yᵀz over the limits
Support support(const QpProblem& qp, const Vector& y) {
  Support sum;
  for (Index i = 0; i < y.size(); ++i) {
    const double term = y[i] == 0 ? 0.0 : y[i] * (y[i] > 0 ? qp.upper[i] : qp.lower[i]);
    sum.value += term;
    sum.terms += std::abs(term);
  }
  return sum;
}

// The nearest multiplier that pushes against no infinite limit.
double admissible(const QpProblem& qp, Index i, double y) {
  return std::isinf(y > 0 ? qp.upper[i] : qp.lower[i]) ? 0.0 : y;
}

// How far a move along row i goes towards a finite limit.
double blocked(const QpProblem& qp, Index i, double move) { return admissible(qp, i, move); }

}  // namespace

void QpJudge::resize(const QpProblem& qp) {
  for (Vector* v : {&x_, &curved_, &pulled_}) v->setZero(qp.cols());
  for (Vector* v : {&image_, &ray_, &ray_image_}) v->setZero(qp.limits());
  terms_.setZero(qp.rows());
}

QpMeasure QpJudge::measure(const QpProblem& qp, const QpPoint& point) {
  const Index n = qp.cols();
  const Index m = qp.rows();
  x_ = point.x.cwiseMax(qp.lower.tail(n)).cwiseMin(qp.upper.tail(n));
  qp.system.multiply(x_, image_, terms_.data());
  qp.system.multiply_p(x_, curved_);
  qp.system.adjoint(point.y, pulled_);

  QpMeasure out;
  const auto of_rows = [&](const auto& v) {
    return largest(v.cwiseProduct(qp.inverse_row_scale.head(m)));
  };
  const auto of_cols = [&](const auto& v) {
    return largest(v.cwiseProduct(qp.inverse_col_scale)) / qp.cost;
  };
  auto violation = ray_image_.head(m);
  violation = (image_ - image_.cwiseMax(qp.lower).cwiseMin(qp.upper)).head(m);
  out.primal = of_rows(violation);
  out.primal_scale = of_rows(image_.head(m));
  out.largest_term = of_rows(terms_);
  out.extent = std::max(largest(x_.cwiseProduct(qp.col_scale)),
                        qp.least_extent > 0 ? kExtentFloor * qp.least_extent : 1.0);
  const auto own_size =
      terms_.array() + std::numeric_limits<double>::min() +
      std::min(out.extent, 1.0) * qp.user_row_sizes.array() * qp.row_scale.head(m).array();
  out.by_row = largest((violation.array() / own_size).matrix());

  out.dual = of_cols(curved_ + qp.q + pulled_);
  out.dual_scale = std::max({of_cols(curved_), of_cols(qp.q), of_cols(pulled_)});
  const double square = x_.dot(curved_) / qp.cost;
  const double linear = x_.dot(qp.q) / qp.cost;
  const double limits = support(qp, point.y).value / qp.cost;
  out.objective = square / 2 + linear;
  out.gap = std::abs(square + linear + limits) + 0 * point.x.sum();  // clipping can hide a NaN
  out.gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(limits)});
  return out;
}

// Cᵀy = 0 and sup yᵀz < 0. The bounds' entries are chosen to cancel what they can.
bool QpJudge::proves_infeasible(const QpProblem& qp, const Vector& direction, const Vector& x) {
  const Index m = qp.rows();
  const double size = largest(direction.head(m));
  if (!(size > 0 && std::isfinite(size))) return false;
  ray_.setZero();
  for (Index i = 0; i < m; ++i) {
    if (std::abs(direction[i]) > kRayDust * size) ray_[i] = admissible(qp, i, direction[i] / size);
  }
  qp.system.adjoint(ray_, pulled_);
  for (Index j = 0; j < qp.cols(); ++j) {
    pulled_[j] += ray_[m + j] = admissible(qp, m + j, -pulled_[j]);
    if (!(std::abs(pulled_[j]) <= kRayError * qp.sizes.a_cols[j])) return false;
  }
  const Support sum = support(qp, ray_);
  // A conflict this faint is rounding error in the limits, and a point can pass the tolerance.
  const double faint = kRayMargin * std::min(largest(x.cwiseProduct(qp.col_scale)), 1.0) *
                       ray_.cwiseProduct(qp.row_scale).head(m).cwiseAbs().dot(qp.user_row_sizes);
  const double user_error = largest(pulled_.cwiseProduct(qp.inverse_col_scale));
  const double doubt =
      std::max(kUserReach * user_error, kRayReach * pulled_.cwiseAbs().dot(x.cwiseAbs()));
  return sum.value < -std::max({kRayMargin * sum.terms, faint / kRayReach, doubt}) &&
         user_error <= 10 * kRayError * largest(ray_.cwiseProduct(qp.row_scale));
}

// Pd = 0, qᵀd < 0, and no finite limit stands in the way of Cd.
bool QpJudge::proves_unbounded(const QpProblem& qp, const Vector& direction, const Vector& y) {
  const Index m = qp.rows();
  const double size = largest(direction);
  if (!(size > 0 && std::isfinite(size))) return false;
  auto ray = ray_.head(qp.cols());
  for (Index j = 0; j < qp.cols(); ++j) {
    const double move = std::abs(direction[j]) > kRayDust * size ? direction[j] / size : 0.0;
    ray[j] = move - blocked(qp, m + j, move);
  }
  const double descent = -qp.q.dot(ray);
  if (!(descent > kRayReach * kRayMargin * qp.q.cwiseAbs().dot(ray.cwiseAbs()))) return false;
  const double allowed = kRayError * largest(ray);
  qp.system.multiply_p(ray, curved_);
  if (!(curved_.array().abs() <= allowed * qp.sizes.p.array()).all()) return false;
  qp.system.multiply(ray, ray_image_);
  double doubt = largest(curved_);
  for (Index i = 0; i < m; ++i) {
    const double error = std::abs(blocked(qp, i, ray_image_[i]));
    if (!(error <= allowed * qp.sizes.a_rows[i])) return false;
    doubt += error * (1 + std::abs(y[i]));
  }
  return descent > kRayReach * doubt;
}

}  // namespace admm
