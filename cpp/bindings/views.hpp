// NumPy arrays as the core's views of a matrix.
#pragma once

#include <pybind11/numpy.h>

#include "linalg/dense/design.hpp"
#include "linalg/sparse/design.hpp"

namespace admm::bindings {

template <class T>
using Contiguous = pybind11::array_t<T, pybind11::array::c_style>;

inline auto flat(const Contiguous<double>& array) {
  return Vector::Map(array.data(), array.size());
}

inline DenseView view_of(const pybind11::array_t<double, 0>& matrix) {
  constexpr auto kItem = static_cast<Index>(sizeof(double));
  // NumPy leaves the stride of an axis of length one undefined.
  const auto stride = [&](int axis) {
    return matrix.shape(axis) > 1 ? matrix.strides(axis) / kItem : 1;
  };
  return {matrix.data(), matrix.shape(0), matrix.shape(1), stride(0), stride(1)};
}

inline SparseView view_of(Index rows, const Contiguous<std::int64_t>& starts,
                          const Contiguous<std::int32_t>& row_indices,
                          const Contiguous<double>& values) {
  return {rows, starts.size() - 1, starts.data(), row_indices.data(), values.data()};
}

}  // namespace admm::bindings
