#include "conic/measure.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace admm {
namespace {

// A solution or an objective can vanish. It counts as at least this share of the data's scale.
constexpr double kLeastSize = 1e-3;

// Terms grow with the distance of the origin, and s and y do not. So a line is judged by those,
// down to this share of its terms.
constexpr double kFarShare = 1e-4, kFarGapShare = 1e-5;

constexpr double kLeastMeanShare = 0.03;  // of the mean slack, in the usual one

// An x this much larger than s says that the origin is far. Terms of sᵀy that are this much larger
// than their sum say that a cone is met on its curved boundary.
constexpr double kFarPoint = 300, kCancelling = 10;

// Without an objective no gap shows that a point is running off beside a certificate, where its
// terms excuse any error. So once -bᵀy is this large, the rows are judged by the data's scale.
constexpr double kConflict = 1e-3;

}  // namespace

void ConicJudge::resize(const ConicProblem& problem) {
  for (Vector* v : {&point_.s, &point_.y, &image_, &row_terms_}) v->setZero(problem.m());
  for (Vector* v : {&point_.x, &curved_, &pulled_, &column_terms_}) v->setZero(problem.n());
  parts_.resize(problem.parts.size());
  conflicts_.setZero(length(problem.parts));
}

QpMeasure ConicJudge::measure(const ConicProblem& problem, const ConicPoint& given) {
  point_ = given;
  conflicts_.setZero();
  const auto trivial = [](const ConicProblem::Part& part) { return part.aimless || part.conical; };
  if (std::any_of(problem.parts.begin(), problem.parts.end(), trivial)) {
    for (Index i = 0; i < problem.m(); ++i) {
      const Index k = problem.row_part(i);
      if (problem.parts[k].aimless) conflicts_[k] -= problem.b[i] * std::exchange(point_.y[i], 0.0);
      if (problem.parts[k].conical) point_.s[i] = 0;
    }
    for (Index j = 0; j < problem.n(); ++j) {
      if (problem.parts[problem.col_part(j)].conical) point_.x[j] = 0;
    }
  }
  add_image(problem.a, point_.x.data(), image_.setZero().data());
  add_adjoint(problem.p, point_.x.data(), curved_.setZero().data());
  add_adjoint(problem.a, point_.y.data(), pulled_.setZero().data());

  const auto weighed = [](const auto& v, const Vector& unit) {
    return unit.size() > 0 ? (v.abs() * unit.array()).maxCoeff() : 0.0;
  };
  const auto b = problem.b.array(), q = problem.q.array();
  const auto s = point_.s.array();
  QpMeasure out;
  out.primal = weighed(image_.array() + s - b, problem.s_unit);
  out.primal_scale = weighed(image_.array().abs().max(s.abs()), problem.s_unit);
  out.dual = weighed(curved_.array() + q + pulled_.array(), problem.slope_unit);
  out.dual_scale =
      weighed(curved_.array().abs().max(q.abs()).max(pulled_.array().abs()), problem.slope_unit);
  const auto x = point_.x.array() * problem.x_unit.array() * problem.slope_unit.array();
  const double square = (x * curved_.array()).sum(), linear = (x * q).sum();
  const double limits =
      (point_.y.array() * problem.y_unit.array() * problem.s_unit.array() * b).sum();
  out.objective = square / 2 + linear;
  out.gap = nan_unless_finite(s.sum(), std::abs(square + linear + limits));
  out.gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(limits)});
  return out;
}

