// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include "linalg/context.hpp"

namespace admm::bindings {

namespace py = pybind11;

// How the core may run: on how many threads, and which Python callable it polls. The callable
// interrupts by raising, and so does a pending signal.
struct Runner {
  int threads;
  py::object poll;

  // Calls job(context) without the GIL.
  template <class Job>
  auto operator()(const Job& job) const {
    Context context(threads, [this] {
      const py::gil_scoped_acquire gil;
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!poll.is_none()) poll();
    });
    const py::gil_scoped_release no_gil;
    return job(context);
  }
};

void bind_design(py::module_& module);
void bind_lasso(py::module_& module);

}  // namespace admm::bindings
