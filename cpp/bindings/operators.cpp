// Operators over NumPy arrays and Python callables.
#include "bindings/bindings.hpp"
#include "bindings/views.hpp"
#include "linalg/selection.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm::bindings {
namespace {

// The core may keep an operator after Python has dropped its handle, so it owns the arrays too.
OperatorPtr owning(const OperatorPtr& matrix, const py::object& arrays) {
  return {matrix.get(), [matrix, arrays](Operator* /*matrix*/) {}};
}

// Its squared entries are taken to be all equal.
class PythonOperator final : public Operator {
 public:
  PythonOperator(Index rows, Index cols, py::object multiply, py::object adjoint, double square)
      : Operator(rows, cols),
        multiply_(std::move(multiply)),
        adjoint_(std::move(adjoint)),
        square_(square) {}

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    call_into(out, multiply_, x);
    context.spend(call_work(rows() + cols()));
  }
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    call_into(out, adjoint_, v);
    context.spend(call_work(rows() + cols()));
  }
  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& /*context*/) override {
    out.setConstant(square_ * x.sum());
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& /*context*/) override {
    out.setConstant(square_ * v.sum());
  }

 private:
  py::object multiply_, adjoint_;
  double square_;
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

}  // namespace

void bind_operators(py::module_& module) {
  py::class_<Operator, OperatorPtr>(module, "Operator", py::module_local())
      .def_static("dense",
                  [](const py::array_t<double, 0>& matrix) {
                    return owning(dense_operator(view_of(matrix)), matrix);
                  })
      .def_static("sparse",
                  [](Index rows, const Contiguous<std::int64_t>& starts,
                     const Contiguous<std::int32_t>& indices, const Contiguous<double>& values) {
                    return owning(sparse_operator(view_of(rows, starts, indices, values)),
                                  py::make_tuple(starts, indices, values));
                  })
      .def_static("scalar",
                  [](Index size, double factor) -> OperatorPtr {
                    return std::make_shared<Selection>(size, factor);
                  })
      .def_static("selection",
                  [](Index cols, Indices columns, Vector values) -> OperatorPtr {
                    return std::make_shared<Selection>(cols, std::move(columns), std::move(values));
                  })
      .def_static("python",
                  [](Index rows, Index cols, const py::object& multiply, const py::object& adjoint,
                     double square) -> OperatorPtr {
                    return std::make_shared<PythonOperator>(rows, cols, multiply, adjoint, square);
                  })
      .def("multiply", product(&Operator::multiply, false))
      .def("adjoint", product(&Operator::adjoint, true))
      .def("multiply_squares", product(&Operator::multiply_squares, false))
      .def("adjoint_squares", product(&Operator::adjoint_squares, true))
      .def_static("canonical",
                  [](Index rows, Index cols, const Contiguous<std::int64_t>& starts,
                     const Contiguous<std::int32_t>& indices, const Contiguous<double>& values) {
                    return starts.size() == cols + 1 && indices.size() == values.size() &&
                           canonical(view_of(rows, starts, indices, values), values.size());
                  })
      .def("symmetric", [](const Operator& matrix) { return symmetric(matrix); })
      .def("semidefinite", [](Operator& matrix, double share, const Runner& run) {
        return run([&](Context& context) { return semidefinite(matrix, share, context); });
      });

  py::class_<Placed>(module, "Placed", py::module_local()).def(py::init<OperatorPtr, Index>());
}

}  // namespace admm::bindings
