// A smooth loss of Ax. Its minimiser takes Newton steps; while a new factor would cost more than
// the steps so far, the old one preconditions nonlinear conjugate gradients instead.
#include <algorithm>
#include <cmath>

#include "linalg/normal_solver.hpp"
#include "prox/catalogue.hpp"

namespace admm {
namespace {

constexpr double kAccuracy = 1e-13;  // of x, in the Hessian's norm
constexpr double kTolerated = 1e-9;  // where rounding error ends progress first
constexpr double kRoughly = 3e-2;
constexpr double kCgAccuracy = 1e-3;
constexpr double kFlatEnough = 0.1;  // the slope at which a line search ends, against its first
constexpr double kLeastCurvature = 1e-100;
constexpr int kMaxNewtonSteps = 500, kMaxTrials = 80, kMaxStaleSteps = 12;

class Composed final : public Function {
 public:
  Composed(ElementwisePtr loss, OperatorPtr a, double bytes, bool exact)
      : Function(a->cols()),
        loss_(std::move(loss)),
        a_(std::move(a)),
        bytes_(bytes),
        exact_(exact) {
    require(loss_->size() == a_->rows(), "a loss does not fit its matrix");
    for (Vector* v : {&x_, &gradient_, &last_gradient_, &newton_, &direction_}) v->setZero(size());
    for (Vector* v : {&image_, &trial_, &along_, &first_, &second_}) v->setZero(a_->rows());
  }

  Value value(const ConstVectorRef& x, Context& context) override {
    a_->multiply(x, trial_, context);
    return loss_->value(trial_, context);
  }

  void prepare(const ConstVectorRef& rho, Context& context) override {
    if (!solver_) solver_ = normal_solver({}, Stacked({{a_}}, size()), bytes_, context);
    if (rho_.size() != size() || rho_ != rho) factor_work_ = -1;
    rho_ = rho;
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    a_->multiply(x_, image_, context);
    loss_->derivatives(image_, first_, second_);
    double since = context.work();
    double decrement = 0;
    double size_squared = 0;
    double first = 0;
    for (int step = 0, stale = 0; step < kMaxNewtonSteps; ++step, ++stale) {
      if (context.work() - since > factor_work_ || stale > kMaxStaleSteps || solver_->iterative()) {
        factorise(context);
        since = context.work();
        stale = 0;
      }
      const double before = std::exchange(decrement, find_newton_step(w, context));
      size_squared = std::max(step == 0 ? decrement : size_squared,
                              second_.dot(image_.cwiseAbs2()) + rho_.dot(x_.cwiseAbs2()));
      if (decrement <=
          std::pow(step > 0 && decrement > before / 2 ? kTolerated : kAccuracy, 2) * size_squared) {
        x = x_;
        return;
      }
      if (!std::isfinite(decrement)) break;
      if (step == 0) first = decrement;
      if (!exact_ && decrement < kRoughly * kRoughly * first) {
        x = x_ -= newton_;  // too short a step to need a search
        return;
      }
      const double turn = stale == 0 ? 0.0 : (decrement - newton_.dot(last_gradient_)) / before;
      direction_ = std::max(turn, 0.0) * direction_ - newton_;
      if (!(direction_.dot(gradient_) < 0)) direction_ = -newton_;
      search_line(w, context);
    }
    x_.setZero();
    throw NumericalError("Newton's method found no minimiser of a loss");
  }

  [[nodiscard]] Index factorizations() const override { return factorizations_; }

 private:
  void factorise(Context& context) {
    const double before = context.work();
    factor_work_ = -1;
    trial_ = second_.cwiseMax(kLeastCurvature);
    solver_->prepare(rho_, trial_, context);
    factor_work_ = context.work() - before;
    factorizations_ += solver_->iterative() ? 0 : 1;
  }

  // Returns the squared Newton decrement.
  double find_newton_step(const ConstVectorRef& w, Context& context) {
    last_gradient_.swap(gradient_);
    a_->adjoint(first_, gradient_, context);
    newton_ = gradient_ += rho_.cwiseProduct(x_) - w;
    solver_->solve(newton_, kCgAccuracy, context);
    return gradient_.dot(newton_);
  }

  // Newton's method on the slope, within a bracket.
  void search_line(const ConstVectorRef& w, Context& context) {
    a_->multiply(direction_, along_, context);
    const double pull = (rho_.cwiseProduct(x_) - w).dot(direction_);
    const double spring = rho_.dot(direction_.cwiseAbs2());
    const double target = -kFlatEnough * gradient_.dot(direction_);
    double low = 0, high = kInfinity, t = 1;
    for (int trial = 1;; ++trial) {
      trial_ = image_ + t * along_;
      loss_->derivatives(trial_, first_, second_);
      context.spend(loss_->entry_work() * static_cast<double>(trial_.size()) / 4);
      const double slope = first_.dot(along_) + pull + t * spring;
      if (std::abs(slope) <= target || trial == kMaxTrials) break;
      (slope < 0 ? low : high) = t;
      const double next = t - slope / (second_.dot(along_.cwiseAbs2()) + spring);
      const bool trusted = next > low && next < high && (trial < 3 || high == kInfinity);
      t = trusted ? next : high < kInfinity ? (low + high) / 2 : 2 * t;
    }
    x_ += t * direction_;
    image_.swap(trial_);
  }

  ElementwisePtr loss_;
  OperatorPtr a_;
  double bytes_;
  bool exact_;
  std::unique_ptr<NormalSolver> solver_;
  double factor_work_ = -1;  // negative without a factor for this rho
  Index factorizations_ = 0;
  Vector rho_, x_, gradient_, last_gradient_, newton_, direction_;
  Vector image_, trial_, along_, first_, second_;
};

}  // namespace

FunctionPtr composed(ElementwisePtr loss, OperatorPtr a, double bytes, bool exact) {
  return std::make_shared<Composed>(std::move(loss), std::move(a), bytes, exact);
}

}  // namespace admm
