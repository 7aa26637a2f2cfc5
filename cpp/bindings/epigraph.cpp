// A splitting's functions, written as programs, and the solvers of those.
#include "splitting/epigraph.hpp"

#include "bindings/running.hpp"
#include "splitting/program_function.hpp"

namespace admm::bindings {
namespace {

using GivenKink = std::tuple<Vector, Vector, Vector, std::optional<Vector>>;

// `norm` is "l1 ball", "max", "variation" or empty.
PolyhedralTerm polyhedral_term(const Placed& map, bool identity,
                               const std::optional<GivenKink>& kink,
                               const std::optional<std::pair<Vector, Vector>>& box,
                               const Vector& shift,
                               const std::optional<std::tuple<OperatorPtr, Vector, Vector>>& rows,
                               const std::string& norm, double weight,
                               const std::optional<std::shared_ptr<MarginalProgram>>& program) {
  using Norm = PolyhedralTerm::Norm;
  PolyhedralTerm term{map,         identity, std::nullopt,
                      box,         shift,    rows,
                      Norm::kNone, weight,   program.value_or(nullptr)};
  if (kink) {
    const auto& [centre, lower, upper, curvature] = *kink;
    term.kink = {centre, lower, upper, curvature};
  }
  if (norm == "l1 ball") term.norm = Norm::kL1Ball;
  if (norm == "max") term.norm = Norm::kMax;
  if (norm == "variation") term.norm = Norm::kVariation;
  return term;
}

using GivenCones = std::tuple<Index, Index, Indices, Indices, Index, std::vector<double>>;

MarginalProgram marginal_program(Operator& p, const Vector& q, Operator& a, const Vector& b,
                                 const GivenCones& given, const Places& visible, double constant) {
  const auto& [zero, nonnegative, second_order, semidefinite, exponential, power] = given;
  const ConeSizes cones{zero, nonnegative, second_order, semidefinite, exponential, power};
  const Index n = q.size();
  require(p.rows() == n && p.cols() == n && a.cols() == n && a.rows() == b.size() &&
              cones.rows() == b.size(),
          "the parts of a program do not fit");
  Context context;
  return {nonzeros_of(p, context), nonzeros_of(a, context), q, b, cones, visible, constant};
}

// Nothing if the form's bounds cross.
std::optional<std::unique_ptr<ProgramSolver>> begun_solver(EpigraphForm& form, double bytes,
                                                           const Settings& settings,
                                                           const Runner& run) {
  return run([&](Context& context) -> std::optional<std::unique_ptr<ProgramSolver>> {
    Program program = form.program();
    if (!program.order_limits()) return std::nullopt;
    auto solver = std::make_unique<ProgramSolver>(program, bytes, context);
    solver->begin(settings, context);
    return solver;
  });
}

void bind_programs(py::module_& module) {
  py::class_<MarginalProgram, std::shared_ptr<MarginalProgram>>(module, "MarginalProgram",
                                                                py::module_local())
      .def(py::init(&marginal_program), "p"_a, "q"_a, "a"_a, "b"_a, "cones"_a, "visible"_a,
           "constant"_a);
  py::class_<ProgramSolver, Solver>(module, "ProgramSolver", py::module_local())
      .def("read", [](ProgramSolver& solver) {
        std::pair<Vector, Vector> point;
        solver.read(point.first, point.second);
        return point;
      });
}

void bind_program_function(py::module_& module) {
  using Own = ProgramFunction;
  py::class_<Own, Function, std::shared_ptr<Own>>(module, "ProgramFunction", py::module_local(),
                                                  py::multiple_inheritance())
      .def(py::init([](const EpigraphForm& form, Index size,
                       const std::optional<FunctionPtr>& formula, double bytes,
                       const std::string& name) {
             return std::make_shared<Own>(form, size, formula.value_or(nullptr), bytes, name);
           }),
           "form"_a, "size"_a, "formula"_a, "bytes"_a, "name"_a)
      .def("set_tolerance", &Own::set_tolerance, "rtol"_a)
      .def("support",
           Running<Own, std::pair<double, double>, const ConstVectorRef&>::of(&Own::support),
           "direction"_a, "run"_a)
      .def("sizes", [](const Own& f) {
        return std::tuple(f.sizes().stated, f.sizes().forced, f.sizes().curvature);
      });
}

}  // namespace

void bind_epigraph(py::module_& module) {
  using Form = EpigraphForm;
  using At = const Places&;
  bind_programs(module);
  py::class_<PolyhedralTerm>(module, "PolyhedralTerm", py::module_local())
      .def(py::init(&polyhedral_term), "map"_a, "identity"_a, "kink"_a, "box"_a, "shift"_a,
           "rows"_a, "norm"_a, "weight"_a, "program"_a);
  py::class_<Form>(module, "EpigraphForm", py::module_local())
      .def(py::init<bool>(), "term_multipliers"_a)
      .def("add_variables", &Form::add_variables, "count"_a)
      .def("add_equations", &Form::add_equations, "right_side"_a)
      .def("put", Running<Form, void, At, At, Operator&>::of(&Form::put), "rows"_a, "cols"_a,
           "matrix"_a, "run"_a)
      .def("add_function",
           Running<Form, Index, At, const std::shared_ptr<Quadratic>&,
                   const std::vector<PolyhedralTerm>&>::of(&Form::add_function),
           "x"_a, "quadratic"_a, "terms"_a, "run"_a)
      .def("data_and_sizes",
           [](Form& form) {
             const Program own = form.program();
             return std::tuple(own.p, own.a, own.lower, own.upper, variable_sizes(own).stated);
           })
      .def("begin", &begun_solver, "bytes"_a, "settings"_a, "run"_a)
      .def("set_answer", &Form::set_answer, "x"_a, "y"_a, "solution"_a)
      .def("point", &Form::point, "x"_a)
      .def("multipliers", &Form::multipliers, "rows"_a)
      .def("term_images", Running<Form, Vector, Index>::of(&Form::term_images), "function"_a,
           "run"_a)
      .def("term_multipliers", &Form::term_multipliers, "function"_a)
      .def("subgradient", Running<Form, Vector, Index>::of(&Form::subgradient), "function"_a,
           "run"_a);
  bind_program_function(module);
}

}  // namespace admm::bindings
