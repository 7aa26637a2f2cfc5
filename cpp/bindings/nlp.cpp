// Nonlinear programs.
#include "bindings/nlp_functions.hpp"
#include "nlp/critical_cone.hpp"
#include "nlp/engine.hpp"
#include "nlp/warm_start.hpp"

namespace admm::bindings {
namespace {

using NlpPoint = std::shared_ptr<nlp::Sample>;

// The arguments of scipy.sparse.csr_array.
auto compressed_rows(const nlp::Rows& matrix) {
  return py::make_tuple(py::array_t<double>(matrix.entries(), matrix.values.data()),
                        py::array_t<std::int32_t>(matrix.entries(), matrix.columns.data()),
                        py::array_t<Index>(length(matrix.starts), matrix.starts.data()));
}

// `grad` is True if f returns it too. Each constraint is a nlp.constraints.Constraint.
std::unique_ptr<nlp::Program> make_nlp(const py::object& reader, const py::object& f,
                                       const py::object& grad, const py::object& hess,
                                       const py::list& constraints, const Indices& ends,
                                       bool second_order, Vector lo, Vector hi, Vector lower,
                                       Vector upper, const std::vector<std::string>& without) {
  using nlp::Derivative;
  require(ends.size() == constraints.size() + 1, "each constraint needs its rows");
  const auto kind = [](const py::object& slope) {
    return slope.is_none() ? Derivative::kEstimated : Derivative::kGiven;
  };
  std::vector<NlpCallables::Term> terms;
  std::vector<nlp::Block> blocks;
  for (const py::handle item : constraints) {
    const Range rows{ends[terms.size()], ends[terms.size() + 1]};
    const auto& term =
        terms.emplace_back(NlpCallables::Term{item.attr("name"), item.attr("fun"), item.attr("jac"),
                                              item.attr("hess"), item.attr("args"), rows});
    nlp::Block& block =
        blocks.emplace_back(nlp::Block{rows, kind(term.slope), nlp::Rows(lo.size())});
    if (const py::object matrix = item.attr("matrix"); !matrix.is_none()) {
      block.derivative = Derivative::kConstant;
      NlpCallables::read_matrix(reader, {term.name, ".A"}, matrix, rows.size(), block.matrix);
    } else if (const py::object pattern = item.attr("sparsity"); !pattern.is_none()) {
      nlp::Rows entries(lo.size());
      NlpCallables::read_matrix(reader, {term.name, ".finite_diff_jac_sparsity"}, pattern,
                                rows.size(), entries);
      block.sparsity = nlp::Colouring(std::move(entries));
    }
  }
  const NlpCallables::Term own{py::str(""), f, grad, hess, py::tuple(), {}};
  const bool paired = own.slope.ptr() == Py_True;
  auto functions = std::make_unique<NlpCallables>(reader, own, paired, std::move(terms), lo.size());
  auto program = std::make_unique<nlp::Program>(
      std::move(functions), paired ? Derivative::kWithValue : kind(own.slope), std::move(blocks),
      second_order, nlp::Box{std::move(lo), std::move(hi)},
      nlp::Box{std::move(lower), std::move(upper)});
  for (const std::string& name : without) program->tuning.switch_off(name);
  return program;
}

void require_fit(const nlp::Program& program, const nlp::Sample& point, bool derived) {
  require(point.x.size() == program.cols() && point.c.size() == program.rows() &&
              (!derived || point.jacobian.cols == program.cols()),
          "the point belongs to another program, or has no derivatives");
}

void bind_nlp_point(py::module_& module) {
  using nlp::Sample;
  py::class_<Sample, NlpPoint>(module, "NlpPoint", py::module_local())
      .def_property_readonly("x", [](const Sample& point) { return copy(point.x); })
      .def_readonly("f", &Sample::f)
      .def_property_readonly("c", [](const Sample& point) { return copy(point.c); })
      .def_property_readonly("g", [](const Sample& point) { return copy(point.g); })
      .def_property_readonly("finite", &Sample::finite)
      .def("jacobian", [](const Sample& point) { return compressed_rows(point.jacobian); });
}

void bind_nlp_program(py::module_& module) {
  using nlp::Program;
  using nlp::Sample;
  py::class_<Program>(module, "NlpProgram", py::module_local())
      .def(py::init(&make_nlp), "reader"_a, "f"_a, "grad"_a, "hess"_a, "constraints"_a, "ends"_a,
           "second_order"_a, "lo"_a, "hi"_a, "lower"_a, "upper"_a, "without"_a)
      .def(
          "sample",
          [](Program& program, const Vector& x, const Runner& run) {
            require(x.size() == program.cols(), "x has the wrong size");
            return run([&](Context& context) {
              return std::make_shared<Sample>(program.sample(program.bounds.clip(x), context));
            });
          },
          "x"_a, "run"_a)
      .def(
          "derive",
          [](Program& program, Sample& point, bool central, const Runner& run) {
            require_fit(program, point, false);
            return run([&](Context& context) { return program.derive(point, central, context); });
          },
          "point"_a, "central"_a, "run"_a)
      .def(
          "estimate_hessian",
          [](Program& program, const Sample& point, double weight, const Vector& y,
             const Runner& run) {
            require_fit(program, point, true);
            require(y.size() == program.rows(), "y has the wrong size");
            return compressed_rows(run([&](Context& context) {
              return program.estimate_hessian(point, weight, y, context);
            }));
          },
          "point"_a, "weight"_a, "y"_a, "run"_a)
      .def(
          "tune_differences",
          [](Program& program, const Sample& point, const Runner& run) {
            require_fit(program, point, true);
            const Vector y = Vector::Zero(program.rows()), wanted = Vector::Zero(program.cols());
            run([&](Context& context) { program.tune_differences(point, y, wanted, context); });
          },
          "point"_a, "run"_a)
      .def(
          "row_tolerances",
          [](const Program& program, const Sample& point, double rtol) {
            require_fit(program, point, true);
            const nlp::Termination termination(program, point, rtol, 0);
            const Vector tolerances = termination.with_local_slopes().row_tolerances(point);
            return copy((point.row_sizes.array() > 0).select(tolerances, rtol));
          },
          "point"_a, "rtol"_a)
      .def_property(
          "step_factors", [](const Program& program) { return copy(program.step_factors); },
          [](Program& program, const Vector& factors) {
            require(factors.size() == program.cols(), "the steps have the wrong size");
            program.step_factors = factors;
          })
      .def("evaluations", [](const Program& program) {
        const nlp::Evaluations& counts = program.evaluations();
        return std::tuple(counts.values, counts.gradients, counts.hessians);
      });
}

std::unique_ptr<nlp::Engine> make_nlp_engine(
    nlp::Program& program, const Vector& x0, const std::optional<NlpPoint>& first,
    const NlpPoint& start, const Vector& y, double rtol, double atol, std::optional<double> rho,
    bool plain, bool warm, std::optional<std::pair<double, double>> barrier,
    const std::shared_ptr<nlp::WarmStart>& kept, const Runner& run) {
  require(start && x0.size() == program.cols(), "a start and x0 are needed");
  if (first) require_fit(program, **first, false);
  require_fit(program, *start, true);
  return run([&](Context& context) {
    nlp::Settings settings{rtol, atol, rho, plain, warm};
    if (barrier) settings.barrier = {barrier->first, barrier->second};
    settings.kept = kept;
    return std::make_unique<nlp::Engine>(program, x0, first.value_or(nullptr), start, y, settings,
                                         context);
  });
}

void bind_nlp_rounds(py::class_<nlp::Engine>& type) {
  using nlp::Engine;
  type.def(
          "minimise",
          [](Engine& engine, Index steps, const Runner& run) {
            return run([&](Context& context) { return engine.minimise(steps, context); }) !=
                   nlp::Outcome::kPaused;
          },
          "steps"_a, "run"_a, "Returns whether the round has ended.")
      .def("accept_multipliers", &Engine::accept_multipliers)
      .def("set_rho", &Engine::set_rho, "rho"_a)
      .def("follow_default_rule",
           [](Engine& engine) {
             constexpr std::array kNames{"update", "update, raise", "continue", "retreat"};
             return kNames.at(static_cast<std::size_t>(engine.follow_default_rule()));
           })
      .def(
          "recover",
          [](Engine& engine, const Runner& run) {
            constexpr std::array kNames{
                "",          "recentring",   "elastic",           "active set",      "restoration",
                "rescaling", "perturbation", "primal_infeasible", "dual_infeasible", "stalled"};
            return kNames.at(static_cast<std::size_t>(
                run([&](Context& context) { return engine.recover(context); })));
          },
          "run"_a)
      .def("rewind", &Engine::rewind)
      .def(
          "second_order_holds",
          [](Engine& engine, const Runner& run) {
            return run([&](Context& context) { return engine.second_order_holds(context); });
          },
          "run"_a)
      .def(
          "unseen_descent",
          [](Engine& engine, const Runner& run) {
            return copy(run([&](Context& context) { return engine.unseen_descent(context); }));
          },
          "run"_a)
      .def(
          "leave_saddle",
          [](Engine& engine, const Vector& direction, const Runner& run) {
            return run([&](Context& context) { return engine.leave_saddle(direction, context); });
          },
          "direction"_a, "run"_a);
}

void bind_nlp_engine(py::module_& module) {
  using nlp::Engine;
  py::class_<nlp::WarmStart, std::shared_ptr<nlp::WarmStart>>(module, "NlpWarmStart",
                                                              py::module_local())
      .def(py::init());
  py::class_<Engine> type(module, "NlpEngine", py::module_local());
  type.def(py::init(&make_nlp_engine), py::keep_alive<1, 2>(), "program"_a, "x0"_a, "first"_a,
           "start"_a, "y"_a, "rtol"_a, "atol"_a, "rho"_a, "plain"_a, "warm"_a, "barrier"_a,
           "kept"_a, "run"_a)
      .def("passes", [](const Engine& engine) { return engine.now().passes(); })
      .def("residuals",
           [](const Engine& engine) {
             const nlp::Residuals& now = engine.now();
             return std::tuple(now.objective, now.gap, now.violation, now.stationarity,
                               now.dual_scale);
           })
      .def("point", [](const Engine& engine) { return nlp::Sample(*engine.now().point); })
      .def("barrier_state",
           [](const Engine& engine) {
             const auto state = engine.barrier_state();
             return state ? std::optional(std::pair(state->mu, state->rho)) : std::nullopt;
           })
      .def("rho", &Engine::rho)
      .def("violation", &Engine::violation)
      .def("previous_violation", &Engine::previous_violation)
      .def("steps", &Engine::steps)
      .def("factorizations", &Engine::factorizations)
      .def("solution", [](const Engine& engine) {
        const nlp::Iterate& now = engine.now();
        return std::tuple(copy(now.point->x), copy(now.point->c), copy(now.y), copy(now.y_bounds));
      });
  bind_nlp_rounds(type);
}

void bind_critical_cone(py::module_& module) {
  struct CriticalCone {};
  py::class_<CriticalCone>(module, "CriticalCone", py::module_local())
      .def_static("independent", &nlp::independent, "rows"_a)
      .def_static(
          "multipliers",
          [](const Matrix& rows, const Vector& target, const Vector& signs, const Runner& run) {
            require(rows.rows() == signs.size() && rows.cols() == target.size(),
                    "the sizes differ");
            return copy(run([&](Context& context) {
              return nlp::signed_least_squares(rows, target, signs, context);
            }));
          },
          "rows"_a, "target"_a, "signs"_a, "run"_a)
      .def_static(
          "least_curvature",
          [](const Matrix& hessian, const Matrix& equalities, const Matrix& inequalities,
             double noise, const Runner& run) {
            const Index n = hessian.rows();
            require(hessian.cols() == n && equalities.cols() == n && inequalities.cols() == n,
                    "the sizes differ");
            const nlp::LeastCurvature least = run([&](Context& context) {
              return nlp::least_curvature(hessian, equalities, inequalities, noise, context);
            });
            return std::tuple(least.value, copy(least.direction), least.exact, least.certain);
          },
          "hessian"_a, "equalities"_a, "inequalities"_a, "noise"_a, "run"_a);
}

}  // namespace

void bind_nlp(py::module_& module) {
  bind_nlp_point(module);
  bind_nlp_program(module);
  bind_nlp_engine(module);
  bind_critical_cone(module);
}

}  // namespace admm::bindings
