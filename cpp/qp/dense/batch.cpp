#include "qp/dense/batch.hpp"

#include <atomic>

namespace admm {
namespace {

constexpr double kMemberWork = 5e3;  // of the smallest problem
constexpr double kTurnWork = 2e5;    // that a thread claims at a time

DenseView in_c_order(const double* data, Index rows, Index cols) {
  return {data, rows, cols, cols, 1};
}

// Calls visit(engine, member, context) with the member's data in place, unless its P is refused.
template <class Visit>
void for_members(const DenseBatch& batch, DenseOutcome* outcomes, Context& context,
                 const Visit& visit) {
  const Index n = batch.cols;
  const Index m = batch.rows;
  DenseQpEngine prototype(n, m);
  if (batch.p.stride == 0 && !prototype.set_hessian(in_c_order(batch.p.data, n, n), context)) {
    std::fill_n(outcomes, batch.count, DenseOutcome::kAbandoned);
    return;
  }
  if (batch.a.stride == 0) prototype.set_rows(in_c_order(batch.a.data, m, n));

  const double each = kMemberWork + static_cast<double>(n * n * (n + m));
  const Index turn = 1 + static_cast<Index>(kTurnWork / each);
  std::atomic<Index> next{0};
  context.parallel(each * static_cast<double>(batch.count), [&](int, int) {
    DenseQpEngine engine = prototype;
    Context own(1, [&] { context.checkpoint(kWorkPerPoll); });
    for (Index first = 0; (first = next.fetch_add(turn)) < batch.count;) {
      for (Index k = first; k < std::min(first + turn, batch.count); ++k) {
        if (batch.p.stride != 0 && !engine.set_hessian(in_c_order(batch.p[k], n, n), own)) {
          outcomes[k] = DenseOutcome::kAbandoned;
          continue;
        }
        if (batch.a.stride != 0) engine.set_rows(in_c_order(batch.a[k], m, n));
        engine.set_vectors(batch.q[k], batch.lower[k], batch.upper[k]);
        engine.forget_history();
        outcomes[k] = visit(engine, k, own);
      }
      context.checkpoint(each * static_cast<double>(turn));
    }
  });
}

}  // namespace

void solve_batch(const DenseBatch& batch, const BatchPoints& starts, bool stale,
                 const QpTolerance& tolerance, Index max_iterations, const BatchAnswers& out,
                 Context& context) {
  for_members(batch, out.outcomes, context, [&](DenseQpEngine& engine, Index k, Context& own) {
    DenseOutcome outcome = DenseOutcome::kOpen;
    if (starts.x.data) {
      engine.set_start(starts.x[k], starts.y[k]);
      if (!stale) outcome = engine.open(tolerance);
    }
    if (outcome == DenseOutcome::kOpen)
      outcome = engine.run(dense_aim(tolerance), max_iterations, own);
    const bool doubtful =
        outcome == DenseOutcome::kSolved && engine.may_hide_conflict(tolerance.rtol);
    if (outcome == DenseOutcome::kAbandoned || doubtful) return DenseOutcome::kAbandoned;
    engine.read(out.x[k], out.z[k], out.y[k], out.y_bounds[k]);
    Check check;
    engine.residuals().with_floors(1, 1, 1).describe(check);
    Eigen::Vector4d::Map(out.measures[k]) << check.objective, check.gap, check.primal_residual,
        check.dual_residual;
    out.iterations[k] = engine.iterations();
    if (outcome == DenseOutcome::kInfeasible) {
      std::copy_n(engine.certificate().data(), batch.rows + batch.cols, out.certificates[k]);
    }
    return outcome;
  });
}

void differentiate_batch(const DenseBatch& batch, const BatchPoints& solutions,
                         Stack<const double> dx, Stack<double> u, Stack<double> w,
                         DenseOutcome* outcomes, Context& context) {
  for_members(batch, outcomes, context, [&](DenseQpEngine& engine, Index k, Context& own) {
    return engine.differentiate(solutions.x[k], solutions.y[k], dx[k], u[k], w[k], own)
               ? DenseOutcome::kSolved
               : DenseOutcome::kOpen;
  });
}

Indices refused_hessians(Stack<const double> p, Index count, Index size, Context& context) {
  Indices refused;
  Metric metric(size);
  Matrix copy;
  for (Index k = 0; k < count; ++k) {
    copy_rows(in_c_order(p[k], size, size), copy);
    if (!symmetrise(copy) || !metric.factorise(copy, context)) refused.push_back(k);
    context.spend(static_cast<double>(size * size * size));
  }
  return refused;
}

}  // namespace admm
