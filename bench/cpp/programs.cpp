// The engines of QPs and of linear models, with no Python.
#include <benchmark/benchmark.h>

#include "qp/dense/engine.hpp"
#include "qp/engine.hpp"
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

void dense_qp(benchmark::State& state) {
  const RandomQp qp(state.range(0));
  const DenseTolerance tolerance{1e-6, 1e-13, 1e-14};
  Context context;
  while (state.KeepRunning()) {
    DenseQpEngine engine(qp.a.cols(), qp.a.rows());
    engine.set_hessian(view(qp.p), context);
    engine.set_rows(view(qp.a));
    engine.set_vectors(qp.q.data(), qp.lower.data(), qp.upper.data());
    engine.open(tolerance, context);
    if (engine.run(tolerance, 10000, context) != DenseOutcome::kSolved)
      state.SkipWithError("not solved");
  }
}

void first_barrier_step(benchmark::State& state) {
  const RandomQp qp(state.range(0));
  Context context;
  while (state.KeepRunning()) {
    QpEngine engine;
    engine.set_matrices(*dense_operator(view(qp.p)), *dense_operator(view(qp.a)), qp.q, 1e9, false,
                        context);
    engine.set_vectors(qp.q, qp.lower, qp.upper);
    engine.barrier({1e-8, 1e-8, 1e-6, 0.995, {}, 2}, true, context);
  }
}

void logistic(benchmark::State& state) {
  const Matrix x = Matrix::Random(state.range(0), state.range(1));
  const Vector labels = (x.leftCols(20) * Vector::Random(20)).cwiseSign();
  const double lam = (x.transpose() * labels).lpNorm<Eigen::Infinity>() / 40;
  Context context;
  while (state.KeepRunning()) {
    const LossPtr loss = logistic_loss({labels, Vector::Ones(x.rows()), true});
    LinearModelSolver solver({dense_features(view(x)), loss, true, {}}, 1e9, {}, context);
    solver.update({Vector::Constant(x.cols(), lam), {}});
    const Settings settings;
    solver.begin(settings, nullptr, context);
    if (run_to_end(solver, settings.max_iter, context).status != Status::kSolved)
      state.SkipWithError("not solved");
  }
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(dense_qp)->Arg(10)->Arg(30)->Arg(100)->Unit(benchmark::kMicrosecond);
BENCHMARK(first_barrier_step)->Arg(300)->Unit(benchmark::kMillisecond);
BENCHMARK(logistic)->Args({200, 5000})->Args({5000, 200})->Unit(benchmark::kMillisecond);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
