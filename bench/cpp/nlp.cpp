// A whole nonlinear solve whose functions are native too, which leaves the solver's own cost.
#include <benchmark/benchmark.h>

#include "nlp/engine.hpp"

namespace admm::bench {
namespace {

// min Σ (xᵢ - aᵢ)⁴ + xᵢ² with xᵀx = 1, by first derivatives.
class OnSphere final : public nlp::Functions {
 public:
  explicit OnSphere(Index size) : aim_(Vector::LinSpaced(size, 1, 2)) {}

  double objective(const Vector& x, Vector& /*gradient*/) override {
    return (x - aim_).array().square().square().sum() + x.squaredNorm();
  }
  void gradient(const Vector& x, VectorRef out) override {
    out = 4 * (x - aim_).array().cube().matrix() + 2 * x;
  }
  void values(Index /*block*/, const Vector& x, VectorRef out) override {
    out[0] = x.squaredNorm();
  }
  void append_jacobian(Index /*block*/, const Vector& x, nlp::Rows& out) override {
    for (Index j = 0; j < x.size(); ++j) out.push(j, 2 * x[j]);
    out.end_row();
  }
  nlp::Rows hessian(const Vector& x, double /*weight*/, const Vector& /*y*/) override {
    return nlp::Rows(x.size());
  }
  [[nodiscard]] bool has_products() const override { return false; }
  void add_product(const Vector& /*v*/, VectorRef /*out*/) override {}

 private:
  Vector aim_;
};

void quasi_newton_nlp(benchmark::State& state) {
  constexpr int kMostRounds = 50;
  const Index size = state.range(0);
  const Vector far = Vector::Constant(size, kInfinity);
  const nlp::Derivative given = nlp::Derivative::kGiven;
  Context context;
  while (state.KeepRunning()) {
    nlp::Program program(std::make_unique<OnSphere>(size), given, {{{0, 1}, given, nlp::Rows()}},
                         false, {-far, far}, {Vector::Ones(1), Vector::Ones(1)});
    const nlp::Point start = program.visit(Vector::Ones(size), false, context);
    nlp::Engine engine(program, start->x, start, start, Vector::Zero(1),
                       {1e-6, 0, {}, false, false}, context);
    int rounds = 0;
    for (; !engine.now().passes() && rounds < kMostRounds; ++rounds) {
      engine.minimise(1000, context);
      engine.follow_default_rule();
    }
    if (rounds == kMostRounds) state.SkipWithError("not solved");
    state.counters["steps"] = static_cast<double>(engine.steps());
  }
}

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): how Google Benchmark registers
BENCHMARK(quasi_newton_nlp)->Arg(5)->Arg(50)->Arg(5000)->Unit(benchmark::kMicrosecond);

}  // namespace
}  // namespace admm::bench
