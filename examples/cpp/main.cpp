// A lasso with orthogonal columns, whose solution is known: (2, 1.75).
#include <admm_core.hpp>
#include <array>
#include <cmath>
#include <cstdio>

int main() {
  const std::array<double, 4> a = {1, 0, 0, 2};
  const std::array<double, 2> b = {3, 4};
  const admm_core::LassoResult result = admm_core::lasso(a.data(), 2, 2, b.data(), 1.0);
  std::printf("x = (%g, %g), gap %g\n", result.x[0], result.x[1], result.gap);
  return result.solved && std::hypot(result.x[0] - 2, result.x[1] - 1.75) < 1e-6 ? 0 : 1;
}
