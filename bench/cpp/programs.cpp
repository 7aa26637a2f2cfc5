// Whole, checked solves of QPs and cone programs through the C and C++ interface.
#include <benchmark/benchmark.h>

#include "../../tests/cpp/springs.hpp"

namespace admm::bench {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

admm_core::Matrix view(const MatrixXd& m) {
  return admm_core::Matrix::column_major(m.rows(), m.cols(), m.data());
}

template <class Problem>
void solve_anew(benchmark::State& state, const admm_core::Data& data) {
  admm_core::Settings settings;
  settings.allocate_lazily = 1;
  while (state.KeepRunning()) {
    const admm_core::Info info = Problem(data).solve(settings);
    if (!info.solved()) state.SkipWithError("not solved");
    state.counters["iterations"] = static_cast<double>(info.iterations);
  }
}

// Twice as many rows as variables, all within ±1.
void dense_qp(benchmark::State& state) {
  const Index n = state.range(0);
  const MatrixXd a = MatrixXd::Random(2 * n, n), p = a.transpose().lazyProduct(a);
  const VectorXd q = static_cast<double>(n) * VectorXd::Random(n);
  const VectorXd upper = VectorXd::Ones(2 * n), lower = -upper;
  solve_anew<admm_core::QP>(state, {view(p), view(a), q, lower, upper, {}, {}, {}, {}, {}});
}

void sparse_qp(benchmark::State& state) {
  test::Springs plant(state.range(0), state.range(1), false);
  solve_anew<admm_core::QP>(state, plant.data());
}

// An update and a solve, with kicks and infeasible steps.
void control_step(benchmark::State& state) {
  test::Springs plant(state.range(0), state.range(1), state.range(2) != 0);
  admm_core::QP controller(plant.data());
  controller.solve();
  double infeasible = 0;
  while (state.KeepRunning()) {
    controller.update(plant.measured());
    const admm_core::Info info = controller.solve();
    if (info.status > ADMM_CORE_PRIMAL_INFEASIBLE) state.SkipWithError("no verdict");
    infeasible += info.solved() ? 0 : 1;
    plant.advance(info.solved() ? controller.x().data() : nullptr);
  }
  state.counters["infeasible"] = benchmark::Counter(infeasible, benchmark::Counter::kAvgIterations);
}

// b and -q are made from a point inside the cones, and one inside their duals, so there is a
// solution.
void solve_cones(benchmark::State& state, const admm_core::Cones& cones, const VectorXd& inside,
                 Index cols) {
  const MatrixXd a = MatrixXd::Random(inside.size(), cols);
  const VectorXd b = inside + a.lazyProduct(VectorXd::Random(cols).eval());
  const VectorXd q = -a.transpose().lazyProduct(inside);
  solve_anew<admm_core::Conic>(state, {{}, view(a), q, {}, {}, {}, {}, b, cones, {}});
}

void second_order_cones(benchmark::State& state) {
  admm_core::Cones cones;
  cones.soc.assign(state.range(0), 5);
  solve_cones(state, cones, VectorXd::Unit(5, 0).replicate(state.range(0), 1), 50);
}

void semidefinite_cone(benchmark::State& state) {
  const Index order = state.range(0);
  admm_core::Cones cones;
  cones.psd = {static_cast<std::int32_t>(order)};
  VectorXd identity = VectorXd::Zero(order * (order + 1) / 2);
  for (Index below = order, i = 0; below > 0; i += below--) identity[i] = 1;
  solve_cones(state, cones, identity, order);
}

void exponential_cones(benchmark::State& state) {
  admm_core::Cones cones;
  cones.exp = state.range(0);
  solve_cones(state, cones, Eigen::Vector3d(-1, 1, 1).replicate(state.range(0), 1), 50);
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(dense_qp)->Arg(10)->Arg(30)->Arg(100)->Unit(benchmark::kMicrosecond);
BENCHMARK(sparse_qp)->ArgNames({"masses", "stages"})->Args({6, 100})->Unit(benchmark::kMillisecond);
BENCHMARK(control_step)
    ->ArgNames({"masses", "stages", "condensed"})
    ->Args({4, 10, 1})
    ->Args({6, 100, 0})
    ->Unit(benchmark::kMicrosecond);
BENCHMARK(second_order_cones)->Arg(200)->Unit(benchmark::kMillisecond);
BENCHMARK(semidefinite_cone)->Arg(50)->Unit(benchmark::kMillisecond);
BENCHMARK(exponential_cones)->Arg(300)->Unit(benchmark::kMillisecond);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
