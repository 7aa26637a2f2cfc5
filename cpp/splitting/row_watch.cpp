#include "splitting/row_watch.hpp"

#include <algorithm>
#include <limits>

namespace admm {
namespace {

constexpr double kZeroSize = 1e-14;  // of the largest
constexpr Index kQuartileSample = 1000;
constexpr double kImbalance = 10, kRowStep = 4;
constexpr double kLagging = 1e-3;  // of the largest error: better rows are left alone

}  // namespace

RowWatch::RowWatch(Index rows)
    : past_(Matrix::Zero(rows, 2)), errors_(past_), moved_(Vector::Ones(rows)) {}

void RowWatch::start(const Matrix& past) {
  require(past.size() == 0 || (past.rows() == past_.rows() && past.cols() == 2),
          "the past sizes do not fit the rows");
  past_.setZero();
  if (past.size() > 0) past_ = past;
  moved_.setOnes();
}

// Of the sizes that are more than rounding error; infinite if there are none. Spoils them.
double RowWatch::lower_quartile(VectorRef sizes) {
  const double noise = sizes.size() > 0 ? kZeroSize * sizes.maxCoeff() : 0.0;
  double* first = sizes.data();
  Index count = 0;
  for (const double size : sizes) {
    first[count] = size;
    count += size > noise ? 1 : 0;
  }
  if (count == 0) return std::numeric_limits<double>::infinity();
  const Index stride = count / kQuartileSample | 1;  // odd, so as not to follow an image's columns
  double* last = first;
  for (Index k = 0; k < count; k += stride) *last++ = first[k];
  double* quartile = first + (last - first - 1) / 4;
  std::nth_element(first, quartile, last);
  return *quartile;
}

bool RowWatch::balance(VectorRef penalty, const ConstVectorRef& flexible, double range) {
  require(penalty.size() == moved_.size() && flexible.size() == moved_.size(),
          "there must be one penalty for each row");
  bool changed = false;
  const double least = moved_.size() > 0 ? kLagging * errors_.maxCoeff() : 0.0;
  for (Index i = 0; i < moved_.size(); ++i) {
    const double primal = errors_(i, kPrimal);
    const double dual = errors_(i, kDual);
    const double factor = primal > kImbalance * dual ? kRowStep : 1 / kRowStep;
    const double moved = factor * moved_[i];
    if (flexible[i] == 0 || moved > range || moved < 1 / range ||
        !(std::max(primal, dual) > std::max(least, kImbalance * std::min(primal, dual)))) {
      continue;
    }
    penalty[i] *= factor;
    moved_[i] = moved;
    changed = true;
  }
  return changed;
}

}  // namespace admm
