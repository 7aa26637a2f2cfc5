#include <chrono>

#include "bindings/plain_qp.hpp"
#include "bindings/views.hpp"

namespace admm::bindings {
namespace {

template <std::size_t Count>
std::array<py::handle, Count> interned(const std::array<const char*, Count>& names) {
  std::array<py::handle, Count> out;
  for (std::size_t k = 0; k < Count; ++k) out[k] = PyUnicode_InternFromString(names[k]);
  return out;
}

template <class T = py::object>
T owned(PyObject* made) {
  if (!made) throw py::error_already_set();
  return py::reinterpret_steal<T>(made);
}

// Returns 0 if it changed nothing; else 1, plus 2 for a new P, plus 4 for a new A.
int update_plainly(PlainQp& qp, const py::dict& arguments) {
  static const auto kNames =
      interned<PlainQp::kArguments>({"P", "q", "A", "lower", "upper", "bounds", "constant"});
  PlainQp::Given given;
  for (const auto [name, value] : arguments) {
    const auto found = std::find_if(kNames.begin(), kNames.end(),
                                    [key = name](py::handle known) { return known.is(key); });
    if (found == kNames.end()) return 0;
    given[found - kNames.begin()] = value;
  }
  return qp.update(given) ? 1 + (given[PlainQp::kP] ? 2 : 0) + (given[PlainQp::kA] ? 4 : 0) : 0;
}

// pybind11's own constructor allocates twice more, for the shape and the strides.
py::array_t<double> new_vector(Index size) {
  static const py::handle kDouble = py::dtype::of<double>().release();
  const auto& numpy = py::detail::npy_api::get();
  const Py_intptr_t shape = size;
  return owned<py::array_t<double>>(numpy.PyArray_NewFromDescr_(
      numpy.PyArray_Type_, kDouble.inc_ref().ptr(), 1, &shape, nullptr, nullptr, 0, nullptr));
}

void read_point(const DenseQpEngine& engine, const py::dict& fields) {
  static const auto kNames = interned<4>({"x", "z", "y", "y_bounds"});
  const DenseQp& qp = engine.problem();
  std::array<py::array_t<double>, 4> out = {new_vector(qp.n), new_vector(qp.m), new_vector(qp.m),
                                            new_vector(qp.n)};
  engine.read(out[0].mutable_data(), out[1].mutable_data(), out[2].mutable_data(),
              out[3].mutable_data());
  for (std::size_t k = 0; k < out.size(); ++k) fields[kNames[k]] = out[k];
}

// The iteration, the objective, the gap and the two residuals.
py::tuple check_of(const PlainQp& qp, Index iteration, const DenseMeasure& measure) {
  return py::make_tuple(iteration, qp.sense * (measure.objective + qp.constant), measure.gap,
                        measure.primal, measure.dual);
}

// A whole solve, with the checks that DenseDriver makes. None if the engine abandons it.
py::object solve_plainly(PlainQp& qp, const DenseRule& rule) {
  static const auto kNames = interned<8>({"iterations", "objective", "gap", "primal_residual",
                                          "dual_residual", "factorizations", "seconds", "history"});
  const auto started = std::chrono::steady_clock::now();
  DenseQpEngine& engine = qp.engine;
  std::optional<DenseMeasure> first;
  const DenseOutcome outcome = qp.run([&](Context& context) {
    if (!engine.stale()) {
      const DenseOutcome known = engine.open(rule.tolerance, context);
      if (known != DenseOutcome::kOpen) return known;
      first = engine.measure();
    }
    return engine.run(rule.tolerance, rule.max_iterations, context);
  });
  if (outcome == DenseOutcome::kAbandoned) return py::none();

  const auto fields = owned<py::dict>(PyDict_Copy(rule.solved_fields.ptr()));
  read_point(engine, fields);
  if (outcome == DenseOutcome::kInfeasible) {
    fields["status"] = rule.infeasible;
    fields["certificate"] = copy(engine.certificate());
  }
  const py::tuple last = check_of(qp, engine.iterations(), engine.measure());
  for (int k = 0; k < 5; ++k) fields[kNames[k]] = py::handle(PyTuple_GET_ITEM(last.ptr(), k));
  fields[kNames[5]] = engine.factorizations();
  const py::float_ seconds(
      std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count());
  fields[kNames[6]] = seconds;
  fields[kNames[7]] = first ? py::tuple(py::make_tuple(seconds, check_of(qp, 0, *first), last))
                            : py::tuple(py::make_tuple(seconds, last));

  auto* type = reinterpret_cast<PyTypeObject*>(rule.result_type.ptr());
  py::object result = owned(type->tp_alloc(type, 0));
  if (PyObject_GenericSetDict(result.ptr(), fields.ptr(), nullptr) != 0) {
    throw py::error_already_set();
  }
  return result;
}

// One array: x, u, and then y and w over all limits. None unless the vectors are plain, and solve
// the problem.
py::object differentiate_plainly(PlainQp& qp, const DenseRule& rule, py::handle x, py::handle y,
                                 py::handle y_bounds, py::handle dx) {
  const DenseQp& data = qp.engine.problem();
  py::array_t<double> all = new_vector(2 * (data.n + data.limits()));
  double* own_x = all.mutable_data();
  double* u = own_x + data.n;
  double* own_y = u + data.n;
  const bool done = read_vector(x, data.n, own_x) && read_vector(y, data.m, own_y) &&
                    read_vector(y_bounds, data.n, own_y + data.m) && read_vector(dx, data.n, u) &&
                    qp.run([&](Context& context) {
                      return qp.engine.differentiate(rule.tolerance, own_x, own_y, u, u,
                                                     own_y + data.limits(), context);
                    });
  return done ? py::object(all) : py::none();
}

py::array_t<double> unpadded(const Matrix& rows, Index cols) {
  py::array_t<double> out({rows.cols(), cols});
  Matrix::Map(out.mutable_data(), cols, rows.cols()) = rows.topRows(cols);
  return out;
}

void bind_data(py::class_<PlainQp>& single) {
  single
      .def_static(
          "adopt",
          [](py::handle p, py::handle q, py::handle a, py::handle lower, py::handle upper,
             py::handle bounds, py::handle constant, double most_work) {
            return PlainQp::adopt({p, q, a, lower, upper, bounds, constant}, most_work);
          },
          "p"_a, "q"_a, "a"_a, "lower"_a, "upper"_a, "bounds"_a, "constant"_a, "most_work"_a)
      .def("update", &update_plainly, "arguments"_a)
      .def_readwrite("sense", &PlainQp::sense)
      .def("layout",
           [](const PlainQp& qp) {
             const auto form = [&](int k) { return static_cast<int>(qp.forms[k]); };
             return py::make_tuple(qp.engine.problem().n, qp.has_p, form(0), form(1), form(2),
                                   form(3));
           })
      .def(
          "matrix",
          [](const PlainQp& qp, bool hessian) -> py::object {
            const DenseQp& data = qp.engine.problem();
            if (hessian ? !qp.has_p : data.m == 0) return py::none();
            return unpadded(hessian ? data.p : data.a, data.n);
          },
          "hessian"_a)
      .def("vectors", [](const PlainQp& qp) {
        const DenseQp& data = qp.engine.problem();
        return py::make_tuple(copy(data.q.head(data.n)), copy(data.lower), copy(data.upper),
                              qp.constant);
      });
}

void bind_single(py::module_& module) {
  py::class_<PlainQp> single(module, "DenseQp", py::module_local());
  bind_data(single);
  single.def("solve", &solve_plainly, "rule"_a)
      .def("differentiate", &differentiate_plainly, "rule"_a, "x"_a, "y"_a, "y_bounds"_a, "dx"_a)
      .def("start",
           [](const PlainQp& qp) -> py::object {
             const DenseQpEngine& engine = qp.engine;
             if (!engine.warm()) return py::none();
             return py::make_tuple(copy(engine.start_x().head(engine.problem().n)),
                                   copy(engine.start_y()));
           })
      .def(
          "set_start",
          [](PlainQp& qp, const std::optional<std::pair<Vector, Vector>>& start, bool stale) {
            const DenseQp& data = qp.engine.problem();
            require(
                !start || (start->first.size() == data.n && start->second.size() == data.limits()),
                "a point has the wrong size");
            qp.engine.set_start(start ? start->first.data() : nullptr,
                                start ? start->second.data() : nullptr, stale);
          },
          "start"_a, "stale"_a)
      .def("stale", [](const PlainQp& qp) { return qp.engine.stale(); })
      .def(
          "advance",
          [](PlainQp& qp, const DenseRule& rule, bool only_check, const Runner& run) {
            return static_cast<int>(run([&](Context& context) {
              return only_check ? qp.engine.open(rule.tolerance, context)
                                : qp.engine.run(rule.tolerance, rule.max_iterations, context);
            }));
          },
          "rule"_a, "only_check"_a, "run"_a)
      .def("check",
           [](const PlainQp& qp) {
             return check_of(qp, qp.engine.iterations(), qp.engine.measure());
           })
      .def("factorizations", [](const PlainQp& qp) { return qp.engine.factorizations(); })
      .def("certificate", [](const PlainQp& qp) { return copy(qp.engine.certificate()); })
      .def("read", [](const PlainQp& qp) {
        py::dict fields;
        read_point(qp.engine, fields);
        return fields;
      });
}

}  // namespace

void bind_dense_qp(py::module_& module) {
  py::class_<DenseRule>(module, "DenseRule", py::module_local())
      .def(py::init([](double rtol, double share, double noise, Index max_iterations,
                       const py::type& result_type, const py::dict& solved_fields,
                       const py::object& infeasible) {
             return DenseRule{
                 {rtol, share, noise}, max_iterations, result_type, solved_fields, infeasible};
           }),
           "rtol"_a, "share"_a, "noise"_a, "max_iterations"_a, "result_type"_a, "solved_fields"_a,
           "infeasible"_a);
  bind_single(module);
}

}  // namespace admm::bindings
