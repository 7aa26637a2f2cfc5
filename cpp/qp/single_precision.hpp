// Limits that were computed in float32. Its large numbers are whole, so rounding_of() cannot tell
// from one of them alone that it has been rounded. The other limits can.
#pragma once

#include "qp/residuals.hpp"

namespace admm {

// Whether float32 holds every limit, and one of them shows its rounding.
inline bool in_single_precision(const ConstVectorRef& lower, const ConstVectorRef& upper) {
  bool rounded = false;
  for (Index i = 0; i < lower.size(); ++i) {
    for (const double limit : {lower[i], upper[i]}) {
      if (std::isinf(limit)) continue;
      if (!(std::abs(limit) < 0x1p127) || static_cast<float>(limit) != limit) return false;
      rounded = rounded || rounding_of(limit) > 0;
    }
  }
  return rounded;
}

}  // namespace admm
