// What all solvers share.
#include "bindings/exclusive.hpp"
#include "bindings/solver.hpp"
#include "solving/penalty.hpp"
#include "solving/stall_watch.hpp"

namespace admm::bindings {
namespace {

Settings make_settings(const std::string& method, bool plain, double rtol, double atol,
                       Index max_iter, bool fixed_rho, bool scheduled_rho,
                       std::optional<double> initial_rho, std::optional<double> tau,
                       std::optional<double> relax) {
  Settings settings{Method::kAuto,       plain,       rtol, atol, max_iter,
                    RhoChoice::kDefault, initial_rho, tau,  relax};
  if (method == "admm") settings.method = Method::kAdmm;
  if (method == "alm") settings.method = Method::kAlm;
  if (fixed_rho) settings.rho_choice = RhoChoice::kFixed;
  if (scheduled_rho) settings.rho_choice = RhoChoice::kScheduled;
  return settings;
}

// The fields of a Python Check that the rules for ρ read.
Check steering_fields(py::handle given) {
  const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
  Check check;
  check.primal_residual = number("primal_residual");
  check.dual_residual = number("dual_residual");
  check.primal_scale = number("primal_scale");
  check.dual_scale = number("dual_scale");
  check.curvature = number("curvature");
  check.rho = number("rho");
  check.initial_rho = number("initial_rho");
  check.rho_changes = given.attr("rho_changes").cast<Index>();
  return check;
}

// `unseen` gets a row of the history for each check but the last, also if the run is interrupted.
void advance_solver(Solver& solver, Index limit, std::optional<double> rho, bool every_check,
                    const Runner& run, double seconds, py::list& unseen) {
  const Stopwatch watch;
  std::vector<TimedCheck> passed;
  const auto hand_over = [&] {
    for (const TimedCheck& row : passed) unseen.append(history_row(row.check, row.seconds));
  };
  try {
    run([&](Context& context) {
      run_bursts(solver, limit, rho, every_check ? 0.0 : kWorkPerVisit, context,
                 [&](const Check& check) { passed.push_back({check, seconds + watch.seconds()}); });
    });
  } catch (const std::exception&) {
    hand_over();
    throw;
  }
  hand_over();
}

void bind_check(py::module_& module) {
  py::class_<Check>(module, "Check", py::module_local())
      .def_property_readonly("status", [](const Check& c) { return static_cast<int>(c.status); })
      .def_readonly("measured", &Check::measured)
      .def_readonly("factorizations", &Check::factorizations)
      .def("fields", [](const Check& c) {
        return std::tuple(c.iteration, c.phase, c.objective, c.gap, c.primal_residual,
                          c.dual_residual, c.primal_scale, c.dual_scale, c.gap_scale, c.curvature,
                          c.rho, c.initial_rho, c.rho_changes);
      });
}

void bind_rules(py::module_& module) {
  using namespace py::literals;
  py::class_<RhoRule>(module, "RhoRule", py::module_local())
      .def(py::init<double, Index>(), "threshold"_a, "max_changes"_a)
      .def_static(
          "imbalance", [](py::handle check) { return RhoRule::imbalance(steering_fields(check)); },
          "check"_a)
      .def(
          "balanced",
          [](const RhoRule& rule, py::handle check) {
            return rule.balanced(steering_fields(check));
          },
          "check"_a)
      .def(
          "spectral",
          [](const RhoRule& rule, py::handle check) {
            return rule.spectral(steering_fields(check));
          },
          "check"_a);

  py::class_<StallWatch>(module, "StallWatch", py::module_local())
      .def(py::init<double>(), "gain"_a = 0.95)
      .def("record", &StallWatch::record, "objective"_a, "error"_a, "other_error"_a)
      .def("record_errors", &StallWatch::record_errors, "error"_a, "other_error"_a)
      .def_property_readonly("idle", &StallWatch::idle)
      .def("reset_stall_count", &StallWatch::reset_stall_count);
}

}  // namespace

void bind_solving(py::module_& module) {
  using namespace py::literals;
  bind_check(module);
  bind_rules(module);
  py::class_<Exclusive> exclusive(module, "Exclusive", py::module_local());
  bind_exclusive(exclusive.def(py::init<>()));
  py::class_<Settings>(module, "Settings", py::module_local())
      .def(py::init(&make_settings), "method"_a, "plain"_a, "rtol"_a, "atol"_a, "max_iter"_a,
           "fixed_rho"_a, "scheduled_rho"_a, "initial_rho"_a, "tau"_a, "relax"_a);

  py::class_<Solver>(module, "Solver", py::module_local())
      .def("advance", &advance_solver, "limit"_a, "rho"_a, "every_check"_a, "run"_a, "seconds"_a,
           "unseen"_a)
      .def("check", [](const Solver& solver) { return solver.check(); })
      .def("schedule_input",
           [](const Solver& solver) {
             const Check* check = solver.schedule_input();
             return check ? std::optional(*check) : std::nullopt;
           })
      .def(
          "rewind",
          [](Solver& solver, bool failed, const Runner& run) {
            run([&](Context& context) { solver.rewind(failed, context); });
          },
          "failed"_a, "run"_a)
      .def("advice", &Solver::advice);
}

}  // namespace admm::bindings
