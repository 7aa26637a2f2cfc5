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

// The point of a triangle that is nearest (1, 1), and then that of a disc.
void classes() {
  const std::vector<double> identity = {1, 0, 0, 1}, q = {-1, -1}, ones = {1, 1}, one = {1};
  const auto near = [](const std::vector<double>& v, double value) {
    return std::abs(v.front() - value) < 1e-6 && std::abs(v.back() - value) < 1e-6;
  };
  admm_core::Data data;
  data.P = admm_core::Matrix::row_major(2, 2, identity.data());
  data.q = q;
  admm_core::Data triangle = data, disc = data, change;
  triangle.A = admm_core::Matrix::row_major(1, 2, ones.data());
  triangle.upper = one;
  admm_core::QP qp(triangle);
  expect(qp.solve().solved() && near(qp.x(), 0.5) && near(qp.y(), 0.5), "a QP");
  change.x_lower = ones;
  qp.update(change);
  expect(qp.solve().status == ADMM_CORE_PRIMAL_INFEASIBLE &&
             qp.certificate() == std::vector<double>{1, -1, -1},
         "its certificate");

  const std::vector<double> rows = {0, 0, -1, 0, 0, -1}, b = {1, 0, 0};
  disc.A = admm_core::Matrix::row_major(3, 2, rows.data());
  disc.b = b;
  disc.cones.emplace().soc = {3};
  admm_core::Conic conic(disc);
  expect(conic.solve().solved() && near(conic.x(), std::sqrt(0.5)), "a cone program");

  for (const std::vector<double>& wrong : {ones, std::vector<double>()}) {
    change = {};
    change.b = wrong;
    std::string message;
    try {
      conic.update(change);
    } catch (const std::invalid_argument& error) {
      message = error.what();
    }
    expect(message == "b has " + std::to_string(wrong.size()) + " entries; it must have 3",
           "a wrong size is named");
  }
}

}  // namespace
}  // namespace admm::test

int main() {
  using admm::test::optimality;
  return admm::test::run([] { optimality(40, 200, 0.01); }, [] { optimality(200, 40, 0); },
                         [] { optimality(20, 20, 2); }, admm::test::bad_input, admm::test::classes);
}
