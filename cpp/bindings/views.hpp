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

template <class Entry>
DenseViewOf<Entry> view_of(const pybind11::array_t<Entry, 0>& matrix) {
  constexpr auto kItem = static_cast<Index>(sizeof(Entry));
  // NumPy leaves the stride of an axis of length one undefined.
  const auto stride = [&](int axis) {
    return matrix.shape(axis) > 1 ? matrix.strides(axis) / kItem : 1;
  };
  return {matrix.data(), matrix.shape(0), matrix.shape(1), stride(0), stride(1)};
}

// Returns visit(view) for a matrix of any type that a design reads in place.
template <class Visit>
auto visit_view(const pybind11::array& matrix, const Visit& visit) {
  using pybind11::array_t, pybind11::isinstance, pybind11::reinterpret_borrow;
  require(matrix.ndim() == 2, "a matrix must have two dimensions");
  if (isinstance<array_t<float, 0>>(matrix)) {
    return visit(view_of(reinterpret_borrow<array_t<float, 0>>(matrix)));
  }
  if (isinstance<array_t<std::int8_t, 0>>(matrix)) {
    return visit(view_of(reinterpret_borrow<array_t<std::int8_t, 0>>(matrix)));
  }
  require(isinstance<array_t<double, 0>>(matrix), "a matrix must hold float64, float32 or int8");
  return visit(view_of(reinterpret_borrow<array_t<double, 0>>(matrix)));
}

inline SparseView view_of(Index rows, const Contiguous<std::int64_t>& starts,
                          const Contiguous<std::int32_t>& row_indices,
                          const Contiguous<double>& values) {
  return {rows, starts.size() - 1, starts.data(), row_indices.data(), values.data()};
}

}  // namespace admm::bindings
