#include "qp/engine.hpp"

#include <algorithm>

#include "qp/sensitivity.hpp"

namespace admm {

void QpEngine::load(const QpView& qp, double bytes, bool geometric, Context& context) {
  qp_.set_matrices(*qp.p.as_operator(), *qp.a.as_operator(), Vector::Map(qp.q, qp.cols()), bytes,
                   geometric, context);
  geometric_ = geometric;
  prover_.resize(qp_);
  direction_.resize(qp_.cols());
  change_ = point_ = {Vector::Zero(qp_.cols()), Vector::Zero(qp_.limits())};
  load_vectors(qp);
}

double QpEngine::load_vectors(const QpView& qp) {
  qp_.set_vectors(Vector::Map(qp.q, qp_.cols()), Vector::Map(qp.lower, qp_.limits()),
                  Vector::Map(qp.upper, qp_.limits()));
  return std::max(qp_.p_size, largest(qp_.q));
}

void QpEngine::set_point(const Vector& x, const Vector& y) {
  point_.x = x.cwiseProduct(qp_.inverse_col_scale);
  point_.y = qp_.cost * y.cwiseProduct(qp_.inverse_row_scale);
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
  y = point_.y.cwiseProduct(qp_.row_scale) * (1 / qp_.cost);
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
  std::vector<Row> rows(qp_.limits(), Row::kAdapting);
  for (Index i = 0; i < qp_.limits(); ++i) {
    if (qp_.equation(i)) rows[i] = Row::kEquation;
    if (std::isinf(qp_.lower[i]) && std::isinf(qp_.upper[i])) rows[i] = Row::kFree;
  }
  admm_.start(qp_, point_, std::move(rows), settings, tuning.admm, context);
}

Index QpEngine::active_set(const Budget& budget, double share, bool balanced, Context& context) {
  constexpr double kRho = 1e7, kSigma = 1e-7;  // the steps are then nearly exact
  constexpr double kAim = 1e-2;                // of the share
  constexpr double kFaint = 1e-3;  // a multiplier below this share of its slack does not push
  const double balance = balanced ? balance_of(largest(point_.x), largest(point_.y)) : 1.0;
  active_set_rho_ = kRho * balance;
  active_set_.start(qp_, point_, kFaint * balance);
  change_.x = point_.x;
  const ActiveSetSettings settings{kSigma * balance, active_set_rho_, budget.full_steps,
                                   kAim * share};
  const Index steps =
      active_set_.run(qp_, settings, budget.steps, budget.work, point_, context).iterations;
  change_.x = point_.x - change_.x;
  return steps;
}

bool QpEngine::find_dual_ray(int candidate, Vector& ray, Context& context) {
  if (!prover_.proves_infeasible(qp_, candidate == 0 ? change_.y : point_.y, context)) return false;
  ray = prover_.ray().cwiseProduct(qp_.row_scale);
  return true;
}

bool QpEngine::find_primal_ray(const Parts& parts, double indefiniteness, Vector& ray,
                               Context& context) {
  for (const Vector* candidate : {&change_.x, &point_.x}) {
    Index longest = 0;
    if (candidate->size() > 0) candidate->cwiseAbs().maxCoeff(&longest);
    direction_ = *candidate;
    for (Index j = 0; j < direction_.size(); ++j) {
      if (parts.of_col(j) != parts.of_col(longest)) direction_[j] = 0;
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
  solve_adjoint(qp_, y, qp_.cost * dx.cwiseProduct(qp_.col_scale), out.x, out.y, context);
  u = out.x.cwiseProduct(qp_.col_scale);
  w = out.y.cwiseProduct(qp_.row_scale) / qp_.cost;
}

}  // namespace admm
