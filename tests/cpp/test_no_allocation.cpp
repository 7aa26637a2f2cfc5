// Once prepared, no engine allocates during a burst.
#include <atomic>
#include <cstdlib>
#include <numeric>

#include "decomposition/consensus.hpp"
#include "decomposition/dual_ascent.hpp"
#include "expect.hpp"
#include "linalg/dense/design.hpp"
#include "linalg/dense/leading_eigen.hpp"
#include "linalg/selection.hpp"
#include "prox/catalogue.hpp"
#include "prox/quadratic.hpp"
#include "qp/solver.hpp"
#include "random_cones.hpp"
#include "regression/lasso/admm.hpp"
#include "regression/lasso/newton.hpp"
#include "regression/lasso/newton_cg.hpp"
#include "splitting/two_block.hpp"

namespace {
std::atomic<long> allocations{0};
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker's names
extern "C" {
void* __real_malloc(std::size_t size);
void* __real_calloc(std::size_t count, std::size_t size);
void* __real_realloc(void* old, std::size_t size);
void* __wrap_malloc(std::size_t size) { return ++allocations, __real_malloc(size); }
void* __wrap_calloc(std::size_t count, std::size_t size) {
  return ++allocations, __real_calloc(count, size);
}
void* __wrap_realloc(void* old, std::size_t size) {
  return ++allocations, __real_realloc(old, size);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

void* operator new(std::size_t size) { return __wrap_malloc(size); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace admm::test {
namespace {

template <class Run>
void expect_quiet_burst(const LassoPoint& start, const char* claim, const Run& run) {
  LassoPoint point = start;
  const long before = allocations;
  const Progress progress = run(point, Burst{30, 1e12});
  expect(allocations == before, claim);
  expect(progress.iterations > 1 && point.x != start.x, "the burst did some work");
}

void bursts(bool row_major) {
  constexpr Index kRows = 150;
  constexpr Index kCols = 400;
  Context context;
  const Vector entries = Vector::Random(kRows * kCols);
  const Vector b = Vector::Random(kRows);
  const DenseView view{entries.data(), kRows, kCols, row_major ? kCols : 1, row_major ? 1 : kRows};
  const auto design = dense_design(view, Vector::Ones(kRows), false);
  LassoPoint start;
  start.correlation = design->survey(b, context);
  start.x = Vector::Zero(kCols);
  start.squared_residual = b.squaredNorm();
  start.threshold = Vector::Constant(kCols, 0.02 * start.correlation.maxCoeff());
  start.norm = design->squared_norms().cwiseSqrt();
  Indices columns(kCols);
  std::iota(columns.begin(), columns.end(), 0);

  const long before = allocations;
  GramCache gram;
  gram.update(*design, columns, context);
  expect(allocations > before, "allocations are seen");

  LassoNewton newton;
  newton.prepare(start, 1e-12);
  expect_quiet_burst(start, "Newton", [&](LassoPoint& point, const Burst& burst) {
    return newton.run(point, gram, burst, context);
  });
  LassoNewtonCg newton_cg;
  newton_cg.prepare(*design, columns, b, 1e-12, context);
  expect_quiet_burst(start, "Newton-CG", [&](LassoPoint& point, const Burst& burst) {
    return newton_cg.run(point, burst, context);
  });

  LassoAdmm admm;
  admm.prepare({5, 1, 1.5}, Vector::Ones(kCols), Vector::Zero(kCols));
  CachedCholesky whole(*design);
  whole.prepare(5, context);
  SubsetCholesky subset;
  subset.prepare(gram, admm.shift(), context);
  WarmCg cg;
  cg.prepare(*design, columns, admm.shift(), context);
  for (ShiftedSolver* solver : std::initializer_list<ShiftedSolver*>{&whole, &subset, &cg}) {
    expect_quiet_burst(start, "ADMM", [&](LassoPoint& point, const Burst& burst) {
      return admm.run(point, *solver, burst, context);
    });
  }
}

// Least squares on the left; on the right an element-wise term, a penalty and a set.
void general_bursts(Index rows) {
  constexpr Index kCols = 60;
  Context context;
  const Matrix entries = Matrix::Random(rows, kCols);
  const auto matrix = [&] { return dense_operator({entries.data(), rows, kCols, 1, rows}); };
  const auto squares = [&] {
    const Vector zero = Vector::Zero(kCols);
    const QuadraticTerms terms{
        {},   {{matrix()}}, Vector::Ones(rows), Vector::Random(rows), Vector::Ones(kCols),
        zero, zero};
    return std::make_shared<Quadratic>(terms, 1e9, false, context);
  };
  const Placed same{std::make_shared<Selection>(kCols, 1.0)};
  const std::vector<Placed> minus = {{std::make_shared<Selection>(kCols, -1.0)}};
  std::vector<StepPtr> right;
  for (const FunctionPtr& f :
       {FunctionPtr(logistic(kCols, 1.0, 1.0)), total_variation(kCols, 0.1), simplex(kCols, 1)}) {
    right.push_back(std::make_shared<Step>(f, minus));
  }
  const auto left = std::make_shared<Step>(squares(), std::vector<Placed>(3, same));
  TwoBlockAdmm admm({left}, right, Vector::Zero(3 * kCols), context);
  admm.set_acceleration(10);
  admm.run({}, context);
  long before = allocations;
  expect(admm.run({30}, context).iterations == 30 && allocations == before, "two-block ADMM");

  AscentBlocks ascending({squares()}, {0}, Vector::Ones(1), matrix());
  const DualAscent::Exchange minimise = [&](const Vector& y, double size, Vector& image,
                                            Context& own) {
    ascending.minimise(y, size, image, own);
  };
  DualAscent ascent(Vector::Ones(rows), Vector::Zero(rows), Vector::Ones(rows));
  const AscentBurst burst{30, kInfinity, 1e-3};
  ascent.run(minimise, burst, context);
  before = allocations;
  expect(ascent.run(minimise, burst, context) == 30 && allocations == before, "dual ascent");

  const Places all = Places::LinSpaced(kCols, 0, kCols - 1);
  const auto block = [&](Index name) {
    const auto step = std::make_shared<Step>(squares(), std::vector<Placed>{same});
    return BlockStep{step, {name}, all, nullptr};
  };
  BlockSet blocks({block(0), block(1)}, kCols, Vector::Ones(2), Vector::Ones(kCols), false, 8);
  const Exchange exchange = [&](const Vector& message, Vector& reply, Context& own) {
    blocks.round(message, reply, own);
  };
  Coordinator coordinator(simplex(kCols, 1), all, blocks.mass(), blocks.mass(), false, 8);
  coordinator.start(Vector::Zero(kCols), 1, Vector::Ones(kCols), 1);
  coordinator.run(exchange, 1, {}, context);
  before = allocations;
  expect(coordinator.run(exchange, 1, {30}, context).iterations == 30 && allocations == before,
         "consensus");
}

void spectral_maps() {
  constexpr Index kOrder = 128;
  Context context;
  const Matrix thin = Matrix::Random(kOrder, 3);
  Matrix matrix = thin * thin.transpose() - Matrix::Identity(kOrder, kOrder);
  const auto w = Vector::Map(matrix.data(), matrix.size());
  Vector x(w.size());
  for (const FunctionPtr& f :
       {nuclear_norm(kOrder, kOrder, 2), semidefinite_cone(kOrder), negative_log_det(kOrder)}) {
    f->minimise(w, x, context);
    const long before = allocations;
    matrix(0, 0) += 0.01;
    f->minimise(w, x, context);
    f->value(x, context);
    expect(allocations == before, "a spectral map");
  }

  LeadingEigen leading(kOrder);
  leading.find(matrix, 0, context);
  matrix(0, 0) += 0.01;
  expect(leading.find(matrix, 0, context) == 3 && leading.warm_calls() == 1,
         "the last eigenvectors are refined");
}

// Once a method has started, and checked a point or two.
void expect_quiet_bursts(Solver& solver, const char* claim) {
  Context context;
  for (int k = 0; k < 2; ++k) solver.advance(10, std::nullopt, context);
  const long before = allocations;
  const Index iteration = solver.check().iteration;
  solver.advance(10, std::nullopt, context);
  expect(allocations == before && solver.check().iteration > iteration, claim);
}

void qp_bursts() {
  constexpr Index kSize = 80;
  Context context;
  const Matrix a = Matrix::Random(kSize, kSize);
  const Matrix p = a.transpose() * a;
  Vector q = 100 * Vector::Random(kSize);
  const Vector upper = Vector::Ones(2 * kSize), lower = -upper;
  QpSolver solver;
  solver.update(
      {kSize, kSize, DenseView{p.data(), kSize, kSize, 1, kSize},
       DenseView{a.data(), kSize, kSize, 1, kSize}, q.data(), lower.data(), upper.data(), 0.0, 0.0},
      context);
  solver.tuning.admm_polishing = false;
  for (const Method method : {Method::kAlm, Method::kAdmm}) {
    Settings settings;
    settings.method = method;
    solver.set_start(nullptr);
    solver.begin(settings, nullptr, context);
    expect_quiet_bursts(solver, method == Method::kAlm ? "interior point" : "the QP's ADMM");
  }

  // A whole step of a control loop, by the dense method.
  long before = 0;
  for (int step = 0; step < 3; ++step) {
    before = allocations;
    q[step] += 10;
    solver.update({kSize, kSize, {}, {}, q.data(), nullptr, nullptr, {}, {}}, context);
    solver.begin({}, nullptr, context);
    expect(run_to_end(solver, 1000, context).status == Status::kSolved, "the step is solved");
  }
  expect(allocations == before, "update and solve");
}

void cone_bursts() {
  Context context;
  ConicSolver solver;
  solver.update(RandomCones({0, 10, {4, 40}, {20}, 3, {0.3}}, 276, 30).update(), context);
  for (const Method method : {Method::kAlm, Method::kAdmm}) {
    Settings settings;
    settings.method = method;
    solver.set_start(nullptr);
    solver.begin(settings, nullptr, context);
    expect_quiet_bursts(solver, method == Method::kAlm ? "the cones' barrier" : "the cones' ADMM");
  }
}

}  // namespace
}  // namespace admm::test

int main() {
  using admm::test::bursts;
  using admm::test::general_bursts;
  return admm::test::run([] { bursts(false); }, [] { bursts(true); }, [] { general_bursts(100); },
                         [] { general_bursts(20); }, admm::test::spectral_maps,
                         admm::test::qp_bursts, admm::test::cone_bursts);
}
