#include "qp/engine.hpp"

#include <algorithm>

#include "qp/sensitivity.hpp"

namespace admm {

Vector part_weights(const QpView& qp, const EntrySizes& sizes, double most_ratio) {
  const Parts& parts = sizes.parts;
  if (parts.count < 2) return {};
  Vector costs, curvatures;
  parts.largest_by_col(qp.q, costs);
  parts.largest_by_col(sizes.p_cols.data(), curvatures);
  costs = costs.cwiseMax(curvatures);
  costs = (costs.array() > 0).select(costs, costs.maxCoeff());
  if (!(costs.maxCoeff() > most_ratio * costs.minCoeff())) return {};
  Vector weights(length(parts.of));
  for (Index i = 0; i < weights.size(); ++i) weights[i] = power_of_two(1 / costs[parts.of[i]]);
  return weights.allFinite() ? weights : Vector();
}

void QpEngine::load(const QpView& qp, Vector weights, double bytes, bool geometric,
                    Context& context) {
  const Index n = qp.cols();
  weights_ = std::move(weights);
  StoredMatrix p;
  direction_ = Vector::Map(qp.q, n);
  if (weights_.size() > 0) {
    p.compress(qp.p, n);
    p.scale_columns(weights_.tail(n));
    direction_.array() *= weights_.tail(n).array();
  }
  qp_.set_matrices(*(weights_.size() > 0 ? p.view() : qp.p).as_operator(), *qp.a.as_operator(),
                   direction_, bytes, geometric, context);
  prover_.resize(qp_);
  change_ = point_ = {Vector::Zero(n), Vector::Zero(qp_.limits())};
  y_unit_ = qp_.row_scale / qp_.cost;
  if (weights_.size() > 0) y_unit_.array() /= weights_.array();
  load_vectors(qp);
}

double QpEngine::load_vectors(const QpView& qp) {
  direction_ = Vector::Map(qp.q, qp_.cols());
  if (weights_.size() > 0) direction_.array() *= weights_.tail(qp_.cols()).array();
  qp_.set_vectors(direction_, Vector::Map(qp.lower, qp_.limits()),
                  Vector::Map(qp.upper, qp_.limits()));
  return std::max(qp_.p_size, largest(qp_.q));
}

void QpEngine::reserve(bool admm, const Settings& settings, const QpTuning& tuning,
                       Context& context) {
  qp_.system.reserve(context);
  interior_point_.reserve(qp_);
  active_set_.start(qp_, point_, 0);
  if (admm) start_admm(settings, tuning, context);
}

void QpEngine::set_point(const Vector& x, const Vector& y) {
  point_.x = x.cwiseProduct(qp_.inverse_col_scale);
  point_.y = y.cwiseQuotient(y_unit_);
  change_.x.setZero();
  change_.y.setZero();
}

void QpEngine::move_to(const Vector& x, const Vector& y) {
  const QpPoint before = point_;
  set_point(x, y);
  change_ = {point_.x - before.x, point_.y - before.y};
}

void QpEngine::read(Vector& x, Vector& y) const {
  x = point_.x.cwiseProduct(qp_.col_scale);
  y = point_.y.cwiseProduct(y_unit_);
}

void QpEngine::start_interior_point(const Settings& settings, const QpTuning& tuning,
                                    double least_sigma) {
  interior_point_.start(qp_, settings, tuning.interior_point, least_sigma);
}

void QpEngine::interior_point_step(std::optional<double> rho, Context& context) {
  change_ = point_;
  interior_point_.step(qp_, rho, point_, context);
  change_.x = point_.x - change_.x;
  change_.y = point_.y - change_.y;
}

void QpEngine::start_admm(const Settings& settings, const QpTuning& tuning, Context& context) {
  using Row = AdaptiveAdmm::Row;
  std::vector<Row>& rows = admm_rows_;
  rows.assign(qp_.limits(), Row::kAdapting);
  for (Index i = 0; i < qp_.limits(); ++i) {
    if (qp_.equation(i)) rows[i] = Row::kEquation;
    if (std::isinf(qp_.lower[i]) && std::isinf(qp_.upper[i])) rows[i] = Row::kFree;
  }
  admm_.start(qp_, point_, rows, settings, tuning.admm, context);
}

Index QpEngine::active_set(const ActiveSetBudget& budget, double share, bool balanced,
                           Context& context) {
  constexpr double kRho = 1e7, kSigma = 1e-7;  // the steps are then nearly exact
  constexpr double kAim = 5e-3;                // of the share
  constexpr double kFaint = 1e-3;  // a multiplier below this share of its slack does not push
  const double balance = balanced ? balance_of(largest(point_.x), largest(point_.y)) : 1.0;
  active_set_rho_ = kRho * balance;
  active_set_.start(qp_, point_, kFaint * balance);
  const ActiveSetSettings settings{kSigma * balance, active_set_rho_, kAim * share};
  return active_set_.run(qp_, settings, budget, point_, context);
}

bool QpEngine::find_dual_ray(int candidate, Vector& ray, Context& context) {
  if (!prover_.proves_infeasible(qp_, candidate == 0 ? change_.y : point_.y, context)) return false;
  ray = prover_.ray().cwiseProduct(qp_.row_scale);
  return true;
}

bool QpEngine::find_primal_ray(const Parts& parts, double indefiniteness, Vector& ray,
                               Context& context) {
  constexpr double kBoundedPart = 1e-9;  // of the longest entry
  for (const Vector* candidate : {&change_.x, &point_.x}) {
    Index longest = 0;
    const double length = candidate->size() > 0 ? candidate->cwiseAbs().maxCoeff(&longest) : 0.0;
    const double least = candidate == &point_.x ? kBoundedPart * length : 0.0;
    direction_ = *candidate;
    for (Index j = 0; j < direction_.size(); ++j) {
      if (parts.of_col(j) != parts.of_col(longest) || std::abs(direction_[j]) < least)
        direction_[j] = 0;
    }
    if (!prover_.proves_unbounded(qp_, direction_, point_.y, indefiniteness, context)) continue;
    ray = prover_.ray().head(qp_.cols()).cwiseProduct(qp_.col_scale);
    ray /= largest(ray);
    return true;
  }
  return false;
}

void QpEngine::differentiate(const ConstVectorRef& y, const ConstVectorRef& dx, VectorRef u,
                             VectorRef w, Context& context) {
  QpPoint out;
  solve_adjoint(qp_, y, dx.cwiseQuotient(y_unit_.tail(dx.size())), out.x, out.y, context);
  u = out.x.cwiseProduct(qp_.col_scale);
  w = out.y.cwiseProduct(y_unit_);
}

}  // namespace admm
