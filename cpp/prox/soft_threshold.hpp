// The proximal map of the absolute value.
#pragma once

#include <algorithm>

namespace admm {

// argmin ½(x - v)² + threshold |x|, over x >= 0 if `positive`. Zeros are exact, and never -0.
inline double soft_threshold(double v, double threshold, bool positive) {
  return std::max(v - threshold, 0.0) + (positive ? 0.0 : std::min(v + threshold, 0.0));
}

}  // namespace admm
