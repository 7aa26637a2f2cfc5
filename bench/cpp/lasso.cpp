// A whole lasso solve with no Python.
#include <benchmark/benchmark.h>

#include "admm_core.hpp"
#include "runtime/types.hpp"

namespace admm::bench {
namespace {

void lasso(benchmark::State& state) {
  const Matrix a = Matrix::Random(state.range(0), state.range(1));
  const Vector clean = a.leftCols(100) * Vector::Random(100);
  const Vector b = clean + 0.05 * clean.norm() * Vector::Random(a.rows()).normalized();
  const double lam =
      (a.transpose() * b).lpNorm<Eigen::Infinity>() / static_cast<double>(state.range(2));
  admm_core::LassoResult last;
  while (state.KeepRunning()) last = admm_core::lasso(a.data(), a.rows(), a.cols(), b.data(), lam);
  if (!last.solved) state.SkipWithError("not solved");
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(lasso)
    ->ArgNames({"rows", "cols", "lam_max_over"})
    ->ArgsProduct({{100, 1500}, {5000}, {10, 100, 1000}})
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace admm::bench
