// Nonlinear programs.
#include "bindings/nlp_functions.hpp"
#include "nlp/engine.hpp"

namespace admm::bindings {
namespace {

using NlpPoint = std::shared_ptr<nlp::Sample>;

// The arguments of scipy.sparse.csr_array.
py::tuple compressed_rows(const nlp::Rows& matrix) {
  return py::make_tuple(py::array_t<double>(matrix.entries(), matrix.values.data()),
                        py::array_t<std::int32_t>(matrix.entries(), matrix.columns.data()),
                        py::array_t<Index>(length(matrix.starts), matrix.starts.data()));
}

// `grad` is True if f returns it too. Each constraint is a nlp.constraints.Constraint.
std::unique_ptr<nlp::Program> make_nlp(const py::object& reader, const py::object& f,
                                       const py::object& grad, const py::object& hess,
                                       const py::list& constraints, const Indices& ends,
                                       bool second_order, Vector lo, Vector hi, Vector lower,
                                       Vector upper) {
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
    }
  }
  const NlpCallables::Term own{py::str(""), f, grad, hess, py::tuple(), {}};
  const bool paired = own.slope.ptr() == Py_True;
  auto functions = std::make_unique<NlpCallables>(reader, own, paired, std::move(terms), lo.size());
  return std::make_unique<nlp::Program>(
      std::move(functions), paired ? Derivative::kWithValue : kind(own.slope), std::move(blocks),
      second_order, nlp::Box{std::move(lo), std::move(hi)},
      nlp::Box{std::move(lower), std::move(upper)});
}

void require_fit(const nlp::Program& program, const nlp::Sample& point, bool derived) {
  require(point.x.size() == program.cols() && point.c.size() == program.rows() &&
              (!derived || point.jacobian.cols == program.cols()),
          "the point belongs to another program, or has no derivatives");
}

void bind_nlp_program(py::module_& module) {
  using nlp::Program;
  using nlp::Sample;
  py::class_<Sample, NlpPoint>(module, "NlpPoint", py::module_local())
      .def_property_readonly("x", [](const Sample& point) { return copy(point.x); })
      .def_readonly("f", &Sample::f)
      .def_property_readonly("c", [](const Sample& point) { return copy(point.c); })
      .def_property_readonly("g", [](const Sample& point) { return copy(point.g); })
      .def_property_readonly("finite", &Sample::finite)
      .def("jacobian", [](const Sample& point) { return compressed_rows(point.jacobian); });

  py::class_<Program>(module, "NlpProgram", py::module_local())
      .def(py::init(&make_nlp), "reader"_a, "f"_a, "grad"_a, "hess"_a, "constraints"_a, "ends"_a,
           "second_order"_a, "lo"_a, "hi"_a, "lower"_a, "upper"_a)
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
          "allowances",
          [](const Program& program, const Sample& point, double rtol, const Vector& rows) {
            require_fit(program, point, true);
            require(rows.size() == program.rows(), "rows has the wrong size");
            return copy(nlp::KktRule{program, rtol, 0, 0, rows}.allowances(point));
          },
          "point"_a, "rtol"_a, "rows"_a)
      .def(
          "set_step_factors",
          [](Program& program, const Vector& factors) {
            require(factors.size() == program.cols(), "the steps have the wrong size");
            program.step_factors = factors;
          },
          "factors"_a)
      .def("evaluations", [](const Program& program) {
        const nlp::Evaluations& counts = program.evaluations();
        return py::make_tuple(counts.values, counts.gradients, counts.hessians);
      });
}

void bind_nlp_types(py::module_& module) {
  using nlp::KktMeasure;
  py::class_<KktMeasure>(module, "NlpMeasure", py::module_local())
      .def_readonly("objective", &KktMeasure::objective)
      .def_readonly("violation", &KktMeasure::violation)
      .def_readonly("stationarity", &KktMeasure::stationarity)
      .def_readonly("dual_scale", &KktMeasure::dual_scale)
      .def_readonly("gap", &KktMeasure::gap)
      .def_readonly("primal_excess", &KktMeasure::primal_excess)
      .def_property_readonly("excess", &KktMeasure::excess);
}

nlp::Origin origin_named(const std::string& name) {
  using nlp::Origin;
  return name == "start" ? Origin::kStart : name == "best" ? Origin::kBest : Origin::kCurrent;
}

// `memory` is None, or the first five entries of what memory() returns.
std::unique_ptr<nlp::Engine> make_nlp_engine(nlp::Program& program, const NlpPoint& start,
                                             const Vector& y, const py::object& memory, double rtol,
                                             double atol, double rho, bool plain, bool exact,
                                             const Runner& run) {
  require(start != nullptr, "a start is needed");
  require_fit(program, *start, true);
  nlp::Memory known;
  const bool warm = !memory.is_none();
  if (warm) {
    std::tie(known.slope, known.secant, known.rows, known.extents, known.slopes) =
        memory.cast<std::tuple<double, double, Vector, Vector, Vector>>();
  }
  return run([&](Context& context) {
    return std::make_unique<nlp::Engine>(program, start, y, warm ? &known : nullptr,
                                         nlp::Settings{rtol, atol, rho, plain, exact}, context);
  });
}

