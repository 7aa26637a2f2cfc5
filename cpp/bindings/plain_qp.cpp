#include "bindings/plain_qp.hpp"

#include <cmath>
#include <optional>

#include "qp/problem.hpp"

namespace admm::bindings {
namespace {

constexpr double kInfiniteLimit = 1e19;

// A vector is one column. Subclasses, such as masked arrays, mean more than their entries.
std::optional<DenseView> plain_view(py::handle value, int dimensions) {
  static PyTypeObject* const kArray = Py_TYPE(py::array_t<double>(0).ptr());
  static const py::handle kDouble = py::dtype::of<double>().release();
  if (Py_TYPE(value.ptr()) != kArray) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(value);
  const py::dtype type = array.dtype();
  if (array.ndim() != dimensions || !(type.is(kDouble) || type.equal(kDouble))) return std::nullopt;
  constexpr auto kItem = static_cast<Index>(sizeof(double));
  const Index row_stride = array.strides()[0];
  const Index col_stride = array.strides()[dimensions - 1];
  const auto address = static_cast<Index>(reinterpret_cast<std::uintptr_t>(array.data()));
  if ((address | row_stride | col_stride) % kItem != 0) return std::nullopt;
  return DenseView{static_cast<const double*>(array.data()), array.shape()[0],
                   dimensions == 2 ? array.shape()[1] : 1, row_stride / kItem, col_stride / kItem};
}

bool all_finite(const DenseView& matrix) {
  Eigen::Array4d sums = Eigen::Array4d::Zero();
  for (Index i = 0; i < matrix.rows; ++i) {
    const double* row = matrix.data + i * matrix.row_stride;
    Index j = 0;
    for (; matrix.col_stride == 1 && j + 4 <= matrix.cols; j += 4) sums += simd::at<4>(row + j);
    for (; j < matrix.cols; ++j) sums[0] += row[j * matrix.col_stride];
  }
  return std::isfinite(sums.sum());
}

std::optional<double> plain_number(py::handle value) {
  if (PyFloat_Check(value.ptr())) return PyFloat_AS_DOUBLE(value.ptr());
  if (!PyLong_CheckExact(value.ptr())) return std::nullopt;
  int overflow = 0;
  const auto number = PyLong_AsLongLongAndOverflow(value.ptr(), &overflow);
  return overflow == 0 ? std::optional(static_cast<double>(number)) : std::nullopt;
}

bool copy_vector(py::handle value, Index size, double* out) {
  const auto view = plain_view(value, 1);
  if (!view || view->rows != size) return false;
  for (Index i = 0; i < size; ++i) out[i] = view->data[i * view->row_stride];
  return true;
}

// `side` is -1 for lower limits, and 1 for upper ones.
bool read_limits(py::handle value, double side, Index size, double* out, PlainQp::Form& form) {
  if (!value) return true;
  if (value.is_none()) {
    std::fill_n(out, size, side * kInfiniteLimit);
    form = PlainQp::kAbsent;
    return true;
  }
  form = PlainQp::kVector;
  if (copy_vector(value, size, out)) return size > 0;
  const std::optional<double> number = plain_number(value);
  if (number) std::fill_n(out, size, *number);
  form = PlainQp::kNumber;
  return number && size > 0;
}

}  // namespace

bool read_vector(py::handle value, Index size, double* out) {
  return copy_vector(value, size, out) && std::isfinite(Vector::Map(out, size).sum());
}

PlainQp::PlainQp(Index cols, Index rows)
    : engine(cols, rows), q_(cols), lower_(rows + cols), upper_(rows + cols) {}

std::unique_ptr<PlainQp> PlainQp::adopt(const Given& given, double most_work) {
  const auto q = plain_view(given[kQ], 1);
  const auto a = plain_view(given[kA], 2);
  if (!q || q->rows == 0 || !(a || given[kA].is_none())) return nullptr;
  const Index rows = a ? a->rows : 0;
  const auto cols = static_cast<double>(q->rows);
  if (cols * cols * (cols + static_cast<double>(rows)) > most_work) return nullptr;
  auto qp = std::make_unique<PlainQp>(q->rows, rows);
  return qp->update(given) ? std::move(qp) : nullptr;
}

bool PlainQp::update(const Given& given) {
  const DenseQp& qp = engine.problem();
  const Index n = qp.n;
  const Index m = qp.m;
  std::copy_n(qp.q.data(), n, q_.data());
  std::copy_n(qp.lower.data(), m + n, lower_.data());
  std::copy_n(qp.upper.data(), m + n, upper_.data());
  if (given[kQ] && !read_vector(given[kQ], n, q_.data())) return false;

  py::handle lo = given[kBounds];
  py::handle hi = lo;
  if (lo && !lo.is_none()) {
    if (!PyTuple_CheckExact(lo.ptr()) || PyTuple_GET_SIZE(lo.ptr()) != 2) return false;
    hi = PyTuple_GET_ITEM(lo.ptr(), 1);
    lo = PyTuple_GET_ITEM(lo.ptr(), 0);
  }
  std::array<Form, 4> new_forms = forms;
  if (!read_limits(given[kLower], -1, m, lower_.data(), new_forms[0]) ||
      !read_limits(given[kUpper], 1, m, upper_.data(), new_forms[1]) ||
      !read_limits(lo, -1, n, &lower_[m], new_forms[2]) ||
      !read_limits(hi, 1, n, &upper_[m], new_forms[3])) {
    return false;
  }
  const bool new_limits = given[kLower] || given[kUpper] || given[kBounds];
  if (new_limits && !tidy_limits(lower_, upper_, kInfiniteLimit)) return false;
  const auto new_constant = given[kConstant] ? plain_number(given[kConstant]) : constant;
  if (!new_constant || !std::isfinite(*new_constant)) return false;

  std::optional<DenseView> a;
  if (given[kA] && !(given[kA].is_none() && m == 0)) {
    a = plain_view(given[kA], 2);
    if (!a || m == 0 || a->rows != m || a->cols != n || !all_finite(*a)) return false;
  }
  if (given[kP]) {
    const auto p = given[kP].is_none() ? DenseView{nullptr, n, n, 0, 0} : plain_view(given[kP], 2);
    if (!p || p->rows != n || p->cols != n) return false;
    if (!run([&](Context& context) { return engine.set_hessian(*p, context); })) return false;
    has_p = !given[kP].is_none();
  }
  if (a) engine.set_rows(*a);
  engine.set_vectors(q_.data(), lower_.data(), upper_.data());
  forms = new_forms;
  constant = *new_constant;
  return true;
}

}  // namespace admm::bindings
