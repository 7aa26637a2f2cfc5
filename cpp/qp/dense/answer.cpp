// The dense method's point: its test, its certificate, and its derivatives.
#include <cmath>
#include <utility>

#include "qp/dense/engine.hpp"
#include "qp/purification.hpp"
#include "qp/sensitivity.hpp"

namespace admm {

QpView DenseQpEngine::view() const {
  const auto rows_of = [&](const Matrix& stored, Index count) {
    return DenseView{stored.data(), count, qp_.n, qp_.width, 1};
  };
  return {rows_of(qp_.p, qp_.n), rows_of(qp_.a, qp_.m), qp_.q.data(),
          (absorbed_ ? given_lower_ : qp_.lower).data(),
          (absorbed_ ? given_upper_ : qp_.upper).data()};
}

void DenseQpEngine::gather_multipliers() {
  y_.setZero();
  for (Index k = 0; k < working_.size(); ++k) {
    y_[working_.members()[k].row] = working_.multiplier(k);
  }
}

// Moves x into its bounds, and sets their multipliers. `image_` is that of x.
void DenseQpEngine::measure() {
  const QpView qp = view();
  const Index m = qp_.m;
  bool moved = false;
  for (Index j = 0; j < qp_.n; ++j) {
    const bool absorbed = absorbed_ && y_[m + j] != 0;
    const double inside = absorbed ? qp.limit(m + j, y_[m + j])
                                   : std::min(std::max(x_[j], qp.lower[m + j]), qp.upper[m + j]);
    moved = moved || inside != x_[j];
    x_[j] = inside;
  }
  if (moved) qp_.multiply(x_, image_);
  qp_.add_curvature(x_, curved_.setZero());
  pulled_.setZero();
  for (Index i = 0; i < m; ++i) {
    if (y_[i] != 0) qp_.add_row(i, y_[i], pulled_);
  }
  for (Index j = 0; j < qp_.n; ++j) {
    const double slope = curved_[j] + qp.q[j] + pulled_[j];
    y_[m + j] = x_[j] == qp.limit(m + j, -slope) ? 0.0 - slope : 0.0;
  }
  residuals_ = QpTermination::residuals(qp, point());
}

bool DenseQpEngine::passes_in_norm(const QpTolerance& tolerance) {
  return termination_.norm_error(view(), point(), residuals_.with_floors(1, 1, 1), tolerance) <= 1;
}

bool DenseQpEngine::passes(const QpTolerance& tolerance) {
  return passes_in_norm(tolerance) &&
         termination_.componentwise_error(view(), point(), residuals_, tolerance) <= 1;
}

// A failed trial leaves the point as it was, for the next pass.
bool DenseQpEngine::passes_once_pure(const QpTolerance& tolerance) {
  if (passes(tolerance)) return true;
  if (!passes_in_norm(tolerance)) return false;
  gradient_ = x_;
  const QpView qp = view();
  bool changed = false;
  for (const bool also_x : {false, true}) {
    if (!drop_vanishing(qp, termination_.sizes(qp), tolerance.share, also_x, x_.data(), y_.data(),
                        vanishing_))
      continue;
    changed = true;
    qp_.multiply(x_, image_);
    measure();
    if (passes(tolerance)) return true;
  }
  if (changed) qp_.multiply(x_ = gradient_, image_);
  return false;
}

// Such a point gets further passes, and then the general engine's search.
bool DenseQpEngine::may_hide_ray() {
  constexpr double kExact = 1e-11;  // well above what the method aims at
  if (!metric_.singular()) return false;
  const QpView qp = view();
  const Index n = qp_.n;
  screened_.resize(n, 3);
  auto terms = screened_.col(0), pulled = screened_.col(1), residual = screened_.col(2);
  qp.p.adjoint_terms(x_.data(), terms);
  pulled = pulled_.head(n) + y_.tail(n);
  residual = curved_.head(n) + qp_.q.head(n) + pulled;
  return screen_.suspects(termination_.sizes(qp), qp.q,
                          {x_.head(n), curved_.head(n), terms, pulled, residual}, kExact);
}

// kWithinRounding says that the limits have moved to absorb the conflict.
Proof DenseQpEngine::try_blocking_ray() {
  working_.blocking_ray(blocked_, ray_);
  settle();
  qp_.multiply(x_, image_);
  const Proof proof = termination_.proves_infeasible(view(), x_.data(), ray_);
  if (proof == Proof::kSound) {
    gather_multipliers();
    measure();
  }
  if (proof != Proof::kWithinRounding) return proof;
  if (!std::exchange(absorbed_, true)) {
    given_lower_ = qp_.lower;
    given_upper_ = qp_.upper;
  }
  return absorb_conflict(ray_, qp_.lower, qp_.upper) ? proof : Proof::kNone;
}

void DenseQpEngine::read(double* x, double* z, double* y, double* y_bounds) const {
  std::copy_n(x_.data(), qp_.n, x);
  const double* image = image_.data();
  for (Index i = 0; i < qp_.m; ++i) z[i] = std::min(std::max(image[i], qp_.lower[i]), qp_.upper[i]);
  std::copy_n(y_.data(), qp_.m, y);
  std::copy_n(y_.data() + qp_.m, qp_.n, y_bounds);
}

bool DenseQpEngine::differentiate(const double* x, const double* y, const double* dx, double* u,
                                  double* w, Context& context) {
  const Index n = qp_.n;
  prepare_metric(context);
  const bool own = start_solves_ && std::equal(x, x + n, start_x_.data()) &&
                   std::equal(y, y + qp_.limits(), start_y_.data());
  if (!own) {
    std::copy_n(x, n, x_.setZero().data());
    std::copy_n(y, qp_.limits(), y_.data());
    qp_.multiply(x_, image_);
    measure();
    if (!(residuals_.with_floors(1, 1, 1).error_over_tolerance(kRecognised, 0) <= 1)) return false;
  }

  // The solve's own basis serves, unless the point is degenerate.
  bool same = own && members_fit_start_;
  Index held = 0;
  for (Index i = 0; same && i < qp_.limits(); ++i) {
    const bool member = y[i] != 0 || qp_.equation(i);
    same = !member || working_.holds(i);
    held += member;
  }
  same = same && held == working_.size();
  prepare_members(same ? nullptr : y, context);
  members_fit_start_ = same;

  auto force = ray_.head(n);
  auto moved = y_.head(n);
  force = Vector::Map(dx, n);
  x_.setZero();
  bool first = true;
  const auto step = [&] {
    gradient_.setZero().head(n) = force;
    if (!first) add_forces();
    working_.correct(metric_, gradient_,
                     [&](Member member) { return first ? 0.0 : -qp_.row_product(member.row, x_); });
    first = false;
    working_.hand_over(metric_, gradient_.setZero());
    x_ += gradient_;
    moved = gradient_.head(n);
    AdjointStep sizes{0, 0};
    for (Index j = 0; j < n; ++j) {
      const double inverse = metric_.squared_row_size(qp_.m + j);
      sizes.moved = std::max(sizes.moved, moved[j] * moved[j] / inverse);
      sizes.size = std::max({sizes.size, x_[j] * x_[j] / inverse, dx[j] * dx[j] * inverse});
    }
    return AdjointStep{std::sqrt(sizes.moved), std::sqrt(sizes.size)};
  };
  solve_adjoint(step, [&] {
    for (Index j = 0; j < n; ++j) force[j] += metric_.weight(qp_, j) * moved[j];
    x_.setZero();
    first = true;
    working_.prepare(qp_, metric_, context);
  });
  std::copy_n(x_.data(), n, u);
  std::fill_n(w, qp_.limits(), 0.0);
  for (Index k = 0; k < working_.size(); ++k) w[working_.members()[k].row] = working_.multiplier(k);
  return true;
}

}  // namespace admm
