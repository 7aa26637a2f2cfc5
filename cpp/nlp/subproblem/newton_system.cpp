#include "nlp/subproblem/newton_system.hpp"

#include <cmath>

#include "linalg/iterative/conjugate_gradient.hpp"

namespace admm::nlp {
namespace {

constexpr double kLeastLift = 1e-15, kLiftGrowth = 100, kMostLift = 1e-3;
constexpr int kMostRefinements = 6;
constexpr double kProductAccuracy = 1e-3;  // each outer step gains as much
constexpr Index kMostProducts = 2000;

}  // namespace

void NewtonSystem::load(const Model& model, const Rows& jacobian, Context& context) {
  model_ = &model;
  jacobian_ = &jacobian;
  diagonal_ = model.diagonal;
  if (model.pairs) diagonal_ += model.pairs->diagonal();
  if (model.products) diagonal_ = model.own_diagonal();
  Rows full(jacobian.cols);
  if (model.dense) full.append(view_of(*model.dense));
  factor_.load(model.dense ? &full : model.products ? nullptr : model.entries, jacobian, context);
  compliance_ = jacobian.squares_times(model.own_diagonal().cwiseInverse());
  lift_ = 0;
}

// The model's augmentation adds to each row's 1 / delta.
bool NewtonSystem::factorise(const Vector& sigma, const Vector& delta, Context& context) {
  sigma_ = sigma;
  delta_ = delta;
  used_delta_ = delta + lift_ * compliance_;
  Vector both = used_delta_;
  if (model_->augmentation.size() > 0)
    both.array() /= 1 + both.array() * model_->augmentation.array();
  return factor_.factorise(diagonal_ + sigma, both, context);
}

void NewtonSystem::prepare(const Vector& sigma, const Vector& delta, Context& context) {
  while (!factorise(sigma, delta, context) && lift_ < kMostLift && delta.size() > 0) {
    lift_ = std::max(kLeastLift, kLiftGrowth * lift_);
  }
  if (model_->pairs) prepare_pairs(context);
}

// Each leading block of the capacitance matrix belongs to a positive definite BFGS matrix, or to
// one with a further positive term. So elimination needs no pivoting.
void NewtonSystem::prepare_pairs(Context& context) {
  const Matrix& u = model_->pairs->factors();
  solved_pairs_.setZero(u.rows() + delta_.size(), u.cols());
  solved_pairs_.topRows(u.rows()) = u;
  for (Index k = 0; k < u.cols(); ++k) factor_.solve(solved_pairs_.col(k), context);
  capacitance_.noalias() = u.transpose() * solved_pairs_.topRows(u.rows());
  for (Index k = 0; k < u.cols(); ++k) {
    const double pivot = capacitance_(k, k) += Lbfgs::sign(k);
    for (Index i = k + 1; i < u.cols(); ++i) {
      const double factor = capacitance_(i, k) /= pivot;
      for (Index j = k + 1; j < u.cols(); ++j) capacitance_(i, j) -= factor * capacitance_(k, j);
    }
  }
  context.spend(static_cast<double>(solved_pairs_.size() * u.cols()));
}

Vector NewtonSystem::solve_once(const Vector& rhs, Context& context) {
  const Index n = sigma_.size();
  const Index m = delta_.size();
  const Vector& augmentation = model_->augmentation;
  Vector v = rhs;
  for (Index i = 0; i < augmentation.size(); ++i) v[n + i] /= 1 + used_delta_[i] * augmentation[i];
  factor_.solve(v, context);
  if (model_->pairs) {
    Vector w = model_->pairs->factors().transpose() * v.head(n);
    const Index k = w.size();
    for (Index i = 0; i < k; ++i) w[i] -= capacitance_.row(i).head(i).dot(w.head(i));
    for (Index i = k - 1; i >= 0; --i) {
      w[i] =
          (w[i] - capacitance_.row(i).tail(k - 1 - i).dot(w.tail(k - 1 - i))) / capacitance_(i, i);
    }
    v.noalias() -= solved_pairs_ * w;
  }
  if (augmentation.size() == 0) return v;
  const Vector image = jacobian_->times(v.head(n));
  for (Index i = 0; i < m; ++i) {
    const bool slack = used_delta_[i] * augmentation[i] > 1;
    v[n + i] =
        slack ? (image[i] - rhs[n + i]) / used_delta_[i] : v[n + i] - augmentation[i] * image[i];
  }
  return v;
}

Vector NewtonSystem::multiply(const Vector& v, Context& context) const {
  const Vector d = v.head(sigma_.size());
  const auto y = v.tail(delta_.size());
  Vector out(v.size());
  out << model_->times(d, *jacobian_, context) + sigma_.cwiseProduct(d) + jacobian_->adjoint(y),
      jacobian_->times(d) - delta_.cwiseProduct(y);
  return out;
}

// The first solve meets the rows' equations, and every direction keeps them. On those directions
// the matrix is P + Jᵀ diag(delta)⁻¹ J.
Vector NewtonSystem::solve_by_products(const Vector& rhs, Context& context) {
  const Index n = sigma_.size();
  const Index m = delta_.size();
  const Vector v = solve_once(rhs, context);
  Vector rest = rhs - multiply(v, context);
  rest.head(n) = (sigma_.array() < kHuge).select(rest.head(n), 0.0);
  rest.tail(m).setZero();
  const auto apply = [&](const ConstVectorRef& direction, VectorRef out) {
    out = multiply(direction, context);
    out.tail(m).setZero();
    const double square = direction.head(n).squaredNorm();
    const double curvature = direction.dot(out);
    if (!(curvature > 0) && square > 0) throw NegativeCurvature(curvature / square);
  };
  const auto precondition = [&](const ConstVectorRef& in, VectorRef out) {
    out = solve_once(in, context);
  };
  ConjugateGradient(n + m).solve(apply, precondition, kProductAccuracy, kMostProducts, rest,
                                 context);
  return v + rest;
}

Vector NewtonSystem::solve(const Vector& rhs, double accuracy, Context& context) {
  if (model_->products) return solve_by_products(rhs, context);
  Vector v = solve_once(rhs, context);
  const Index n = sigma_.size();
  const auto share = [&](const Vector& part) {
    const auto ratio = [](double a, double b) { return a == 0 ? 0.0 : a / b; };
    return std::max(ratio(size_of(part.head(n)), size_of(v.head(n))),
                    ratio(size_of(part.tail(v.size() - n)), size_of(v.tail(v.size() - n))));
  };
  double last = 1;
  for (int pass = 0; pass < kMostRefinements && last > accuracy; ++pass) {
    const Vector correction = solve_once(rhs - multiply(v, context), context);
    const double size = share(correction);
    if (!(size < last)) break;
    v += correction;
    if (size > last / 2) break;
    last = size * size / last > accuracy ? size : 0.0;
  }
  return v;
}

}  // namespace admm::nlp
