#include "regression/lasso/newton_cg.hpp"

#include <algorithm>
#include <cstdlib>

namespace admm {
namespace {

constexpr int kFaceSweeps = 2;  // weed out coefficients that entered by mistake, before CG

// While the nonzeros change, a rough direction is as good as an exact one. Once they have settled,
// each restart of CG throws away what it has learnt, so the tolerance tightens.
constexpr double kLooseForcing = 0.3;
constexpr double kTightForcing = 1e-3;
constexpr double kCrossingShare = 0.005;  // CG also stops when this share of signs would flip
constexpr int kMaxCgSteps = 1000;

}  // namespace

void LassoNewtonCg::prepare(const Design& design, const Indices& columns, const Vector& residual,
                            double damping, Context& context) {
  if (!columns_ || columns != selected_) {
    release();
    selected_ = columns;
    columns_ = design.select(columns, context);
    forcing_ = kLooseForcing;
  }
  const Index size = length(columns);
  damping_ = damping;
  residual_ = {residual, 0};
  stopped_.stored.resize(design.rows());
  timed_.stored.resize(design.rows());
  cg_.reserve(design.rows(), size);
  search_.reserve(size);
  face_.reserve(size);
  for (Vector* v :
       {&first_x_, &first_correlation_, &face_x_, &rhs_, &shift_, &diagonal_, &image_}) {
    v->resize(size);
  }
}

Progress LassoNewtonCg::run(LassoPoint& point, const Burst& burst, Context& context) {
  return iterate(point, burst, context, [&](const LassoMeasure& now) {
    first_x_ = point.x;
    first_correlation_ = point.correlation;
    sweep(point, now.entry_level(), true, context);
    for (int count = 0; count < kFaceSweeps; ++count) sweep(point, 0, false, context);
    find_direction(point, context);
    search(point, context);
    update_correlation(point, context);
    const bool settled = ((point.x.array() == 0) == (first_x_.array() == 0)).all();
    forcing_ = settled ? std::max(forcing_ * forcing_, kTightForcing) : kLooseForcing;
  });
}

void LassoNewtonCg::sweep(LassoPoint& point, double level, bool entering, Context& context) {
  const auto violates = [&](Index j) {
    return point.steepness(j) - point.threshold[j] > level * point.norm[j];
  };
  for (Index j = 0; j < point.size(); ++j) {
    if (point.x[j] == 0 && !(entering && violates(j))) continue;
    point.correlation[j] = columns_->dot(j, residual_);
    context.spend(2 * columns_->work(j));
    if (point.x[j] == 0 && !violates(j)) continue;
    const double x = point.coordinate_minimiser(j);
    columns_->add(j, point.x[j] - x, residual_);
    point.x[j] = x;
  }
}

void LassoNewtonCg::find_direction(LassoPoint& point, Context& context) {
  face_.clear();
  for (Index j = 0; j < point.size(); ++j) {
    if (point.x[j] == 0) continue;
    const Index k = length(face_);
    const double curvature = point.norm[j] * point.norm[j];
    face_.push_back(j);
    point.correlation[j] = columns_->dot(j, residual_);
    context.spend(columns_->work(j));
    face_x_[k] = point.x[j];
    rhs_[k] = point.face_descent(j);
    shift_[k] = point.ridge + damping_ * curvature;
    diagonal_[k] = (1 + damping_) * curvature;
  }
  const Index size = length(face_);
  cg_.start(*columns_, face_, shift_.head(size), diagonal_.head(size), rhs_.head(size));
  const auto allowed = static_cast<Index>(kCrossingShare * static_cast<double>(size));
  for (int steps = 0; steps < kMaxCgSteps && cg_.step(context); ++steps) {
    if (cg_.relative_residual() <= forcing_ || crossings(point) > allowed) break;
  }
}

Index LassoNewtonCg::crossings(const LassoPoint& point) const {
  const ConstVectorRef direction = cg_.solution();
  Index count = 0;
  for (Index k = 0; k < direction.size(); ++k) {
    if (face_x_[k] * (face_x_[k] + direction[k]) < 0 && point.kinked(face_[k])) ++count;
  }
  return count;
}

void LassoNewtonCg::search(LassoPoint& point, Context& context) {
  const Index size = length(face_);
  const ConstVectorRef direction = cg_.solution();
  image_.head(size) = rhs_.head(size) - cg_.residual();
  const FaceStep step{face_, rhs_.head(size), direction, image_.head(size), damping_};
  search_.run(point, step, [&](Index n) {
    if (n == 0) {
      stopped_.set_zero();
      timed_.set_zero();
    }
    const auto [time, k] = search_.stops()[n];
    const FaceSearch::Coupling coupling{columns_->dot(face_[k], stopped_),
                                        columns_->dot(face_[k], timed_)};
    columns_->add(face_[k], direction[k], stopped_);
    columns_->add(face_[k], time * direction[k], timed_);
    return coupling;
  });
  for (Index k = 0; k < size; ++k) {
    columns_->add(face_[k], face_x_[k] - point.x[face_[k]], residual_);
    context.spend(columns_->work(face_[k]));
  }
}

void LassoNewtonCg::update_correlation(LassoPoint& point, Context& context) {
  for (Index j = point.size() - 1; j >= 0; --j) {
    point.correlation[j] = columns_->dot(j, residual_);
    context.spend(columns_->work(j));
  }
  const double fall = (point.x - first_x_).dot(point.correlation + first_correlation_);
  point.squared_residual = std::max(0.0, point.squared_residual - fall);
}

}  // namespace admm
