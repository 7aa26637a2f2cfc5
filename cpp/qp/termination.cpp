#include "qp/termination.hpp"

#include "qp/problem.hpp"
#include "qp/single_precision.hpp"

namespace admm {
namespace {

constexpr double kRoundingError = 1e-14;  // of a long sum, relative to its largest term
constexpr double kLeastAllowance = std::numeric_limits<double>::min();

// A ray's equations cancel to kRayCancels of their terms, and its value is beyond kRayValue of its
// own. What is left of the equations may not explain that value at points kRayPoints times x.
constexpr double kRayCancels = 1e-12, kRayValue = 1e-11, kRayPoints = 1e3;

// A conflict of this share of min(‖x‖, 1) is what the user's own arithmetic leaves in a limit.
constexpr double kFaintConflict = 1e-12;

// Of what a row is allowed. The methods aim below this, so that few points have to wait.
constexpr double kFaintViolation = 0.03;

double norm(const double* v, Index size) { return largest(Vector::Map(v, size)); }

// `neighbours` is the size of the largest terms near it, and `datum` its limit or its cost.
double allowance(double terms, double neighbours, double datum, const QpTolerance& tolerance) {
  const double noise = tolerance.noise() * neighbours;
  const double zero = tolerance.zero_threshold() * neighbours;
  const bool vanishes = terms <= zero && std::abs(datum) <= noise;
  const double own = tolerance.share * terms;
  return (vanishes ? 2 * zero : own + noise) + tolerance.atol + kLeastAllowance;
}

// Multipliers that cancel each other can be of any size, and must not excuse an error that is more
// than rtol of the objective's terms.
double counted_pull(double pull, double cost, const QpTolerance& tolerance) {
  return tolerance.share * pull > tolerance.rtol * cost ? tolerance.rtol * cost / tolerance.share
                                                        : pull;
}

// The limit that row i is judged against, and its distance from that.
std::pair<double, double> row_miss(const QpView& qp, const QpPointView& at, Index i) {
  const double value = at.image[i];
  if (at.y[i] == 0 && value >= qp.lower[i] && value <= qp.upper[i]) return {0.0, 0.0};
  const double limit = qp.limit(i, at.y[i] != 0 ? at.y[i] : value - qp.upper[i]);
  return {limit, std::abs(value - limit)};
}

}  // namespace

double QpTolerance::noise() const { return std::max(1e-5 * share, kRoundingError); }
double QpTolerance::zero_threshold() const { return std::max(share / 10, 1e-11); }

const EntrySizes& QpTermination::sizes(const QpView& qp) {
  if (!sizes_known_) sizes_.find(qp.p, qp.a);
  sizes_known_ = true;
  return sizes_;
}

void QpTermination::reserve(const QpView& qp) {
  const Index parts = sizes(qp).parts.count;
  for (Vector* v : {&row_terms_, &row_neighbours_}) v->resize(qp.rows());
  for (Vector* v : {&column_terms_, &curved_terms_, &pulled_terms_}) v->resize(qp.cols());
  for (Vector* v : {&x_sizes_, &y_sizes_, &largest_terms_, &cost_sizes_}) v->resize(parts);
  sums_.reserve(parts);
}

Residuals QpTermination::residuals(const QpView& qp, const QpPointView& at) {
  const Index m = qp.rows(), n = qp.cols();
  const auto vector = [](const double* v, Index size) { return Eigen::ArrayXd::Map(v, size); };
  const auto top = [](const auto& v) { return v.size() > 0 ? v.maxCoeff() : 0.0; };
  const auto image = vector(at.image, m), x = vector(at.x, n), q = vector(qp.q, n);
  const auto curved = vector(at.curved, n), y = vector(at.y, m + n);
  const auto pulled = vector(at.pulled, n) + vector(at.y + m, n);
  Residuals out;
  out.primal = top((image - vector(qp.upper, m)).max(vector(qp.lower, m) - image).max(0.0));
  out.primal_scale = top(image.abs());
  out.dual = top((curved + q + pulled).abs());
  out.dual_scale = top(curved.abs().max(q.abs()).max(pulled.abs()));
  double support = 0;
  for (Index i = 0; i < m + n; ++i) support += y[i] == 0 ? 0.0 : y[i] * qp.limit(i, y[i]);
  const double square = (x * curved).sum(), linear = (x * q).sum();
  out.objective = square / 2 + linear;
  out.gap = nan_unless_finite(image.sum() + pulled.sum(), std::abs(square + linear + support));
  out.gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(support)});
  return out;
}

