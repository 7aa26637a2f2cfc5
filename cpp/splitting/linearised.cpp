#include "splitting/linearised.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kCurvatureMargin = 1.1;  // of L, over the largest curvature that has been seen
constexpr double kOvershoot = 2;          // a step across this many times L is taken back
constexpr double kLargestRaise = 10;
constexpr double kNoisyCurvature = 4;  // times ‖Δg‖ / ‖Δx‖: beyond it, Δgᵀ Δx is rounding error
constexpr double kGradientNoise = 1e-10;
constexpr Index kCurvatureWindow = 10;  // steps, after which L may fall unless f is a quadratic

}  // namespace

Linearised::Linearised(FunctionPtr f, std::shared_ptr<Quadratic> zero, Vector diagonal)
    : Function(f->size()),
      f_(std::move(f)),
      zero_(std::move(zero)),
      quadratic_(dynamic_cast<Quadratic*>(f_.get()) != nullptr),
      diagonal_(std::move(diagonal)),
      x_(Vector::Zero(size())),
      trial_(size()) {
  require(zero_->size() == size() && diagonal_.size() == size(), "a model does not fit");
}

void Linearised::set_active(bool active) {
  active_ = active;
  anchored_ = false;
}

Index Linearised::add_rows(const Placed& block) {
  const Index first = zero_->row_penalties()->add_rows(block);
  data_rows_ = f_->row_penalties()->add_rows(block) - first;
  return first;
}

void Linearised::weigh_rows(Index first, const ConstVectorRef& weights) {
  zero_->row_penalties()->weigh_rows(first, weights);
  f_->row_penalties()->weigh_rows(data_rows_ + first, weights);
}

void Linearised::prepare(const ConstVectorRef& rho, Context& context) {
  active_ ? zero_->prepare(trial_ = rho + lipschitz_ * diagonal_, context)
          : f_->prepare(rho, context);
}

void Linearised::minimise(const ConstVectorRef& w, VectorRef x, Context& context) {
  if (!active_) return f_->minimise(w, x, context);
  trial_ = w - slope_ + lipschitz_ * diagonal_.cwiseProduct(anchor_);
  zero_->minimise(trial_, x_, context);
  x = x_;
}

Value Linearised::value(const ConstVectorRef& x, Context& context) {
  if (!(anchored_ && quadratic_ && x == last_x_)) return f_->value(x, context);
  return {f_->value_given(x, last_slope_.dot(x), context)};
}

bool Linearised::add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) {
  if (!(anchored_ && quadratic_ && x == last_x_)) return f_->add_gradient(x, out, context);
  out += last_slope_;
  return true;
}

void Linearised::evaluate(const Vector& x, Context& context) {
  trial_slope_.setZero(size());
  require(f_->add_gradient(x, trial_slope_, context), "a function has no gradient");
}

double Linearised::distance() const {
  return std::sqrt(lipschitz_ * (x_ - anchor_).cwiseAbs2().dot(diagonal_));
}

// ‖Δg‖² / ΔgᵀΔx, which is at most the true L, and is led by the steepest directions.
double Linearised::curvature_from_anchor(const Vector& x) const {
  const auto square = [&](const auto& g) { return g.cwiseAbs2().cwiseQuotient(diagonal_).sum(); };
  const double turned = square(trial_slope_ - slope_);
  if (!std::isfinite(turned)) return kInfinity;
  const double moved = (x - anchor_).cwiseAbs2().dot(diagonal_);
  if (!(turned > kGradientNoise * kGradientNoise * square(slope_) && moved > 0)) return 0;
  const double most = kNoisyCurvature * std::sqrt(turned / moved);
  const double along = (trial_slope_ - slope_).dot(x - anchor_);
  return along > 0 ? std::min(turned / along, most) : most;
}

void Linearised::follow_curvature(double curvature) {
  peak_ = std::max(peak_, curvature);
  if (curvature > lipschitz_) {
    lipschitz_ = kCurvatureMargin * (quadratic_ && curvature < kInfinity
                                         ? curvature
                                         : std::min(curvature, kLargestRaise * lipschitz_));
  } else if (!quadratic_ && ++since_lowered_ >= kCurvatureWindow) {
    if (peak_ > 0 && kOvershoot * peak_ < lipschitz_) {
      lipschitz_ = std::max(kCurvatureMargin * peak_, lipschitz_ / kLargestRaise);
    }
    peak_ = 0;
    since_lowered_ = 0;
  }
  if (!std::isfinite(lipschitz_)) throw NumericalError("a gradient is not finite");
}

bool Linearised::start(const ConstVectorRef& x, Context& context) {
  if (anchored_) return false;
  last_x_ = x_ = anchor_ = x;
  evaluate(anchor_, context);
  if (!trial_slope_.allFinite()) throw NumericalError("a gradient is not finite");
  last_slope_ = slope_ = trial_slope_;
  lipschitz_ = 1;
  peak_ = 0;
  since_restart_ = since_lowered_ = 0;
  trial_ = anchor_ - slope_.cwiseQuotient(diagonal_);
  evaluate(trial_, context);
  follow_curvature(curvature_from_anchor(trial_));
  return anchored_ = true;
}

// A quadratic's gradient is affine, so one at the minimiser also gives that at the next anchor.
bool Linearised::advance(Context& context) {
  const bool uphill = (anchor_ - x_).cwiseProduct(diagonal_).dot(x_ - last_x_) > 0;
  if (uphill) since_restart_ = 0;
  const auto steps = static_cast<double>(since_restart_++);
  const double momentum = steps / (steps + 3);
  trial_ = x_ + momentum * (x_ - last_x_);
  const Vector& probed = quadratic_ ? x_ : trial_;
  evaluate(probed, context);
  const double curvature = curvature_from_anchor(probed);
  const bool overshoots = curvature > kOvershoot * lipschitz_;
  follow_curvature(curvature);
  if (overshoots) {
    since_restart_ = 0;
    return false;
  }
  anchor_.swap(trial_);
  slope_ = trial_slope_;
  if (quadratic_) slope_ += momentum * (trial_slope_ - last_slope_);
  last_slope_.swap(trial_slope_);
  last_x_ = x_;
  return true;
}

}  // namespace admm
