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
    order_columns();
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

void LassoNewtonCg::order_columns() {
  std::vector<std::pair<double, Index>> works;
  works.reserve(selected_.size());
  sweep_work_ = 0;
  for (Index j = 0; j < length(selected_); ++j) {
    sweep_work_ += works.emplace_back(columns_->work(j), j).first;
  }
  std::sort(works.begin(), works.end());
  order_.clear();
  for (const auto& [work, j] : works) order_.push_back(j);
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
  for (const Index j : order_) {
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
  face_work_ = 0;
  for (const Index j : order_) {
    if (point.x[j] == 0) continue;
    face_.push_back(j);
    face_work_ += columns_->work(j);
  }
  const Index size = length(face_);
  columns_->dot_all(face_, residual_, rhs_.head(size));
  context.spend(face_work_);
  for (Index k = 0; k < size; ++k) {
    const Index j = face_[k];
    const double curvature = point.norm[j] * point.norm[j];
    point.correlation[j] = rhs_[k];
    face_x_[k] = point.x[j];
    rhs_[k] = point.face_descent(j);
    shift_[k] = point.ridge_at(j) + damping_ * curvature;
    diagonal_[k] = (1 + damping_) * curvature;
  }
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
  for (Index k = 0; k < size; ++k) image_[k] = face_x_[k] - point.x[face_[k]];
  columns_->add_all(face_, image_.head(size), residual_);
  context.spend(face_work_);
}

void LassoNewtonCg::update_correlation(LassoPoint& point, Context& context) {
  columns_->dot_all(order_, residual_, image_);
  for (Index k = 0; k < point.size(); ++k) point.correlation[order_[k]] = image_[k];
  context.spend(sweep_work_);
  const double fall = (point.x - first_x_).dot(point.correlation + first_correlation_);
  point.squared_residual = std::max(0.0, point.squared_residual - fall);
}

}  // namespace admm
