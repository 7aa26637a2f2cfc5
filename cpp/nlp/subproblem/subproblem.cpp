#include "nlp/subproblem/subproblem.hpp"

#include <cmath>

#include "nlp/scales.hpp"
#include "nlp/subproblem/active_set.hpp"
#include "nlp/subproblem/barrier.hpp"

namespace admm::nlp {
namespace {

// Each row's r at d = 0, if it is held on the limit that its multiplier pushes against.
Vector held_excess(const StepQp& qp, const Vector& y) {
  Vector out(y.size());
  for (Index i = 0; i < y.size(); ++i) {
    const double limit = qp.limit(i, y[i]);
    out[i] =
        y[i] != 0 && std::isfinite(limit) ? -limit : -std::clamp(0.0, qp.lower[i], qp.upper[i]);
  }
  return out;
}

// Moves the borrowed share of each penalty from the rows into the objective.
template <class Solve>
std::optional<Step> with_augmentation(StepQp qp, const Vector& y, const Solve& solve) {
  const Vector& augmentation = qp.model.augmentation;
  if (augmentation.size() == 0) return solve(qp);
  const Vector excess = held_excess(qp, y);
  qp.g += qp.jacobian.adjoint(augmentation.cwiseProduct(excess));
  qp.rho -= augmentation;
  std::optional<Step> step = solve(qp);
  if (!step) return step;
  step->y.head(y.size()) += augmentation.cwiseProduct(excess + qp.jacobian.times(step->d));
  for (Index i = 0; i < y.size(); ++i) {
    if (std::isinf(qp.limit(i, step->y[i]))) step->y[i] = 0;
  }
  return step;
}

}  // namespace

Vector Lagrangian::shifted_violations(const Box& limits, const Vector& c) const {
  return (-y.cwiseQuotient(rho)).cwiseMax(c - limits.hi).cwiseMin(c - limits.lo);
}

Vector Lagrangian::multipliers(const Box& limits, const Vector& c) const {
  return (y + rho.cwiseProduct(c - limits.hi)).cwiseMax(0.0) +
         (y + rho.cwiseProduct(c - limits.lo)).cwiseMin(0.0);
}

double Lagrangian::rise(const Box& limits, const Vector& from, const Vector& to) const {
  const Vector before = shifted_violations(limits, from);
  const Vector after = shifted_violations(limits, to);
  return (after - before).dot(y + rho.cwiseProduct(after + before) / 2);
}

StepQp Subproblem::formulate(const Sample& point, const Vector& c, const Model& model,
                             const Lagrangian& merit) const {
  const Index size = program_.rows() + program_.cols();
  StepQp qp{program_.tuning.subproblem,
            model,
            point.jacobian,
            merit.weight * point.g,
            merit.rho,
            Vector(size),
            Vector(size)};
  const Vector shift = merit.y.cwiseQuotient(merit.rho);
  qp.lower << program_.limits.lo - c - shift, program_.bounds.lo - point.x;
  qp.upper << program_.limits.hi - c - shift, program_.bounds.hi - point.x;
  return qp;
}

Step Subproblem::solve_large(const StepQp& qp, Context& context) {
  const Index n = qp.cols();
  const Index m = qp.rows();
  Step step{Vector::Zero(n), last_};
  if (m == 0) {  // the bounds that hold now are a better guess than the last step's
    for (Index j = 0; j < n; ++j) step.y[j] = qp.limit(j, -qp.g[j]) == 0 ? -qp.g[j] : 0.0;
    if (qp.model.pairs && size_of(step.y) == 0) {
      const Vector d = qp.model.pairs->solve(-qp.g);
      if ((qp.lower.array() <= d.array() && d.array() <= qp.upper.array()).all())
        return {d, step.y};
    }
  }
  system_.load(qp.model, qp.jacobian, context);
  if (settle_active_set(qp, system_, step, context)) return step;
  if (!std::isfinite(step.d.sum() + step.y.sum())) step = {Vector::Zero(n), Vector::Zero(m + n)};
  StepBarrier barrier(qp, step);
  for (const double gap : qp.tuning.handovers) {
    const bool reached = barrier.reach(gap, system_, context);
    step = barrier.step();
    if (settle_active_set(qp, system_, step, context)) return step;
    if (!reached) break;
  }
  return barrier.step();
}

Step Subproblem::solve(const Sample& point, const Vector& c, const Model& model,
                       const Lagrangian& merit, Context& context) {
  const Index m = program_.rows();
  const StepQp qp = formulate(point, c, model, merit);
  if (last_.size() == 0) {
    last_.setZero(qp.lower.size());
    last_.head(m) = merit.y;
  }
  std::optional<Step> step;
  if (SmallSolver::suits(model, program_.cols())) {
    ++small_factors_;
    step = with_augmentation(
        qp, merit.y, [&](const StepQp& shifted) { return small_.solve(shifted, last_, context); });
  }
  if (!step) {
    // A saddle-point matrix holds the equations whole, so nothing is borrowed from them.
    Model kept = model;
    for (Index i = 0; i < kept.augmentation.size(); ++i) kept.augmentation[i] *= !qp.equation(i);
    if (size_of(kept.augmentation) == 0) kept.augmentation.resize(0);
    step = with_augmentation(formulate(point, c, kept, merit), merit.y, [&](const StepQp& shifted) {
      return std::optional(solve_large(shifted, context));
    });
  }
  if (!step || !std::isfinite(step->d.sum() + step->y.sum())) {
    return {Vector::Zero(program_.cols()), merit.y};
  }
  last_ = step->y;
  step->y.conservativeResize(m);
  return *step;
}

bool Subproblem::convex(const Model& model, const Rows& jacobian, Context& context) {
  if (SmallSolver::suits(model, program_.cols())) {
    ++small_factors_;
    return SmallSolver::convex(model, jacobian, context);
  }
  const Vector free = Vector::Constant(program_.rows(), NewtonSystem::kHuge);
  system_.load(model, jacobian, context);
  if (!system_.factorise(Vector::Zero(program_.cols()), free, context)) return false;
  if (model.products) {  // a solve from a random vector meets the extreme eigenvalues early
    Vector rhs = Vector::Zero(program_.cols() + program_.rows());
    rhs.head(program_.cols()) = RandomSigns()(program_.cols());
    system_.solve(rhs, 0, context);
  }
  return true;
}

}  // namespace admm::nlp
