// The interface for C++ programs.
#include <cmath>

#include "admm_core.hpp"
#include "expect.hpp"
#include "runtime/types.hpp"

namespace admm::test {
namespace {

void optimality(Index rows, Index cols, double share) {
  const Matrix a = Matrix::Random(rows, cols);
  const Vector b = Vector::Random(rows);
  const auto pull = [&](const Vector& r) { return Vector(a.transpose().lazyProduct(r)); };
  const double lam = share * pull(b).lpNorm<Eigen::Infinity>();
  const admm_core::LassoResult result = admm_core::lasso(a.data(), rows, cols, b.data(), lam, 1e-9);
  const auto x = Vector::Map(result.x.data(), cols);
  const Vector descent = pull(b - a.lazyProduct(x));
  expect(result.solved, "the lasso is solved");
  expect(descent.lpNorm<Eigen::Infinity>() <= lam + 1e-6, "no column pulls harder than lam");
  expect(std::abs(descent.dot(x) - lam * x.lpNorm<1>()) < 1e-6, "the nonzeros pull with lam");
}

void bad_input() {
  const double one = 1;
  const double nan = std::nan("");
  bool refused = false;
  try {
    admm_core::lasso(&nan, 1, 1, &one, 1);
  } catch (const std::invalid_argument&) {
    refused = true;
  }
  expect(refused, "a NaN is refused");
}

}  // namespace
}  // namespace admm::test

int main() {
  using admm::test::optimality;
  return admm::test::run([] { optimality(40, 200, 0.01); }, [] { optimality(200, 40, 0); },
                         [] { optimality(20, 20, 2); }, admm::test::bad_input);
}