double QpTermination::norm_error(const QpView& qp, const QpPointView& at, Residuals residuals,
                                 const QpTolerance& tolerance) {
  const double error = residuals.error_over_tolerance(tolerance.rtol, tolerance.atol);
  if (!(error > 1)) return error;
  const EntrySizes& size = sizes(qp);
  const double x = norm(at.x, qp.cols()), y = norm(at.y, qp.rows());
  residuals.primal -= kRoundingError * size.a * x;
  residuals.dual -= kRoundingError / 10 * (size.p * x + size.a * y);
  if (qp.indefiniteness > 0) {
    curved_terms_.resize(qp.cols());
    qp.p.adjoint_terms(at.x, curved_terms_);
    residuals.dual -= qp.indefiniteness * largest(curved_terms_);
    residuals.gap -= qp.indefiniteness * curved_terms_.dot(Vector::Map(at.x, qp.cols()).cwiseAbs());
  }
  return residuals.error_over_tolerance(tolerance.rtol, tolerance.atol);
}

// The largest terms near a row are taken in two ways. No scaling of a row changes the first, and no
// scaling of a variable the second, so the lesser is misled by neither.
void QpTermination::find_row_allowances(const QpView& qp, const double* x) {
  const EntrySizes& size = sizes(qp);
  row_terms_.resize(qp.rows());
  row_neighbours_.resize(qp.rows());
  qp.a.terms(x, row_terms_);
  size.parts.largest_by_col(x, x_sizes_);
  size.parts.largest_by_row(row_terms_.data(), largest_terms_);
  for (Index i = 0; i < qp.rows(); ++i) {
    const Index part = size.parts.of_row(i);
    row_neighbours_[i] = std::min(size.a_rows[i] * x_sizes_[part], largest_terms_[part]);
  }
}

double QpTermination::row_allowance(const QpView& qp, Index i, double value, double limit,
                                    const QpTolerance& tolerance) const {
  if (sizes_.a_rows[i] == 0) return kEmptyRowSlack + tolerance.atol;
  const double datum = value >= qp.lower[i] && value <= qp.upper[i] ? 0.0 : limit;
  return allowance(row_terms_[i], row_neighbours_[i], datum, tolerance) + rounding_of(limit);
}

// Most points pass on lower bounds of the allowances, which cost less. The error is then an upper
// bound that is at most one.
double QpTermination::row_error(const QpView& qp, const QpPointView& at,
                                const QpTolerance& tolerance) {
  const auto worst = [&](const auto& allowed) {
    double most = 0;
    for (Index i = 0; i < qp.rows(); ++i) {
      const auto [limit, miss] = row_miss(qp, at, i);
      if (miss > 0) most = std::max(most, miss / allowed(i, limit));
    }
    return most;
  };
  double error = worst([&](Index i, double) { return tolerance.share * std::abs(at.image[i]); });
  if (error <= 1) return error;
  if (!sizes_known_) {
    row_terms_.resize(qp.rows());
    qp.a.terms(at.x, row_terms_);
    error = worst([&](Index i, double) { return tolerance.share * row_terms_[i]; });
    if (error <= 1) return error;
  }
  find_row_allowances(qp, at.x);
  return worst(
      [&](Index i, double limit) { return row_allowance(qp, i, at.image[i], limit, tolerance); });
}

void QpTermination::find_column_terms(const QpView& qp, const double* x, const double* y) {
  column_terms_.resize(qp.cols());
  pulled_terms_.resize(qp.cols());
  curved_terms_.resize(qp.cols());
  qp.p.adjoint_terms(x, curved_terms_);
  qp.a.adjoint_terms(y, pulled_terms_);
  column_terms_ = curved_terms_ + pulled_terms_ + Vector::Map(qp.q, qp.cols()).cwiseAbs();
}

const Vector& QpTermination::column_allowances(const QpView& qp, const double* x, const double* y,
                                               const QpTolerance& tolerance) {
  const EntrySizes& size = sizes(qp);
  find_column_terms(qp, x, y);
  size.parts.largest_by_col(x, x_sizes_);
  size.parts.largest_by_row(y, y_sizes_);
  size.parts.largest_by_col(column_terms_.data(), largest_terms_);
  column_terms_ = curved_terms_ + Vector::Map(qp.q, qp.cols()).cwiseAbs();
  size.parts.largest_by_col(column_terms_.data(), cost_sizes_);
  for (Index j = 0; j < qp.cols(); ++j) {
    const Index part = size.parts.of_col(j);
    column_terms_[j] += counted_pull(pulled_terms_[j], cost_sizes_[part], tolerance);
    const double pulls = pulled_terms_[j] > 0 ? size.a_cols[j] * y_sizes_[part] : 0.0;
    // Multipliers whose very rounding error is as large as the costs prove nothing.
    const double most = std::sqrt(tolerance.rtol) * cost_sizes_[part] / tolerance.noise();
    const double near = std::min({size.p_cols[j] * x_sizes_[part] + pulls, largest_terms_[part],
                                  std::max(most, cost_sizes_[part])});
    column_terms_[j] = allowance(column_terms_[j], near, qp.q[j], tolerance) +
                       qp.indefiniteness * curved_terms_[j];
  }
  return column_terms_;
}

