#include "nlp/scales.hpp"

#include <algorithm>
#include <cmath>

namespace admm::nlp {
namespace {

// Of the size that a variable has had: its length, once it is smaller than that.
constexpr double kNearZero = 1e-2;
constexpr double kLocal = 0.1;         // in lengths
constexpr double kProbe = 1e-3;        // likewise
constexpr double kNoCurvature = 1e-9;  // of a slope: less change than this, over a length, is none
constexpr Index kPointsKept = 3;
constexpr int kDiagonalProbes = 4;
constexpr double kChance = 8;  // the factor by which such probes may differ

// Entries that are not positive become the least of the others, or one.
Vector filled_with_least(const Vector& v, double most) {
  const double least = std::min((v.array() > 0).select(v, kInfinity).minCoeff(), most);
  return (v.array() > 0).select(v, least < kInfinity ? least : 1.0);
}

}  // namespace

Vector RandomSigns::operator()(Index size) {
  Vector out(size);
  for (double& entry : out) {
    const double centred = static_cast<double>(generator_()) / std::minstd_rand::max() - 0.5;
    entry = centred + std::copysign(0.5, centred);
  }
  return out;
}

Vector levelled(Vector sizes) {
  sizes = filled_with_least(sizes, kInfinity);
  Vector sorted = sizes;
  const auto middle = sorted.begin() + sorted.size() / 2;
  std::nth_element(sorted.begin(), middle, sorted.end());
  const auto ratio = sizes.array() / *middle;
  return (ratio < kChance && ratio > 1 / kChance).select(*middle, sizes);
}

Scales::Scales(Program& program, const Point& start)
    : program_(program), extents_(start->x.cwiseAbs()) {}

Vector Scales::lengths(const Vector& x) const {
  return filled_with_least(x.cwiseAbs().cwiseMax(kNearZero * extents_.cwiseMin(1 / kNearZero)), 1);
}

bool Scales::near(const Vector& other, const Vector& x) const {
  return other.size() > 0 && ((other - x).array().abs() < kLocal * lengths(x).array()).all();
}

void Scales::learn(const Point& from, const Point& to) {
  extents_ = extents_.cwiseMax(to->x.cwiseAbs());
  if (length(recent_) == kPointsKept) recent_.erase(recent_.begin());
  recent_.push_back(from_ = from);
  to_ = to;
}

double Scales::secant(const Vector& y) const {
  if (!to_ || to_->x == from_->x) return 0;
  return size_of(to_->change(*from_, 1, y)) / size_of(to_->x - from_->x);
}

Vector Scales::measured_curvatures(const Sample& point, const Vector& y, Context& context) {
  const Vector& x = point.x;
  if (program_.has_hessian()) {
    const Rows hessian = program_.hessian(x, 1, y, context);
    if (!program_.has_products() && std::isfinite(hessian.largest())) return hessian.diagonal();
  }
  const auto change = [&](const Vector& move) -> Vector {
    const Point other = program_.beside(point, kProbe * move, context);
    if (!other) return Vector::Zero(x.size());
    return other->change(point, 1, y).cwiseAbs() / kProbe;
  };
  const Vector sizes = lengths(x);
  Vector changes = Vector::Zero(x.size());
  if (x.size() > kDenseSize) {
    for (int k = 0; k < kDiagonalProbes; ++k) {
      const Vector move = program_.bounds.off_bounds(x, sizes.cwiseProduct(signs_(x.size())));
      changes = changes.cwiseMax(change(move));
    }
    return levelled(changes.cwiseQuotient(sizes));
  }
  for (Index j = 0; j < x.size(); ++j) {
    const bool upwards = program_.bounds.hi[j] - x[j] > x[j] - program_.bounds.lo[j];
    changes[j] = change((upwards ? sizes[j] : -sizes[j]) * Vector::Unit(x.size(), j))[j] / sizes[j];
  }
  return changes;
}

// Over a variable's length, its curvature is a change of the objective. Those can be compared.
Vector Scales::curvatures(const Sample& point, const Vector& y, Context& context) {
  const Eigen::ArrayXd size = lengths(point.x);
  const Eigen::ArrayXd change = measured_curvatures(point, y, context).array().abs() * size;
  const Eigen::ArrayXd slope = point.g.cwiseAbs() + point.jacobian.absolute_adjoint(y);
  const Vector gains = (change > kNoCurvature * slope).select(change, slope) * size;
  return filled_with_least(gains, kInfinity).array() / size.square();
}

}  // namespace admm::nlp
