#include "nlp/subproblem/small.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/dense/cholesky.hpp"

namespace admm::nlp {
namespace {

constexpr Index kMostColumns = 200, kMostUnknowns = 320;  // beyond, a sparse factor is the faster
constexpr Index kFewRows = 12;  // so many more than variables all take part
constexpr double kSemidefinite = 1e-14;

// A step is small beside its terms, so the norms mean nothing. Each row is held to its own terms.
constexpr QpTolerance kStepTolerance{1e100, 0, 1e-10};

Matrix dense_hessian(const Model& model, const Rows& jacobian) {
  const Index n = jacobian.cols;
  Matrix p = model.dense ? *model.dense : Matrix(Matrix::Zero(n, n));
  p.diagonal() += model.diagonal;
  for (Index i = 0; model.entries && i < n; ++i) {
    model.entries->for_row(i, [&](Index j, double value) { p(j, i) += value; });
  }
  for (Index i = 0; i < model.augmentation.size(); ++i) {
    const double weight = model.augmentation[i];
    if (weight == 0) continue;
    jacobian.for_row(i, [&](Index j, double a) {
      jacobian.for_row(i, [&](Index k, double b) { p(k, j) += weight * (a * b); });
    });
  }
  return p;
}

}  // namespace

bool SmallSolver::suits(const Model& model, Index cols) {
  return cols <= kMostColumns && !model.pairs && !model.products;
}

bool SmallSolver::convex(const Model& model, const Rows& jacobian, Context& context) {
  const Index n = jacobian.cols;
  Cholesky factor;
  factor.reserve(n);
  MatrixRef p = factor.next_rows(n);
  p = dense_hessian(model, jacobian);
  p.diagonal() *= 1 + kSemidefinite;
  return factor.extend(n, context);
}

// Adds the rows that d breaks most, and returns whether there were any.
bool SmallSolver::choose_broken(const StepQp& qp, const Vector& d) {
  const Index m = qp.rows();
  if (length(chosen_) == m) return false;
  Vector cost = qp.jacobian.times(d);
  cost = (cost - cost.cwiseMax(qp.lower.head(m)).cwiseMin(qp.upper.head(m))).cwiseAbs2();
  cost.array() *= qp.rho.array();
  for (const Index i : chosen_) cost[i] = 0;
  Indices broken;
  for (Index i = 0; i < m; ++i) {
    if (cost[i] > 0) broken.push_back(i);
  }
  const Index count = std::min(length(broken), std::max(qp.cols(), length(chosen_) / 2));
  std::partial_sort(broken.begin(), broken.begin() + count, broken.end(), [&](Index a, Index b) {
    return std::pair(cost[a], b) > std::pair(cost[b], a);
  });
  chosen_.insert(chosen_.end(), broken.begin(), broken.begin() + count);
  return count > 0;
}

// The variables are d, and each chosen row's r times the root of its penalty.
bool SmallSolver::solve_chosen(const StepQp& qp, const Matrix& hessian, Step& step,
                               Context& context) {
  const Index n = qp.cols();
  const Index k = length(chosen_);
  if (n + k > kMostUnknowns) return false;
  if (!engine_ || engine_->view().rows() != k) engine_.emplace(n + k, k);

  Matrix p = Matrix::Identity(n + k, n + k);
  p.topLeftCorner(n, n) = hessian;
  if (!engine_->set_hessian({p.data(), n + k, n + k, n + k, 1}, context)) {
    if (qp.model.dense) throw NegativeCurvature(0);
    return false;
  }
  Matrix rows = Matrix::Zero(n + k, k);
  Vector lower = Vector::Constant(n + 2 * k, -kInfinity);
  Vector upper = -lower;
  Vector y = Vector::Zero(n + 2 * k);
  const auto source = [&](Index slot) { return slot < k ? chosen_[slot] : qp.rows() + slot - k; };
  for (Index slot = 0; slot < k + n; ++slot) {
    const Index i = source(slot);
    lower[slot] = qp.lower[i];
    upper[slot] = qp.upper[i];
    y[slot] = step.y[i];
    if (slot >= k) continue;
    qp.jacobian.for_row(i, [&](Index j, double value) { rows(j, slot) = value; });
    rows(n + slot, slot) = -1 / std::sqrt(qp.rho[i]);
  }
  engine_->set_rows({rows.data(), k, n + k, n + k, 1});
  Vector x = Vector::Zero(n + k);
  engine_->set_start(x.data(), y.data());
  x.head(n) = qp.g;
  engine_->set_vectors(x.data(), lower.data(), upper.data());
  const auto outcome = engine_->run(kStepTolerance, Eigen::NumTraits<Index>::highest(), context);
  if (outcome != DenseOutcome::kSolved) return false;

  engine_->read(x.data(), lower.data(), y.data(), y.data() + k);
  step.d = x.head(n);
  step.y.setZero();
  for (Index slot = 0; slot < k + n; ++slot) step.y[source(slot)] = y[slot];
  return true;
}

std::optional<Step> SmallSolver::solve(const StepQp& qp, const Vector& guess, Context& context) {
  const bool all = qp.rows() <= qp.cols() + kFewRows && qp.rows() <= 2 * kFewRows;
  chosen_.clear();
  for (Index i = 0; i < qp.rows(); ++i) {
    if (all || guess[i] != 0 || qp.equation(i)) chosen_.push_back(i);
  }
  const Matrix hessian = dense_hessian(qp.model, qp.jacobian);
  Step step{Vector::Zero(qp.cols()), guess};
  choose_broken(qp, step.d);
  do {
    if (!solve_chosen(qp, hessian, step, context)) return std::nullopt;
  } while (choose_broken(qp, step.d));
  return step;
}

}  // namespace admm::nlp
