// A whole fit of a linear model, with no Python.
#include <benchmark/benchmark.h>

#include "linalg/dense/design.hpp"
#include "regression/linear/solver.hpp"

namespace admm::bench {
namespace {

DenseView view(const Matrix& m) { return {m.data(), m.rows(), m.cols(), 1, m.rows()}; }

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

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(logistic)->Args({200, 5000})->Args({5000, 200})->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace admm::bench
