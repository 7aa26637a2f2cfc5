// The lasso, whose design is borrowed and lives as long as the solver; the graphical lasso; and the
// deviances that cross-validation compares.
#include "bindings/solver.hpp"
#include "regression/graphical/solver.hpp"
#include "regression/lasso/path.hpp"
#include "regression/linear/loss.hpp"

namespace admm::bindings {
namespace {

using OptionalVector = std::optional<Vector>;

std::optional<LassoStart> lasso_start(const OptionalVector& x, const OptionalVector& y) {
  if (!x) return std::nullopt;
  return LassoStart{*x, y ? &*y : nullptr};
}

void begin_lasso(LassoSolver& solver, const Settings& settings, double lam, double ridge,
                 const OptionalVector& x, const OptionalVector& y, Index solves_ahead,
                 int threads) {
  const auto start = lasso_start(x, y);
  Runner{threads, py::none()}([&](Context& context) {
    solver.update({lam, ridge});
    solver.begin(settings, start ? &*start : nullptr, context, solves_ahead);
  });
}

py::dict read_lasso(const LassoSolver& solver) {
  const Index cols = solver.point().size();
  py::array_t<double> x(cols);
  py::array_t<double> z(cols);
  py::array_t<double> y(cols);
  auto x_map = Vector::Map(x.mutable_data(), cols);
  auto z_map = Vector::Map(z.mutable_data(), cols);
  auto y_map = Vector::Map(y.mutable_data(), cols);
  LassoSolution solution{z_map, y_map, VectorRef(x_map)};
  solver.read(solution);
  return py::dict("x"_a = x, "z"_a = z, "y"_a = y, "intercept"_a = solution.intercept);
}

struct PathPoint {
  TimedCheck last;
  double intercept;
};

// Fills a column of x and y for each point, and appends to `records` its status, factorisations,
// intercept and last row of history. So it does for the points before an interruption.
// With `responses`, point k has their column k and the first penalties, and starts from x's column.
void solve_path(LassoSolver& solver, const Settings& settings, const Vector& lams,
                const Vector& ridges, const OptionalVector& first,
                const std::optional<Matrix>& responses, MatrixRef x, MatrixRef y, py::list& records,
                const Runner& run) {
  for (const MatrixRef* out : {&x, &y}) {
    require(out->rows() == solver.point().size() && out->cols() == lams.size(),
            "the output does not fit the path");
  }
  require(!responses || (responses->cols() == lams.size() && ridges.size() > 0 && lams.size() > 0),
          "there must be one response for each point");
  const auto start = lasso_start(first, std::nullopt);
  std::vector<PathPoint> points;
  const auto hand_over = [&] {
    for (const auto& [last, intercept] : points) {
      records.append(py::make_tuple(static_cast<int>(last.check.status), last.check.factorizations,
                                    intercept, history_row(last.check, last.seconds)));
    }
  };
  try {
    run([&](Context& context) {
      Stopwatch watch;
      const auto record = [&](Index k) {
        LassoSolution solution{x.col(k), y.col(k)};
        solver.read(solution);
        points.push_back(
            {{solver.check(), std::exchange(watch, {}).seconds()}, solution.intercept});
      };
      if (responses) {
        solver.update({lams[0], ridges[0]});
        solve_responses(solver, *responses, x, settings, context, record);
      } else {
        follow_path(solver, lams, ridges, settings, start ? &*start : nullptr, context, record);
      }
    });
  } catch (const std::exception&) {
    hand_over();
    throw;
  }
  hand_over();
}

// Twice the loss, less the least that any scores could give. Each fit has a column of `scores` for
// each output, without the offset.
Vector deviances(const std::string& kind, const Matrix& target, const Vector& weights,
                 double parameter, std::optional<Matrix> offset, std::optional<Matrix> periods,
                 const ConstMatrixRef& scores) {
  const LossPtr loss =
      make_loss(kind, {target, weights, false, parameter, std::move(offset).value_or(Matrix()),
                       std::move(periods).value_or(Matrix())});
  require(scores.rows() == loss->rows() && loss->outputs() > 0, "the scores do not fit the target");
  Vector out(scores.cols() / loss->outputs());
  Matrix own;
  Matrix gradient(loss->rows(), loss->outputs());
  for (Index k = 0; k < out.size(); ++k) {
    own = scores.middleCols(k * loss->outputs(), loss->outputs());
    if (loss->offset().size() > 0) own += loss->offset();
    out[k] =
        2 * (loss->smoothed() ? loss->smoothing(own).exact_value : loss->evaluate(own, gradient));
  }
  return out;
}

void bind_graphical(py::module_& module) {
  py::class_<GraphicalSolver, Solver>(module, "GraphicalSolver", py::module_local())
      .def(py::init([](Indices orders, const ConstVectorRef& correlation,
                       const ConstVectorRef& limits, double offset) {
             return std::make_unique<GraphicalSolver>(
                 GraphicalData{std::move(orders), correlation, limits, offset});
           }),
           "orders"_a, "correlation"_a, "limits"_a, "offset"_a)
      .def(
          "begin",
          [](GraphicalSolver& solver, const Settings& settings, OptionalVector x, OptionalVector y,
             int threads) {
            std::optional<GraphicalPoint> start;
            if (x && y) start = {std::move(*x), std::move(*y)};
            Runner{threads, py::none()}([&](Context& context) {
              solver.begin(settings, start ? &*start : nullptr, context);
            });
          },
          "settings"_a, "x"_a, "y"_a, "threads"_a)
      .def("read", [](const GraphicalSolver& solver) {
        const auto& [precision, y] = solver.point();
        return py::dict("x"_a = copy(precision), "z"_a = copy(precision), "y"_a = copy(y));
      });
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_graphical(module);
  module.def("deviances", &deviances, "loss"_a, "target"_a, "weights"_a, "parameter"_a, "offset"_a,
             "periods"_a, "scores"_a);
  py::class_<LassoTuning>(module, "LassoTuning", py::module_local())
      .def(py::init<>())
      .def_readwrite("continuation", &LassoTuning::continuation)
      .def_readwrite("factorise", &LassoTuning::factorise)
      .def_readwrite("complete_gram", &LassoTuning::complete_gram)
      .def_readwrite("finish_by_cg", &LassoTuning::finish_by_cg)
      .def_readwrite("sketch", &LassoTuning::sketch)
      .def_readwrite("single_gram", &LassoTuning::single_gram)
      .def_readwrite("discard_bad_start", &LassoTuning::discard_bad_start);

  py::class_<LassoSolver, Solver>(module, "LassoSolver", py::module_local())
      .def(py::init([](std::shared_ptr<Design> design, Vector b, Vector row_weights, bool intercept,
                       double bytes, const LassoTuning& tuning, const Runner& run) {
             LassoData data{std::move(design), std::move(b), std::move(row_weights), intercept};
             return run([&](Context& context) {
               return std::make_unique<LassoSolver>(std::move(data), bytes, tuning, context);
             });
           }),
           "design"_a, "b"_a, "row_weights"_a, "intercept"_a, "factor_bytes"_a, "tuning"_a, "run"_a,
           py::keep_alive<1, 2>())
      .def(
          "update",
          [](LassoSolver& solver, bool positive, Vector weights, Vector ridge_weights,
             OptionalVector b) {
            solver.update(
                {{}, {}, positive, std::move(weights), std::move(b), std::move(ridge_weights)});
          },
          "positive"_a, "weights"_a, "ridge_weights"_a, "b"_a)
      .def("begin", &begin_lasso, "settings"_a, "lam"_a, "ridge"_a, "x"_a, "y"_a, "solves_ahead"_a,
           "threads"_a)
      .def_static(
          "check_response",
          [](const ConstVectorRef& b, const Vector& row_weights, bool intercept) {
            centre_response(b, row_weights, intercept);
          },
          "b"_a, "row_weights"_a, "intercept"_a)
      .def("read", &read_lasso)
      .def("solve_path", &solve_path, "settings"_a, "lams"_a, "ridges"_a, "start"_a, "responses"_a,
           "x"_a, "y"_a, "records"_a, "run"_a);
}

}  // namespace admm::bindings
