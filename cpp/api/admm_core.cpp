// The lasso's engine under the simplest loop that steers it well.
#include "admm_core.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/dense/design.hpp"
#include "regression/lasso/engine.hpp"

namespace admm_core {
namespace {

using admm::Index;
using admm::require;
using admm::Vector;

constexpr int kMaxRounds = 200;
constexpr Index kLeastQuota = 40;         // of new columns in a round
constexpr double kStageStep = 0.3;        // of the penalty at which the next column would enter
constexpr double kStageReduction = 0.04;  // of the violation, in a round that cannot be the last
constexpr double kDamping = 1e-12;        // just enough to factorise dependent columns
constexpr double kAim = 0.3;              // of the tolerance
constexpr double kFloor = 1e-8;           // of the objective at zero: a perfect fit has no size

}  // namespace

LassoResult lasso(const double* a, std::ptrdiff_t rows, std::ptrdiff_t cols, const double* b,
                  double lam, double rtol) {
  require(a && b && rows > 0 && cols > 0, "A and b must not be empty");
  require(std::isfinite(lam) && lam >= 0, "lam must be finite and at least 0");
  require(rtol > 0, "rtol must be above 0");
  const auto response = Vector::Map(b, rows);
  require(std::isfinite(response.squaredNorm()), "b and its square must be finite");
  require(response.squaredNorm() >= 1e-280 || !response.any(),
          "b is so small that its square underflows");
  require(std::isfinite(admm::Matrix::Map(a, rows, cols).squaredNorm()),
          "A and its square must be finite");

  admm::Context context;
  admm::LassoEngine engine(admm::dense_design({a, rows, cols, 1, rows}, {}, false), response,
                           context);
  engine.set_penalty(Vector::Constant(cols, lam), 0, false);
  const double floor = kFloor * response.squaredNorm() / 2;
  for (int round = 0;; ++round) {
    const admm::LassoMeasure now = engine.check(rtol, context);
    const double gap = now.gap > 0 ? now.gap / std::max(now.objective, floor) : now.gap;
    if (gap <= rtol || round == kMaxRounds) {
      const Vector& x = engine.point().x;
      return {gap <= rtol, {x.begin(), x.end()}, now.objective, gap};
    }
    const double stage = lam > 0 ? std::max(1.0, kStageStep * now.overshoot) : 1.0;
    engine.select(stage, std::max(kLeastQuota, now.support));
    engine.newton(kDamping, {100, 1e12, stage > 1 ? kStageReduction : 0.0, kAim * rtol}, context);
  }
}

}  // namespace admm_core
