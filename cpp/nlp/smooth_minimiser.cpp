#include "nlp/smooth_minimiser.hpp"

#include <cmath>

#include "nlp/rows.hpp"

namespace admm::nlp {
namespace {

constexpr Index kProxMemory = 20;
constexpr double kProxAccuracy = 1e-12;  // of the gradient, against the terms that make it up
constexpr double kProxTolerated = 1e-8;  // once rounding error has ended progress
constexpr int kProxPatience = 5, kProxSteps = 5000, kProxTrials = 60;
constexpr double kFlatEnough = 0.5;  // the slope at which a line search ends, against its first
constexpr double kProxReach = 4;     // against the size of x: a gradient may overflow far away

}  // namespace

SmoothMinimiser::SmoothMinimiser(Gradient gradient, Vector at_zero, double curvature)
    : gradient_(std::move(gradient)),
      slope_(std::move(at_zero)),
      x_(Vector::Zero(slope_.size())),
      floor_(slope_.norm()),
      curvature_(Vector::Ones(slope_.size()), curvature, kProxMemory) {}

const Vector& SmoothMinimiser::minimise(const Vector& w, const Vector& rho, Context& context) {
  require(w.size() == x_.size() && rho.size() == x_.size(), "a vector has the wrong size");
  double least = kInfinity;
  int idle = 0;
  for (int step = 0; step < kProxSteps; ++step) {
    const Vector residual = slope_ + rho.cwiseProduct(x_) - w;
    const double error = residual.norm();
    idle = error < least ? 0 : idle + 1;
    least = std::min(least, error);
    const double scale = std::max({w.norm(), slope_.norm(), floor_});
    if (error <= (idle > kProxPatience ? kProxTolerated : kProxAccuracy) * scale) return x_;
    search(curvature_.solve(-residual, rho), residual, rho, context);
  }
  throw NumericalError("L-BFGS found no minimiser; is the gradient that of a convex function?");
}

// The slope rises along a line, so a bracket on its sign holds the minimum.
void SmoothMinimiser::search(const Vector& direction, const Vector& residual, const Vector& rho,
                             Context& context) {
  const double first = residual.dot(direction);
  double low = 0;
  double high = kInfinity;
  double t = std::min(1.0, kProxReach * (1 + size_of(x_)) / size_of(direction));
  Vector step;
  Vector gradient;
  for (int trial = 0; trial < kProxTrials; ++trial) {
    step = t * direction;
    context.checkpoint(kWorkPerPoll);
    gradient = gradient_(x_ + step);
    const double slope = first + (gradient - slope_ + rho.cwiseProduct(step)).dot(direction);
    if (std::abs(slope) <= -kFlatEnough * first) break;
    (slope < 0 ? low : high) = t;
    if (high == kInfinity) {
      t *= 4;
    } else {
      t = low > 0 ? (low + high) / 2 : t * std::max(0.01, first / (first - slope));
    }
  }
  if (!gradient.allFinite()) throw NumericalError("a gradient is not finite");
  x_ += step;
  Vector change = gradient - slope_;
  slope_ = gradient;
  if (step.dot(change) > 0) curvature_.add(std::move(step), std::move(change));
}

}  // namespace admm::nlp
