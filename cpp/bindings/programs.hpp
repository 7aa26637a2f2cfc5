// What the engines of QPs and of cone programs offer alike.
#pragma once

#include "bindings/bindings.hpp"
#include "qp/admm.hpp"
#include "qp/barrier.hpp"

namespace admm::bindings {

inline py::tuple as_tuple(const BarrierProgress& p) {
  return py::make_tuple(p.mu, p.primal_step, p.x_move, p.y_move, p.solve_error);
}

template <class Engine>
py::tuple run_admm(Engine& engine, double sigma, double tau, double relax, Index iterations,
                   double work, const Runner& run) {
  double spent = 0;
  const QpAdmmProgress p = run([&](Context& context) {
    const QpAdmmProgress progress = engine.admm({sigma, tau, relax}, iterations, work, context);
    spent = context.work();
    return progress;
  });
  return py::make_tuple(p.iterations, spent, p.primal, p.dual, p.moved, p.turned);
}

template <class Engine>
py::class_<Engine> bind_program_engine(py::module_& module, const char* name) {
  py::class_<Engine> bound(module, name, py::module_local());
  bound.def(py::init<>())
      .def("scaled_point",
           [](const Engine& engine) {
             return py::make_tuple(copy(engine.scaled_point().x), copy(engine.scaled_point().y));
           })
      .def("measure", &Engine::measure)
      .def("keep", &Engine::keep)
      .def("restore", &Engine::restore)
      .def(
          "infeasibility_certificate",
          [](Engine& engine, const Runner& run) {
            return run([&](Context& context) { return engine.infeasibility_certificate(context); });
          },
          "run"_a)
      .def(
          "unboundedness_certificate",
          [](Engine& engine, double indefiniteness, const Runner& run) {
            return run([&](Context& context) {
              return engine.unboundedness_certificate(indefiniteness, context);
            });
          },
          "indefiniteness"_a, "run"_a)
      .def("set_penalty", &Engine::set_penalty, "rho"_a)
      .def("admm", &run_admm<Engine>, "sigma"_a, "tau"_a, "relax"_a, "iterations"_a, "work"_a,
           "run"_a);
  return bound;
}

}  // namespace admm::bindings