double QpTermination::column_error(const QpView& qp, const QpPointView& at,
                                   const QpTolerance& tolerance) {
  const double* held = at.y + qp.rows();
  const auto worst = [&](const auto& allowed) {
    double most = 0;
    for (Index j = 0; j < qp.cols(); ++j) {
      if (held[j] != 0 && at.x[j] != qp.limit(qp.rows() + j, held[j])) return kInfinity;
      const double miss = std::abs(at.curved[j] + qp.q[j] + at.pulled[j] + held[j]);
      if (miss > most * allowed(j)) most = miss / allowed(j);
    }
    return most;
  };
  double error = worst([&](Index j) {
    return tolerance.share * (std::abs(at.curved[j]) + std::abs(qp.q[j]) + std::abs(at.pulled[j])) +
           kLeastAllowance;
  });
  if (error <= 1) return error;
  if (!sizes_known_) {
    find_column_terms(qp, at.x, at.y);
    error = worst([&](Index j) {
      const double cost = curved_terms_[j] + std::abs(qp.q[j]);
      return tolerance.share * (cost + counted_pull(pulled_terms_[j], cost, tolerance)) +
             kLeastAllowance;
    });
    if (error <= 1) return error;
  }
  const Vector& allowed = column_allowances(qp, at.x, at.y, tolerance);
  return worst([&](Index j) { return allowed[j]; });
}

// Terms grow with a point that runs away, and its gap grows as fast as its objective.
double QpTermination::gap_error(const QpView& qp, const QpPointView& at, const Residuals& residuals,
                                const QpTolerance& tolerance) {
  const Index m = qp.rows(), n = qp.cols();
  const auto links_all = [&](const MatrixView& matrix) {
    return matrix.dense.data && matrix.rows > 0 && Vector::Map(matrix.dense.data, n).all();
  };
  const Parts* parts =
      !sizes_known_ && (links_all(qp.p) || links_all(qp.a)) ? nullptr : &sizes(qp).parts;
  if (const double allowed = (tolerance.rtol - kRoundingError) * residuals.gap_scale;
      (!parts || parts->count == 1) && residuals.gap < allowed) {
    return residuals.gap / allowed;
  }
  sums_.assign(parts ? parts->count : 1, {});
  const auto sums_of = [&](Index i) -> PartSums& { return sums_[parts ? parts->of[i] : 0]; };
  for (Index i = 0; i < m + n; ++i) {
    PartSums& sums = sums_of(i);
    const double term = at.y[i] == 0 ? 0.0 : at.y[i] * qp.limit(i, at.y[i]);
    sums.limits += term;
    sums.floor += tolerance.share * std::abs(term);
    if (i < m) continue;
    const double x = at.x[i - m];
    sums.square += x * at.curved[i - m];
    sums.linear += x * qp.q[i - m];
    sums.q = std::max(sums.q, std::abs(qp.q[i - m]));
    sums.x = std::max(sums.x, std::abs(x));
  }
  const auto worst = [&] {
    double most = 0;
    for (const PartSums& s : sums_) {
      const double terms = std::max({std::abs(s.square), std::abs(s.linear), std::abs(s.limits)});
      const double allowed = tolerance.rtol * terms + tolerance.share * s.q * s.x + s.floor +
                             tolerance.atol + kLeastAllowance;
      most = std::max(most, std::abs(s.square + s.linear + s.limits) / allowed);
    }
    return most;
  };
  if (const double error = worst(); error <= 1) return error;
  curved_terms_.resize(n);
  qp.p.adjoint_terms(at.x, curved_terms_);
  for (Index i = 0; i < m + n; ++i) {
    if (at.y[i] != 0) sums_of(i).floor += std::abs(at.y[i]) * rounding_of(qp.limit(i, at.y[i]));
    if (i < m) continue;
    sums_of(i).floor +=
        (kRoundingError / 10 + qp.indefiniteness) * std::abs(at.x[i - m]) * curved_terms_[i - m];
  }
  return worst();
}

double QpTermination::componentwise_error(const QpView& qp, const QpPointView& at,
                                          const Residuals& residuals,
                                          const QpTolerance& tolerance) {
  const double error = std::max(row_error(qp, at, tolerance), column_error(qp, at, tolerance));
  return error > 1 ? error : std::max(error, gap_error(qp, at, residuals, tolerance));
}

