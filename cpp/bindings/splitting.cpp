// The parts from which the driver of a splitting is made, and the solvers of denoising.
#include "bindings/running.hpp"
#include "bindings/views.hpp"
#include "splitting/certificates.hpp"
#include "splitting/denoising_solver.hpp"
#include "splitting/progress.hpp"
#include "splitting/two_block.hpp"

namespace admm::bindings {
namespace {

void bind_equilibration(py::module_& module) {
  using In = const ConstVectorRef&;
  py::class_<SplitMetric, std::shared_ptr<SplitMetric>>(module, "SplitMetric", py::module_local())
      .def_readonly("rho", &SplitMetric::rho)
      .def_readonly("curvature", &SplitMetric::curvature)
      .def_readwrite("weights", &SplitMetric::weights)
      .def_readwrite("relative_width", &SplitMetric::relative_width)
      .def_readwrite("logarithm", &SplitMetric::logarithm)
      .def_readwrite("row_sizes", &SplitMetric::row_sizes)
      .def("weigh_by_sizes", &weigh_by_sizes);
  py::class_<RowBlock>(module, "RowBlock", py::module_local())
      .def(py::init<Placed, Vector, bool, double>(), "map"_a, "natural"_a, "rigid"_a,
           "curvature"_a);
  py::class_<DataSizes>(module, "DataSizes", py::module_local())
      .def(py::init<Placed, Matrix>(), "map"_a, "sizes"_a)
      .def(py::init<Placed, In, In, bool>(), "map"_a, "lower"_a, "upper"_a, "binding"_a);

  struct Equilibration {};
  py::class_<Equilibration>(module, "Equilibration", py::module_local())
      .def_static("reciprocal", &reciprocal, "v"_a)
      .def_static("relative_width", &relative_width, "data"_a)
      .def_static(
          "metric",
          [](const std::vector<RowBlock>& blocks, In diagonal, In descent,
             const std::vector<SizeHint>& hints, In c, const Runner& run) {
            return run([&](Context& context) {
              return equilibrate(blocks, diagonal, descent, hints, c, context);
            });
          },
          "blocks"_a, "diagonal"_a, "descent"_a, "hints"_a, "c"_a, "run"_a)
      .def_static(
          "row_sizes",
          [](const std::vector<Placed>& maps, const std::vector<DataSizes>& data, In descent,
             In curvature, const Runner& run) {
            return run([&](Context& context) {
              return row_sizes(maps, data, descent, curvature, context);
            });
          },
          "maps"_a, "data"_a, "descent"_a, "curvature"_a, "run"_a);
}

std::tuple<UserMeasure, Vector> user_measure(double objective,
                                             const std::vector<OperatorPtr>& matrices,
                                             const std::vector<Vector>& points,
                                             const ConstVectorRef& c, double cancellation,
                                             const Runner& run) {
  Vector residual;
  UserMeasure measure = run([&](Context& context) {
    return measure_constraint(matrices, points, c, cancellation, residual, context);
  });
  measure.objective = objective;
  return {measure, std::move(residual)};
}

void bind_split_measures(py::module_& module) {
  py::class_<SplitMeasure>(module, "SplitMeasure", py::module_local())
      .def_readonly("objective", &SplitMeasure::objective)
      .def_readonly("primal_scale", &SplitMeasure::primal_scale)
      .def_readonly("dual_scale", &SplitMeasure::dual_scale)
      .def_readonly("unscaled_primal", &SplitMeasure::unscaled_primal)
      .def_readonly("unscaled_dual", &SplitMeasure::unscaled_dual)
      .def_readonly("state_size", &SplitMeasure::state_size);
  py::class_<UserMeasure>(module, "UserMeasure", py::module_local())
      .def_static("with_residual", &user_measure, "objective"_a, "matrices"_a, "points"_a, "c"_a,
                  "cancellation"_a, "run"_a)
      .def_readonly("objective", &UserMeasure::objective)
      .def_readonly("violation", &UserMeasure::violation)
      .def_readonly("scale", &UserMeasure::scale)
      .def_readwrite("gap", &UserMeasure::gap);
  py::class_<SplitErrors>(module, "SplitErrors", py::module_local())
      .def_readonly("primal", &SplitErrors::primal)
      .def_readonly("dual", &SplitErrors::dual)
      .def_readonly("gap", &SplitErrors::gap)
      .def_readonly("infeasibility", &SplitErrors::infeasibility)
      .def_readonly("suboptimality", &SplitErrors::suboptimality)
      .def_readonly("overall", &SplitErrors::overall);
}

void bind_split_termination(py::module_& module) {
  const py::class_<RowResiduals> opaque(module, "RowResiduals", py::module_local());
  py::class_<SplitTermination>(module, "SplitTermination", py::module_local())
      .def(py::init<std::shared_ptr<SplitMetric>, double, double>(), "metric"_a, "rtol"_a, "atol"_a)
      .def(
          "test",
          [](SplitTermination& termination, const SplitMeasure& measure,
             std::optional<const RowResiduals*> rows, std::optional<const UserMeasure*> user) {
            return termination.test(measure, rows.value_or(nullptr), user.value_or(nullptr));
          },
          "measure"_a, "rows"_a, "user"_a)
      .def(
          "test_feasibility",
          [](SplitTermination& termination, const SplitMeasure& measure,
             std::optional<const RowResiduals*> rows) {
            return termination.test_feasibility(measure, rows.value_or(nullptr));
          },
          "measure"_a, "rows"_a)
      .def("may_hide_conflict", &SplitTermination::may_hide_conflict, "measure"_a, "rows"_a);
  py::class_<RowBalancer>(module, "RowBalancer", py::module_local())
      .def(py::init<Vector, double>(), "flexible"_a, "span"_a)
      .def(
          "balance",
          [](RowBalancer& balancer, const SplitTermination& termination, VectorRef weights) {
            return balancer.balance(termination.row_errors(), weights);
          },
          "termination"_a, "weights"_a)
      .def_static("balance_groups", &balance_groups, "drift"_a, "sizes"_a, "weights"_a);
  py::class_<ConvergenceRate>(module, "ConvergenceRate", py::module_local())
      .def(py::init<>())
      .def("record", &ConvergenceRate::record, "effort"_a, "error"_a)
      .def("remaining", &ConvergenceRate::remaining);
  py::class_<RunawayWatch>(module, "RunawayWatch", py::module_local())
      .def(py::init<>())
      .def("record", &RunawayWatch::record, "objective"_a, "dual_residual"_a, "size"_a)
      .def("holds", &RunawayWatch::holds);
}

void bind_ray_checks(py::module_& module) {
  using In = const ConstVectorRef&;
  using Box = std::optional<std::pair<Vector, Vector>>;
  using Optional = std::optional<FunctionPtr>;
  py::class_<RayTerm>(module, "RayTerm", py::module_local())
      .def(py::init([](const Placed& map, bool direct, bool opaque, const Optional& h,
                       const Optional& domain, const Box& box) {
             return RayTerm{map, direct, opaque, h.value_or(nullptr), domain.value_or(nullptr),
                            box};
           }),
           "map"_a, "direct"_a, "opaque"_a, "h"_a, "domain"_a, "box"_a);
  py::class_<RayCheck>(module, "RayCheck", py::module_local())
      .def(py::init<OperatorPtr, Vector, Vector, std::vector<std::pair<Placed, Vector>>,
                    std::vector<RayTerm>>(),
           "a"_a, "curvature"_a, "linear"_a, "squares"_a, "terms"_a)
      .def("support", Running<RayCheck, Vector, In, In, In, In>::of(&RayCheck::support), "ray"_a,
           "slack"_a, "x"_a, "term_rays"_a, "run"_a)
      .def("slope", Running<RayCheck, Vector, In>::of(&RayCheck::slope), "d"_a, "run"_a)
      .def_static(
          "exact_bound", [](double value) { return Vector(exact_bound(value)); }, "value"_a)
      .def_static(
          "proves_negative",
          [](In bound) {
            require(bound.size() == 3, "a bound has three entries");
            return proves_negative(bound);
          },
          "bound"_a)
      .def_static("slack", &ray_slack, "length"_a, "weights"_a)
      .def_static("growing_part", &growing_part, "before"_a, "after"_a)
      .def_static("without_rounding", &without_rounding, "sum"_a, "squares"_a);
}

void bind_two_block(py::module_& module) {
  using Admm = TwoBlockAdmm;
  using In = const ConstVectorRef&;
  py::class_<Step, StepPtr>(module, "Step", py::module_local())
      .def(py::init<FunctionPtr, std::vector<Placed>>(), "f"_a, "blocks"_a)
      .def(py::init<FunctionPtr, const Placed&, const Placed&>(), "f"_a, "a"_a, "penalised"_a)
      .def("point", [](Step& step) { return copy(step.x()); })
      .def(
          "set_point",
          [](Step& step, In x) {
            require(x.size() == step.cols(), "a point has the wrong size");
            step.x() = x;
          },
          "x"_a);
  py::class_<SplitBurst>(module, "SplitBurst", py::module_local())
      .def(py::init<Index, double, double, double, double, bool>(), "iterations"_a, "work"_a,
           "target"_a, "tau"_a, "relax"_a, "pause"_a);
  py::class_<SplitProgress>(module, "SplitProgress", py::module_local())
      .def_readonly("iterations", &SplitProgress::iterations)
      .def_readonly("work", &SplitProgress::work)
      .def_readonly("factor_work", &SplitProgress::factor_work)
      .def_readonly("step", &SplitProgress::step)
      .def_readonly("finished", &SplitProgress::finished);
  py::class_<Admm>(module, "TwoBlockAdmm", py::module_local())
      .def(py::init([](const std::vector<StepPtr>& left, const std::vector<StepPtr>& right,
                       const Vector& c, const SplitMetric& metric, const Runner& run) {
             return run([&](Context& context) {
               auto admm = std::make_unique<Admm>(left, right, c, context);
               admm->set_norm(metric.weights, metric.curvature, context);
               return admm;
             });
           }),
           "left"_a, "right"_a, "c"_a, "metric"_a, "run"_a)
      .def("factorizations", &Admm::factorizations)
      .def("set_penalty", &Admm::set_penalty, "penalty"_a)
      .def("set_acceleration", &Admm::set_acceleration, "memory"_a)
      .def("set_state", &Admm::set_state, "t"_a, "y"_a)
      .def("t", copy_of(&Admm::t))
      .def("y", copy_of(&Admm::y))
      .def("t_before", copy_of(&Admm::t_before))
      .def("y_before", copy_of(&Admm::y_before))
      .def("run", Running<Admm, SplitProgress, const SplitBurst&>::of(&Admm::run), "burst"_a,
           "run"_a)
      .def("run_linearised",
           Running<Admm, SplitProgress, Step&, const SplitBurst&, double, Index>::of(
               &Admm::run_linearised),
           "step"_a, "burst"_a, "share"_a, "most"_a, "run"_a)
      .def("measure", Running<Admm, SplitMeasure, bool>::of(&Admm::measure), "thorough"_a, "run"_a)
      .def(
          "row_residuals",
          [](Admm& admm, const Runner& run) {
            return run(
                [&](Context& context) { return &admm.row_residuals_with_rounding(context); });
          },
          "run"_a, py::return_value_policy::reference_internal)
      .def("drift", &Admm::drift, py::return_value_policy::copy);
}

using PointTuple = std::tuple<Vector, Vector, Vector>;

template <class Denoising>
PointTuple denoised(const Denoising& solver) {
  DenoisingPoint point = solver.read();
  return {std::move(point.x), std::move(point.z), std::move(point.y)};
}

std::unique_ptr<ImageDenoising> image_denoising(const Contiguous<double>& image, double lam,
                                                const py::object& transform,
                                                const Settings& settings,
                                                std::optional<PointTuple> start,
                                                std::optional<double> rho) {
  require(image.ndim() == 2, "an image has two dimensions");
  // The copy of `image` in this closure keeps the borrowed memory alive.
  const auto in_place = [transform, image](VectorRef x, bool inverse) {
    with_gil([&] {
      const std::vector<Index> shape = {image.shape(0), image.shape(1)};
      call(transform, py::array_t<double>(shape, x.data(), py::none()), inverse);
    });
  };
  std::optional<DenoisingPoint> point;
  if (start) {
    auto& [x, z, y] = *start;
    point = {std::move(x), std::move(z), std::move(y)};
  }
  return std::make_unique<ImageDenoising>(image.data(), image.shape(0), image.shape(1), lam,
                                          in_place, settings, point, rho);
}

void bind_denoising(py::module_& module) {
  py::class_<SignalDenoising, Solver>(module, "SignalDenoising", py::module_local())
      .def(py::init<const ConstVectorRef&, double, const Settings&>(), "signal"_a, "lam"_a,
           "settings"_a)
      .def("read", &denoised<SignalDenoising>);
  py::class_<ImageDenoising, Solver>(module, "ImageDenoising", py::module_local())
      .def(py::init(&image_denoising), "image"_a, "lam"_a, "transform"_a, "settings"_a, "start"_a,
           "rho"_a)
      .def("read", &denoised<ImageDenoising>);
}

}  // namespace

void bind_splitting(py::module_& module) {
  bind_equilibration(module);
  bind_split_measures(module);
  bind_split_termination(module);
  bind_ray_checks(module);
  bind_two_block(module);
  bind_denoising(module);
  bind_epigraph(module);
}

}  // namespace admm::bindings
