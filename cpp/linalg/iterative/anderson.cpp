#include "linalg/iterative/anderson.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

#include "runtime/storage.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

// Ridges on the weights: one for dependent changes, and one that fades the weights out where the
// step hardly changes, as on an infeasible problem.
constexpr double kChangeRidge = 1e-10;
constexpr double kStepRidge = 1e-8;

}  // namespace

void Anderson::reserve(Index size, int memory) {
  memory_ = static_cast<int>(std::min<Index>(memory, size));
  weights_.reserve(memory_);
  few_.resize(memory_);
  image_changes_.resize(size, memory_);
  step_changes_.resize(size, memory_);
  ask_for_huge_pages(image_changes_);
  ask_for_huge_pages(step_changes_);
  last_image_.resize(active() ? size : 0);
  last_step_.resize(active() ? size : 0);
  clear();
}

void Anderson::clear() {
  count_ = next_ = 0;
  started_ = extrapolated_ = false;
}

bool Anderson::advance(VectorRef image, const ConstVectorRef& step, bool extrapolate,
                       Context& context) {
  const double square = step.squaredNorm();
  if (extrapolated_ && !(square <= last_square_)) {
    image = last_image_;
    count_ = next_ = 0;
    extrapolated_ = false;
    return false;
  }
  if (std::exchange(started_, true)) remember(image, step);
  last_image_ = image;
  last_step_ = step;
  last_square_ = square;
  auto weights = few_.head(count_);
  extrapolated_ = extrapolate && count_ > 0 && weights_.find(square, weights);
  if (extrapolated_) {
    add_lines([&](Index k) { return image_changes_.col(k).array(); }, weights.data(), 0, count_,
              image);
  }
  context.spend(static_cast<double>((2 * count_ + 10) * step.size()));
  return true;
}

void Anderson::remember(const ConstVectorRef& image, const ConstVectorRef& step) {
  const int slot = std::exchange(next_, (next_ + 1) % memory_);
  count_ = std::max(count_, slot + 1);
  image_changes_.col(slot) = image - last_image_;
  step_changes_.col(slot) = step - last_step_;
  auto products = few_.head(count_);
  products.noalias() = step_changes_.leftCols(count_).transpose() * step;
  weights_.record(slot, step_changes_.col(slot).squaredNorm(), products);
}

void AndersonWeights::reserve(Index memory) {
  gram_.resize(memory, memory);
  factor_.resize(memory, memory);
  products_.resize(memory);
}

void AndersonWeights::record(int slot, double square, const ConstVectorRef& products) {
  count_ = products.size();
  for (Index k = 0; k < count_; ++k) {
    gram_(k, slot) = gram_(slot, k) = k == slot ? square : products[k] - products_[k];
  }
  products_.head(count_) = products;
}

bool AndersonWeights::find(double step_square, VectorRef weights) {
  MatrixRef gram = factor_.topLeftCorner(count_, count_);
  gram = gram_.topLeftCorner(count_, count_);
  gram.diagonal() = (1 + kChangeRidge) * gram.diagonal().array() + kStepRidge * step_square;
  const Eigen::LLT<MatrixRef> factor(gram);
  if (factor.info() != Eigen::Success) return false;
  weights = -products_.head(count_);
  factor.solveInPlace(weights);
  return weights.allFinite();
}

}  // namespace admm
