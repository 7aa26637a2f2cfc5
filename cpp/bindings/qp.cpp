#include "bindings/programs.hpp"
#include "bindings/views.hpp"
#include "qp/engine.hpp"

namespace admm::bindings {
namespace {

void bind_records(py::module_& module) {
  py::class_<QpMeasure>(module, "QpMeasure", py::module_local())
      .def_readonly("objective", &QpMeasure::objective)
      .def_readonly("primal", &QpMeasure::primal)
      .def_readonly("primal_scale", &QpMeasure::primal_scale)
      .def_readonly("dual", &QpMeasure::dual)
      .def_readonly("dual_scale", &QpMeasure::dual_scale)
      .def_readonly("gap", &QpMeasure::gap)
      .def_readonly("gap_scale", &QpMeasure::gap_scale)
      .def_readonly("extent", &QpMeasure::extent)
      .def_readonly("largest_term", &QpMeasure::largest_term)
      .def_readonly("largest_pull", &QpMeasure::largest_pull)
      .def_readonly("by_row", &QpMeasure::by_row);
}

py::tuple read(const QpEngine& engine) {
  const Index n = engine.problem().cols();
  const Index m = engine.problem().rows();
  std::array<py::array_t<double>, 4> out = {py::array_t<double>(n), py::array_t<double>(m),
                                            py::array_t<double>(m), py::array_t<double>(n)};
  const auto map = [&](int k) { return Vector::Map(out[k].mutable_data(), out[k].size()); };
  engine.read(map(0), map(1), map(2), map(3));
  return py::make_tuple(out[0], out[1], out[2], out[3]);
}

py::tuple costs(const QpEngine& engine) {
  const QpProblem& qp = engine.problem();
  const FactorCosts& factor = qp.system.costs();
  return py::make_tuple(qp.system.iterative(), factor.bytes, factor.factor_work, factor.solve_work,
                        qp.cost, qp.p_size, qp.unevenness);
}

py::tuple barrier(QpEngine& engine, double sigma, double delta, double accuracy, double to_boundary,
                  double least_sigma, double least_delta, int correctors, bool first,
                  const Runner& run) {
  return as_tuple(run([&](Context& context) {
    return engine.barrier(
        {sigma, delta, accuracy, to_boundary, {least_sigma, least_delta}, correctors}, first,
        context);
  }));
}

Index active_set(QpEngine& engine, double sigma, double rho, Index bold_steps, double accuracy,
                 Index iterations, double work, const Runner& run) {
  return run([&](Context& context) {
    return engine.active_set({sigma, rho, bold_steps, accuracy}, iterations, work, context)
        .iterations;
  });
}

void bind_qp_steps(py::class_<QpEngine>& bound) {
  bound
      .def("barrier", &barrier, "sigma"_a, "delta"_a, "accuracy"_a, "to_boundary"_a,
           "least_sigma"_a, "least_delta"_a, "correctors"_a, "first"_a, "run"_a)
      .def(
          "start_admm",
          [](QpEngine& engine, int memory, const Runner& /*run*/) { engine.start_admm(memory); },
          "memory"_a, "run"_a)
      .def("start_active_set", &QpEngine::start_active_set, "weight"_a)
      .def("active_set", &active_set, "sigma"_a, "rho"_a, "bold_steps"_a, "accuracy"_a,
           "iterations"_a, "work"_a, "run"_a);
}

}  // namespace

void bind_qp(py::module_& module) {
  bind_records(module);
  auto bound = bind_program_engine<QpEngine>(module, "QpEngine");
  bound
      .def(
          "set_matrices",
          [](QpEngine& engine, const Operator& p, const Operator& a, const Vector& q, double bytes,
             bool geometric, const Runner& run) {
            run([&](Context& context) { engine.set_matrices(p, a, q, bytes, geometric, context); });
          },
          "p"_a, "a"_a, "q"_a, "bytes"_a, "geometric"_a, "run"_a)
      .def(
          "set_vectors",
          [](QpEngine& engine, const Contiguous<double>& q, const Contiguous<double>& lower,
             const Contiguous<double>& upper) {
            return engine.set_vectors(flat(q), flat(lower), flat(upper));
          },
          "q"_a, "lower"_a, "upper"_a)
      .def_static("tidy_limits", &tidy_limits, "lower"_a, "upper"_a, "infinite"_a)
      .def("set_point", &QpEngine::set_point, "x"_a, "y"_a)
      .def("move_to", &QpEngine::move_to, "x"_a, "y"_a)
      .def("point",
           [](const QpEngine& engine) {
             const QpProblem& qp = engine.problem();
             const QpPoint& point = engine.scaled_point();
             return py::make_tuple(copy(point.x.cwiseProduct(qp.col_scale)),
                                   copy(point.y.cwiseProduct(qp.row_scale) / qp.cost));
           })
      .def("factorizations",
           [](const QpEngine& engine) { return engine.problem().system.factorizations(); })
      .def("costs", &costs)
      .def(
          "examine",
          [](QpEngine& engine, double share, double noise, double dust, double absolute,
             double indefiniteness, double ceiling) {
            return engine.examine({share, noise, dust, absolute, indefiniteness, ceiling});
          },
          "share"_a, "noise"_a, "dust"_a, "absolute"_a, "indefiniteness"_a, "ceiling"_a)
      .def("measure_tidy", &QpEngine::measure_tidy)
      .def("read", &read)
      .def(
          "differentiate",
          [](QpEngine& engine, const Vector& dx, const Runner& run) {
            const QpPoint out =
                run([&](Context& context) { return engine.differentiate(dx, context); });
            return py::make_tuple(copy(out.x), copy(out.y));
          },
          "dx"_a, "run"_a);
  bind_qp_steps(bound);
}

}  // namespace admm::bindings
