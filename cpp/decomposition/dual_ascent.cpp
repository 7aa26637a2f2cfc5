#include "decomposition/dual_ascent.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr double kLargestSize = 1e8;  // of the first: where the dual is linear, sizes only grow

}  // namespace

AscentBlocks::AscentBlocks(std::vector<FunctionPtr> blocks, Indices names, Vector curvatures,
                           OperatorPtr a)
    : blocks_(std::move(blocks)),
      minimisers_(blocks_.size()),
      names_(std::move(names)),
      curvatures_(std::move(curvatures)),
      a_(std::move(a)) {
  Index cols = 0;
  for (const FunctionPtr& f : blocks_) first_cols_.push_back(std::exchange(cols, cols + f->size()));
  require(cols == a_->cols() && curvatures_.size() == length(blocks_) &&
              names_.size() == blocks_.size(),
          "the blocks do not fit the constraint");
  for (Vector* v : {&x_, &slope_, &sum_, &mean_}) v->setZero(cols);
}

void AscentBlocks::minimise(const ConstVectorRef& y, double last_size, VectorRef image,
                            Context& context) {
  require(y.size() == rows() && image.size() == rows(), "one entry for each row");
  if (last_size > 0) {
    sum_ += last_size * x_;
    total_size_ += last_size;
  } else {
    sum_.setZero();
    total_size_ = 0;
  }
  a_->adjoint(y, slope_, context);
  slope_ = -slope_;
  std::atomic<Index> unbounded{length(blocks_)};
  runner_.run(length(blocks_), context, [&](Index k, Context& own) {
    const auto part = [&](Vector& v) { return v.segment(first_cols_[k], blocks_[k]->size()); };
    try {
      if (!minimisers_[k]) minimisers_[k].emplace(*blocks_[k], curvatures_[k], own);
      if (minimisers_[k]->run(part(slope_), part(x_), own)) return;
    } catch (const NumericalError& error) {
      throw BlockError(names_[k], error);
    }
    for (Index seen = unbounded; k < seen && !unbounded.compare_exchange_weak(seen, k);) continue;
  });
  if (unbounded < length(blocks_)) {
    const Index name = names_[unbounded];
    throw BlockError(name, "the x-step of block " + std::to_string(name) +
                               " is unbounded: its Lagrangian has no minimum at this multiplier");
  }
  a_->multiply(x_, image, context);
}

Vector AscentBlocks::measure(double last_size, const std::optional<Vector>& start,
                             Context& context) {
  require(!start || start->size() == x_.size(), "a point has the wrong size");
  mean_ = x_;
  if (total_size_ > 0) mean_ = (sum_ + last_size * x_) / (total_size_ + last_size);
  if (start) mean_ = *start;
  Matrix out = Matrix::Zero(2 + 2 * rows(), 2);
  for (Index column = 0; column < 2; ++column) {
    const Vector& x = column == 0 ? x_ : mean_;
    for (Index k = 0; k < length(blocks_); ++k) {
      const auto own = x.segment(first_cols_[k], blocks_[k]->size());
      const double value = blocks_[k]->value(own, context).finite;
      out(0, column) += value;
      out(1, column) += std::abs(value);
    }
    a_->multiply(x, out.col(column).segment(2, rows()), context);
    a_->multiply_squares(x.cwiseAbs2(), out.col(column).tail(rows()), context);
  }
  return out.reshaped();
}

Index AscentBlocks::factorizations() const {
  Index count = 0;
  for (const FunctionPtr& f : blocks_) count += f->factorizations();
  return count;
}

DualAscent::DualAscent(Vector b, const ConstVectorRef& y, Vector weights)
    : b_(std::move(b)),
      weights_(std::move(weights)),
      y_(y),
      y_before_(y),
      best_y_(y),
      residual_(-b_),
      last_residual_(-b_) {
  require(y.size() == b_.size() && weights_.size() == b_.size(), "one entry for each row");
}

// Malitsky and Mishchenko's rule (2024), which needs only a locally smooth dual.
double DualAscent::adaptive_size() {
  const double change = (residual_ - last_residual_).cwiseAbs2().dot(weights_) /
                        last_residual_.cwiseAbs2().dot(weights_);
  const double most = std::sqrt(2.0 / 3 + growth_);
  growth_ = 2 * change > 1 ? std::min(most, 1 / std::sqrt(2 * change - 1)) : most;
  return growth_ * size_;
}

Index DualAscent::run(const Exchange& exchange, const AscentBurst& burst, Context& context) {
  const double start = context.work();
  Index iterations = 0;
  do {
    exchange(y_, iterations > 0 ? size_ : 0.0, last_residual_, context);
    last_residual_.swap(residual_);
    residual_ -= b_;
    const double count = 1 + burst.offset + static_cast<double>(iterations++);
    size_ = burst.adaptive && size_ > 0 ? std::min(adaptive_size(), kLargestSize * burst.size)
                                        : burst.size / std::pow(count, burst.power);
    y_before_ = y_;
    y_ += size_ * weights_.cwiseProduct(residual_);
  } while (iterations < burst.iterations && context.work() - start < burst.work);
  return iterations;
}

// If x is the `minimiser` of the Lagrangian, yᵀ(Ax - b) is its gap even without an objective.
AscentCandidate DualAscent::candidate(const ConstVectorRef& sums, bool minimiser,
                                      SplitTermination& termination) {
  const Index rows = b_.size();
  const Vector& y = minimiser ? y_before_ : best_y_;
  const Vector& norm = termination.metric().weights;
  const auto image = sums.segment(2, rows);
  const Vector residual = image - b_;
  const Vector terms = sums.tail(rows).cwiseSqrt().cwiseMax(b_.cwiseAbs());

  SplitMeasure measure;
  measure.objective = sums[0];
  measure.objective_scale = sums[1];
  measure.primal = std::sqrt(residual.cwiseAbs2().dot(norm));
  measure.primal_scale = std::sqrt(terms.cwiseAbs2().dot(norm));
  measure.dual_scale = std::sqrt(y.cwiseAbs2().cwiseQuotient(norm).sum());
  measure.unscaled_primal = residual.norm();
  measure.gap = std::abs(y.dot(residual));
  if (!std::isnan(measure.objective)) {
    measure.gap = std::max(measure.gap, std::abs(measure.objective - bound_));
  } else if (!minimiser) {
    measure.gap = kInfinity;
  }
  rows_.resize(rows);
  rows_.residual.setZero().col(RowResiduals::kPrimal) = residual.cwiseAbs();
  rows_.target.setZero().col(RowResiduals::kPrimal) = b_.cwiseAbs();
  rows_.terms.setZero().col(RowResiduals::kPrimal) = b_.cwiseAbs().cwiseMax(image.cwiseAbs());
  rows_.amounts.setZero();
  const UserMeasure user{measure.objective, measure.unscaled_primal, terms.norm(), std::nullopt};
  return {user, termination.test(measure, &rows_, &user)};
}

std::array<AscentCandidate, 2> DualAscent::test(const ConstVectorRef& sums,
                                                SplitTermination& termination) {
  const Index half = 2 + 2 * b_.size();
  require(sums.size() == 2 * half && termination.metric().weights.size() == b_.size(),
          "the sums do not fit the rows");
  if (const double bound = sums[0] + y_before_.dot(residual_); bound > bound_) {
    bound_ = bound;
    best_y_ = y_before_;
  }
  return {candidate(sums.head(half), true, termination),
          candidate(sums.tail(half), false, termination)};
}

}  // namespace admm
