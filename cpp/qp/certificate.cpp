#include "qp/certificate.hpp"

#include <algorithm>
#include <cmath>

#include "qp/residuals.hpp"

namespace admm {
namespace {

// A direction is worth correcting if its equations hold to kNearRay of their largest entries. It is
// a ray if they hold to kRayError of their own terms, and its value is beyond kRayMargin of its
// terms. Their error may not explain that value at multipliers kRayReach times the current ones.
constexpr double kNearRay = 1e-7;
constexpr double kRayError = 1e-12;
constexpr double kRayMargin = 1e-11;
constexpr double kRayReach = 1e3;

constexpr double kRayDust = 1e-14;  // entries below this share of the largest are zeros,
constexpr double kCollapse = 1e-2;  // and so are those that a correction cuts to this share
constexpr int kPrunings = 30, kCorrections = 2, kSolvesPerCorrection = 3;
constexpr double kUnbalanced = 1e-4;  // of a column's terms
constexpr double kRayRidge = 1e-10;
constexpr double kOverwhelming = 1e60;  // a weight beside which P is nothing

}  // namespace

bool falls_along(const ConstVectorRef& q, const ConstVectorRef& d) {
  return -q.dot(d) > (kRayMargin * q.cwiseAbs() + q.unaryExpr(&rounding_of)).dot(d.cwiseAbs());
}

void QpProver::resize(const QpProblem& qp) {
  for (Vector* v : {&ray_, &before_, &theta_, &change_, &image_}) v->setZero(qp.limits());
  for (Vector* v : {&residual_, &terms_, &zero_}) v->setZero(qp.cols());
  row_terms_.setZero(qp.rows());
}

// The bounds' entries cancel what they can of Aᵀw, and residual_ is what they leave.
void QpProver::balance_columns(const QpProblem& qp) {
  const Index m = qp.rows();
  ray_.tail(qp.cols()).setZero();
  qp.system.adjoint(ray_, residual_);
  for (Index j = 0; j < qp.cols(); ++j) {
    residual_[j] += ray_[m + j] = qp.admissible(m + j, -residual_[j]);
  }
}

// Diverging multipliers are a ray plus a bounded part, which shows in columns that do not balance
// at all. Drops the rows of those columns, unless that leaves no proof.
bool QpProver::prune(const QpProblem& qp) {
  before_ = ray_;
  bool kept = true;
  for (int pass = 0; pass < kPrunings && kept; ++pass) {
    terms_ = (residual_.array().abs() > kUnbalanced * terms_.array()).cast<double>();
    if (!terms_.any()) return pass > 0;
    qp.system.row_terms(terms_, row_terms_);
    ray_.head(qp.rows()).array() *= (row_terms_.array() == 0).cast<double>();
    balance_columns(qp);
    kept = qp.support(ray_).first < 0;
    qp.system.add_column_terms(ray_, terms_.setZero());
  }
  ray_ = before_;
  return false;
}

// The least relative change of the ray's entries that makes Cᵀw zero.
void QpProver::correct_multipliers(QpProblem& qp, Context& context) {
  balance_columns(qp);
  qp.system.add_column_terms(ray_, terms_.setZero());
  before_ = ray_;
  theta_ = kOverwhelming * ray_.cwiseAbs2();
  theta_.tail(qp.cols()) += kOverwhelming * kRayRidge * terms_.cwiseAbs2();
  qp.system.prepare(1, theta_, context);
  for (int k = 0; k < kSolvesPerCorrection; ++k) {
    residual_ = -residual_;
    qp.system.solve(residual_, change_.setZero(), &zero_, context);
    ray_.array() += (before_.array() != 0).select(change_.array(), 0.0);
    qp.system.adjoint(ray_, residual_);
  }
  for (Index i = 0; i < qp.rows(); ++i) {
    ray_[i] = std::abs(ray_[i]) > kCollapse * std::abs(before_[i]) ? qp.admissible(i, ray_[i]) : 0;
  }
}

// Cᵀw = 0 and sup wᵀz < 0.
bool QpProver::proves_infeasible(QpProblem& qp, const Vector& direction, Context& context) {
  const Index m = qp.rows();
  const double size = largest(direction.head(m));
  if (!(size > 0 && std::isfinite(size))) return false;
  for (Index i = 0; i < m; ++i) {
    ray_[i] = std::abs(direction[i]) > kRayDust * size ? qp.admissible(i, direction[i] / size) : 0;
  }
  for (int round = 0;; ++round) {
    balance_columns(qp);
    if (round == 0 && !(residual_.array().abs() <= kNearRay * qp.sizes.a_cols.array()).all()) {
      return false;
    }
    const auto [value, value_terms] = qp.support(ray_);
    if (!(value < -kRayMargin * value_terms)) return false;
    qp.system.add_column_terms(ray_, terms_.setZero());
    if ((residual_.array().abs() <= kRayError * terms_.array()).all()) return true;
    if (round > kCorrections) return false;
    if (round == 0 && prune(qp)) continue;
    correct_multipliers(qp, context);
  }
}

// residual_ is Pd, and image_ is Cd.
void QpProver::follow_direction(const QpProblem& qp) {
  qp.system.multiply_p(ray_.head(qp.cols()), residual_);
  qp.system.multiply(ray_.head(qp.cols()), image_);
}

// The least relative change of d that makes Pd zero, and Ad too where a limit is nearly in its way.
void QpProver::correct_direction(QpProblem& qp, Context& context) {
  const Index m = qp.rows();
  auto d = ray_.head(qp.cols());
  before_ = ray_;
  const double curvature = terms_.any() ? terms_.dot(d.cwiseAbs()) : 1.0;
  for (Index i = 0; i < m; ++i) {
    const double near = kNearRay * row_terms_[i];
    const bool held =
        qp.admissible(i, image_[i] + near) > 0 || qp.admissible(i, image_[i] - near) < 0;
    theta_[i] = held ? curvature / (row_terms_[i] * row_terms_[i]) : 0.0;
  }
  theta_.tail(qp.cols()) = kRayRidge * curvature / d.array().square().max(1 / kOverwhelming);
  qp.system.prepare(0, theta_, context);
  for (int k = 0; k < kSolvesPerCorrection; ++k) {
    residual_ = -residual_;
    change_ << -image_.head(m), zero_;
    qp.system.solve(residual_, change_, &zero_, context);
    d.array() += (d.array() != 0).select(residual_.array(), 0.0);
    follow_direction(qp);
  }
  d = (d.array().abs() > kCollapse * before_.head(qp.cols()).array().abs()).select(d, 0.0);
}

// Pd = 0, qᵀd < 0, and no finite limit stands in the way of Cd.
bool QpProver::proves_unbounded(QpProblem& qp, const Vector& direction, const Vector& y,
                                double indefiniteness, Context& context) {
  const Index m = qp.rows();
  const double size = largest(direction);
  if (!(size > 0 && std::isfinite(size))) return false;
  auto d = ray_.head(qp.cols());
  d = (direction.array().abs() > kRayDust * size).select(direction / size, 0.0);
  for (int round = 0;; ++round) {
    for (Index j = 0; j < qp.cols(); ++j) d[j] -= qp.admissible(m + j, d[j]);
    if (!falls_along(qp.q, d)) return false;
    follow_direction(qp);
    for (Index i = 0; i < m; ++i) change_[i] = std::abs(qp.admissible(i, image_[i]));
    const auto blocked = change_.head(m).array();
    const auto curved = residual_.array().abs();
    const double near = std::max(kNearRay, indefiniteness) * largest(d);
    if (round == 0 && !((curved <= near * qp.sizes.p.array()).all() &&
                        (blocked <= near * qp.sizes.a_rows.array()).all())) {
      return false;
    }
    qp.system.p_terms(d, terms_);
    qp.system.row_terms(d, row_terms_);
    if ((curved <= std::max(kRayError, indefiniteness) * terms_.array()).all() &&
        (blocked <= kRayError * row_terms_.array()).all()) {
      // What is left of Pd could be the whole slope, at a point where Px is as large as q.
      const double bent = terms_.any() ? std::min(curved.sum() / terms_.sum(), kRayError) : 0.0;
      const double doubt =
          bent * qp.q.cwiseAbs().dot(d.cwiseAbs()) + (blocked * y.head(m).array().abs()).sum();
      return -qp.q.dot(d) > kRayReach * doubt;
    }
    if (round == kCorrections) return false;
    correct_direction(qp, context);
  }
}

}  // namespace admm
