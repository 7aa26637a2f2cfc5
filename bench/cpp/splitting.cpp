// ADMM on element-wise functions and on an image, beside a bare loop over memory.
#include <benchmark/benchmark.h>

#include "linalg/selection.hpp"
#include "splitting/denoiser.hpp"
#include "splitting/two_block.hpp"

namespace admm::bench {
namespace {

constexpr Index kSize = 10'000'000;  // 80 MB a vector: beyond every cache

// A vector that is written is also read, by the cache if not by the code, so it counts twice.
void report_bandwidth(benchmark::State& state, int read_only, int written, Index passes) {
  const auto bytes = static_cast<double>(8 * kSize * passes * (read_only + 2 * written));
  state.counters["bytes"] = {bytes, benchmark::Counter::kIsIterationInvariantRate};
}

void stream(benchmark::State& state) {
  const Vector a = Vector::Random(kSize);
  const Vector b = Vector::Random(kSize);
  Vector out = Vector::Zero(kSize);
  while (state.KeepRunning()) {
    out = a + 2 * b;
    benchmark::DoNotOptimize(out.data());
  }
  report_bandwidth(state, 2, 1, 1);
}

// ½‖x - b‖² + ‖z‖₁ with x = z. The left half reads b, t and y, writes x and Ax, and sums the
// residual. The right half reads Ax, and writes z, t and y.
void elementwise_admm(benchmark::State& state) {
  constexpr Index kIterations = 5;
  const auto step = [](const Piecewise& terms, double sign) {
    const std::vector<Placed> matrix = {{std::make_shared<Selection>(kSize, sign)}};
    return std::make_shared<Step>(piecewise(kSize, terms), matrix);
  };
  const Vector b = 2 * Vector::Random(kSize);
  Context context;
  TwoBlockAdmm admm({step({1.0, {b, kSize}, 0.0, 0.0}, 1)}, {step({0.0, 0.0, -1.0, 1.0}, -1)},
                    Vector::Zero(kSize), context);
  SplitBurst burst{kIterations};
  burst.target = -1;
  burst.pause = true;
  admm.run(burst, context);
  while (state.KeepRunning()) admm.run(burst, context);
  report_bandwidth(state, 4, 5, kIterations);
}

// One iteration, less its two cosine transforms, which are SciPy's.
void denoiser_passes(benchmark::State& state) {
  const Index side = state.range(0);
  const Matrix image = Matrix::Random(side, side);
  Context context;
  Denoiser denoiser(image.data(), side, side, 0.1, [](const VectorRef&, bool) {});
  while (state.KeepRunning()) denoiser.run(1, 1, 1, context);
  state.SetItemsProcessed(state.iterations() * side * side);
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(stream)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(elementwise_admm)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(denoiser_passes)->Arg(1024)->Unit(benchmark::kMillisecond);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
