#include "bindings/bindings.hpp"
#include "regression/lasso/sweep.hpp"

namespace admm::bindings {
namespace {

// Binds a burst, whose last argument in C++ is the context and in Python the runner.
template <class... Arguments, class Method>
auto burst(Method method) {
  return [method](LassoEngine& engine, Arguments... arguments, const Runner& run) {
    return run([&](Context& context) {
      Progress progress = (engine.*method)(arguments..., context);
      progress.work = context.work();
      return progress;
    });
  };
}

// The arrays have a row for each lam, of which as many are filled as there are records.
py::tuple sweep_path(LassoEngine& engine, const Vector& lams, const Vector& ridges,
                     const SweepRule& rule, const Runner& run) {
  const Index cols = engine.point().size();
  py::array_t<double> points({lams.size(), cols});
  py::array_t<double> correlations({lams.size(), cols});
  auto x = Matrix::Map(points.mutable_data(), cols, lams.size());
  auto y = Matrix::Map(correlations.mutable_data(), cols, lams.size());
  py::list records;
  for (const auto& [measured, iterations, factorizations] :
       run([&](Context& context) { return sweep(engine, lams, ridges, rule, x, y, context); })) {
    records.append(py::make_tuple(measured.objective, measured.gap, measured.dual_residual,
                                  iterations, factorizations));
  }
  return py::make_tuple(points, correlations, records);
}

void bind_lasso_records(py::module_& module) {
  py::class_<Burst>(module, "Burst", py::module_local())
      .def(py::init<Index, double, double, double, double>(), "iterations"_a, "work"_a,
           "reduction"_a, "relative_gap"_a, "absolute_gap"_a);

  py::class_<Progress>(module, "Progress", py::module_local())
      .def_readonly("iterations", &Progress::iterations)
      .def_readonly("factorizations", &Progress::factorizations)
      .def_readonly("work", &Progress::work)
      .def_readonly("primal_residual", &Progress::primal_residual)
      .def_readonly("dual_residual", &Progress::dual_residual)
      .def_readonly("primal_scale", &Progress::primal_scale)
      .def_readonly("dual_scale", &Progress::dual_scale);

  py::class_<AdmmSettings>(module, "AdmmSettings", py::module_local())
      .def(py::init<double, double, double>(), "rho"_a, "tau"_a, "relax"_a);

  py::class_<SweepRule>(module, "SweepRule", py::module_local())
      .def(py::init<Burst, double, double, Index, Index, Index, bool>(), "tolerance"_a, "aim"_a,
           "damping"_a, "least_quota"_a, "largest_support"_a, "rounds"_a, "all_columns"_a);

  py::class_<LassoMeasure>(module, "LassoMeasure", py::module_local())
      .def_readonly("objective", &LassoMeasure::objective)
      .def_readonly("gap", &LassoMeasure::gap)
      .def_readonly("violation", &LassoMeasure::violation)
      .def_readonly("dual_residual", &LassoMeasure::dual_residual)
      .def_readonly("noise", &LassoMeasure::noise)
      .def_readonly("overshoot", &LassoMeasure::overshoot)
      .def_readonly("support", &LassoMeasure::support);

  py::class_<LassoPlan>(module, "LassoPlan", py::module_local())
      .def_readonly("size", &LassoPlan::size)
      .def_readonly("new_violators", &LassoPlan::new_violators)
      .def_readonly("factor_size", &LassoPlan::factor_size)
      .def_readonly("gram_work", &LassoPlan::gram_work)
      .def_readonly("sweep_work", &LassoPlan::sweep_work);
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_lasso_records(module);
  py::class_<LassoEngine>(module, "LassoEngine", py::module_local())
      .def(py::init([](const std::shared_ptr<Design>& design, const ConstVectorRef& response,
                       const Runner& run) {
             return run([&](Context& context) {
               return std::make_unique<LassoEngine>(design, response, context);
             });
           }),
           py::keep_alive<1, 2>(), "design"_a, "response"_a, "run"_a)
      .def("set_response", &LassoEngine::set_response, "response"_a)
      .def("set_penalty", &LassoEngine::set_penalty, "threshold"_a, "ridge"_a, "positive"_a)
      .def("set_point", &LassoEngine::set_point, "x"_a)
      .def("set_multiplier", &LassoEngine::set_multiplier, "y"_a)
      .def("point", [](const LassoEngine& engine) { return copy(engine.point().x); })
      .def("correlation",
           [](const LassoEngine& engine) { return copy(engine.point().correlation); })
      .def("admm_x", [](const LassoEngine& engine) { return copy(engine.admm_x()); })
      .def("multiplier", [](const LassoEngine& engine) { return copy(engine.multiplier()); })
      .def(
          "check",
          [](LassoEngine& engine, double relative_gap, const Runner& run) {
            return run([&](Context& context) { return engine.check(relative_gap, context); });
          },
          "relative_gap"_a, "run"_a)
      .def("sweep", &sweep_path, "lams"_a, "ridges"_a, "rule"_a, "run"_a)
      .def("select", &LassoEngine::select, "stage"_a, "quota"_a)
      .def("select_all", &LassoEngine::select_all, "stage"_a)
      .def("completion_work", &LassoEngine::completion_work)
      .def("newton", burst<double, const Burst&>(&LassoEngine::newton), "damping"_a, "burst"_a,
           "run"_a)
      .def("newton_cg", burst<double, const Burst&>(&LassoEngine::newton_cg), "damping"_a,
           "burst"_a, "run"_a)
      .def("scaled_admm", burst<const AdmmSettings&, bool, const Burst&>(&LassoEngine::scaled_admm),
           "settings"_a, "factorise"_a, "burst"_a, "run"_a)
      .def("plain_admm", burst<const AdmmSettings&, const Burst&>(&LassoEngine::plain_admm),
           "settings"_a, "burst"_a, "run"_a);
}

}  // namespace admm::bindings
