// A design over a borrowed dense matrix in C or Fortran order.
#pragma once

#include <cstdint>
#include <memory>

#include "linalg/design.hpp"

namespace admm {

// Entry (i, j) is data[i * row_stride + j * col_stride], and one of the strides is 1.
template <class Entry>
struct DenseViewOf {
  const Entry* data;
  Index rows, cols;
  Index row_stride, col_stride;
};

using DenseView = DenseViewOf<double>;

// `row_weights` is empty for none. Entries of float and std::int8_t are read as they are stored,
// and the arithmetic on them is that of doubles.
template <class Entry = double>
std::unique_ptr<Design> dense_design(const DenseViewOf<Entry>& matrix, Vector row_weights,
                                     bool centred);

}  // namespace admm
