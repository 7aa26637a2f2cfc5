// The extension module. It is built once for each vector level, under that level's name.
#include "bindings/bindings.hpp"
#include "regression/lasso/burst.hpp"
#include "runtime/vector_level.hpp"

// Classes are local to the module, so that several levels can live in one process.
PYBIND11_MODULE(ADMM_CORE_MODULE, module) {
  namespace py = pybind11;
  using admm::Burst;
  using admm::Progress;
  using admm::bindings::Runner;

  admm::bindings::watch_for_exit();
  module.def("best_vector_level", &admm::best_vector_level);
  py::register_local_exception<admm::NumericalError>(module, "NumericalError",
                                                     PyExc_ArithmeticError);

  py::class_<Runner>(module, "Runner", py::module_local()).def(py::init<int, py::object>());

  py::class_<Burst>(module, "Burst", py::module_local())
      .def(py::init<admm::Index, double, double, double, double>());

  py::class_<Progress>(module, "Progress", py::module_local())
      .def_readonly("iterations", &Progress::iterations)
      .def_readonly("factorizations", &Progress::factorizations)
      .def_readonly("work", &Progress::work)
      .def_readonly("primal_residual", &Progress::primal_residual)
      .def_readonly("dual_residual", &Progress::dual_residual)
      .def_readonly("primal_scale", &Progress::primal_scale)
      .def_readonly("dual_scale", &Progress::dual_scale);

  admm::bindings::bind_design(module);
  admm::bindings::bind_regression(module);
  admm::bindings::bind_linear(module);
  admm::bindings::bind_operators(module);
  admm::bindings::bind_functions(module);
  admm::bindings::bind_splitting(module);
  admm::bindings::bind_qp(module);
  admm::bindings::bind_dense_qp(module);
  admm::bindings::bind_mps(module);
  admm::bindings::bind_conic(module);
  admm::bindings::bind_nlp(module);
  admm::bindings::bind_decomposition(module);
}
