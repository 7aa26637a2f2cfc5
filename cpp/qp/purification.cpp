#include "qp/purification.hpp"

#include <utility>

#include "linalg/iterative/refinement.hpp"

namespace admm {
namespace {

constexpr double kVanishing = 1e-6;   // of the size that the data suggests
constexpr double kLeastShare = 1e-3;  // of that size: a solution at zero has none of its own

// Calls take(limit's index, size) for each size that the data suggests for x.
template <class Take>
void for_suggested_sizes(const QpView& qp, const EntrySizes& sizes, const Take& take) {
  const auto offer = [&](Index i, double size) {
    if (size > 0 && size < kInfinity) take(i, size);
  };
  for (Index i = 0, m = qp.rows(); i < m + qp.cols(); ++i) {
    const double entry = i < m ? sizes.a_rows[i] : 1.0;
    offer(i, std::abs(qp.lower[i]) / entry);
    offer(i, std::abs(qp.upper[i]) / entry);
    if (i >= m) offer(i, std::abs(qp.q[i - m]) / sizes.p_cols[i - m]);
  }
}

}  // namespace

bool drop_vanishing(const QpView& qp, const EntrySizes& sizes, double share, bool also_x, double* x,
                    double* y, VanishingScratch& scratch) {
  const Parts& parts = sizes.parts;
  const Index m = qp.rows();
  Vector &x_sizes = scratch[0], &slopes = scratch[1], &curvatures = scratch[2];
  Vector& pulls = scratch[3].setZero(parts.count);
  Vector& suggested = scratch[4].setConstant(parts.count, kInfinity);
  for_suggested_sizes(qp, sizes, [&](Index i, double size) {
    suggested[parts.of[i]] = std::min(suggested[parts.of[i]], size);
  });
  parts.largest_by_col(x, x_sizes);
  parts.largest_by_col(qp.q, slopes);
  parts.largest_by_col(sizes.p_cols.data(), curvatures);
  for (Index i = 0; i < m; ++i) {
    pulls[parts.of[i]] = std::max(pulls[parts.of[i]], std::abs(y[i]) * sizes.a_rows[i]);
  }
  slopes += curvatures.cwiseProduct(x_sizes);

  bool dropped = false;
  const auto replace = [&](double& entry, double zero) {
    dropped = std::exchange(entry, zero) != zero || dropped;
  };
  for (Index i = 0; i < m + qp.cols(); ++i) {
    const Index k = parts.of[i];
    const bool no_x = x_sizes[k] <= kVanishing * suggested[k];
    const bool no_y = pulls[k] <= kVanishing * slopes[k] || slopes[k] == 0;
    if (i < m && (no_y || (no_x && slopes[k] == curvatures[k] * x_sizes[k]))) replace(y[i], 0.0);
    if (i < m || !also_x) continue;
    if (no_x || (no_y && sizes.p_cols[i - m] > 0 && std::abs(x[i - m]) <= share * x_sizes[k])) {
      replace(x[i - m], std::clamp(0.0, qp.lower[i], qp.upper[i]));
    }
  }
  return dropped;
}

QpPointView Purifier::view(const JudgedPoint& point) const {
  return {point.x.data(), point.y.data(), point.image.data(), curved_.data(), pulled_.data()};
}

bool Purifier::may_hide_conflict(const QpView& qp, const JudgedPoint& point, double rtol) {
  return termination_.may_hide_conflict(qp, view(point), rtol);
}

bool Purifier::may_hide_faint_conflict(const QpView& qp, const JudgedPoint& point,
                                       const QpTolerance& tolerance) {
  return termination_.may_hide_faint_conflict(qp, view(point), tolerance);
}

bool Purifier::may_hide_ray(const QpView& qp, const JudgedPoint& point) {
  if (qp.p.absent()) return false;
  Vector& terms = pure_.x;
  terms.resize(qp.cols());
  qp.p.adjoint(point.x.data(), curved_);
  qp.p.adjoint_terms(point.x.data(), terms);
  qp.a.adjoint(point.y.data(), pulled_);
  pulled_ += point.y.tail(qp.cols());
  slope_ = curved_ + Vector::Map(qp.q, qp.cols()) + pulled_;
  return screen_.suspects(termination_.sizes(qp), qp.q, {point.x, curved_, terms, pulled_, slope_});
}

void Purifier::reserve(const QpView& qp) {
  termination_.reserve(qp);
  const Parts& parts = termination_.sizes(qp).parts;
  screen_.reserve(parts);
  for (Vector& v : vanishing_) v.resize(parts.count);
  for (Vector* v : {&curved_, &pulled_, &slope_}) v->resize(qp.cols());
  pure_.resize(qp.rows(), qp.cols());
}

// The test's floors of one have no units, so in small units its norms pass at once, and say nothing
// of progress. Here each floor is the data's own scale, if that is less.
Residuals Purifier::in_own_scale(const QpView& qp, const JudgedPoint& point,
                                 const Residuals& residuals) {
  const EntrySizes& sizes = termination_.sizes(qp);
  if (std::isnan(least_x_)) {
    double least = kInfinity;
    for_suggested_sizes(qp, sizes, [&](Index, double size) { least = std::min(least, size); });
    least_x_ = least < kInfinity ? least : 0.0;
  }
  const double extent = std::max(largest(point.x), least_x_ > 0 ? kLeastShare * least_x_ : 1.0);
  const bool zero_objective = sizes.p == 0 && !Vector::Map(qp.q, qp.cols()).any();
  const double slope =
      zero_objective ? 1.0 : std::max(residuals.dual_scale, kLeastShare * sizes.p * extent);
  return residuals.with_floors(1, std::min(1.0, slope),
                               std::min(1.0, kLeastShare * slope * extent));
}

// A variable goes to its bound if its column could not do without that bound's multiplier.
void Purifier::move_to_bounds(const QpView& qp, const QpTolerance& tolerance, double ceiling) {
  const Vector& allowed =
      termination_.column_allowances(qp, pure_.x.data(), pure_.y.data(), tolerance);
  for (Index j = 0, i = qp.rows(); j < qp.cols(); ++j, ++i) {
    if (std::abs(pure_.y[i]) > std::min(allowed[j], ceiling)) pure_.x[j] = qp.limit(i, pure_.y[i]);
  }
}

// A limit that is not met loses its multiplier, and a bound that is met takes up its column's
// slope.
double Purifier::complete(const QpView& qp, const QpTolerance& tolerance) {
  Vector &x = pure_.x, &y = pure_.y;
  pure_.image.resize(qp.rows());
  qp.a.multiply(x.data(), pure_.image);
  termination_.find_row_allowances(qp, x.data());
  for (Index i = 0; i < qp.rows(); ++i) {
    if (y[i] == 0 || qp.lower[i] == qp.upper[i]) continue;
    const double limit = qp.limit(i, y[i]);
    const double allowed = termination_.row_allowance(qp, i, pure_.image[i], limit, tolerance);
    if (!(std::abs(pure_.image[i] - limit) <= allowed)) y[i] = 0;
  }
  qp.p.adjoint(x.data(), curved_);
  qp.a.adjoint(y.data(), pulled_);
  for (Index j = 0, i = qp.rows(); j < qp.cols(); ++j, ++i) {
    const double slope = curved_[j] + qp.q[j] + pulled_[j];
    y[i] = x[j] == qp.limit(i, -slope) ? 0.0 - slope : 0.0;
  }
  pure_.residuals = QpTermination::residuals(qp, view(pure_));
  const double norms =
      termination_.norm_error(qp, view(pure_), pure_.residuals.with_floors(1, 1, 1), tolerance);
  const double lines =
      termination_.componentwise_error(qp, view(pure_), pure_.residuals, tolerance);
  return nan_unless_finite(norms, std::max(norms, lines));
}

void Purifier::judge(const QpView& qp, const QpTolerance& tolerance, JudgedPoint& point) {
  const Index m = qp.rows(), n = qp.cols();
  point.x = point.x.cwiseMax(Vector::Map(qp.lower + m, n)).cwiseMin(Vector::Map(qp.upper + m, n));
  point.image.resize(m);
  curved_.resize(n);
  pulled_.resize(n);
  qp.a.multiply(point.x.data(), point.image);
  qp.p.adjoint(point.x.data(), curved_);
  qp.a.adjoint(point.y.data(), pulled_);
  point.residuals = in_own_scale(qp, point, QpTermination::residuals(qp, view(point)));
  point.norm_error = termination_.norm_error(qp, view(point), point.residuals, tolerance);
  point.error = kFarError * point.norm_error;
  if (point.norm_error <= 1) {
    pure_.x = point.x;
    pure_.y = point.y;
    move_to_bounds(qp, tolerance,
                   std::max(tolerance.rtol * point.residuals.dual_scale / 2, tolerance.atol));
    double error = complete(qp, tolerance);
    for (const bool also_x : {false, true}) {
      // Once x has moved, a row may be met that had lost its multiplier.
      if (error > 1 && also_x) pure_.y.head(m) = point.y.head(m);
      if (error > 1 && drop_vanishing(qp, termination_.sizes(qp), tolerance.share, also_x,
                                      pure_.x.data(), pure_.y.data(), vanishing_)) {
        error = std::min(error, complete(qp, tolerance));
      }
    }
    point.error = error <= kFarError ? error : kFarError;
    if (point.passes()) {
      point.x.swap(pure_.x);
      point.y.swap(pure_.y);
      point.image.swap(pure_.image);
      point.residuals = in_own_scale(qp, point, pure_.residuals);
    }
  }
}

}  // namespace admm
