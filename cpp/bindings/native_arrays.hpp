// Arguments that the core can take straight from Python objects, because checking them in Python
// takes longer than solving a small problem.
//
// Only what is plainly right passes: numbers, float64 arrays and SciPy's CSC and CSR matrices. For
// anything else the answer is no, and Python converts the argument or names its fault.
#pragma once

#include <array>
#include <optional>

#include "bindings/bindings.hpp"
#include "qp/matrix.hpp"

namespace admm::bindings {

template <std::size_t Count>
std::array<py::handle, Count> interned(const std::array<const char*, Count>& names) {
  std::array<py::handle, Count> out;
  for (std::size_t k = 0; k < Count; ++k) out[k] = PyUnicode_InternFromString(names[k]);
  return out;
}

template <class T = py::object>
T owned(PyObject* made) {
  if (!made) throw py::error_already_set();
  return py::reinterpret_steal<T>(made);
}

// Sorts keyword arguments into the order of `names`. Returns false if one is not among them.
template <std::size_t Count>
bool sort_keywords(const py::dict& given, const std::array<py::handle, Count>& names,
                   std::array<py::handle, Count>& out) {
  for (const auto [name, value] : given) {
    const auto found = std::find_if(names.begin(), names.end(),
                                    [key = name](py::handle known) { return known.is(key); });
    if (found == names.end()) return false;
    out[found - names.begin()] = value;
  }
  return true;
}

std::optional<double> native_number(py::handle value);

// The size of a float64 vector, or -1.
Index native_size(py::handle value);

// Copies a float64 vector of this size, or returns false.
bool copy_native_vector(py::handle value, Index size, double* out);

// A matrix that is too large to pass without a guard on the memory is not taken.
class NativeMatrix {
 public:
  bool take(py::handle value);
  MatrixView view;

 private:
  bool take_compressed(py::handle value);

  std::vector<std::int64_t> starts_;
  std::vector<std::int32_t> indices_;
  py::object values_;
  StoredMatrix columns_;  // of a matrix that is given by rows
};

// A matrix that Python has checked. Null is zero.
MatrixView view_of(const Operator* matrix, Index rows, Index cols);

// None, an array, or the shape and the arrays of a CSC matrix: as it was given.
py::object as_given(const StoredMatrix& matrix);

py::array_t<double> new_vector(Index size);

}  // namespace admm::bindings
