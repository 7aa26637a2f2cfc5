#include "qp/measure.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kExtentFloor = 1e-3;  // of the data's: a solution at zero has no size of its own

constexpr double kFarOrigin =
    1e-2;  // a slack this small beside its limit says that the origin is far
constexpr double kLeastShare = 2e-14, kLeastNoise = 1e-15;

// A line with `data` of its own does not stand for zero.
double allowance(const LineTolerance& tolerance, double terms, double largest_terms, bool data) {
  const double dust = data ? 0.0 : tolerance.dust * largest_terms;
  return std::numeric_limits<double>::min() +
         (terms < dust ? 2 * dust : tolerance.share * terms + tolerance.noise * largest_terms);
}

}  // namespace

void QpJudge::resize(const QpProblem& qp) {
  for (Vector* v : {&point_.x, &tidy_.x, &curved_, &pulled_, &allowed_, &doubt_})
    v->setZero(qp.cols());
  for (Vector* v : {&point_.y, &tidy_.y, &image_, &line_}) v->setZero(qp.limits());
  terms_.setZero(qp.rows());
  for (Vector* v : {&x_sizes_, &y_sizes_}) v->setZero(length(qp.parts));
}

QpMeasure QpJudge::measure(const QpProblem& qp, const QpPoint& point) {
  const Index n = qp.cols();
  const Index m = qp.rows();
  point_.y = point.y;
  const Vector& x = point_.x = point.x.cwiseMax(qp.lower.tail(n)).cwiseMin(qp.upper.tail(n));
  qp.system.multiply(x, image_, terms_.data());
  qp.system.multiply_p(x, curved_);
  qp.system.adjoint(point.y, pulled_);

  QpMeasure out;
  const auto of_rows = [&](const auto& v) {
    return largest(v.cwiseProduct(qp.inverse_row_scale.head(m)));
  };
  const auto of_cols = [&](const auto& v) {
    return largest(v.cwiseProduct(qp.inverse_col_scale)) / qp.cost;
  };
  auto violation = line_.head(m);
  violation = (image_ - image_.cwiseMax(qp.lower).cwiseMin(qp.upper)).head(m);
  out.primal = of_rows(violation);
  out.primal_scale = of_rows(image_.head(m));
  out.largest_term = of_rows(terms_);
  out.extent = std::max(largest(x.cwiseProduct(qp.col_scale)),
                        qp.least_extent > 0 ? kExtentFloor * qp.least_extent : 1.0);
  const auto own_size =
      terms_.array() + std::numeric_limits<double>::min() +
      std::min(out.extent, 1.0) * qp.user_row_sizes.array() * qp.row_scale.head(m).array();
  out.by_row = largest((violation.array() / own_size).matrix());

  out.dual = of_cols(curved_ + qp.q + pulled_);
  out.dual_scale = std::max({of_cols(curved_), of_cols(qp.q), of_cols(pulled_)});
  out.largest_pull = of_cols(qp.sizes.a_cols) * largest(point.y.head(m));
  const double square = x.dot(curved_) / qp.cost;
  const double linear = x.dot(qp.q) / qp.cost;
  const double limits = qp.support(point.y).first / qp.cost;
  out.objective = square / 2 + linear;
  out.gap = nan_unless_finite(point.x.sum(), std::abs(square + linear + limits));
  out.gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(limits)});
  return out;
}

// Multipliers of bounds are left out of the sizes: each enters one column only.
void QpJudge::find_sizes(const QpProblem& qp) {
  const Index m = qp.rows();
  for (Index k = 0; k < x_sizes_.size(); ++k) {
    x_sizes_[k] = qp.parts[k].least_x > 0 ? kExtentFloor * qp.parts[k].least_x : 1.0;
  }
  for (Index j = 0; j < qp.cols(); ++j) {
    double& size = x_sizes_[qp.part_of[m + j]];
    size = std::max(size, std::abs(tidy_.x[j]));
  }
  for (Index k = 0; k < y_sizes_.size(); ++k) {
    y_sizes_[k] = std::max(qp.parts[k].least_cost, qp.parts[k].curvature * x_sizes_[k]);
  }
  for (Index i = 0; i < qp.limits(); ++i) {
    double& size = y_sizes_[qp.part_of[i]];
    if (size == 0) tidy_.y[i] = 0;  // that part has no objective
    if (i < m) size = std::max(size, std::abs(tidy_.y[i]));
  }
}

