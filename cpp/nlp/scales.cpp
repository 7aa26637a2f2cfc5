#include "nlp/scales.hpp"

#include <algorithm>
#include <cmath>

namespace admm::nlp {
namespace {

// Of the size that a variable has had: its length, once it is smaller than that.
constexpr double kNearZero = 1e-2;
constexpr double kLocal = 0.1;  // in lengths: curvature that was seen this far away still counts
constexpr double kProbe = 1e-4, kEstimatedProbe = 1e-3;  // in lengths
constexpr double kNoBend = 1e-9;  // of a slope: less change than this, over a length, is none
constexpr double kLeastStep = 1e-11, kLeastEstimatedStep = 1e-4;  // shorter ones show only noise
constexpr Index kBendsKept = 3;
constexpr int kDiagonalProbes = 4;
constexpr double kChance = 8;  // the factor by which such probes may differ

// Entries that are not positive become the least of the others, or one.
Vector filled_with_least(const Vector& v, double most) {
  const double least = std::min((v.array() > 0).select(v, kInfinity).minCoeff(), most);
  return (v.array() > 0).select(v, least < kInfinity ? least : 1.0);
}

}  // namespace

Vector Scatter::operator()(Index size) {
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

Scales::Scales(Program& program, const Sample& point, const Vector& extents, const Vector& slopes,
               double secant)
    : program_(program),
      extents_(Vector::Zero(program.cols())),
      slopes_(extents_),
      violations_(Vector::Zero(program.rows())),
      first_secant_(secant) {
  if (extents.size() == program.cols() && slopes.size() == program.cols()) {
    extents_ = extents;
    slopes_ = slopes;
  }
  note(point);
}

void Scales::note(const Sample& point) {
  extents_ = extents_.cwiseMax(point.x.cwiseAbs());
  slopes_ = slopes_.cwiseMax(point.g.cwiseAbs());
  violations_ = violations_.cwiseMax(program_.violations(point.c).cwiseAbs());
}

Vector Scales::lengths(const Vector& x) const {
  return filled_with_least(x.cwiseAbs().cwiseMax(kNearZero * extents_.cwiseMin(1 / kNearZero)), 1);
}

bool Scales::near(const Vector& other, const Vector& x) const {
  return other.size() > 0 && ((other - x).array().abs() < kLocal * lengths(x).array()).all();
}

void Scales::learn(const Point& from, const Point& to) {
  note(*to);
  last_ = {to, from, size_of((to->x - from->x).cwiseQuotient(lengths(to->x)))};
  const double least = program_.estimated() ? kLeastEstimatedStep : kLeastStep;
  if (!(least < last_.distance && last_.distance < kLocal)) return;
  if (length(seen_) == kBendsKept) seen_.erase(seen_.begin());
  seen_.push_back(last_);
}

double Scales::secant(const Vector& y) const {
  if (!last_.at) return first_secant_;
  return size_of(last_.at->change(*last_.other, 1, y)) / size_of(last_.at->x - last_.other->x);
}

Vector Scales::bends(const Vector& x, const Vector& y) const {
  Vector out = Vector::Zero(x.size());
  const auto include = [&](const Chord& chord) {
    if (!chord.other || !near(chord.at->x, x)) return;
    out = out.cwiseMax(chord.at->change(*chord.other, 1, y).cwiseAbs() / chord.distance);
  };
  include(probed_);
  std::for_each(seen_.begin(), seen_.end(), include);
  return out;
}

void Scales::forget_bends() {
  seen_.clear();
  probed_ = {};
}

// To whichever side is defined; null if neither is.
Point Scales::beside(const Sample& point, const Vector& move, Context& context) {
  const Point other = program_.visit(point.x + move, true, context);
  return other ? other : program_.visit(point.x - move, true, context);
}

// About a length for each variable that is not on a bound.
Vector Scales::scattered_move(const Vector& x) {
  const Box& box = program_.bounds;
  return (box.lo.array() < x.array() && x.array() < box.hi.array())
      .select(lengths(x).cwiseProduct(scatter_(x.size())), 0.0);
}

bool Scales::probe(const Point& point, Context& context) {
  if (probed_.at && near(probed_.at->x, point->x)) return false;
  const double share = program_.estimated() ? kEstimatedProbe : kProbe;
  probed_ = {point, beside(*point, share * scattered_move(point->x), context), share};
  return true;
}

Vector Scales::measured_curvatures(const Sample& point, const Vector& y, Context& context) {
  const Vector& x = point.x;
  if (program_.has_hessian()) {
    const Rows hessian = program_.hessian(x, 1, y, context);
    if (!program_.has_products() && std::isfinite(hessian.largest())) return hessian.diagonal();
  }
  const auto change = [&](const Vector& move) -> Vector {
    const Point other = beside(point, kEstimatedProbe * move, context);
    if (!other) return Vector::Zero(x.size());
    return other->change(point, 1, y).cwiseAbs() / kEstimatedProbe;
  };
  const Vector sizes = lengths(x);
  Vector own = Vector::Zero(x.size());
  if (x.size() > kDenseSize) {
    for (int k = 0; k < kDiagonalProbes; ++k) own = own.cwiseMax(change(scattered_move(x)));
    return levelled(own.cwiseQuotient(sizes));
  }
  for (Index j = 0; j < x.size(); ++j) {
    const bool upwards = program_.bounds.hi[j] - x[j] > x[j] - program_.bounds.lo[j];
    own[j] = change((upwards ? sizes[j] : -sizes[j]) * Vector::Unit(x.size(), j))[j] / sizes[j];
  }
  return own;
}

// Over a variable's length, its curvature is a change of the objective. Those can be compared.
Vector Scales::curvatures(const Sample& point, const Vector& y, Context& context) {
  const Eigen::ArrayXd size = lengths(point.x);
  const Eigen::ArrayXd bend = measured_curvatures(point, y, context).array().abs() * size;
  const Eigen::ArrayXd slope = point.g.cwiseAbs() + point.jacobian.absolute_adjoint(y);
  const Vector gains = (bend > kNoBend * slope).select(bend, slope) * size;
  return filled_with_least(gains, kInfinity).array() / size.square();
}

}  // namespace admm::nlp
