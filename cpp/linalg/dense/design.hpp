// A design over a borrowed dense matrix in C or Fortran order.
#pragma once

#include <memory>

#include "linalg/design.hpp"

namespace admm {

// Entry (i, j) is data[i * row_stride + j * col_stride], and one of the strides is 1.
struct DenseView {
  const double* data;
  Index rows, cols;
  Index row_stride, col_stride;
};

// `row_weights` is empty for none.
std::unique_ptr<Design> dense_design(const DenseView& matrix, Vector row_weights, bool centred);

}  // namespace admm