// Terms grow with the distance of the origin, and slacks do not. This is the median slack over its
// limit, where that is small, and else one.
double QpJudge::nearness(const QpProblem& qp, double share) {
  Index count = 0;
  for (Index i = 0; i < qp.limits(); ++i) {
    double ratio = 0;
    for (const double limit : {qp.lower[i], qp.upper[i]}) {
      if (std::isfinite(limit))
        ratio = std::max(ratio, limit == 0 ? 1.0 : std::abs(image_[i] / limit - 1));
    }
    if (!qp.equation(i) && ratio > std::sqrt(share) * kFarOrigin) line_[count++] = ratio;
  }
  if (count == 0) return 1;
  std::nth_element(line_.begin(), line_.begin() + count / 2, line_.begin() + count);
  return line_[count / 2] < kFarOrigin ? line_[count / 2] : 1.0;
}

void QpJudge::find_column_tolerances(const QpProblem& qp, const LineTolerance& tolerance) {
  if (tolerance.indefiniteness > 0) {
    for (Index j = 0; j < qp.cols(); ++j) curved_[j] = x_sizes_[qp.part_of[qp.rows() + j]];
    qp.system.p_terms(curved_, doubt_);
  }
  qp.system.p_terms(tidy_.x, curved_);
  qp.system.add_column_terms(tidy_.y, pulled_.setZero());
  for (Index j = 0; j < qp.cols(); ++j) {
    const Index k = qp.part_of[qp.rows() + j];
    const double reach =
        qp.sizes.p[j] * x_sizes_[k] + (pulled_[j] > 0 ? qp.sizes.a_cols[j] * y_sizes_[k] : 0);
    allowed_[j] =
        allowance(tolerance, curved_[j] + std::abs(qp.q[j]) + pulled_[j], reach, qp.q[j] != 0) +
        tolerance.indefiniteness * doubt_[j] + tolerance.absolute * qp.cost * qp.col_scale[j];
    allowed_[j] = std::min(allowed_[j], tolerance.ceiling * qp.cost * qp.col_scale[j]);
  }
}

double QpJudge::examine(const QpProblem& qp, LineTolerance tolerance) {
  const Index m = qp.rows();
  const double near = nearness(qp, tolerance.share);
  tolerance.share = std::max(near * tolerance.share, std::min(tolerance.share, kLeastShare));
  tolerance.noise = std::max(near * tolerance.noise, std::min(tolerance.noise, kLeastNoise));
  tolerance.dust = std::max(near * tolerance.dust, tolerance.noise);
  auto& [x, y] = tidy_ = point_;
  find_sizes(qp);
  find_column_tolerances(qp, tolerance);
  for (Index j = 0; j < qp.cols(); ++j) {
    if (std::abs(y[m + j]) > allowed_[j]) x[j] = qp.limit(m + j, y[m + j]);
  }

  double worst = 0;
  qp.system.multiply(x, line_);
  qp.system.row_terms(x, terms_);
  for (Index i = 0; i < m; ++i) {
    const double allowed =
        allowance(tolerance, terms_[i], qp.sizes.a_rows[i] * x_sizes_[qp.part_of[i]], false) +
        tolerance.absolute * qp.row_scale[i];
    worst = std::max(worst, std::max(qp.lower[i] - line_[i], line_[i] - qp.upper[i]) / allowed);
    if (!(std::abs(line_[i] - qp.limit(i, y[i])) <= allowed)) y[i] = 0;
  }

  y.tail(qp.cols()).setZero();
  find_column_tolerances(qp, tolerance);
  qp.system.multiply_p(x, curved_);
  qp.system.adjoint(y, pulled_);
  for (Index j = 0; j < qp.cols(); ++j) {
    const double slope = curved_[j] + qp.q[j] + pulled_[j];
    if (x[j] == qp.limit(m + j, -slope)) y[m + j] = 0.0 - slope;
    worst = std::max(worst, std::abs(slope + y[m + j]) / allowed_[j]);
  }
  return nan_unless_finite(line_.sum() + y.sum() + allowed_.sum(), worst);
}

}  // namespace admm
