// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/gil.hpp"
#include "runtime/context.hpp"

namespace admm::bindings {

namespace py = pybind11;
using namespace py::literals;  // "x"_a names an argument. The stubs take their names from these.

// How the core may run: on how many threads, and which Python callable it polls. The callable
// interrupts by raising, and so does a pending signal.
struct Runner {
  int threads;
  py::object poll;

  // Calls job(context) without the GIL.
  template <class Job>
  auto operator()(const Job& job) const {
    Context context(threads, [this] {
      with_gil([this] {
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        if (!poll.is_none()) call(poll);
      });
    });
    const WithoutGil no_gil;
    return job(context);
  }
};

// A NumPy array that owns its memory.
inline py::array_t<double> copy(const ConstVectorRef& v) {
  return py::array_t<double>(v.size(), v.data());
}

// Sets `out` to callable(copies of the arguments), from code that runs without the GIL.
template <class... Vectors>
void call_into(VectorRef out, const py::object& callable, const Vectors&... arguments) {
  with_gil([&] {
    const auto answer = call(callable, copy(arguments)...).template cast<Vector>();
    require(answer.size() == out.size(), "a callable returned a vector of the wrong size");
    out = answer;
  });
}

// The work that a call into Python is counted as.
inline double call_work(Index size) { return 2e4 + 10 * static_cast<double>(size); }

void bind_solving(py::module_& module);
void bind_design(py::module_& module);
void bind_operators(py::module_& module);
void bind_functions(py::module_& module);
void bind_splitting(py::module_& module);
void bind_qp(py::module_& module);
void bind_dense_batch(py::module_& module);
void bind_mps(py::module_& module);
void bind_conic(py::module_& module);
void bind_nlp(py::module_& module);
void bind_decomposition(py::module_& module);
void bind_regression(py::module_& module);
void bind_linear(py::module_& module);

}  // namespace admm::bindings
