#include "bindings/nlp_functions.hpp"

#include <cmath>
#include <optional>

namespace admm::bindings {
namespace {

// The callable gets a copy of x, which it may keep or change.
py::object call_at(const py::object& callable, const Vector& x, const py::tuple& arguments) {
  py::array_t<double> own(x.size());
  std::copy_n(x.data(), x.size(), own.mutable_data());
  return arguments.empty() ? call(callable, own)
                           : call_with(callable, py::make_tuple(own) + arguments);
}

// Subclasses, such as masked arrays, mean more than their entries.
template <class T>
std::optional<py::array> exact_array(py::handle value) {
  static PyTypeObject* const kArray = Py_TYPE(py::array_t<double>(0).ptr());
  if (Py_TYPE(value.ptr()) != kArray || !py::array_t<T, 0>::check_(value)) return std::nullopt;
  auto array = py::reinterpret_borrow<py::array>(value);
  if ((array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) == 0) return std::nullopt;
  return array;
}

// A vector is one row.
std::optional<DenseView> answer_view(py::handle value) {
  const auto array = exact_array<double>(value);
  if (!array || array->ndim() < 1 || array->ndim() > 2) return std::nullopt;
  constexpr auto kItem = static_cast<Index>(sizeof(double));
  const auto last = array->ndim() - 1;
  return DenseView{static_cast<const double*>(array->data()), last == 1 ? array->shape(0) : 1,
                   array->shape(last), array->strides(0) / kItem, array->strides(last) / kItem};
}

bool copy_numbers(py::handle value, VectorRef out) {
  const auto number = [](PyObject* item, double& entry) {
    if (PyFloat_Check(item)) {
      entry = PyFloat_AS_DOUBLE(item);
      return true;
    }
    int overflow = 0;
    if (!PyLong_CheckExact(item)) return false;
    entry = static_cast<double>(PyLong_AsLongLongAndOverflow(item, &overflow));
    return overflow == 0;
  };
  if (out.size() == 1 && number(value.ptr(), out[0])) return true;
  if (const auto view = answer_view(value)) {
    if (view->rows != 1 || view->cols != out.size()) return false;
    for (Index j = 0; j < out.size(); ++j) out[j] = view->data[j * view->col_stride];
    return true;
  }
  if (!PyList_CheckExact(value.ptr()) && !PyTuple_CheckExact(value.ptr())) return false;
  bool plain = PySequence_Fast_GET_SIZE(value.ptr()) == out.size();
  for (Index j = 0; plain && j < out.size(); ++j) {
    plain = number(PySequence_Fast_GET_ITEM(value.ptr(), j), out[j]);
  }
  return plain;
}

// No index is trusted. Returns false, and leaves `out` alone, unless all are in range and in order.
template <class Integer>
bool append_compressed(py::handle value, Index rows, nlp::Rows& out) {
  const auto starts = exact_array<Integer>(py::object(value.attr("indptr")));
  const auto columns = exact_array<Integer>(py::object(value.attr("indices")));
  const auto values = exact_array<double>(py::object(value.attr("data")));
  if (!starts || !columns || !values) return false;
  if (starts->ndim() != 1 || columns->ndim() != 1 || values->ndim() != 1) return false;
  const auto start = starts->template unchecked<Integer, 1>();
  const auto column = columns->template unchecked<Integer, 1>();
  const auto entry = values->template unchecked<double, 1>();
  if (start.size() != rows + 1 || start(0) != 0) return false;
  for (Index i = 0; i < rows; ++i) {
    if (start(i + 1) < start(i) || start(i + 1) > std::min(column.size(), entry.size()))
      return false;
    for (Index k = start(i), last = -1; k < start(i + 1); last = column(k++)) {
      if (column(k) <= last || column(k) >= out.cols) return false;
    }
  }
  const Index first_row = out.rows(), first = out.entries(), count = start(rows);
  out.starts.resize(first_row + rows + 1);
  out.columns.resize(first + count);
  out.values.resize(first + count);
  for (Index i = 1; i <= rows; ++i) out.starts[first_row + i] = first + start(i);
  for (Index k = 0; k < count; ++k) {
    out.columns[first + k] = static_cast<std::int32_t>(column(k));
    out.values[first + k] = entry(k);
  }
  return true;
}

bool append_matrix(const py::object& value, Index rows, nlp::Rows& out) {
  if (const auto view = answer_view(value)) {
    if (view->rows != rows || view->cols != out.cols) return false;
    out.append(*view);
    return true;
  }
  if (PyList_CheckExact(value.ptr()) || PyTuple_CheckExact(value.ptr())) {
    Matrix whole(out.cols, rows);
    bool plain = rows == 1 && copy_numbers(value, whole.col(0));
    if (!plain && PySequence_Fast_GET_SIZE(value.ptr()) == rows) {
      plain = true;
      for (Index i = 0; plain && i < rows; ++i) {
        plain = copy_numbers(PySequence_Fast_GET_ITEM(value.ptr(), i), whole.col(i));
      }
    }
    if (plain) out.append(DenseView{whole.data(), rows, out.cols, out.cols, 1});
    return plain;
  }
  if (!py::hasattr(value, "indptr") ||
      !py::make_tuple(rows, out.cols).equal(py::getattr(value, "shape", py::none()))) {
    return false;
  }
  const auto append = [&](Index count, nlp::Rows& to) {
    return append_compressed<std::int32_t>(value, count, to) ||
           append_compressed<std::int64_t>(value, count, to);
  };
  const py::object format = py::getattr(value, "format", py::none());
  if (py::str("csr").equal(format)) return append(rows, out);
  nlp::Rows columns(rows);
  if (!py::str("csc").equal(format) || !append(out.cols, columns)) return false;
  if (out.rows() == 0) {
    out = columns.transposed();
  } else {
    out.append(columns.transposed());
  }
  return true;
}

}  // namespace

NlpCallables::NlpCallables(py::object reader, Term objective, bool paired,
                           std::vector<Term> constraints, Index cols)
    : reader_(std::move(reader)),
      objective_(std::move(objective)),
      paired_(paired),
      constraints_(std::move(constraints)),
      cols_(cols) {}

void NlpCallables::read_vector(Name name, const py::object& value, VectorRef out) const {
  require(copy_numbers(value, out) ||
              copy_numbers(call(reader_.attr("vector"), name.text(), value, out.size()), out),
          "a vector could not be read");
}

void NlpCallables::read_matrix(const py::object& reader, Name name, const py::object& value,
                               Index rows, nlp::Rows& out) {
  require(
      append_matrix(value, rows, out) ||
          append_matrix(call(reader.attr("matrix"), name.text(), value, rows, out.cols), rows, out),
      "a matrix could not be read");
}

double NlpCallables::objective(const Vector& x, Vector& gradient) {
  Eigen::Matrix<double, 1, 1> value;
  with_gil([&] {
    py::object answer = call_at(objective_.value, x, objective_.arguments);
    if (paired_) {
      const bool pair = PyTuple_CheckExact(answer.ptr()) && PyTuple_GET_SIZE(answer.ptr()) == 2;
      const py::tuple both = pair ? answer : call(reader_.attr("pair"), answer);
      gradient.resize(cols_);
      read_vector({objective_.name, "the gradient of f"}, both[1], gradient);
      answer = both[0];
    }
    read_vector({objective_.name, "f"}, answer, value);
  });
  return value[0];
}

void NlpCallables::gradient(const Vector& x, VectorRef out) {
  with_gil([&] {
    read_vector({objective_.name, "grad"}, call_at(objective_.slope, x, objective_.arguments), out);
  });
}

void NlpCallables::values(Index block, const Vector& x, VectorRef out) {
  const Term& term = constraints_[block];
  with_gil([&] { read_vector({term.name, ""}, call_at(term.value, x, term.arguments), out); });
}

void NlpCallables::append_jacobian(Index block, const Vector& x, nlp::Rows& out) {
  const Term& term = constraints_[block];
  with_gil([&] {
    read_matrix(reader_, {term.name, ".jac"}, call_at(term.slope, x, term.arguments),
                term.rows.size(), out);
  });
}

// A solve's first Hessian is the one at its start.
void NlpCallables::add_hessian(Name name, const py::object& value, double weight,
                               nlp::Rows& total) {
  if (!exact_array<double>(value) && py::hasattr(value, "matvec")) {
    products_.push_back({name, call(reader_.attr("product"), name.text(), value, cols_), weight});
    return;
  }
  nlp::Rows own(cols_);
  read_matrix(reader_, name, value, cols_, own);
  if (hessians_ == 1 && std::isnan(own.largest())) {
    call(reader_.attr("require_finite"), name.text(), own.largest());
  }
  if (own.entries() == 0) return;
  total = total.entries() == 0 && weight == 1 ? std::move(own)
                                              : nlp::weighted_sum(1, total, weight, own);
}

nlp::Rows NlpCallables::hessian(const Vector& x, double weight, const Vector& y) {
  nlp::Rows total(cols_);
  total.starts.assign(cols_ + 1, 0);
  ++hessians_;
  with_gil([&] {
    products_.clear();
    if (weight != 0) {
      add_hessian({objective_.name, "hess"}, call_at(objective_.hessian, x, objective_.arguments),
                  weight, total);
    }
    for (const Term& term : constraints_) {
      if (term.hessian.is_none()) continue;
      const auto weights = py::make_tuple(copy(y.segment(term.rows.begin, term.rows.size())));
      add_hessian({term.name, ".hess"}, call_at(term.hessian, x, weights), 1, total);
    }
  });
  return total;
}

void NlpCallables::add_product(const Vector& v, VectorRef out) {
  Vector image(cols_);
  with_gil([&] {
    for (const auto& [name, multiply, weight] : products_) {
      read_vector(name, call_at(multiply, v, py::tuple()), image);
      if (hessians_ == 1 && image.hasNaN() && v.allFinite()) {
        call(reader_.attr("require_finite"), name.text(), copy(image));
      }
      out += weight * image;
    }
  });
}

}  // namespace admm::bindings
