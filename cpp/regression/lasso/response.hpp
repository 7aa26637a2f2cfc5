// The response of a least-squares fit, weighted and centred as its design is.
#pragma once

#include <utility>

#include "runtime/types.hpp"

namespace admm {

struct CentredResponse {
  Vector values;
  double mean = 0;
};

// `row_weights` is empty for none. Refuses a response whose squares overflow or underflow.
inline CentredResponse centre_response(const ConstVectorRef& b, const Vector& row_weights,
                                       bool centred) {
  constexpr double kSmallestSquare = 1e-280;  // below it, the squares that make up a gap underflow
  const bool weighted = row_weights.size() > 0;
  require(!weighted || row_weights.size() == b.size(), "b must have one entry for each row");
  CentredResponse out{b};
  if (centred && b.size() > 0) {
    // Relative to one of its own entries, a constant b centres to exact zeros.
    Index pivot = 0;
    if (weighted) row_weights.maxCoeff(&pivot);
    out.values.array() -= b[pivot];
    const double offset =
        weighted ? out.values.dot(row_weights) / row_weights.sum() : out.values.mean();
    out.values.array() -= offset;
    out.mean = b[pivot] + offset;
  }
  if (weighted) out.values.array() *= row_weights.array().sqrt();
  const double square = out.values.squaredNorm();
  require(square < kInfinity, "b is so large that its squared norm overflows; rescale it");
  require(square >= kSmallestSquare || !out.values.any(),
          "b is so small that its squared norm underflows; rescale it");
  return out;
}

}  // namespace admm
