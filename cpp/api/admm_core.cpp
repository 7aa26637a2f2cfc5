// The core's solvers, behind standard types.
#include "admm_core.hpp"

#include "linalg/dense/design.hpp"
#include "regression/lasso/solver.hpp"

namespace admm_core {

using admm::require;

LassoResult lasso(const double* a, std::ptrdiff_t rows, std::ptrdiff_t cols, const double* b,
                  double lam, double rtol) {
  require(a && b && rows > 0 && cols > 0, "A and b must not be empty");
  require(rtol > 0, "rtol must be above 0");
  const auto response = admm::Vector::Map(b, rows);
  require(response.allFinite(), "b must be finite");

  admm::Context context;
  const std::shared_ptr design = admm::dense_design({a, rows, cols, 1, rows}, {}, false);
  admm::LassoSolver solver({design, response, {}, false}, admm::kInfinity, {}, context);
  require(design->squared_norms().allFinite(), "A and its square must be finite");
  solver.update({lam});
  admm::Settings settings;
  settings.rtol = rtol;
  solver.begin(settings, nullptr, context);
  const admm::Check& check = admm::run_to_end(solver, settings.max_iter, context);
  const admm::Vector& x = solver.point();
  return {check.status == admm::Status::kSolved, {x.begin(), x.end()}, check.objective, check.gap};
}

}  // namespace admm_core
