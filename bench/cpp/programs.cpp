// The engines of QPs and of linear models, with no Python.
#include <benchmark/benchmark.h>

#include "qp/solver.hpp"
#include "regression/linear/solver.hpp"

namespace admm::bench {
namespace {

DenseView view(const Matrix& m) { return {m.data(), m.rows(), m.cols(), 1, m.rows()}; }

// Twice as many rows as variables, all within ±1.
struct RandomQp {
  explicit RandomQp(Index n)
      : a(Matrix::Random(2 * n, n)),
        p(a.transpose() * a),
        q(static_cast<double>(n) * Vector::Random(n)),
        upper(Vector::Ones(3 * n)),
        lower(-upper) {}

  Matrix a, p;
  Vector q, upper, lower;
};

void solve(benchmark::State& state, const QpUpdate& qp) {
  Context context;
  while (state.KeepRunning()) {
    QpSolver solver;
    solver.update(qp, context);
    solver.begin({}, nullptr, context);
    const Check& check = run_to_end(solver, Settings().max_iter, context);
    if (check.status != Status::kSolved) state.SkipWithError("not solved");
    state.counters["iterations"] = static_cast<double>(check.iteration);
  }
}

void dense_qp(benchmark::State& state) {
  const RandomQp qp(state.range(0));
  solve(state, {qp.a.cols(), qp.a.rows(), view(qp.p), view(qp.a), qp.q.data(), qp.lower.data(),
                qp.upper.data(), 0.0, std::nullopt});
}

// The nearest signal to noise whose steps are within ±0.1.
void sparse_qp(benchmark::State& state) {
  const Index n = state.range(0);
  ColumnBuilder identity, steps;
  for (Index j = 0; j < n; ++j) {
    identity.put(j, 1);
    identity.end_column();
    if (j > 0) steps.put(j - 1, 1);
    if (j + 1 < n) steps.put(j, -1);
    steps.end_column();
  }
  const Vector q = Vector::Random(n);
  Vector upper = Vector::Constant(2 * n - 1, kInfinity);
  upper.head(n - 1).setConstant(0.1);
  const Vector lower = -upper;
  solve(state, {n, n - 1, identity.view(n), steps.view(n - 1), q.data(), lower.data(), upper.data(),
                0.0, std::nullopt});
}

void logistic(benchmark::State& state) {
  const Matrix x = Matrix::Random(state.range(0), state.range(1));
  const Vector labels = (x.leftCols(20) * Vector::Random(20)).cwiseSign();
  const double lam = (x.transpose() * labels).lpNorm<Eigen::Infinity>() / 40;
  Context context;
  while (state.KeepRunning()) {
    const LossPtr loss = logistic_loss({labels, Vector::Ones(x.rows()), true});
    LinearModelSolver solver({dense_features(view(x)), loss, true}, 1e9, {}, context);
    solver.update({Vector::Constant(x.cols(), lam), {}, Vector::Zero(x.cols())});
    const Settings settings;
    solver.begin(settings, nullptr, context);
    if (run_to_end(solver, settings.max_iter, context).status != Status::kSolved)
      state.SkipWithError("not solved");
  }
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(dense_qp)->Arg(10)->Arg(30)->Arg(100)->Unit(benchmark::kMicrosecond);
BENCHMARK(sparse_qp)->Arg(1000)->Arg(30000)->Unit(benchmark::kMillisecond);
BENCHMARK(logistic)->Args({200, 5000})->Args({5000, 200})->Unit(benchmark::kMillisecond);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
