#include "regression/linear/hinge_dual.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace admm {
namespace {

constexpr double kInterceptShare = 0.1;  // of a row's mean square: that of the intercept's column
constexpr double kReturnShare = 0.03;    // of the last full sweep's error: then all rows return

constexpr double kGapAim = 0.5, kMarginSlack = 50;  // of the tolerance

// The same order on every platform.
void shuffle_rows(Indices& order, Index count, std::uint64_t& state) {
  for (Index k = count; k > 1; --k) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    std::swap(order[k - 1],
              order[static_cast<Index>(((state >> 32U) * static_cast<std::uint64_t>(k)) >> 32U)]);
  }
}

}  // namespace

// The intercept is the multiplier of Σ label share weight = 0, which gets a penalty and a step in
// each sweep. A row that is pushed against its bound rests until the others have nearly converged.
HingeDualPoint ascend_hinge_dual(const Panel& rows, const ConstVectorRef& labels,
                                 const ConstVectorRef& weights, double ridge, bool intercept,
                                 double tolerance, double work, Context& context) {
  const Index count = rows.cols();
  require(labels.size() == count && weights.size() == count && ridge > 0,
          "the rows do not fit the labels");
  HingeDualPoint point{Vector::Zero(rows.rows()), Vector::Zero(count)};
  const Vector ones = Vector::Ones(rows.rows());
  Vector squares(count);
  for (Index i = 0; i < count; ++i) squares[i] = rows.square(i, ones.data());
  const double intercept_square = intercept ? kInterceptShare * squares.mean() : 0.0;
  Indices order = first_indices(count);
  std::uint64_t state = 0;
  double imbalance = 0;  // what the penalty adds to the intercept
  double resting_level = std::numeric_limits<double>::infinity();
  double return_level = 0;
  for (Index active = count; context.work() < work;) {
    const bool whole = active == count;
    shuffle_rows(order, active, state);
    double spent = 0;
    double gap = 0;
    double error = 0;
    for (Index place = 0; place < active; ++place) {
      const Index i = order[place];
      const double alpha = point.alpha[i];
      const double deficit =
          1 - labels[i] * (rows.dot(i, point.coefficients.data()) + point.intercept + imbalance);
      spent += rows.work(i);
      if (weights[i] == 0 || (alpha == 0 && deficit <= 0) || (alpha == 1 && deficit >= 0)) {
        if (std::abs(deficit) > resting_level) std::swap(order[place--], order[--active]);
        continue;
      }
      error = std::max(error, std::abs(deficit));
      gap += weights[i] * (std::max(deficit, 0.0) - alpha * deficit);
      const double bound = weights[i] / ridge;
      point.alpha[i] =
          std::clamp(alpha + deficit / (bound * (squares[i] + intercept_square)), 0.0, 1.0);
      const double step = labels[i] * bound * (point.alpha[i] - alpha);
      rows.add(i, step, nullptr, point.coefficients.data());
      imbalance += intercept_square * step;
      spent += rows.work(i);
    }
    context.spend(spent + kColumnWork);
    point.intercept += imbalance / 2;
    error = std::max(error, std::abs(imbalance));
    if (whole) {
      const double bound = point.alpha.dot(weights) - ridge * point.coefficients.squaredNorm() / 2;
      const double excess =
          std::max(gap / (kGapAim * std::abs(bound)), error / kMarginSlack) / tolerance;
      point.converged = excess <= 1;
      if (point.converged) break;
      return_level = std::max(kReturnShare, 1 / (2 * excess)) * error;
    }
    resting_level = error;
    if (error <= return_level) active = count;
  }
  return point;
}

}  // namespace admm