bool QpTermination::may_hide_conflict(const QpView& qp, const QpPointView& at, double rtol) {
  const Index m = qp.rows();
  const double x = norm(at.x, qp.cols());
  const double faint = kFaintConflict * std::min(x, 1.0), unseen = kRoundingError / 10 * x;
  const auto violation = [&](Index i) {
    return std::max(at.image[i] - qp.upper[i], qp.lower[i] - at.image[i]);
  };
  bool plain = unseen <= faint;
  for (Index i = 0; i < m && plain; ++i) plain = x * violation(i) <= faint * std::abs(at.image[i]);
  if (plain) return false;

  const EntrySizes& size = sizes(qp);
  Vector& forced = x_sizes_.setZero(size.parts.count);
  for (Index i = 0; i < m + qp.cols(); ++i) {
    const double distance = std::max({qp.lower[i], -qp.upper[i], 0.0});
    const double entry = i < m ? size.a_rows[i] : 1.0;
    double& own = forced[size.parts.of[i]];
    if (entry > 0 && distance > faint * entry) own = std::max(own, distance / entry);
  }
  row_terms_.resize(m);
  qp.a.terms(at.x, row_terms_);
  for (Index i = 0; i < m; ++i) {
    const double own = forced[size.parts.of_row(i)];
    const double risk = violation(i) + kRoundingError / 10 * row_terms_[i];
    if (own > 0 && size.a_rows[i] > 0 && risk > size.a_rows[i] * std::max(faint, rtol * own))
      return true;
  }
  return false;
}

// A ray's value is its weighted sum of the violations, so one of those is above kRayValue of its
// terms.
bool QpTermination::may_hide_faint_conflict(const QpView& qp, const QpPointView& at,
                                            const QpTolerance& tolerance) {
  const double share = std::max(kRayValue, kFaintViolation * tolerance.share);
  find_row_allowances(qp, at.x);
  for (Index i = 0; i < qp.rows(); ++i) {
    const double above = at.image[i] - qp.upper[i];
    const double violation = std::max(above, qp.lower[i] - at.image[i]);
    const double terms = std::max(row_terms_[i], row_neighbours_[i]);
    if (terms > 0 && violation > share * terms &&
        violation > share * terms + rounding_of(qp.limit(i, above))) {
      return true;
    }
  }
  return false;
}

Proof QpTermination::proves_infeasible(const QpView& qp, const double* x, VectorRef ray) {
  const Index m = qp.rows(), n = qp.cols();
  Vector& left = column_terms_;
  left.resize(n);
  pulled_terms_.resize(n);
  qp.a.adjoint(ray.data(), left);
  qp.a.adjoint_terms(ray.data(), pulled_terms_);
  double margin = 0;
  for (Index j = 0; j < n; ++j) {
    const bool cancels = std::abs(left[j]) <= kRayCancels * pulled_terms_[j];
    ray[m + j] = cancels ? 0.0 : -left[j];
    if (cancels) margin += kRayPoints * std::abs(left[j] * x[j]);
  }
  margin += kFaintConflict * std::min(norm(x, n), 1.0) * largest(pulled_terms_);
  double support = 0, terms = 0, rounding = 0;
  for (Index i = 0; i < m + n; ++i) {
    if (ray[i] == 0) continue;
    const double limit = qp.limit(i, ray[i]);
    support += ray[i] * limit;
    terms += std::abs(ray[i] * limit);
    rounding += std::abs(ray[i]) * rounding_of(limit);
  }
  margin += kRayValue * terms;
  if (!(support + margin < 0)) return Proof::kNone;
  ray /= largest(ray);
  if (!(support + margin + rounding < 0)) return Proof::kWithinRounding;
  const bool doubtful =
      !(support + margin + kFourRoundings * terms < 0) &&
      in_single_precision(Vector::Map(qp.lower, m + n), Vector::Map(qp.upper, m + n));
  return doubtful ? Proof::kNone : Proof::kSound;
}

bool absorb_conflict(const ConstVectorRef& ray, VectorRef lower, VectorRef upper) {
  const auto limit = [&](Index i) -> double& { return ray[i] > 0 ? upper[i] : lower[i]; };
  double support = 0, rounding = 0;
  for (Index i = 0; i < ray.size(); ++i) {
    if (ray[i] == 0) continue;
    support += ray[i] * limit(i);
    rounding += std::abs(ray[i]) * rounding_of(limit(i));
  }
  const double share = -support / rounding;
  if (!(share > 0 && share < 1)) return false;
  for (Index i = 0; i < ray.size(); ++i) {
    if (ray[i] == 0) continue;
    const double moved = limit(i) + std::copysign(share * rounding_of(limit(i)), ray[i]);
    if (lower[i] == upper[i]) lower[i] = upper[i] = moved;
    limit(i) = moved;
  }
  return true;
}

}  // namespace admm
