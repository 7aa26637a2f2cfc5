#include "bindings/programs.hpp"
#include "conic/engine.hpp"

namespace admm::bindings {
namespace {

using ConeCounts = std::tuple<Index, Index, Indices, Indices, Index, std::vector<double>>;

void set_cone_matrices(ConicEngine& engine, const Operator& p, const Operator& a, const Vector& q,
                       const ConeCounts& counts, bool geometric, const Runner& run) {
  const auto& [zero, nonnegative, second_order, semidefinite, exponential, power] = counts;
  const ConeSizes sizes{zero, nonnegative, second_order, semidefinite, exponential, power};
  run([&](Context& context) { engine.set_matrices(p, a, q, sizes, geometric, context); });
}

py::tuple cone_costs(const ConicEngine& engine) {
  const ConicProblem& problem = engine.problem();
  return py::make_tuple(problem.product_work(), problem.layout.projection_work,
                        problem.layout.block_work, problem.layout.block_entries);
}

py::tuple prepare_cone_barrier(ConicEngine& engine, double most_work, const Runner& run) {
  const FactorCosts costs =
      run([&](Context& context) { return engine.prepare_barrier(most_work, context); });
  return py::make_tuple(false, costs.bytes, costs.factor_work, costs.solve_work);
}

py::tuple cone_barrier(ConicEngine& engine, double sigma, double delta, bool centring,
                       double to_boundary, double least_sigma, double least_delta, int correctors,
                       const Runner& run) {
  return as_tuple(run([&](Context& context) {
    return engine.barrier(
        {sigma, delta, 0, to_boundary, {least_sigma, least_delta}, correctors, centring}, context);
  }));
}

py::tuple prepare_cone_admm(ConicEngine& engine, double bytes, const Runner& run) {
  run([&](Context& context) { engine.prepare_admm(bytes, context); });
  const SaddlePoint& system = engine.problem().system;
  return py::make_tuple(system.iterative(), system.costs().bytes, system.costs().factor_work,
                        system.costs().solve_work);
}

Vector project_on_cones(const ConicEngine& engine, Vector v, const Runner& run) {
  require(v.size() == engine.problem().m(), "a vector does not fit the cones");
  run([&](Context& context) {
    for (const ConePtr& cone : engine.problem().layout.cones)
      cone->project(&v[cone->first], context);
  });
  return v;
}

// The order of elimination of a symmetric pattern, each node's parent and its count of later ones.
py::tuple eliminate_pattern(const Operator& pattern, const Runner& run) {
  const Elimination plan = run([&](Context& context) {
    const SparseMatrix upper =
        saddle_point_matrix(to_sparse(pattern), SparseMatrix(pattern.cols(), 0));
    return Elimination(upper, kInfinity, context);
  });
  return py::make_tuple(plan.order, plan.parent, plan.counts);
}

}  // namespace

void bind_conic(py::module_& module) {
  bind_program_engine<ConicEngine>(module, "ConicEngine")
      .def_static("eliminate", &eliminate_pattern, "pattern"_a, "run"_a)
      .def("set_matrices", &set_cone_matrices, "p"_a, "a"_a, "q"_a, "cones"_a, "geometric"_a,
           "run"_a)
      .def("set_vectors", &ConicEngine::set_vectors, "q"_a, "b"_a)
      .def(
          "set_point",
          [](ConicEngine& engine, Vector x, Vector s, Vector y, bool trusted, const Runner& run) {
            const ConicPoint point{std::move(x), std::move(s), std::move(y)};
            run([&](Context& context) { engine.set_point(point, trusted, context); });
          },
          "x"_a, "s"_a, "y"_a, "trusted"_a, "run"_a)
      .def(
          "move_to",
          [](ConicEngine& engine, Vector x, Vector s, Vector y, const Runner& run) {
            const ConicPoint point{std::move(x), std::move(s), std::move(y)};
            run([&](Context& context) { engine.move_to(point, context); });
          },
          "x"_a, "s"_a, "y"_a, "run"_a)
      .def("project", &project_on_cones, "v"_a, "run"_a)
      .def("factorizations", &ConicEngine::factorizations)
      .def("costs", &cone_costs)
      .def("examine", &ConicEngine::examine, "rtol"_a, "atol"_a)
      .def("read",
           [](const ConicEngine& engine) {
             const ConicPoint point = engine.read();
             return py::make_tuple(copy(point.x), copy(point.s), copy(point.y));
           })
      .def("prepare_barrier", &prepare_cone_barrier, "most_work"_a, "run"_a)
      .def(
          "start_barrier",
          [](ConicEngine& engine, bool warm, const Runner& run) {
            run([&](Context& context) { engine.start_barrier(warm, context); });
          },
          "warm"_a, "run"_a)
      .def("barrier", &cone_barrier, "sigma"_a, "delta"_a, "centring"_a, "to_boundary"_a,
           "least_sigma"_a, "least_delta"_a, "correctors"_a, "run"_a)
      .def("prepare_admm", &prepare_cone_admm, "bytes"_a, "run"_a)
      .def(
          "start_admm",
          [](ConicEngine& engine, int memory, const Runner& run) {
            run([&](Context& context) { engine.start_admm(memory, context); });
          },
          "memory"_a, "run"_a);
}

}  // namespace admm::bindings
