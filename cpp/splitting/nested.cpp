#include "splitting/nested.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/selection.hpp"

namespace admm {
namespace {

constexpr double kAccuracy = 1e-13;
constexpr double kTolerated = 1e-8;  // once progress has ended
constexpr Index kFirstBurst = 20, kMostIterations = 100'000, kMostLooseIterations = 2000;
constexpr int kBalancedBursts = 30;  // these are short, and each row's penalty adapts between them
constexpr int kIdleBursts = 3;
constexpr double kRowSlack = 100, kRowNoise = 1e-15, kRowRange = 1e5;
constexpr double kOtherScale = 1e14;  // of the outer penalty: beyond it, the iteration starts anew
constexpr double kRelax = 1.5;
constexpr int kMemory = 10;
constexpr double kLeastChange = 2, kLargestChange = 100;

std::vector<StepPtr> copy_steps(std::vector<FunctionPtr> terms) {
  std::vector<StepPtr> steps;
  steps.reserve(terms.size());
  for (FunctionPtr& term : terms) {
    std::vector<Placed> minus = {{std::make_shared<Selection>(term->size(), -1.0)}};
    steps.push_back(std::make_shared<Step>(std::move(term), std::move(minus)));
  }
  return steps;
}

}  // namespace

Nested::Nested(const std::shared_ptr<Quadratic>& quadratic, std::vector<FunctionPtr> terms,
               const std::vector<Placed>& maps, Indices copies, Vector flexible, bool tidies,
               Context& context)
    : Function(quadratic->size()),
      tilted_(std::make_shared<Tilted>(quadratic)),
      left_(std::make_shared<Step>(tilted_, maps)),
      right_(copy_steps(std::move(terms))),
      admm_({left_}, right_, Vector::Zero(left_->rows()), context),
      copies_(std::move(copies)),
      tidies_(tidies),
      tolerance_(kAccuracy),
      balancer_(std::move(flexible), kRowRange),
      image_(left_->rows()) {
  require(balancer_.flexible().size() == left_->rows(), "the flags do not fit the rows");
}

Value Nested::value(const ConstVectorRef& x, Context& context) {
  Value sum = tilted_->value(x, context);
  left_->matrix().multiply(x, image_, context);
  Index row = 0;
  for (const StepPtr& step : right_) {
    sum += step->function().value(image_.segment(row, step->rows()), context);
    row += step->rows();
  }
  return sum;
}

bool Nested::add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) {
  left_->matrix().add_adjoint(admm_.y(), out, context);
  return tilted_->quadratic->add_gradient(x, out, context);
}

void Nested::prepare(const ConstVectorRef& rho, Context& context) {
  tilted_->rho = rho;
  Vector curvature = tilted_->quadratic->diagonal(context) + rho;
  const double mean = curvature.any() ? curvature.mean() : 1.0;
  if (!(mean < kOtherScale * chosen_for_ && mean > chosen_for_ / kOtherScale)) {
    chosen_for_ = mean;
    choose_penalty(std::move(curvature), context);
    admm_.set_state(image_.setZero(), image_);
    row_test_ = {};
  }
  admm_.set_penalty(penalty_);
}

// Each row gets the curvature that the quadratic has along it, or else its term's mean.
void Nested::choose_penalty(Vector curvature, Context& context) {
  const double mean = chosen_for_;
  curvature = (curvature.array() > 0).select(curvature, mean);
  Vector penalty = left_->matrix().squares(curvature.cwiseInverse(), context);
  Index row = 0;
  for (const StepPtr& step : right_) {
    auto own = penalty.segment(row, step->rows()).array();
    const auto flexible = balancer_.flexible().segment(row, step->rows()).array() > 0;
    own = (flexible && own > 0).select(own.inverse(), own.any() ? 1 / own.mean() : mean);
    row += step->rows();
  }
  admm_.set_acceleration(kMemory);
  penalty_.swap(penalty);
}

void Nested::adapt_penalty(bool by_row) {
  const Matrix& drift = admm_.drift();
  bool changed = by_row && balancer_.balance(row_test_.errors(), penalty_);
  Index row = 0;
  for (Index k = 0; k < drift.cols(); row += right_[k++]->rows()) {
    if (error_ < kTolerated || (by_row && right_[k]->rows() > 0 && balancer_.flexible()[row] > 0))
      continue;
    double factor = std::sqrt(drift(1, k) / drift(0, k));
    if (!(factor > kLeastChange || factor < 1 / kLeastChange)) continue;
    factor = std::clamp(factor, 1 / kLargestChange, kLargestChange);
    if (drift.col(k).minCoeff() == 0) factor = std::sqrt(factor);  // no more than a direction
    penalty_.segment(row, right_[k]->rows()) *= factor;
    changed = true;
  }
  if (changed) admm_.set_penalty(penalty_);
}

double Nested::state_size() const {
  return std::sqrt(admm_.t().cwiseAbs2().dot(penalty_) +
                   admm_.y().cwiseAbs2().cwiseQuotient(penalty_).sum());
}

// On the scale of the norm's error. The penalties are the units, so `size` suits both residuals.
double Nested::row_error(double size) {
  const RowResiduals& rows = admm_.row_residuals();
  row_test_.raise_reference(rows);
  root_penalty_ = penalty_.cwiseSqrt();
  const double floor = kRowNoise * size / (kRowSlack * tolerance_);
  const Eigen::Array2d worst = row_test_.evaluate(rows, root_penalty_, floor, floor);
  return nan_unless_finite(worst.sum(), worst.maxCoeff()) / kRowSlack;
}

void Nested::minimise(const ConstVectorRef& w, VectorRef x, Context& context) {
  tilted_->pull = w;
  admm_.restart();
  admm_.drift();
  SplitBurst burst{kFirstBurst};
  burst.relax = kRelax;
  // A minimiser at zero has no size of its own, so the first step's counts too.
  const double first_step = admm_.run(SplitBurst{}, context).step;
  double least = kInfinity;
  double aim = tolerance_;
  int idle = 0;
  int balanced = balancer_.flexible().any() ? 0 : kBalancedBursts;
  for (Index left = loose_ ? kMostLooseIterations : kMostIterations; left > 0;) {
    burst.target = aim * std::max(state_size(), kTolerated * first_step);
    const SplitProgress progress = admm_.run(burst, context);
    const double size = std::max(state_size(), kTolerated * first_step);
    const double norm_error = progress.step > 0 ? progress.step / size : progress.step;
    error_ = std::max(norm_error, row_error(size));
    left -= progress.iterations;
    idle = error_ < kTolerated && error_ > least / 2 ? idle + 1 : 0;
    if (!(error_ > 2 * tolerance_) || idle == kIdleBursts) break;
    least = std::min(least, error_);
    aim = tolerance_ * norm_error / error_;
    if (progress.iterations < burst.iterations && idle == 0) continue;
    const bool by_row = balanced++ < kBalancedBursts;
    if (!by_row) burst.iterations *= 2;
    adapt_penalty(by_row);
  }
  if (std::isnan(error_) || (!loose_ && error_ > kTolerated)) {
    admm_.set_state(image_.setZero(), image_);
    throw NumericalError("an inner solve did not converge; is the function finite anywhere?");
  }
  x = left_->x();
  if (tidies_) tidy(x);
}

void Nested::tidy(VectorRef x) const {
  for (const Index k : copies_) {
    x.segment(left_->matrix().blocks()[k].first_col, right_[k]->cols()) = right_[k]->x();
  }
}

void Nested::loosen(double tolerance) {
  tolerance_ = std::max(tolerance, kAccuracy);
  loose_ = true;
}

}  // namespace admm