void ConicJudge::find_sizes(const ConicProblem& problem) {
  std::fill(parts_.begin(), parts_.end(), PartSizes{});
  for (Index j = 0; j < problem.n(); ++j) {
    PartSizes& part = parts_[problem.col_part(j)];
    part.x = std::max(part.x, std::abs(point_.x[j]));
    part.slope = std::max(part.slope, std::abs(problem.q[j]));
    part.square += point_.x[j] * curved_[j];
    part.linear += point_.x[j] * problem.q[j];
    part.unit = problem.x_unit[j] * problem.slope_unit[j];
  }
  for (Index i = 0; i < problem.m(); ++i) {
    PartSizes& part = parts_[problem.row_part(i)];
    part.s = std::max(part.s, std::abs(point_.s[i]));
    part.y = std::max(part.y, std::abs(point_.y[i]));
    part.limits += point_.y[i] * problem.b[i];
    part.pushed_error += point_.y[i] * (image_[i] + point_.s[i] - problem.b[i]);
    if (i < problem.sizes.zero) continue;
    part.products += point_.y[i] * point_.s[i];
    part.product_terms += std::abs(point_.y[i] * point_.s[i]);
    part.count += 1;
    part.s_sum += std::abs(point_.s[i]);
    part.s_roots += std::sqrt(std::abs(point_.s[i]));
    part.y_sum += std::abs(point_.y[i]);
  }
  row_terms_ = point_.s.cwiseAbs();
  add_image_terms(problem.a, point_.x.data(), row_terms_.data());
  tie_largest(problem.curved, row_terms_);
  column_terms_ = problem.q.cwiseAbs();
  add_adjoint_terms(problem.p, point_.x.data(), column_terms_.data());
  add_adjoint_terms(problem.a, point_.y.data(), column_terms_.data());
}

// A size for the gap that no move of the origin changes. On the curved boundary of a cone, the
// terms of sᵀy give one. Elsewhere it is the multipliers times a usual slack, for which a mean of
// roots gives the far ones little weight.
double ConicJudge::gap_size(const PartSizes& part, double degree) {
  if (part.count == 0) return std::numeric_limits<double>::infinity();
  const double slack =
      std::max({std::pow(part.s_roots / part.count, 2), kLeastMeanShare * part.s_sum / part.count,
                kFarGapShare * std::max(part.x, 1.0)});
  const double push = std::max(part.y_sum, kFarGapShare * degree * std::max(part.slope, 1.0));
  const double size = part.product_terms + slack * push / std::sqrt(degree);
  const bool curved = part.product_terms > kCancelling * std::abs(part.products);
  const bool far = part.x > kFarPoint * part.s && part.s > kFarGapShare * kFarShare * part.x;
  return curved && far ? std::min(size, kCancelling * part.product_terms) : size;
}

double ConicJudge::examine(const ConicProblem& problem, double rtol, double atol) {
  find_sizes(problem);
  double worst = 0;
  const auto judge = [&](double error, double size, double unit) {
    if (std::abs(error) * unit > atol && std::abs(error) > worst * rtol * size)
      worst = std::abs(error) / (rtol * size);
  };
  const auto floor = [](double size) { return std::clamp(size, kLeastSize, 1.0); };
  const auto line_size = [&](double terms, double part_terms, double invariant) {
    const double size = terms + floor(part_terms);
    return std::clamp(invariant, kFarShare * size, size);
  };
  for (Index i = 0; i < problem.m(); ++i) {
    const PartSizes& part = parts_[problem.row_part(i)];
    const double size = line_size(row_terms_[i], std::max(part.x, part.s), part.s);
    const bool conflict = conflicts_[problem.row_part(i)] > kConflict;
    judge(image_[i] + point_.s[i] - problem.b[i], conflict ? std::min(size, 1.0) : size,
          problem.s_unit[i]);
  }
  for (Index j = 0; j < problem.n(); ++j) {
    const PartSizes& part = parts_[problem.col_part(j)];
    judge(curved_[j] + problem.q[j] + pulled_[j],
          line_size(column_terms_[j], std::max(part.y, part.slope), part.y), problem.slope_unit[j]);
  }
  for (Index k = 0; k < length(parts_); ++k) {
    const PartSizes& part = parts_[k];
    const double size =
        std::max({std::abs(part.square), std::abs(part.linear), std::abs(part.limits)}) +
        kLeastSize * floor(std::max(part.x, part.s)) * floor(std::max(part.y, part.slope));
    judge(part.square + part.linear + part.limits, size, part.unit);
    judge(part.products, size, part.unit);
    judge(std::max(part.products, std::abs(part.pushed_error)),
          gap_size(part, static_cast<double>(problem.parts[k].degree)), part.unit);
  }
  return worst;
}

}  // namespace admm
