// A design over a borrowed sparse matrix.
#pragma once

#include <cstdint>
#include <memory>

#include "linalg/design.hpp"

namespace admm {

// Compressed columns, with the rows of each column in strictly rising order.
struct SparseView {
  Index rows, cols;
  const std::int64_t* starts;
  const std::int32_t* row_indices;
  const double* values;
};

// `row_weights` is empty for none. Weights or centring cost one copy of the values.
std::unique_ptr<Design> sparse_design(const SparseView& matrix, Vector row_weights, bool centred);

}  // namespace admm
