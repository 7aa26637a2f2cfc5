// A whole lasso solve with no Python: the engine under the simplest loop that steers it well.
#include <benchmark/benchmark.h>

#include <algorithm>

#include "engines/lasso_engine.hpp"
#include "linalg/dense_design.hpp"

namespace admm::bench {
namespace {

constexpr double kGap = 1e-6;
constexpr int kMaxRounds = 100;

LassoMeasure solve(const Matrix& a, const Vector& b, double fraction) {
  Context context;
  LassoEngine engine(dense_design({a.data(), a.rows(), a.cols(), 1, a.rows()}, {}, false), b,
                     context);
  const double lam = fraction * engine.point().correlation.lpNorm<Eigen::Infinity>();
  engine.set_penalty(Vector::Constant(a.cols(), lam), 0, false);
  LassoMeasure now = engine.check(kGap, context);
  for (int round = 0; round < kMaxRounds && now.gap > kGap * now.objective; ++round) {
    const double stage = std::max(1.0, 0.3 * now.overshoot);
    engine.select(stage, std::max<Index>(40, now.support));
    engine.newton(1e-12, {100, 1e12, stage > 1 ? 0.04 : 0.0, 0.3 * kGap}, context);
    now = engine.check(kGap, context);
  }
  return now;
}

void lasso(benchmark::State& state) {
  const Matrix a = Matrix::Random(state.range(0), state.range(1));
  const Vector clean = a.leftCols(100) * Vector::Random(100);
  const Vector b = clean + 0.05 * clean.norm() * Vector::Random(a.rows()).normalized();
  LassoMeasure last;
  while (state.KeepRunning()) last = solve(a, b, 1.0 / static_cast<double>(state.range(2)));
  if (!(last.gap <= kGap * last.objective)) state.SkipWithError("not solved");
  state.counters["nonzeros"] = static_cast<double>(last.support);
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(lasso)
    ->ArgNames({"rows", "cols", "lam_max_over"})
    ->ArgsProduct({{100, 1500}, {5000}, {10, 100, 1000}})
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace admm::bench
