// The C++ interface of admm_core. It uses standard types only, so a program needs no Eigen, and may
// use its own Eigen with any compiler flags.
#pragma once

#include <cstddef>
#include <vector>

#include "admm_core_export.hpp"

namespace admm_core {

struct LassoResult {
  bool solved = false;  // the termination test has passed, and so gap <= rtol
  std::vector<double> x;
  double objective = 0;
  double gap = 0;  // the duality gap, relative to the objective
};

// Minimises ½‖Ax − b‖² + lam ‖x‖₁. `a` holds A column by column, and `b` has one entry for each
// row. Bad input throws std::invalid_argument.
ADMM_CORE_EXPORT LassoResult lasso(const double* a, std::ptrdiff_t rows, std::ptrdiff_t cols,
                                   const double* b, double lam, double rtol = 1e-6);

}  // namespace admm_core
