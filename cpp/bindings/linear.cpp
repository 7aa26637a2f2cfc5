// Linear models. The matrix is borrowed, and lives as long as the solver.
#include "bindings/solver.hpp"
#include "bindings/views.hpp"
#include "regression/linear/dual_ascent.hpp"
#include "regression/linear/equal_rows.hpp"
#include "regression/linear/solver.hpp"

namespace admm::bindings {
namespace {

std::unique_ptr<LinearModelSolver> make_linear_solver(
    std::shared_ptr<Features> features, const std::string& loss, const Matrix& target,
    const Vector& weights, double parameter, std::optional<Matrix> offset,
    std::optional<Matrix> periods, bool intercept, const PenaltyForm& form, double bytes,
    const LinearModelTuning& tuning, const Runner& run) {
  return run([&](Context& context) {
    const LossData rows{target,
                        weights,
                        intercept,
                        parameter,
                        std::move(offset).value_or(Matrix()),
                        std::move(periods).value_or(Matrix())};
    LinearModelData data{std::move(features), make_loss(loss, rows), intercept, form};
    if (tuning.merge_rows) merge_equal_rows(loss, rows, data, context);
    return std::make_unique<LinearModelSolver>(data, bytes, tuning, context);
  });
}

PenaltyForm make_penalty_form(const Contiguous<Index>& labels, Index groups, Vector lower,
                              Vector upper, bool standardize, const std::string& kind,
                              double gamma) {
  const Sparsity sparsity = kind == "mcp"    ? Sparsity::kMcp
                            : kind == "scad" ? Sparsity::kScad
                                             : Sparsity::kL1;
  return {Indices(labels.data(), labels.data() + labels.size()),
          groups,
          std::move(lower),
          std::move(upper),
          standardize,
          sparsity,
          gamma};
}

void begin_linear(LinearModelSolver& solver, const Settings& settings, std::optional<Matrix> x,
                  std::optional<Vector> intercepts, std::optional<Vector> multipliers,
                  int threads) {
  const bool given = x.has_value();
  const LinearPoint start{std::move(x).value_or(Matrix()), std::move(intercepts).value_or(Vector()),
                          std::move(multipliers).value_or(Vector())};
  Runner{threads, py::none()}(
      [&](Context& context) { solver.begin(settings, given ? &start : nullptr, context); });
}

// Coefficients, intercepts, multipliers, correlations and the rows' slopes.
auto read_linear(const LinearModelSolver& solver) {
  LinearSolution solution;
  solver.read(solution);
  auto& [point, correlations, row_slopes] = solution;
  return std::tuple(std::move(point.coefficients), std::move(point.intercepts),
                    std::move(point.multipliers), std::move(correlations), std::move(row_slopes));
}

void bind_linear_parts(py::module_& module) {
  py::class_<Features, std::shared_ptr<Features>>(module, "Features", py::module_local())
      .def_static(
          "dense",
          [](const py::array& matrix) {
            return visit_view(matrix, [](const auto& view) { return dense_features(view); });
          },
          py::arg("matrix").noconvert(), py::keep_alive<0, 1>())
      .def_static(
          "sparse",
          [](Index rows, const Contiguous<std::int64_t>& starts,
             const Contiguous<std::int32_t>& row_indices, const Contiguous<double>& values) {
            return sparse_features(view_of(rows, starts, row_indices, values));
          },
          py::arg("rows"), py::arg("starts").noconvert(), py::arg("row_indices").noconvert(),
          py::arg("values").noconvert(), py::keep_alive<0, 2>(), py::keep_alive<0, 3>(),
          py::keep_alive<0, 4>())
      .def(
          "start_duals",
          [](const Features& features, const Matrix& costs, double ridge, const Runner& run) {
            return run(
                [&](Context& context) { return start_duals(features, costs, ridge, context); });
          },
          "costs"_a, "ridge"_a, "run"_a);
  py::class_<PenaltyForm>(module, "PenaltyForm", py::module_local())
      .def(py::init(&make_penalty_form), "group_labels"_a, "groups"_a, "lower"_a, "upper"_a,
           "standardize"_a, "kind"_a, "gamma"_a);
  py::class_<LinearModelTuning>(module, "LinearModelTuning", py::module_local())
      .def(py::init<>())
      .def_readwrite("row_space", &LinearModelTuning::row_space)
      .def_readwrite("dual_ascent", &LinearModelTuning::dual_ascent)
      .def_readwrite("interior_point", &LinearModelTuning::interior_point)
      .def_readwrite("merge_rows", &LinearModelTuning::merge_rows)
      .def_readwrite("sample_rows", &LinearModelTuning::sample_rows)
      .def_readwrite("single_precision", &LinearModelTuning::single_precision)
      .def_readwrite("cg_allowance", &LinearModelTuning::cg_allowance)
      .def_readwrite("resist_outliers", &LinearModelTuning::resist_outliers)
      .def_readwrite("discard_bad_start", &LinearModelTuning::discard_bad_start);
}

}  // namespace

void bind_linear(py::module_& module) {
  bind_linear_parts(module);
  py::class_<LinearModelSolver, Solver>(module, "LinearModelSolver", py::module_local())
      .def(py::init(&make_linear_solver), "features"_a, "loss"_a, "target"_a, "weights"_a,
           "parameter"_a, "offset"_a, "periods"_a, "intercept"_a, "form"_a, "factor_bytes"_a,
           "tuning"_a, "run"_a, py::keep_alive<1, 2>())
      .def(
          "update",
          [](LinearModelSolver& solver, Vector l1, Vector thresholds, Vector ridge) {
            solver.update({std::move(l1), std::move(thresholds), std::move(ridge)});
          },
          "l1"_a, "thresholds"_a, "ridge"_a)
      .def("begin", &begin_linear, "settings"_a, "x"_a, "intercepts"_a, "multipliers"_a,
           "threads"_a)
      .def("read", &read_linear)
      .def(
          "multipliers_for",
          [](const LinearModelSolver& solver, const Vector& row_slopes) {
            require(row_slopes.size() == solver.problem().rows(),
                    "there must be a slope for each row");
            return solver.problem().loss->multipliers_for(row_slopes);
          },
          "row_slopes"_a)
      .def("levels",
           [](const LinearModelSolver& solver) {
             return solver.problem().loss->null_model().levels;
           })
      .def("norms", [](const LinearModelSolver& solver) { return solver.problem().norms; })
      .def("rows", [](const LinearModelSolver& solver) { return solver.problem().rows(); })
      .def("scales", [](const LinearModelSolver& solver) { return solver.problem().scales; })
      .def("has_no_minimiser", &LinearModelSolver::has_no_minimiser);
}

}  // namespace admm::bindings
