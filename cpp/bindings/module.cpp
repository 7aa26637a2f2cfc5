// The extension module. It is built once for each vector level, under that level's name.
#include "bindings/bindings.hpp"
#include "runtime/vector_level.hpp"

// Classes are local to the module, so that several levels can live in one process.
PYBIND11_MODULE(ADMM_CORE_MODULE, module) {
  namespace py = pybind11;
  using namespace py::literals;
  using admm::bindings::Runner;

  admm::bindings::watch_for_exit();
  module.def("best_vector_level", &admm::best_vector_level);
  py::register_local_exception<admm::NumericalError>(module, "NumericalError",
                                                     PyExc_ArithmeticError);

  py::class_<Runner>(module, "Runner", py::module_local())
      .def(py::init<int, py::object>(), "threads"_a, "poll"_a);

  admm::bindings::bind_solving(module);
  admm::bindings::bind_design(module);
  admm::bindings::bind_regression(module);
  admm::bindings::bind_linear(module);
  admm::bindings::bind_operators(module);
  admm::bindings::bind_functions(module);
  admm::bindings::bind_splitting(module);
  admm::bindings::bind_qp(module);
  admm::bindings::bind_dense_batch(module);
  admm::bindings::bind_mps(module);
  admm::bindings::bind_conic(module);
  admm::bindings::bind_nlp(module);
  admm::bindings::bind_decomposition(module);
}
