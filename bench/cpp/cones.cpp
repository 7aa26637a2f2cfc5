// Whole, checked cone solves, with no Python.
#include <benchmark/benchmark.h>

#include "../../tests/cpp/random_cones.hpp"

namespace admm::bench {
namespace {

void solve(benchmark::State& state, const ConeSizes& sizes, Index rows, Index cols) {
  const test::RandomCones program(sizes, rows, cols);
  Context context;
  while (state.KeepRunning()) {
    ConicSolver solver;
    solver.update(program.update(), context);
    solver.begin({}, nullptr, context);
    const Check& check = run_to_end(solver, Settings().max_iter, context);
    if (check.status != Status::kSolved) state.SkipWithError("not solved");
    state.counters["iterations"] = static_cast<double>(check.iteration);
  }
}

void second_order_cones(benchmark::State& state) {
  ConeSizes sizes;
  sizes.second_order.assign(state.range(0), 5);
  solve(state, sizes, 5 * state.range(0), 50);
}

void semidefinite_cone(benchmark::State& state) {
  const Index order = state.range(0);
  ConeSizes sizes;
  sizes.semidefinite = {order};
  solve(state, sizes, order * (order + 1) / 2, order);
}

void exponential_cones(benchmark::State& state) {
  ConeSizes sizes;
  sizes.exponential = state.range(0);
  solve(state, sizes, 3 * state.range(0), 50);
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(second_order_cones)->Arg(200)->Unit(benchmark::kMillisecond);
BENCHMARK(semidefinite_cone)->Arg(50)->Unit(benchmark::kMillisecond);
BENCHMARK(exponential_cones)->Arg(300)->Unit(benchmark::kMillisecond);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
