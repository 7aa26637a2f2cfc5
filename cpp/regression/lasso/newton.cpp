#include "regression/lasso/newton.hpp"

#include <algorithm>
#include <cstdlib>
#include <functional>

#include "runtime/streams.hpp"

namespace admm {
namespace {

// A coordinate sweep costs about as much as a Newton solve, and spares a large factor many rows
// that would enter only to leave again.
constexpr int kExtraSweeps = 2;
constexpr Index kSweepFrom = 100;

// Damping grows by this much when rounding makes the matrix indefinite.
constexpr double kDampingGrowth = 100;

// Of a column's squared norm: a hundred times the error of a Gram matrix in single precision.
constexpr double kLeastSinglePivot = 1e-5;

void move_coordinate(LassoPoint& point, const ConstMatrixRef& gram, Index j, Context& context) {
  const double x = point.coordinate_minimiser(j);
  const double change = x - point.x[j];
  if (change == 0) return;
  point.x[j] = x;
  point.squared_residual += change * (change * gram(j, j) - 2 * point.correlation[j]);
  point.correlation -= change * gram.col(j);
  context.spend(static_cast<double>(point.size()));
}

}  // namespace

void LassoNewton::prepare(const LassoPoint& point, double damping) {
  if (point.ridge != ridge_ || damping != requested_damping_) {
    factor_.truncate(0);
    ridge_ = point.ridge;
    damping_ = requested_damping_ = damping;
  }
  const Index size = point.size();
  factor_.reserve(size);
  search_.reserve(size);
  violators_.reserve(size);
  in_factor_.resize(size);
  for (Indices* list : {&places_, &columns_, &leaving_}) list->reserve(size);
  for (Vector* v : {&centre_, &descent_, &rhs_, &direction_}) v->resize(size);
}

Progress LassoNewton::run(LassoPoint& point, const GramCache& gram, const Burst& burst,
                          Context& context) {
  factorizations_ = 0;
  Progress progress = iterate(point, burst, context, [&](const LassoMeasure& now) {
    enter_violators(point, gram.matrix(), now.entry_level(), context);
    minimise_on_face(point, gram, context);
    update_correlation(point, gram.matrix(), context);
  });
  progress.factorizations = factorizations_;
  return progress;
}

void LassoNewton::enter_violators(LassoPoint& point, const ConstMatrixRef& gram, double level,
                                  Context& context) {
  const auto violation = [&](Index j) {
    return (point.steepness(j) - point.threshold[j]) / point.norm[j];
  };
  violators_.clear();
  for (Index j = 0; j < point.size(); ++j) {
    if (point.x[j] == 0 && violation(j) > level) violators_.emplace_back(violation(j), j);
  }
  std::sort(violators_.begin(), violators_.end(), std::greater<>());
  for (const auto& [score, j] : violators_) {
    if (violation(j) > level) move_coordinate(point, gram, j, context);
  }
  if (length(violators_) < kSweepFrom) return;
  for (int sweep = 0; sweep < kExtraSweeps; ++sweep) {
    for (Index j = 0; j < point.size(); ++j) {
      if (point.x[j] != 0 || violation(j) > level) move_coordinate(point, gram, j, context);
    }
  }
}

// Each step but the last drops a coefficient, so the loop ends.
void LassoNewton::minimise_on_face(LassoPoint& point, const GramCache& gram, Context& context) {
  centre_ = point.x;
  for (Index j = 0; j < point.size(); ++j) descent_[j] = point.face_descent(j);
  do {
    drop_members(point, gram, context);
    add_members(point, gram, context);
  } while (!newton_step(point, gram.matrix(), context));
}

// Returns whether the step was a full one.
bool LassoNewton::newton_step(LassoPoint& point, const ConstMatrixRef& gram, Context& context) {
  const Index size = length(places_);
  auto rhs = rhs_.head(size);
  auto direction = direction_.head(size);
  for (Index k = 0; k < size; ++k) rhs[k] = descent_[places_[k]];
  direction = rhs;
  factor_.solve(direction, context);

  const auto& stops = search_.stops();
  const double time = search_.run(point, {places_, rhs, direction, rhs, damping_}, [&](Index n) {
    FaceSearch::Coupling coupling;
    const auto column = gram.col(places_[stops[n].k]);
    for (Index l = 0; l < n; ++l) {
      const double term = direction[stops[l].k] * column[places_[stops[l].k]];
      coupling.plain += term;
      coupling.timed += stops[l].time * term;
    }
    return coupling;
  });
  if (stops.empty()) return true;

  descent_ *= 1 - time;
  for (const auto& stop : stops) {
    descent_ += (time - stop.time) * direction[stop.k] * gram.col(places_[stop.k]);
  }
  context.spend(static_cast<double>(length(stops) * point.size()));
  return false;
}

void LassoNewton::drop_members(const LassoPoint& point, const GramCache& gram, Context& context) {
  const Index size = factor_.size();
  leaving_.clear();
  Index kept = 0;
  for (Index k = 0; k < size; ++k) {
    const Index place = places_[k];
    if (point.x[place] == 0 || gram.columns()[place] != columns_[k]) {
      leaving_.push_back(k);
    } else {
      places_[kept] = place;
      columns_[kept++] = columns_[k];
    }
  }
  if (!leaving_.empty()) {
    const Index first = leaving_.front();
    if (Cholesky::extend_work(first, kept - first) < factor_.remove_work(leaving_)) {
      factor_.truncate(first);
    } else {
      factor_.remove(leaving_, context);
    }
  }
  places_.resize(factor_.size());
  columns_.resize(factor_.size());
}

void LassoNewton::add_members(const LassoPoint& point, const GramCache& gram, Context& context) {
  std::fill(in_factor_.begin(), in_factor_.end(), 0);
  for (const Index place : places_) in_factor_[place] = 1;
  for (Index j = 0; j < point.size(); ++j) {
    if (point.x[j] != 0 && in_factor_[j] == 0) places_.push_back(j);
  }
  // Large coefficients go first: they seldom leave, and a late row is cheap to remove.
  std::sort(places_.begin() + factor_.size(), places_.end(), [&](Index a, Index b) {
    return std::abs(point.x[a]) * point.norm[a] > std::abs(point.x[b]) * point.norm[b];
  });
  const Index size = length(places_);
  for (Index k = factor_.size(); k < size; ++k) columns_.push_back(gram.columns()[places_[k]]);

  const ConstMatrixRef products = gram.matrix();
  while (factor_.size() < size) {
    const Index done = factor_.size();
    MatrixRef rows = factor_.next_rows(size - done);
    for (Index l = 0; l < size; ++l) {
      const auto column = products.col(places_[l]);
      for (Index k = std::max(l, done); k < size; ++k) rows(k - done, l) = column[places_[k]];
      const double norm = point.norm[places_[l]];
      if (l >= done) rows(l - done, l) += point.ridge_at(places_[l]) + damping_ * norm * norm;
    }
    if (done == 0) ++factorizations_;
    const bool definite = factor_.extend(size - done, context);
    for (Index k = done; k < size && well_conditioned_; ++k) {
      const double norm = point.norm[places_[k]];
      well_conditioned_ = definite && factor_.pivot(k) > kLeastSinglePivot * norm * norm;
    }
    if (gram.rounded() && !well_conditioned_) throw PrecisionLost();
    if (definite) break;
    if (!(damping_ < 1)) throw NumericalError("the Gram matrix is not finite");
    damping_ *= kDampingGrowth;
    factor_.truncate(0);
  }
}

void LassoNewton::update_correlation(LassoPoint& point, const ConstMatrixRef& gram,
                                     Context& context) {
  centre_ -= point.x;
  point.squared_residual += centre_.dot(point.correlation);
  const auto work = static_cast<double>(point.size() * length(places_));
  context.parallel(work, [&](int part, int parts) {
    const Range range = share(point.size(), part, parts);
    add_lines([&](Index j) { return Segment(gram.col(j).data() + range.begin, range.size()); },
              centre_.data(), 0, point.size(),
              point.correlation.segment(range.begin, range.size()));
  });
  point.squared_residual = std::max(0.0, point.squared_residual + centre_.dot(point.correlation));
}

}  // namespace admm
