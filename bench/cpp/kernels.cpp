// The linear algebra under the solvers, on the clock of the wall.
#include <benchmark/benchmark.h>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/design.hpp"

namespace admm::bench {
namespace {

constexpr Index kRows = 5000;
constexpr Index kOrder = 1500;

class RandomDesign {
 public:
  RandomDesign(Index rows, Index cols, bool row_major) : entries_(Vector::Random(rows * cols)) {
    design_ = dense_design(
        {entries_.data(), rows, cols, row_major ? cols : 1, row_major ? 1 : rows}, {}, false);
    Context context;
    design_->survey(Vector::Zero(rows), context);
  }
  Design* operator->() const { return design_.get(); }

 private:
  Vector entries_;
  std::unique_ptr<Design> design_;
};

Indices every(Index step, Index count) {
  Indices indices;
  for (Index k = 0; k < count; k += step) indices.push_back(k);
  return indices;
}

void report_rate(benchmark::State& state, const char* name, double amount) {
  state.counters[name] = {amount, benchmark::Counter::kIsIterationInvariantRate};
}

Matrix random_gram() {
  Context context;
  Matrix gram(kOrder, kOrder);
  RandomDesign(kRows, kOrder, false)->gram(every(1, kOrder), gram, Precision::kDouble, context);
  return gram;
}

void factorise(const Matrix& gram, Cholesky& factor, Context& context) {
  factor.truncate(0);
  factor.reserve(kOrder);
  factor.next_rows(kOrder).triangularView<Eigen::Lower>() = gram;
  if (!factor.extend(kOrder, context)) throw NumericalError("the Gram matrix is singular");
}

void gram(benchmark::State& state) {
  Context context(static_cast<int>(state.range(0)));
  const RandomDesign design(kRows, kOrder, state.range(1) != 0);
  const Indices columns = every(1, kOrder);
  Matrix out(kOrder, kOrder);
  while (state.KeepRunning()) design->gram(columns, out, Precision::kDouble, context);
  report_rate(state, "flops", 1.0 * kRows * kOrder * kOrder);
}

void cholesky(benchmark::State& state) {
  Context context(static_cast<int>(state.range(0)));
  const Matrix gram = random_gram();
  Cholesky factor;
  while (state.KeepRunning()) factorise(gram, factor, context);
  report_rate(state, "flops", 1.0 * kOrder * kOrder * kOrder / 3);
}

void cholesky_solve(benchmark::State& state) {
  Context context;
  Cholesky factor;
  factorise(random_gram(), factor, context);
  Vector v(kOrder);
  while (state.KeepRunning()) factor.solve(v.setOnes(), context);
}

void cholesky_remove(benchmark::State& state) {
  Context context;
  const Matrix gram = random_gram();
  Cholesky factor;
  while (state.KeepRunning()) {
    state.PauseTiming();
    factorise(gram, factor, context);
    state.ResumeTiming();
    factor.remove(every(kOrder / state.range(0), kOrder), context);
  }
}

void adjoint(benchmark::State& state) {
  constexpr Index kCols = 50000;
  Context context(static_cast<int>(state.range(0)));
  const RandomDesign design(kRows, kCols, state.range(1) != 0);
  const Vector v = Vector::Random(kRows);
  Vector out(kCols);
  while (state.KeepRunning()) design->adjoint(v, out, context);
  report_rate(state, "bytes", 8.0 * kRows * kCols);
}

void in_ms(benchmark::internal::Benchmark* entry) {
  entry->UseRealTime()->Unit(benchmark::kMillisecond);
}

// NOLINTBEGIN(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(gram)->ArgNames({"threads", "c_order"})->ArgsProduct({{1, 2}, {0, 1}})->Apply(in_ms);
BENCHMARK(cholesky)->ArgName("threads")->Arg(1)->Arg(2)->Apply(in_ms);
BENCHMARK(cholesky_solve)->Apply(in_ms);
BENCHMARK(cholesky_remove)->ArgName("rows")->Arg(1)->Arg(15)->Iterations(20)->Apply(in_ms);
BENCHMARK(adjoint)->ArgNames({"threads", "c_order"})->ArgsProduct({{1, 2}, {0, 1}})->Apply(in_ms);
// NOLINTEND(bugprone-throwing-static-initialization)

}  // namespace
}  // namespace admm::bench
