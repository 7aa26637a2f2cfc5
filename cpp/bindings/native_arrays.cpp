#include "bindings/native_arrays.hpp"

namespace admm::bindings {
namespace {

constexpr Index kMostLines = 100000, kMostEntries = 10000000;

// Subclasses, such as masked arrays, mean more than their entries.
template <class T>
bool is_array_of(py::handle value, int dimensions) {
  static PyTypeObject* const kArray = Py_TYPE(py::array_t<double>(0).ptr());
  static const py::handle kType = py::dtype::of<T>().release();
  if (Py_TYPE(value.ptr()) != kArray) return false;
  const auto array = py::reinterpret_borrow<py::array>(value);
  const py::dtype type = array.dtype();
  if (array.ndim() != dimensions || !(type.is(kType) || type.equal(kType))) return false;
  const auto address = static_cast<Index>(reinterpret_cast<std::uintptr_t>(array.data()));
  return (address | array.strides()[0] | array.strides()[dimensions - 1]) % Index{sizeof(T)} == 0;
}

// A vector is one column.
std::optional<DenseView> native_view(py::handle value, int dimensions) {
  if (!is_array_of<double>(value, dimensions)) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(value);
  constexpr auto kItem = static_cast<Index>(sizeof(double));
  return DenseView{static_cast<const double*>(array.data()), array.shape()[0],
                   dimensions == 2 ? array.shape()[1] : 1, array.strides()[0] / kItem,
                   array.strides()[dimensions - 1] / kItem};
}

// Null unless it is a contiguous vector of this size.
template <class T>
const T* contiguous(py::handle value, Index size) {
  if (!is_array_of<T>(value, 1)) return nullptr;
  const auto array = py::reinterpret_borrow<py::array>(value);
  const bool fits = array.size() == size && (size < 2 || array.strides()[0] == sizeof(T));
  return fits ? static_cast<const T*>(array.data()) : nullptr;
}

// Of either width. One beyond the range of 32 bits becomes -1, which no matrix has.
template <class T>
bool copy_indices(py::handle value, Index size, std::vector<T>& out) {
  if (const auto* narrow = contiguous<std::int32_t>(value, size)) {
    out.assign(narrow, narrow + size);
    return true;
  }
  const auto* wide = contiguous<std::int64_t>(value, size);
  if (!wide) return false;
  out.resize(size);
  std::transform(wide, wide + size, out.begin(), [](std::int64_t index) {
    return static_cast<T>(index == static_cast<std::int32_t>(index) ? index : -1);
  });
  return true;
}

}  // namespace

std::optional<double> native_number(py::handle value) {
  if (PyFloat_Check(value.ptr())) return PyFloat_AS_DOUBLE(value.ptr());
  if (!PyLong_CheckExact(value.ptr())) return std::nullopt;
  int overflow = 0;
  const auto number = PyLong_AsLongLongAndOverflow(value.ptr(), &overflow);
  return overflow == 0 ? std::optional(static_cast<double>(number)) : std::nullopt;
}

Index native_size(py::handle value) {
  const auto view = native_view(value, 1);
  return view && view->rows <= kMostLines ? view->rows : -1;
}

bool copy_native_vector(py::handle value, Index size, double* out) {
  const auto view = native_view(value, 1);
  if (!view || view->rows != size) return false;
  for (Index i = 0; i < size; ++i) out[i] = view->data[i * view->row_stride];
  return true;
}

bool NativeMatrix::take_compressed(py::handle value) {
  static const auto kNames =
      interned<7>({"format", "shape", "indptr", "indices", "data", "csc", "csr"});
  const auto part = [&](int k) { return py::getattr(value, kNames[k], py::none()); };
  const py::object format = part(0);
  const bool by_rows = format.is(kNames[6]);
  if (!by_rows && !format.is(kNames[5])) return false;
  const py::object shape = part(1);
  if (!PyTuple_CheckExact(shape.ptr()) || PyTuple_GET_SIZE(shape.ptr()) != 2) return false;
  std::array<Index, 2> sides{};
  for (int k = 0; k < 2; ++k) {
    const double side = native_number(PyTuple_GET_ITEM(shape.ptr(), k)).value_or(-1);
    if (!(side > 0 && side <= kMostLines)) return false;
    sides[by_rows ? 1 - k : k] = static_cast<Index>(side);
  }
  const auto [minor, major] = sides;
  const py::object starts = part(2);
  if (!copy_indices(starts, major + 1, starts_) || starts_.back() > kMostEntries) return false;
  const auto* values = contiguous<double>(values_ = part(4), starts_.back());
  if (!values || !copy_indices(part(3), starts_.back(), indices_)) return false;
  view = SparseView{minor, major, starts_.data(), indices_.data(), values};
  if (!view.finite()) return false;
  if (by_rows) {
    columns_.assign_transposed(view.sparse);
    view = columns_.view();
  }
  return true;
}

bool NativeMatrix::take(py::handle value) {
  const auto dense = native_view(value, 2);
  if (!dense) return !py::isinstance<py::array>(value) && take_compressed(value);
  view = *dense;
  return view.rows > 0 && view.rows <= kMostLines && view.rows * view.cols <= kMostEntries;
}

MatrixView view_of(const Operator* matrix, Index rows, Index cols) {
  if (!matrix || rows * cols == 0) return {rows, cols};
  require(matrix->dense() || matrix->sparse(), "a program needs the entries of its matrices");
  return MatrixView::of(*matrix);
}

py::object as_given(const StoredMatrix& matrix) {
  const MatrixView view = matrix.view();
  if (view.absent()) return py::none();
  if (matrix.given_dense()) {
    py::array_t<double> out({view.rows, view.cols});
    auto entries = Matrix::Map(out.mutable_data(), view.cols, view.rows).setZero();
    view.for_entries([&](Index i, Index j, double value) { entries(j, i) = value; });
    return std::move(out);
  }
  const SparseView& sparse = view.sparse;
  const Index count = sparse.starts[view.cols];
  return py::make_tuple(py::make_tuple(view.rows, view.cols),
                        py::array_t<std::int64_t>(view.cols + 1, sparse.starts),
                        py::array_t<std::int32_t>(count, sparse.row_indices),
                        py::array_t<double>(count, sparse.values));
}

// pybind11's own constructor allocates twice more, for the shape and the strides.
py::array_t<double> new_vector(Index size) {
  static const py::handle kDouble = py::dtype::of<double>().release();
  const auto& numpy = py::detail::npy_api::get();
  const Py_intptr_t shape = size;
  return owned<py::array_t<double>>(numpy.PyArray_NewFromDescr_(
      numpy.PyArray_Type_, kDouble.inc_ref().ptr(), 1, &shape, nullptr, nullptr, 0, nullptr));
}

}  // namespace admm::bindings
