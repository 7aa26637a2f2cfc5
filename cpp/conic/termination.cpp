#include "conic/termination.hpp"

#include <utility>

#include "prox/curved_cones.hpp"
#include "qp/purification.hpp"
#include "qp/single_precision.hpp"

namespace admm {
namespace {

constexpr double kSumRounding = 1e-14;  // of a long sum, relative to its terms

// Terms grow with the distance of the origin, and s and y do not. A part's nearness is
// kCurvedWeight times the share that the products of those two have in its terms, and at least
// kLeastNearness.
constexpr double kCurvedWeight = 30, kLeastNearness = 1e-3;
constexpr double kLeastObjective = 1e-4;  // of those terms: an objective can vanish
constexpr double kNeighbourShare = 0.1;   // of the usual terms near a row or column

constexpr double kProofTerms =
    1e-8;  // a certificate's conditions hold to this share of their terms
constexpr double kProofColumns = 2e-7;  // or this, for Aᵀy
constexpr double kProofValue = 1e-11;   // and its value is beyond this share of its own

// Of the size that the data forces on x: a smaller error of a row hides no conflict that matters.
constexpr double kHiddenConflict = 1e2;  // times rtol

}  // namespace

ConicTermination::ConicTermination(const ConicData& data)
    : data_(data), curved_(data.cones.curved()) {
  sizes_.find(data.p.view(), data.a.view(), curved_);
  tie_largest(curved_, sizes_.a_rows);
  for (Vector* v : {&residual_, &row_terms_, &row_floors_}) v->resize(data.rows());
  for (Vector* v : {&slope_, &curved_x_, &pulled_, &column_terms_, &pulled_terms_})
    v->resize(data.cols());
  take_vectors();
}

void ConicTermination::take_vectors() {
  const Parts& parts = sizes_.parts;
  const auto or_infinite = [](const Vector& v) { return (v.array() > 0).select(v, kInfinity); };
  usual_x_ = or_infinite(medians(parts.count, [&](const auto& put) {
    const auto offer = [&](Index i, double size) {
      if (sizes_.a_rows[i] > 0) put(parts.of_row(i), size / sizes_.a_rows[i]);
    };
    for (Index i = 0; i < data_.cones.linear(); ++i) offer(i, std::abs(data_.b[i]));
    for (const Range rows : curved_)
      offer(rows.begin, data_.b.segment(rows.begin, rows.size()).cwiseAbs().maxCoeff());
  }));
  usual_y_ = or_infinite(medians(parts.count, [&](const auto& put) {
    for (Index j = 0; j < data_.cols(); ++j) {
      if (sizes_.a_cols[j] > 0) put(parts.of_col(j), std::abs(data_.q[j]) / sizes_.a_cols[j]);
    }
  }));
  forced_x_.resize(0);
}

const std::vector<ConePtr>& ConicTermination::cones() {
  if (cones_.empty()) cones_ = bare_cones(data_.cones);
  return cones_;
}

void ConicTermination::move_into_cones(ConicPoint& point, Context& context) {
  slacks_.setZero(data_.rows());
  for (const ConePtr& cone : cones()) {
    double *s = &point.s[cone->first], *y = &point.y[cone->first];
    if (!cone->holds(s, slacks_.data(), false, context)) cone->project(s, context);
    if (!Vector::Map(y, cone->size).any() || cone->holds(y, slacks_.data(), true, context))
      continue;
    cone->project_on_dual(Vector::Map(y, cone->size), row_floors_.head(cone->size), context);
  }
}

void ConicTermination::measure(double rtol, double atol, JudgedConicPoint& point) {
  const MatrixView a = data_.a.view();
  a.multiply(point.x.data(), residual_);
  data_.p.view().adjoint(point.x.data(), curved_x_);
  a.adjoint(point.y.data(), pulled_);
  const auto top = [](const auto& v) { return v.size() > 0 ? v.maxCoeff() : 0.0; };
  Residuals out;
  out.primal_scale = top(residual_.cwiseAbs().cwiseMax(point.s.cwiseAbs()));
  out.dual_scale =
      top(curved_x_.cwiseAbs().cwiseMax(data_.q.cwiseAbs()).cwiseMax(pulled_.cwiseAbs()));
  residual_ += point.s - data_.b;
  slope_ = curved_x_ + data_.q + pulled_;
  out.primal = top(residual_.cwiseAbs());
  out.dual = top(slope_.cwiseAbs());
  const double square = point.x.dot(curved_x_), linear = point.x.dot(data_.q);
  const double limits = point.y.dot(data_.b);
  out.objective = square / 2 + linear;
  out.gap = nan_unless_finite(point.s.sum(), std::abs(square + linear + limits));
  out.gap_scale = std::max({std::abs(square), std::abs(linear), std::abs(limits)});
  out = point.residuals = out.with_floors(1, 1, 1);

  const double x = top(point.x.cwiseAbs()), y = top(point.y.cwiseAbs());
  out.primal -= kSumRounding * sizes_.a * x;
  out.dual -= kSumRounding / 10 * (sizes_.p * x + sizes_.a * y);
  out.gap -= kSumRounding * point.y.cwiseAbs().dot(data_.b.cwiseAbs());
  point.norm_error = out.error_over_tolerance(rtol, atol);
  point.error = point.norm_error <= 1 ? std::clamp(componentwise_error(rtol, atol, point),
                                                   point.norm_error, kFarError)
                                      : kFarError * point.norm_error;
}

// Leaves the terms of each row, and the floor under them.
void ConicTermination::sum_parts(const ConicPoint& point) {
  const Parts& parts = sizes_.parts;
  data_.a.view().terms(point.x.data(), row_terms_);
  parts.largest_by_col(point.x.data(), x_sizes_);
  x_sizes_ = x_sizes_.cwiseMin(usual_x_);
  parts.largest_by_row(row_terms_.data(), largest_terms_);
  sums_.assign(parts.count, {});
  for (Index i = 0; i < data_.rows(); ++i) {
    const Index k = parts.of_row(i);
    const double y = point.y[i];
    row_floors_[i] = kNeighbourShare * std::min(sizes_.a_rows[i] * x_sizes_[k], largest_terms_[k]);
    PartSums& sums = sums_[k];
    sums.limits += y * data_.b[i];
    sums.products += y * point.s[i];
    sums.pushed_error += y * residual_[i];
    sums.terms += std::abs(y) * row_terms_[i] + std::min(std::abs(y), usual_y_[k]) * row_floors_[i];
    if (i >= data_.cones.linear()) sums.curved_terms += std::abs(y * point.s[i]);
  }
  for (Index j = 0; j < data_.cols(); ++j) {
    PartSums& sums = sums_[parts.of_col(j)];
    sums.square += point.x[j] * curved_x_[j];
    sums.linear += point.x[j] * data_.q[j];
  }
  for (PartSums& sums : sums_) {
    // Without multipliers, nothing shows that the origin is near.
    const double share = sums.terms > 0 ? kCurvedWeight * sums.curved_terms / sums.terms : 0.0;
    sums.nearness = std::clamp(share, kLeastNearness, 1.0);
  }
}

double ConicTermination::componentwise_error(double rtol, double atol, const ConicPoint& point) {
  const Parts& parts = sizes_.parts;
  sum_parts(point);
  double worst = 0;
  const auto judge = [&](double error, double allowed) {
    allowed += atol + std::numeric_limits<double>::min();
    if (std::abs(error) > worst * allowed) worst = std::abs(error) / allowed;
  };
  tie_largest(curved_, row_terms_);
  tie_largest(curved_, slacks_ = point.s.cwiseAbs());
  for (Index i = 0; i < data_.rows(); ++i) {
    const double terms = row_terms_[i] + row_floors_[i];
    const double empty = sizes_.a_rows[i] == 0 ? kEmptyRowSlack : 0.0;
    const double allowed = rtol * (slacks_[i] + sums_[parts.of_row(i)].nearness * terms) +
                           kSumRounding * terms + empty;
    if (std::abs(residual_[i]) > worst * allowed)
      judge(residual_[i], allowed + rounding_of(data_.b[i]));
  }
  data_.p.view().adjoint_terms(point.x.data(), column_terms_);
  data_.a.view().adjoint_terms(point.y.data(), pulled_terms_);
  column_terms_ += pulled_terms_ + data_.q.cwiseAbs();
  parts.largest_by_row(point.y.data(), y_sizes_);
  y_sizes_ = y_sizes_.cwiseMin(usual_y_);
  parts.largest_by_col(column_terms_.data(), largest_terms_);
  for (Index j = 0; j < data_.cols(); ++j) {
    const Index k = parts.of_col(j);
    const double usual = sizes_.p_cols[j] * x_sizes_[k] + sizes_.a_cols[j] * y_sizes_[k];
    const double terms = column_terms_[j] + kNeighbourShare * std::min(usual, largest_terms_[k]);
    judge(slope_[j], rtol * (pulled_terms_[j] + sums_[k].nearness * terms) + kSumRounding * terms);
  }
  for (const PartSums& sums : sums_) {
    const double objective =
        std::max({std::abs(sums.square), std::abs(sums.linear), std::abs(sums.limits)}) +
        kLeastObjective * sums.terms;
    const double invariant = std::min(objective, sums.nearness * sums.terms + sums.curved_terms);
    const double rounding = kSumRounding * (sums.terms + sums.curved_terms);
    judge(sums.square + sums.linear + sums.limits, rtol * objective + rounding);
    judge(std::max(sums.products, std::abs(sums.pushed_error)), rtol * invariant + rounding);
  }
  return worst;
}

bool ConicTermination::drop_vanishing(double rtol, bool also_x, ConicPoint& point,
                                      Context& context) {
  const Index m = data_.rows(), n = data_.cols();
  Vector lower(m + n), upper(m + n);
  lower << data_.b, Vector::Constant(n, -kInfinity);
  upper << data_.b, Vector::Constant(n, kInfinity);
  const QpView view{data_.p.view(), data_.a.view(), data_.q.data(), lower.data(), upper.data()};
  const Vector before = point.x;
  VanishingScratch scratch;
  if (!admm::drop_vanishing(view, sizes_, rtol, also_x, point.x.data(), point.y.data(), scratch))
    return false;
  if (point.x == before) return true;

  // The slacks follow, in the parts whose x has changed.
  const Vector change = point.x - before;
  sizes_.parts.largest_by_col(change.data(), x_sizes_);
  view.a.multiply(point.x.data(), residual_);
  for (Index i = 0; i < m; ++i) {
    if (x_sizes_[sizes_.parts.of_row(i)] > 0) point.s[i] = data_.b[i] - residual_[i];
  }
  move_into_cones(point, context);
  return true;
}

const std::vector<ConicTermination::SingleRow>& ConicTermination::single_rows() {
  if (single_rows_) return *single_rows_;
  std::vector<SingleRow> found(data_.rows(), {0, -1, 0.0});
  data_.a.view().for_entries([&](Index i, Index j, double value) {
    found[i] = {found[i].row + 1, j, value};  // `row` counts the entries
  });
  std::vector<SingleRow>& rows = single_rows_.emplace();
  const auto offer = [&](Index i) {
    if (found[i].row == 1) rows.push_back({i, found[i].col, found[i].value});
  };
  const ConeSizes& cones = data_.cones;
  for (Index i = cones.zero; i < cones.linear(); ++i) offer(i);
  const Index powers = data_.rows() - 3 * length(cones.power);
  for (Index i = powers - 3 * cones.exponential; i < data_.rows(); i += 3) {
    offer(i + 1);
    offer(i < powers ? i + 2 : i);
  }
  return rows;
}

// An x of -1e-9 under a logarithm or a root has no value, and a huge multiplier makes even the
// rounding error of its row count. So such a row's x follows its s. Returns whether x has moved.
bool ConicTermination::meet_single_rows(ConicPoint& point) {
  constexpr double kHugePrice = 1e4;
  bool moved = false;
  for (const auto [i, j, value] : single_rows()) {
    const bool priced = point.y[i] > kHugePrice * usual_y_[sizes_.parts.of_row(i)];
    if (value * point.x[j] <= data_.b[i] && !priced) continue;
    point.x[j] = (data_.b[i] - point.s[i]) / value;
    moved = true;
  }
  return moved;
}

// The distance of b from each cone, over the cone's entries. For a matrix it is that of the
// entries.
void ConicTermination::find_forced_sizes() {
  const ConeSizes& cones = data_.cones;
  Vector nearest = data_.b;
  nearest.head(cones.zero).setZero();
  nearest.head(cones.linear()) = nearest.head(cones.linear()).cwiseMax(0.0);
  const Range* rows = curved_.data();
  for (const Index size : cones.second_order)
    project_second_order(Vector::Map(&nearest[rows++->begin], size));
  for (const Index order : cones.semidefinite) {
    for (Index below = order, i = rows++->begin; below > 0; i += below--) {
      nearest[i] = std::max(nearest[i], 0.0);
      nearest.segment(i + 1, below - 1).setZero();
    }
  }
  for (Index k = 0; k < cones.exponential; ++k) project_exponential(&nearest[rows++->begin]);
  for (const double exponent : cones.power) project_power(&nearest[rows++->begin], exponent);
  nearest =
      (sizes_.a_rows.array() > 0).select((data_.b - nearest).cwiseQuotient(sizes_.a_rows), 0.0);
  sizes_.parts.largest_by_row(nearest.data(), forced_x_);
}

// Of the last measured point, which passes.
void ConicTermination::assess(double rtol, JudgedConicPoint& point) {
  constexpr double kLarge =
      1e2;  // times the largest limit: larger terms are a sign of lopsidedness
  const double terms = point.x.cwiseAbs().dot(data_.q.cwiseAbs()) + point.x.dot(curved_x_);
  const double shift = std::abs(point.s.dot(point.y)) + std::abs(residual_.dot(point.y)) +
                       std::abs(slope_.dot(point.x));
  const double limit = largest(data_.b);
  point.objective_error = std::max(terms > 0 ? shift / terms : 0.0,
                                   limit > 0 ? point.residuals.primal / (kLarge * limit) : 0.0);

  data_.p.view().adjoint_terms(point.x.data(), column_terms_);
  point.may_hide_ray = screen_.suspects(sizes_, data_.q.data(),
                                        {point.x, curved_x_, column_terms_, pulled_, slope_});

  if (forced_x_.size() == 0) find_forced_sizes();
  const double faint = 1e2 * kSumRounding * std::min(largest(point.x), 1.0);
  point.may_hide_conflict = false;
  for (Index i = 0; i < data_.rows() && !point.may_hide_conflict; ++i) {
    const double forced = forced_x_[sizes_.parts.of_row(i)];
    const double risk = std::abs(residual_[i]) - kSumRounding * std::abs(data_.b[i]) +
                        kSumRounding / 10 * row_terms_[i];
    point.may_hide_conflict = forced > faint && sizes_.a_rows[i] > 0 &&
                              risk > sizes_.a_rows[i] * kHiddenConflict * rtol * forced;
  }
}

void ConicTermination::judge(double rtol, double atol, JudgedConicPoint& point, Context& context) {
  measure(rtol, atol, point);
  constexpr double kWorthPurifying = 1e2;  // in tolerances
  if (!(point.norm_error <= kWorthPurifying)) return;
  const auto try_trial = [&] {
    measure(rtol, atol, trial_);
    if (!trial_.passes()) return;
    assess(rtol, trial_);
    std::swap(point, trial_);
  };
  if (point.passes()) assess(rtol, point);
  for (const bool also_x : {false, true}) {
    if (!(point.norm_error <= 1) || point.passes()) break;
    trial_ = point;
    if (drop_vanishing(rtol, also_x, trial_, context)) try_trial();
  }
  trial_ = point;
  if (meet_single_rows(trial_)) try_trial();
}

bool ConicTermination::proves_infeasible(Vector& y, Context& context) {
  y /= largest(y);
  data_.a.view().adjoint(y.data(), pulled_);
  data_.a.view().adjoint_terms(y.data(), pulled_terms_);
  const double terms = y.cwiseAbs().dot(data_.b.cwiseAbs());
  const double margin =
      kProofValue * terms + (in_single_precision(data_.b, data_.b)
                                 ? kFourRoundings * terms
                                 : y.cwiseAbs().dot(data_.b.unaryExpr(&rounding_of)));
  if (!(y.dot(data_.b) < -margin &&
        (pulled_.array().abs() <= kProofColumns * pulled_terms_.array()).all())) {
    return false;
  }
  tie_largest(curved_, slacks_ = kProofTerms * y.cwiseAbs());
  return std::all_of(cones().begin(), cones().end(), [&](const ConePtr& cone) {
    return cone->holds(&y[cone->first], &slacks_[cone->first], true, context);
  });
}

bool ConicTermination::proves_unbounded(Vector& d, Context& context) {
  d /= largest(d);
  data_.p.view().adjoint(d.data(), curved_x_);
  data_.p.view().adjoint_terms(d.data(), column_terms_);
  const double flat = std::max(kProofTerms, data_.indefiniteness);
  if (!(d.dot(data_.q) < -kProofValue * d.cwiseAbs().dot(data_.q.cwiseAbs()) &&
        (curved_x_.array().abs() <= flat * column_terms_.array()).all())) {
    return false;
  }
  data_.a.view().multiply(d.data(), residual_);
  data_.a.view().terms(d.data(), row_terms_);
  residual_ = -residual_;
  tie_largest(curved_, row_terms_ *= kProofTerms);
  return std::all_of(cones().begin(), cones().end(), [&](const ConePtr& cone) {
    return cone->holds(&residual_[cone->first], &row_terms_[cone->first], false, context);
  });
}

}  // namespace admm
