// Operators over NumPy arrays and Python callables.
#include "bindings/bindings.hpp"
#include "bindings/views.hpp"
#include "linalg/grid.hpp"
#include "linalg/selection.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm::bindings {
namespace {

// The core may keep an operator after Python has dropped its handle, so it owns the arrays too.
OperatorPtr owning(const OperatorPtr& matrix, const py::object& arrays) {
  return {matrix.get(), [matrix, arrays](Operator* /*matrix*/) {}};
}

// The four products are methods of a Python object.
class PythonOperator final : public Operator {
 public:
  PythonOperator(Index rows, Index cols, const py::object& map)
      : Operator(rows, cols),
        multiply_(map.attr("multiply")),
        adjoint_(map.attr("adjoint")),
        multiply_squares_(map.attr("multiply_squares")),
        adjoint_squares_(map.attr("adjoint_squares")) {}

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    apply(multiply_, x, out, context);
  }
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    apply(adjoint_, v, out, context);
  }
  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& context) override {
    apply(multiply_squares_, x, out, context);
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& context) override {
    apply(adjoint_squares_, v, out, context);
  }

 private:
  void apply(const py::object& method, const ConstVectorRef& v, VectorRef out, Context& context) {
    call_into(out, method, v);
    context.spend(call_work(rows() + cols()));
  }

  py::object multiply_, adjoint_, multiply_squares_, adjoint_squares_;
};

// It is made with the GIL, and may be dropped without.
class PythonDiagonaliser final : public Diagonaliser {
 public:
  explicit PythonDiagonaliser(py::object own)
      : own_(std::move(own)), fits_(own_.attr("fits").cast<Indices>()) {}
  PythonDiagonaliser(const PythonDiagonaliser&) = delete;
  PythonDiagonaliser& operator=(const PythonDiagonaliser&) = delete;
  ~PythonDiagonaliser() override {
    if (PyGILState_Check() == 0) with_gil([this] { own_ = py::object(); });
  }

  [[nodiscard]] const Indices& fits() const override { return fits_; }
  void weigh(double shift, const Vector& weights) override {
    with_gil([&] { call(own_.attr("weigh"), shift, copy(weights)); });
  }
  void solve(VectorRef v, Context& context) override {
    with_gil(
        [&] { call(own_.attr("solve"), py::array_t<double>(v.size(), v.data(), py::none())); });
    context.spend(call_work(4 * v.size()));
  }

 private:
  py::object own_;
  Indices fits_;
};

class PythonGrid final : public Grid {
 public:
  explicit PythonGrid(py::object make) : make_(std::move(make)) {}

  [[nodiscard]] std::unique_ptr<Diagonaliser> diagonaliser(
      const std::vector<Placed>& p, const std::vector<Placed>& w) const override {
    const auto listed = [](const std::vector<Placed>& blocks) {
      py::list operators;
      for (const Placed& block : blocks) operators.append(block.matrix);
      return operators;
    };
    std::unique_ptr<Diagonaliser> found;
    with_gil([&] {
      const py::object own = call(make_, listed(p), listed(w));
      if (!own.is_none()) found = std::make_unique<PythonDiagonaliser>(own);
    });
    require(!found || found->fits().size() == p.size() + w.size(), "each block has one fit");
    return found;
  }

 private:
  py::object make_;
};

template <class Method>
auto product(Method method, bool transposed) {
  return [=](Operator& matrix, const ConstVectorRef& v, const Runner& run) {
    require(v.size() == (transposed ? matrix.rows() : matrix.cols()),
            "a vector has the wrong size");
    Vector out(transposed ? matrix.cols() : matrix.rows());
    run([&](Context& context) { (matrix.*method)(v, out, context); });
    return copy(out);
  };
}

void bind_operator_factories(py::class_<Operator, OperatorPtr>& bound) {
  bound
      .def_static(
          "dense",
          [](const py::array_t<double, 0>& matrix) {
            return owning(dense_operator(view_of(matrix)), matrix);
          },
          "matrix"_a)
      .def_static(
          "sparse",
          [](Index rows, const Contiguous<std::int64_t>& starts,
             const Contiguous<std::int32_t>& indices, const Contiguous<double>& values) {
            return owning(sparse_operator(view_of(rows, starts, indices, values)),
                          py::make_tuple(starts, indices, values));
          },
          "rows"_a, "starts"_a, "indices"_a, "values"_a)
      .def_static(
          "scalar",
          [](Index size, double factor) -> OperatorPtr {
            return std::make_shared<Selection>(size, factor);
          },
          "size"_a, "factor"_a)
      .def_static(
          "selection",
          [](Index cols, Indices columns, Vector values) -> OperatorPtr {
            return std::make_shared<Selection>(cols, std::move(columns), std::move(values));
          },
          "cols"_a, "columns"_a, "values"_a)
      .def_static(
          "python",
          [](Index rows, Index cols, const py::object& map) -> OperatorPtr {
            return std::make_shared<PythonOperator>(rows, cols, map);
          },
          "rows"_a, "cols"_a, "products"_a)
      .def_static(
          "gradient",
          [](const Indices& shape, Index width, bool periodic,
             const std::optional<OperatorPtr>& entries) {
            return gradient_operator(shape, width, periodic, entries.value_or(nullptr));
          },
          "shape"_a, "width"_a, "periodic"_a, "entries"_a);
}

}  // namespace

void bind_operators(py::module_& module) {
  py::class_<Operator, OperatorPtr> bound(module, "Operator", py::module_local());
  bind_operator_factories(bound);
  bound
      .def(
          "set_grid",
          [](Operator& matrix, const py::object& make) {
            matrix.grid = std::make_shared<PythonGrid>(make);
          },
          "make"_a)
      .def("cols", &Operator::cols)
      .def("multiply", product(&Operator::multiply, false), "x"_a, "run"_a)
      .def("adjoint", product(&Operator::adjoint, true), "v"_a, "run"_a)
      .def("multiply_squares", product(&Operator::multiply_squares, false), "x"_a, "run"_a)
      .def("adjoint_squares", product(&Operator::adjoint_squares, true), "v"_a, "run"_a)
      .def_static(
          "canonical",
          [](Index rows, Index cols, const Contiguous<std::int64_t>& starts,
             const Contiguous<std::int32_t>& indices, const Contiguous<double>& values) {
            return starts.size() == cols + 1 && indices.size() == values.size() &&
                   canonical(view_of(rows, starts, indices, values), values.size());
          },
          "rows"_a, "cols"_a, "starts"_a, "indices"_a, "values"_a)
      .def("symmetric", [](const Operator& matrix) { return symmetric(matrix); })
      .def(
          "semidefinite",
          [](Operator& matrix, double share, const Runner& run) {
            return run([&](Context& context) { return semidefinite(matrix, share, context); });
          },
          "share"_a, "run"_a);

  py::class_<Placed>(module, "Placed", py::module_local())
      .def(py::init<OperatorPtr, Index>(), "matrix"_a, "first_col"_a);
}

}  // namespace admm::bindings
