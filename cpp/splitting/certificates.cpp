#include "splitting/certificates.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kRaySlack = 1e-9;    // of a ray's size: how far an entry may be from its ideal
constexpr double kRayMargin = 1e-6;   // of a bound's terms; rounding to float32 moves them by 6e-8
constexpr double kPointRange = 1e3;   // the slack is charged for points this many times the current
constexpr double kCancelled = 1e-10;  // of its terms: a sum this small is zero
constexpr double kGrowthShare = 1e-3;   // of the leading entry's relative growth
constexpr double kGrowthNoise = 1e-13;  // of the largest entry
constexpr double kFarOut = 1e40;
constexpr Index kFewRows = 200;

RayBound no_bound() { return {kInfinity, kInfinity, 0}; }

double limit_at(const Vector& limits, Index i) { return limits[limits.size() > 1 ? i : 0]; }

bool limited(const RayTerm& term) { return term.box || term.domain; }

template <class Dense>
auto entries_of(Dense& v, const Placed& map) {
  return v.segment(map.first_col, map.matrix->cols());
}

// sup vᵀs over the term's domain, where entries of v up to `forgiven` may count as zero.
double domain_support(const RayTerm& term, const ConstVectorRef& v, const ConstVectorRef& forgiven,
                      Context& context) {
  if (!term.box) {
    const Value value = term.domain->conjugate(v, context);
    return value.outside <= forgiven.minCoeff() ? value.finite : kInfinity;
  }
  double sum = 0;
  for (Index i = 0; i < v.size(); ++i) {
    if (std::abs(v[i]) <= forgiven[i]) continue;
    sum += v[i] * limit_at(v[i] > 0 ? term.box->second : term.box->first, i);
  }
  return sum;
}

// The nearest v with Mᵀv = direction. An inner iteration leaves too much noise in its multipliers.
void cancel_exactly(Operator& matrix, const ConstVectorRef& direction, Vector& v,
                    Context& context) {
  if (matrix.cols() > matrix.rows() || matrix.rows() > kFewRows) return;
  if (!matrix.dense() && !matrix.sparse() && !matrix.selects()) return;
  // Gram-Schmidt on M's columns, each with the equation that it stands for.
  Matrix basis(matrix.rows(), matrix.cols());
  Vector sides = direction;
  for (Index j = 0; j < matrix.cols(); ++j) {
    auto column = basis.col(j);
    matrix.multiply(Vector::Unit(matrix.cols(), j), column, context);
    const double before = column.norm();
    for (Index k = 0; k < j; ++k) {
      const double share = basis.col(k).dot(column);
      column -= share * basis.col(k);
      sides[j] -= share * sides[k];
    }
    const double scale = column.norm() > kCancelled * before ? 1 / column.norm() : 0.0;
    column *= scale;
    sides[j] *= scale;
    v += (sides[j] - column.dot(v)) * column;
  }
}

Vector image_of(const Placed& map, const ConstVectorRef& d, Context& context) {
  Vector image(map.matrix->rows());
  Vector squares(image.size());
  map.matrix->multiply(entries_of(d, map), image, context);
  map.matrix->multiply_squares(entries_of(d, map).cwiseAbs2(), squares, context);
  return without_rounding(image, squares);
}

// From the term's values at two far points.
double term_slope(const RayTerm& term, const Vector& d, Context& context) {
  if (term.opaque) return kInfinity;
  const double size = d.cwiseAbs().maxCoeff();
  const Vector far = kFarOut / size * d;
  for (Index i = 0; term.box && i < d.size(); ++i) {
    if (d[i] != 0 && std::isfinite(limit_at(d[i] > 0 ? term.box->second : term.box->first, i))) {
      return kInfinity;
    }
  }
  if (term.domain && !(term.domain->value(far, context).outside <= kCancelled * kFarOut)) {
    return kInfinity;
  }
  if (!term.h) return 0;
  const double nearer = term.h->value(far, context).finite / kFarOut;
  const double farther = term.h->value(kFarOut * far, context).finite / (kFarOut * kFarOut);
  const bool linear = farther <= nearer + kRayMargin * std::abs(nearer) + 1 / std::sqrt(kFarOut);
  return linear ? size * farther : kInfinity;
}

}  // namespace

RayBound exact_bound(double value) { return {value, std::abs(value), 0}; }

bool proves_negative(const RayBound& bound) { return bound[0] < -bound[2] - kRayMargin * bound[1]; }

Vector ray_slack(double length, const ConstVectorRef& weights) {
  return kRaySlack * length * weights.cwiseSqrt();
}

Vector growing_part(const ConstVectorRef& before, const ConstVectorRef& after) {
  require(before.size() == after.size(), "a point has the wrong size");
  const Eigen::ArrayXd size = after.cwiseAbs();
  const Eigen::ArrayXd gain = size - before.array().abs();
  Index leader = 0;
  if (gain.size() == 0 || !(gain.maxCoeff(&leader) > 0)) return Vector::Zero(gain.size());
  const auto least = (kGrowthShare * gain[leader] / size[leader] * size);
  return (gain > least.max(kGrowthNoise * size.maxCoeff())).select(after - before, 0.0);
}

