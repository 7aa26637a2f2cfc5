#include "nlp/scales.hpp"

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

Scales::Scales(Program& program, const Sample& point, const Vector& extents, const Vector& slopes)
    : program_(program),
      extents_(Vector::Zero(program.cols())),
      slopes_(extents_),
      violations_(Vector::Zero(program.rows())) {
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

void Scales::learn(const Sample& point, const Vector& step, const Vector& change) {
  note(point);
  const double distance = size_of(step.cwiseQuotient(lengths(point.x)));
  const double least = program_.estimated() ? kLeastEstimatedStep : kLeastStep;
  if (!(least < distance && distance < kLocal)) return;
  if (length(seen_) == kBendsKept) seen_.erase(seen_.begin());
  seen_.push_back({point.x, change.cwiseAbs() / distance});
}

Vector Scales::bends(const Vector& x) const {
  Vector out = near(probed_.at, x) ? probed_.size : Vector(Vector::Zero(x.size()));
  for (const Bend& bend : seen_) {
    if (near(bend.at, x)) out = out.cwiseMax(bend.size);
  }
  return out;
}

void Scales::forget_bends() {
  seen_.clear();
  probed_ = {};
}

// Of the Lagrangian's gradient, to whichever side is defined.
Vector Scales::change(const Sample& point, const Vector& y, const Vector& move, Context& context) {
  for (const double side : {1.0, -1.0}) {
    if (const Point other = program_.visit(point.x + side * move, true, context)) {
      return other->change(point, 1, y);
    }
  }
  return Vector::Zero(move.size());
}

bool Scales::probe(const Sample& point, const Vector& y, Context& context) {
  const Vector& x = point.x;
  if (near(probed_.at, x)) return false;
  const Box& box = program_.bounds;
  const double share = program_.estimated() ? kEstimatedProbe : kProbe;
  const Vector move = (box.lo.array() < x.array() && x.array() < box.hi.array())
                          .select(share * lengths(x).cwiseProduct(scatter_(x.size())), 0.0);
  probed_ = {x, change(point, y, move, context).cwiseAbs() / share};
  return true;
}

Vector Scales::measured_curvatures(const Sample& point, const Vector& y, Context& context) {
  const Vector& x = point.x;
  if (program_.has_hessian()) {
    const Rows hessian = program_.hessian(x, 1, y, context);
    if (!program_.has_products() && std::isfinite(hessian.largest())) return hessian.diagonal();
  }
  Vector own = lengths(x);
  if (x.size() > kDenseSize) {
    probe(point, y, context);
    return bends(x).cwiseQuotient(own);
  }
  for (Index j = 0; j < x.size(); ++j) {
    const bool upwards = program_.bounds.hi[j] - x[j] > x[j] - program_.bounds.lo[j];
    const double move = (upwards ? kEstimatedProbe : -kEstimatedProbe) * own[j];
    own[j] = change(point, y, move * Vector::Unit(x.size(), j), context)[j] / move;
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
