// After its first solve, a QP of the library allocates nothing in a closed loop.
#include <cstdlib>

#include "expect.hpp"
#include "springs.hpp"

namespace {
long allocations = 0;
}

// These replace glibc's for the whole process, the library included.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): glibc's names
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t count, std::size_t size);
void* __libc_realloc(void* old, std::size_t size);
void* __libc_memalign(std::size_t alignment, std::size_t size);
#pragma GCC visibility push(default)
void* malloc(std::size_t size) noexcept { return ++allocations, __libc_malloc(size); }
void* calloc(std::size_t count, std::size_t size) noexcept {
  return ++allocations, __libc_calloc(count, size);
}
void* realloc(void* old, std::size_t size) noexcept {
  return ++allocations, __libc_realloc(old, size);
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return ++allocations, __libc_memalign(alignment, size);
}
#pragma GCC visibility pop
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace admm::test {
namespace {

// Returns the allocations after the first solve.
long closed_loop(Springs plant, const admm_core::Settings& settings) {
  constexpr int kSteps = 200;
  admm_core::QP controller(plant.data());
  expect(controller.solve(settings).solved(), "the first step is solved");
  plant.advance(controller.x().data());
  const long before = allocations;
  int solved = 0, infeasible = 0;
  for (int step = 0; step < kSteps; ++step) {
    controller.update(plant.measured());
    const admm_core::Info info = controller.solve(settings);
    solved += info.solved();
    if (info.status == ADMM_CORE_PRIMAL_INFEASIBLE) infeasible += !controller.certificate().empty();
    plant.advance(info.solved() ? controller.x().data() : nullptr);
  }
  expect(solved + infeasible == kSteps, "each step has a verdict");
  expect(solved > kSteps / 2 && infeasible > 3, "there are steps of both kinds");
  return allocations - before;
}

void loops() {
  admm_core::Settings settings;
  expect(closed_loop({4, 10, true}, settings) == 0, "a small dense QP");
  expect(closed_loop({4, 10, true, 0.0}, settings) == 0, "a first step that the start solves");
  expect(closed_loop({4, 60, true}, settings) == 0, "a large dense QP");
  expect(closed_loop({2, 5, false}, settings) == 0, "a small sparse QP");
  expect(closed_loop({2, 60, false}, settings) == 0, "a long horizon");
  expect(closed_loop({6, 30, false}, settings) == 0, "a long horizon with large stages");
  for (const int method : {ADMM_CORE_ALM, ADMM_CORE_ADMM}) {
    settings.method = method;
    expect(closed_loop({4, 10, true}, settings) == 0, "a chosen method");
  }
  settings.method = ADMM_CORE_AUTO;
  settings.allocate_lazily = 1;
  expect(closed_loop({4, 10, true}, settings) > 0, "allocations in the library are seen");
}

}  // namespace
}  // namespace admm::test

int main() { return admm::test::run(admm::test::loops); }