Vector without_rounding(const ConstVectorRef& sum, const ConstVectorRef& squares) {
  require(sum.size() == squares.size(), "the sizes do not fit the sums");
  return (sum.array().abs() <= kCancelled * squares.array().sqrt()).select(0.0, sum);
}

RayCheck::RayCheck(OperatorPtr a, Vector curvature, Vector linear,
                   std::vector<std::pair<Placed, Vector>> squares, std::vector<RayTerm> terms)
    : a_(std::move(a)),
      curvature_(std::move(curvature)),
      linear_(std::move(linear)),
      squares_(std::move(squares)),
      terms_(std::move(terms)) {
  bool fits = curvature_.size() == a_->cols() && linear_.size() == a_->cols();
  const auto inside = [&](const Placed& map) {
    return 0 <= map.first_col && map.first_col + map.matrix->cols() <= a_->cols();
  };
  for (const auto& [map, weights] : squares_) {
    fits = fits && inside(map) && weights.size() == map.matrix->rows();
  }
  for (const RayTerm& term : terms_) fits = fits && inside(term.map);
  require(fits, "the parts of a function do not fit");
}

// Each term that is not direct takes its own ray's share of the direction.
RayBound RayCheck::absorb(const ConstVectorRef& term_rays, Vector& direction, Vector& forgiven,
                          Context& context) {
  const bool alone = std::count_if(terms_.begin(), terms_.end(), limited) == 1;
  RayBound total = RayBound::Zero();
  Index row = 0;
  for (const RayTerm& term : terms_) {
    Operator& matrix = *term.map.matrix;
    require(row + matrix.rows() <= term_rays.size(), "the rays do not fit the terms");
    Vector own = term_rays.segment(std::exchange(row, row + matrix.rows()), matrix.rows());
    if (term.direct || !limited(term) || own.isZero(0)) continue;
    if (alone) cancel_exactly(matrix, entries_of(direction, term.map), own, context);
    const Vector allowed = Vector::Constant(own.size(), kRaySlack * own.cwiseAbs().maxCoeff());
    const double value = domain_support(term, own, allowed, context);
    if (!(value < kInfinity)) continue;
    Vector columns(matrix.cols());
    matrix.adjoint(own, columns, context);
    entries_of(direction, term.map) -= columns;
    matrix.adjoint_squares(allowed.cwiseAbs2(), columns, context);
    entries_of(forgiven, term.map) += columns;
    total += exact_bound(value);
  }
  return total;
}

RayBound RayCheck::support(const ConstVectorRef& ray, const ConstVectorRef& slack,
                           const ConstVectorRef& x, const ConstVectorRef& term_rays,
                           Context& context) {
  require(ray.size() == a_->rows() && slack.size() == ray.size() && x.size() == a_->cols(),
          "a ray has the wrong size");
  Vector direction(x.size());
  Vector forgiven(x.size());
  a_->adjoint(-ray, direction, context);
  a_->adjoint_squares(slack.cwiseAbs2(), forgiven, context);
  RayBound total = RayBound::Zero();
  if (term_rays.size() > 0) total = absorb(term_rays, direction, forgiven, context);
  forgiven = forgiven.cwiseSqrt();

  Vector unmatched = direction.cwiseAbs() - forgiven;
  for (const RayTerm& term : terms_) {
    if (term.direct) entries_of(unmatched, term.map).setZero();
  }
  if (!(unmatched.array() <= 0).all()) return no_bound();
  for (const RayTerm& term : terms_) {
    if (!term.direct) continue;
    total += exact_bound(domain_support(term, entries_of(direction, term.map),
                                        entries_of(forgiven, term.map), context));
    if (!(total[0] < kInfinity)) return no_bound();
  }
  total[2] = kPointRange * forgiven.dot(x.cwiseAbs());
  return total;
}

RayBound RayCheck::slope(const ConstVectorRef& d, Context& context) {
  require(d.size() == a_->cols(), "a ray has the wrong size");
  if (!curvature_.cwiseProduct(d).isZero(0)) return no_bound();
  for (const auto& [map, weights] : squares_) {
    if (!weights.cwiseProduct(image_of(map, d, context)).isZero(0)) return no_bound();
  }
  RayBound total(linear_.dot(d), linear_.cwiseProduct(d).cwiseAbs().sum(), 0);
  for (const RayTerm& term : terms_) {
    const Vector own = image_of(term.map, d, context);
    if (!own.isZero(0)) total += exact_bound(term_slope(term, own, context));
    if (!(total[0] < kInfinity)) return no_bound();
  }
  return total;
}

}  // namespace admm
