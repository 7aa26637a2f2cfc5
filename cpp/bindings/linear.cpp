// Linear models. The matrix is borrowed, and lives as long as the engine.

#include "bindings/bindings.hpp"
#include "bindings/views.hpp"
#include "regression/linear/engine.hpp"
#include "regression/linear/hinge_dual.hpp"

namespace admm::bindings {
namespace {

py::tuple hinge_dual(const Features& transposed, const Vector& labels, const Vector& weights,
                     double ridge, bool intercept, double tolerance, double work,
                     const Runner& run) {
  const HingeDualPoint point = run([&](Context& context) {
    const Indices all = first_indices(transposed.design(false)->cols());
    const auto rows = transposed.select(all, Vector::Zero(length(all)), false, context);
    return ascend_hinge_dual(*rows, labels, weights, ridge, intercept, tolerance, work, context);
  });
  return py::make_tuple(point.coefficients, point.intercept, point.shares, point.converged);
}

void bind_linear_parts(py::module_& module) {
  py::class_<Features, std::shared_ptr<Features>>(module, "Features", py::module_local())
      .def("hinge_dual", &hinge_dual, "labels"_a, "weights"_a, "ridge"_a, "intercept"_a,
           "tolerance"_a, "work"_a, "run"_a)
      .def_static(
          "dense",
          [](const py::array_t<double, 0>& matrix) { return dense_features(view_of(matrix)); },
          "matrix"_a.noconvert(), py::keep_alive<0, 1>())
      .def_static(
          "sparse",
          [](Index rows, const Contiguous<std::int64_t>& starts,
             const Contiguous<std::int32_t>& row_indices, const Contiguous<double>& values) {
            return sparse_features(view_of(rows, starts, row_indices, values));
          },
          "rows"_a, "starts"_a.noconvert(), "row_indices"_a.noconvert(), "values"_a.noconvert(),
          py::keep_alive<0, 2>(), py::keep_alive<0, 3>(), py::keep_alive<0, 4>());
  py::class_<Loss, LossPtr>(module, "Loss", py::module_local())
      .def_static("squared", &squared_loss, "target"_a, "weights"_a)
      .def_static("huber", &huber_loss, "target"_a, "weights"_a, "delta"_a)
      .def_static("logistic", &logistic_loss, "target"_a, "weights"_a)
      .def_static("multinomial", &multinomial_loss, "target"_a, "weights"_a)
      .def_static("poisson", &poisson_loss, "target"_a, "weights"_a)
      .def_static("hinge", &hinge_loss, "target"_a, "weights"_a)
      .def_static("squared_hinge", &squared_hinge_loss, "target"_a, "weights"_a)
      .def("multipliers", &Loss::multipliers)
      .def("set_multipliers", &Loss::set_multipliers, "state"_a);
  py::class_<LinearMeasure>(module, "LinearMeasure", py::module_local())
      .def_readonly("objective", &LinearMeasure::objective)
      .def_readonly("gap", &LinearMeasure::gap)
      .def_readonly("violation", &LinearMeasure::violation);
}

}  // namespace

void bind_linear(py::module_& module) {
  bind_linear_parts(module);
  using Engine = LinearEngine;
  py::class_<Engine>(module, "LinearEngine", py::module_local())
      .def(py::init([](const std::shared_ptr<Features>& features, const LossPtr& loss,
                       bool intercept, double bytes, const Runner& run) {
             return run([&](Context& context) {
               return std::make_unique<Engine>(features, loss, intercept, bytes, context);
             });
           }),
           py::keep_alive<1, 2>(), "features"_a, "loss"_a, "intercept"_a, "bytes"_a, "run"_a)
      .def(
          "set_groups",
          [](Engine& engine, const Contiguous<Index>& labels, Index count) {
            engine.set_groups(Indices(labels.data(), labels.data() + labels.size()), count);
          },
          "labels"_a, "count"_a)
      .def("set_penalty", &Engine::set_penalty, "l1"_a, "thresholds"_a, "ridge"_a, "positive"_a)
      .def(
          "set_point",
          [](Engine& engine, const Matrix& coefficients, const Vector& offsets, const Runner& run) {
            run([&](Context& context) { engine.set_point(coefficients, offsets, context); });
          },
          "coefficients"_a, "offsets"_a, "run"_a)
      .def(
          "check",
          [](Engine& engine, const Runner& run) {
            return run([&](Context& context) { return engine.check(context); });
          },
          "run"_a)
      .def("entry_excess", &Engine::entry_excess, py::call_guard<WithoutGil>(), "share"_a)
      .def("receding", &Engine::receding, "slack"_a)
      .def(
          "run",
          [](Engine& engine, Index iterations, double work, double reduction, const Runner& run) {
            return run([&](Context& context) {
              const Index steps = engine.run(iterations, work, reduction, context);
              return std::make_pair(steps, context.work() / engine.problem().design->pass_work());
            });
          },
          "iterations"_a, "work"_a, "reduction"_a, "run"_a)
      .def(
          "row_gram",
          [](const Engine& engine, const Runner& run) {
            Matrix lower(engine.problem().rows(), engine.problem().rows());
            run([&](Context& context) { engine.problem().design->row_gram(lower, context); });
            return lower;
          },
          "run"_a)
      .def(
          "adjoint",
          [](const Engine& engine, const Matrix& v, const Runner& run) {
            require(v.rows() == engine.problem().rows(), "a vector does not fit the rows");
            Matrix out(engine.problem().cols(), v.cols());
            run([&](Context& context) {
              for (Index k = 0; k < v.cols(); ++k)
                engine.problem().design->adjoint(v.col(k), out.col(k), context);
            });
            return out;
          },
          "v"_a, "run"_a)
      .def("coefficients", &Engine::coefficients, py::return_value_policy::copy)
      .def("offsets", &Engine::offsets, py::return_value_policy::copy)
      .def("pulls", &Engine::pulls, py::return_value_policy::copy)
      .def("shifts", [](const Engine& engine) { return copy(engine.problem().shifts); })
      .def("norms", [](const Engine& engine) { return copy(engine.problem().norms); })
      .def("factorizations", &Engine::factorizations);
}

}  // namespace admm::bindings