void bind_nlp_moves(py::class_<nlp::Engine>& type) {
  using nlp::Engine;
  using Name = const std::string&;
  type.def("forget_curvature", &Engine::forget_curvature)
      .def("retreat", &Engine::retreat)
      .def("rewind", &Engine::rewind)
      .def(
          "rescale",
          [](Engine& engine, Name origin, double rho, const Runner& run) {
            run([&](Context& context) { engine.rescale(origin_named(origin), rho, context); });
          },
          "origin"_a, "rho"_a, "run"_a)
      .def(
          "scatter",
          [](Engine& engine, double share, double rho, const Runner& run) {
            return run([&](Context& context) { return engine.scatter(share, rho, context); });
          },
          "share"_a, "rho"_a, "run"_a)
      .def(
          "escape",
          [](Engine& engine, const Vector& direction, double rho, const Runner& run) {
            return run([&](Context& context) { return engine.escape(direction, rho, context); });
          },
          "direction"_a, "rho"_a, "run"_a)
      .def(
          "restore",
          [](Engine& engine, Name origin, double share, double rho, const Runner& run) {
            return run([&](Context& context) {
              return engine.restore(origin_named(origin), share, rho, context);
            });
          },
          "origin"_a, "share"_a, "rho"_a, "run"_a);
}

void bind_nlp_engine(py::module_& module) {
  using nlp::Engine;
  py::class_<Engine> type(module, "NlpEngine", py::module_local());
  type.def(py::init(&make_nlp_engine), py::keep_alive<1, 2>(), "program"_a, "start"_a, "y"_a,
           "memory"_a, "rtol"_a, "atol"_a, "rho"_a, "plain"_a, "exact"_a, "run"_a)
      .def(
          "minimise",
          [](Engine& engine, Index steps, bool watch_entries, const Runner& run) {
            constexpr std::array kNames{"done", "stuck", "cut", "strayed", "paused"};
            return kNames.at(static_cast<std::size_t>(run(
                [&](Context& context) { return engine.minimise(steps, watch_entries, context); })));
          },
          "steps"_a, "watch_entries"_a, "run"_a)
      .def(
          "preview",
          [](Engine& engine, const Runner& run) {
            const auto next = run([&](Context& context) { return engine.preview(context); });
            return py::make_tuple(next.violation, next.softness, next.reach);
          },
          "run"_a)
      .def("scale_penalties", &Engine::scale_penalties, "factor"_a, "least"_a, "most"_a)
      .def("accept_multipliers", &Engine::accept_multipliers)
      .def(
          "update_multipliers",
          [](Engine& engine, double enough, double hardly, double factor, double most) {
            return engine.update_multipliers({enough, hardly, factor, most});
          },
          "enough"_a, "hardly"_a, "factor"_a, "most"_a)
      .def(
          "bends_upwards",
          [](Engine& engine, const Runner& run) {
            return run([&](Context& context) { return engine.bends_upwards(context); });
          },
          "run"_a)
      .def(
          "unseen_descent",
          [](Engine& engine, const Runner& run) {
            return copy(run([&](Context& context) { return engine.unseen_descent(context); }));
          },
          "run"_a)
      .def("now", [](const Engine& engine) { return nlp::KktMeasure(engine.now()); })
      .def("best", [](const Engine& engine) { return nlp::KktMeasure(engine.best()); })
      .def("point", [](const Engine& engine) { return nlp::Sample(*engine.now().point); })
      .def("trapped", &Engine::trapped)
      .def("ran_away", &Engine::ran_away)
      .def("progressed", &Engine::progressed)
      .def("lagging", &Engine::lagging)
      .def("rho", &Engine::rho)
      .def("violation", &Engine::violation)
      .def("steps", &Engine::steps)
      .def("factorizations", &Engine::factorizations)
      .def("solution",
           [](const Engine& engine) {
             const nlp::Kkt& now = engine.now();
             return py::make_tuple(copy(now.point->x), copy(now.point->c), copy(now.y),
                                   copy(now.y_bounds));
           })
      .def("memory", [](const Engine& engine) {
        const nlp::Memory known = engine.memory();
        return py::make_tuple(known.slope, known.secant, copy(known.rows), copy(known.extents),
                              copy(known.slopes), copy(known.step_factors));
      });
  bind_nlp_moves(type);
}

}  // namespace

void bind_nlp(py::module_& module) {
  bind_nlp_program(module);
  bind_nlp_types(module);
  bind_nlp_engine(module);
}

}  // namespace admm::bindings
