#include "linalg/anderson.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

#include "linalg/streams.hpp"

namespace admm {
namespace {

// Ridges on the weights: one for dependent changes, and one that fades the weights out where the
// step hardly changes, as on an infeasible problem.
constexpr double kChangeRidge = 1e-10;
constexpr double kStepRidge = 1e-8;

}  // namespace

void Anderson::reserve(Index size, int memory) {
  memory_ = static_cast<int>(std::min<Index>({memory, kMaxMemory, size}));
  image_changes_.resize(size, memory_);
  step_changes_.resize(size, memory_);
  last_image_.resize(active() ? size : 0);
  last_step_.resize(active() ? size : 0);
  gram_.resize(memory_, memory_);
  products_.resize(memory_);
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
  Weights weights;
  extrapolated_ = extrapolate && count_ > 0 && find_weights(square, weights);
  if (extrapolated_) {
    add_lines([&](Index k) { return image_changes_.col(k).array(); }, weights.data(), 0, count_,
              image);
  }
  context.spend(static_cast<double>((2 * count_ + 10) * step.size()));
  return true;
}

// One pass over the memory gives the new products, and their changes are the Gram matrix's new row.
void Anderson::remember(const ConstVectorRef& image, const ConstVectorRef& step) {
  const int slot = std::exchange(next_, (next_ + 1) % memory_);
  count_ = std::max(count_, slot + 1);
  image_changes_.col(slot) = image - last_image_;
  step_changes_.col(slot) = step - last_step_;
  const Weights before = products_;
  products_.head(count_).noalias() = step_changes_.leftCols(count_).transpose() * step;
  for (int k = 0; k < count_; ++k) {
    gram_(k, slot) = gram_(slot, k) =
        k == slot ? step_changes_.col(slot).squaredNorm() : products_[k] - before[k];
  }
}

bool Anderson::find_weights(double step_square, Weights& weights) const {
  Small gram = gram_.topLeftCorner(count_, count_);
  gram.diagonal() = (1 + kChangeRidge) * gram.diagonal().array() + kStepRidge * step_square;
  const Eigen::LLT<Small> factor(gram);
  if (factor.info() != Eigen::Success) return false;
  weights = -factor.solve(products_.head(count_));
  return weights.allFinite();
}

}  // namespace admm
