#include "splitting/dual_ascent.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kLargestSize = 1e8;  // of the first: where the dual is linear, sizes only grow

}  // namespace

DualAscent::DualAscent(std::vector<FunctionPtr> blocks, Vector curvatures, OperatorPtr a, Vector b)
    : blocks_(std::move(blocks)),
      minimisers_(blocks_.size()),
      curvatures_(std::move(curvatures)),
      a_(std::move(a)),
      b_(std::move(b)) {
  Index cols = 0;
  for (const FunctionPtr& f : blocks_) first_cols_.push_back(std::exchange(cols, cols + f->size()));
  require(cols == a_->cols() && b_.size() == a_->rows() && curvatures_.size() == length(blocks_),
          "the blocks do not fit the constraint");
  start(Vector::Zero(b_.size()), Vector::Ones(b_.size()));
}

void DualAscent::start(const ConstVectorRef& y, const ConstVectorRef& weights) {
  require(y.size() == b_.size() && weights.size() == b_.size(), "one entry for each row");
  y_before_ = y_ = y;
  weights_ = weights;
  for (Vector* v : {&x_, &slope_, &sum_}) v->setZero(a_->cols());
  last_residual_ = residual_ = -b_;
  total_size_ = size_ = 0;
  growth_ = 1;
}

Index DualAscent::minimise_blocks(Context& context) {
  a_->adjoint(y_, slope_, context);
  slope_ = -slope_;
  std::atomic<Index> unbounded{length(blocks_)};
  runner_.run(length(blocks_), context, [&](Index k, Context& own) {
    auto& minimiser = minimisers_[k];
    if (!minimiser) minimiser.emplace(*blocks_[k], curvatures_[k], own);
    const Index size = blocks_[k]->size();
    if (minimiser->run(slope_.segment(first_cols_[k], size), x_.segment(first_cols_[k], size),
                       own)) {
      return;
    }
    for (Index seen = unbounded; k < seen && !unbounded.compare_exchange_weak(seen, k);) continue;
  });
  return unbounded < length(blocks_) ? unbounded.load() : -1;
}

// Malitsky and Mishchenko's rule (2024), which needs only a locally smooth dual.
double DualAscent::next_growth(double growth, double change) {
  const double most = std::sqrt(2.0 / 3 + growth);
  return 2 * change > 1 ? std::min(most, 1 / std::sqrt(2 * change - 1)) : most;
}

double DualAscent::adaptive_size() {
  growth_ = next_growth(growth_, (residual_ - last_residual_).cwiseAbs2().dot(weights_) /
                                     last_residual_.cwiseAbs2().dot(weights_));
  return growth_ * size_;
}

AscentProgress DualAscent::run(const AscentBurst& burst, Context& context) {
  AscentProgress progress{0, size_};
  const double start = context.work();
  do {
    progress.unbounded = minimise_blocks(context);
    if (progress.unbounded >= 0) break;
    last_residual_.swap(residual_);
    a_->multiply(x_, residual_, context);
    residual_ -= b_;
    const double count = 1 + burst.offset + static_cast<double>(progress.iterations++);
    progress.size = size_ = burst.adaptive && size_ > 0
                                ? std::min(adaptive_size(), kLargestSize * burst.size)
                                : burst.size / std::pow(count, burst.power);
    y_before_ = y_;
    y_ += size_ * weights_.cwiseProduct(residual_);
    sum_ += size_ * x_;
    total_size_ += size_;
  } while (progress.iterations < burst.iterations && context.work() - start < burst.work);
  return progress;
}

Vector DualAscent::take_average() {
  Vector average = total_size_ > 0 ? sum_ / std::exchange(total_size_, 0) : x_;
  sum_.setZero();
  return average;
}

Vector DualAscent::values(const ConstVectorRef& x, Context& context) {
  require(x.size() == x_.size(), "a point has the wrong size");
  Vector out(length(blocks_));
  for (Index k = 0; k < out.size(); ++k) {
    out[k] = blocks_[k]->value(x.segment(first_cols_[k], blocks_[k]->size()), context).finite;
  }
  return out;
}

Index DualAscent::factorizations() const {
  Index count = 0;
  for (const FunctionPtr& f : blocks_) count += f->factorizations();
  return count;
}

}  // namespace admm
