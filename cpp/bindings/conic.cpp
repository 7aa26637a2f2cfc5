#include "bindings/request.hpp"
#include "bindings/views.hpp"
#include "conic/solver.hpp"

namespace admm::bindings {
namespace {

class BoundCones final : public ConicSolver, public Exclusive {};

bool is_small(const ConicData& data) { return data.cols() + data.rows() <= 256; }

// `given` is a Cones, which has checked its own fields.
ConeSizes cone_sizes(py::handle given) {
  static const auto kNames = interned<6>({"zero", "nonneg", "soc", "psd", "exp", "power"});
  const auto field = [&](int k) { return given.attr(kNames[k]); };
  return {field(0).cast<Index>(),   field(1).cast<Index>(), field(2).cast<Indices>(),
          field(3).cast<Indices>(), field(4).cast<Index>(), field(5).cast<std::vector<double>>()};
}

// Null unless it is a Cones of a modest size.
std::optional<ConeSizes> native_cones(py::handle given) {
  if (std::string_view(Py_TYPE(given.ptr())->tp_name) != "Cones") return std::nullopt;
  try {
    ConeSizes sizes = cone_sizes(given);
    const auto modest = [](const Indices& counts) {
      return std::all_of(counts.begin(), counts.end(),
                         [](Index k) { return k > 0 && k < 1 << 20; });
    };
    if (modest({sizes.zero + 1, sizes.nonnegative + 1, sizes.exponential + 1}) &&
        modest(sizes.second_order) && modest(sizes.semidefinite)) {
      return sizes;
    }
  } catch (const std::exception&) {
    return std::nullopt;  // another library's class of that name
  }
  return std::nullopt;
}

// Returns false, and changes nothing, unless all of it is native and valid.
bool update_cones_natively(BoundCones& solver, const py::dict& arguments) {
  static const auto kNames = interned<5>({"P", "q", "A", "b", "cones"});
  const std::scoped_lock guard(solver);
  std::array<py::handle, 5> given;
  if (!sort_keywords(arguments, kNames, given)) return false;
  const auto [given_p, given_q, given_a, given_b, given_cones] = given;
  NativeMatrix p, a;
  if (given_p && !given_p.is_none() && !p.take(given_p)) return false;
  if (given_a && !a.take(given_a)) return false;
  ConicUpdate update;
  const Index n = update.cols = given_q ? native_size(given_q) : solver.data().cols();
  const Index m = update.rows = given_b ? native_size(given_b) : solver.data().rows();
  if (n <= 0 || m <= 0) return false;
  Vector q(given_q ? n : 0), b(given_b ? m : 0);
  if (given_q && copy_native_vector(given_q, n, q.data())) update.q = q.data();
  if (given_b && copy_native_vector(given_b, m, b.data())) update.b = b.data();
  if (given_p) update.p = given_p.is_none() ? MatrixView(n, n) : p.view;
  if (given_a) update.a = a.view;
  const std::optional<ConeSizes> cones = given_cones ? native_cones(given_cones) : std::nullopt;
  if (given_cones && !cones) return false;
  if (cones) update.cones = &*cones;
  try {
    run_briefly(n <= 64 || !given_p, 1, [&](Context& context) { solver.update(update, context); });
  } catch (const std::invalid_argument&) {
    return false;
  }
  return true;
}

// `matrices` has those that change, by their names.
void load_checked_cones(BoundCones& solver, const std::map<std::string, OperatorPtr>& matrices,
                        double indefiniteness, const Contiguous<double>& q,
                        const Contiguous<double>& b, py::handle cones) {
  const Index n = q.size(), m = b.size();
  const ConeSizes sizes = cone_sizes(cones);
  ConicUpdate update{n, m, {}, {}, q.data(), b.data(), &sizes, indefiniteness};
  if (matrices.count("P") != 0) update.p = view_of(matrices.at("P").get(), n, n);
  if (matrices.count("A") != 0) update.a = view_of(matrices.at("A").get(), m, n);
  Context context;
  solver.update(update, context);
}

void read_cone_point(const BoundCones& solver, const py::dict& fields) {
  static const auto kNames = interned<3>({"x", "z", "y"});
  const Index n = solver.data().cols(), m = solver.data().rows();
  std::array<py::array_t<double>, 3> out = {new_vector(n), new_vector(m), new_vector(m)};
  solver.read({out[0].mutable_data(), out[1].mutable_data(), out[2].mutable_data()});
  for (std::size_t k = 0; k < out.size(); ++k) set_field(fields, kNames[k], out[k]);
  const Status status = solver.check().status;
  if (status == Status::kPrimalInfeasible || status == Status::kDualInfeasible) {
    set_certificate(fields, solver.certificate());
  }
}

py::object solve_cones(BoundCones& solver, const Request& request) {
  const std::scoped_lock guard(solver);
  int threads = 1;
  if (!is_small(solver.data())) {
    std::tie(threads, solver.factor_bytes) = request.resources().cast<std::pair<int, double>>();
  }
  return solve_request(
      solver, request, false, threads,
      [&](Context& context) { solver.begin(request.settings, nullptr, context); },
      [&](const py::dict& fields) { read_cone_point(solver, fields); });
}

using GivenConePoint = std::tuple<Vector, Vector, Vector>;

std::optional<ConicPoint> as_cone_point(const std::optional<GivenConePoint>& given) {
  if (!given) return std::nullopt;
  return ConicPoint{std::get<0>(*given), std::get<1>(*given), std::get<2>(*given)};
}

void bind_cone_data(py::class_<BoundCones, Solver>& bound) {
  bound.def("update", &update_cones_natively, "arguments"_a)
      .def("load", &load_checked_cones, "matrices"_a, "indefiniteness"_a, "q"_a, "b"_a, "cones"_a)
      .def("has_hessian", [](const BoundCones& own) { return !own.data().p.view().absent(); })
      .def(
          "matrix",
          [](const BoundCones& own, const std::string& name) {
            return as_given(name == "P" ? own.data().p : own.data().a);
          },
          "name"_a)
      .def("vectors",
           [](const BoundCones& own) { return std::pair(copy(own.data().q), copy(own.data().b)); })
      .def("cones",
           [](const BoundCones& own) {
             const ConeSizes& s = own.data().cones;
             return std::tuple(s.zero, s.nonnegative, s.second_order, s.semidefinite, s.exponential,
                               s.power);
           })
      .def("next_start",
           [](const BoundCones& own) {
             const std::optional<ConicPoint> point = own.next_start();
             return point
                        ? std::optional(std::tuple(copy(point->x), copy(point->s), copy(point->y)))
                        : std::nullopt;
           })
      .def(
          "set_start",
          [](BoundCones& own, const std::optional<GivenConePoint>& start) {
            const std::optional<ConicPoint> point = as_cone_point(start);
            own.set_start(point ? &*point : nullptr);
          },
          "start"_a);
}

void bind_cone_solving(py::class_<BoundCones, Solver>& bound) {
  bound.def("solve", &solve_cones, "request"_a)
      .def(
          "begin",
          [](BoundCones& own, const Settings& settings, const std::optional<GivenConePoint>& start,
             const Runner& run) {
            const std::optional<ConicPoint> point = as_cone_point(start);
            run([&](Context& context) { own.begin(settings, point ? &*point : nullptr, context); });
          },
          "settings"_a, "start"_a, "run"_a)
      .def(
          "follow",
          [](BoundCones& own, const GivenConePoint& iterate, const Runner& run) {
            const auto& [x, s, y] = iterate;
            const Index m = own.data().rows();
            require(x.size() == own.data().cols() && s.size() == m && y.size() == m,
                    "an iterate has the wrong size");
            const ConicPoint point{x, s, y};
            run([&](Context& context) { own.follow(point, context); });
          },
          "iterate"_a, "run"_a)
      .def(
          "project",
          [](BoundCones& own, const Vector& s, const Runner& run) {
            return copy(run([&](Context& context) { return own.project(s, context); }));
          },
          "s"_a, "run"_a)
      .def("read",
           [](const BoundCones& own) {
             const py::dict fields;
             read_cone_point(own, fields);
             return fields;
           })
      .def_readwrite("tuning", &BoundCones::tuning)
      .def_readwrite("factor_bytes", &BoundCones::factor_bytes);
}

}  // namespace

void bind_conic(py::module_& module) {
  py::class_<ConicTuning>(module, "ConicTuning", py::module_local())
      .def_readwrite("cliques", &ConicTuning::cliques)
      .def_readwrite("drops_idle_rows", &ConicTuning::drops_idle_rows)
      .def_readwrite("admm_trial", &ConicTuning::admm_trial)
      .def_readwrite("warm_interior_point", &ConicTuning::warm_interior_point)
      .def_readwrite("linear_rows", &ConicTuning::linear_rows)
      .def_readwrite("rebalancing", &ConicTuning::rebalancing)
      .def_readwrite("rescaling", &ConicTuning::rescaling)
      .def_readwrite("relaxation", &ConicTuning::relaxation)
      .def_readwrite("last_admm", &ConicTuning::last_admm)
      .def_readwrite("feasibility", &ConicTuning::feasibility)
      .def_readwrite("recession", &ConicTuning::recession)
      .def_readwrite("polishing", &ConicTuning::polishing);
  py::class_<BoundCones, Solver> bound(module, "ConicSolver", py::module_local());
  bound.def(py::init<>());
  bind_exclusive(bound);
  bind_cone_data(bound);
  bind_cone_solving(bound);
}

}  // namespace admm::bindings
