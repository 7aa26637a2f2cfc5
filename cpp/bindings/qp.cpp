#include "bindings/request.hpp"
#include "bindings/views.hpp"
#include "qp/solver.hpp"
#include "solving/too_large.hpp"

namespace admm::bindings {
namespace {

// The solver, with what only Python cares about: the form in which each limit was given.
class BoundQp final : public QpSolver, public Exclusive {
 public:
  // The order of the constructor's arguments. A null handle keeps what there is.
  enum Argument : unsigned char { kP, kQ, kA, kLower, kUpper, kBounds, kConstant, kArguments };
  using Given = std::array<py::handle, kArguments>;
  enum Form : unsigned char { kAbsent, kNumber, kVector };
  using Forms = std::array<int, 4>;  // of lower, upper and the two bounds

  // Returns false, and changes nothing, unless all of it is native and valid.
  bool take(const Given& given, bool whole);

  [[nodiscard]] bool small() const { return is_small(data().cols(), data().rows()); }

  Forms forms{};

 private:
  static bool is_small(Index cols, Index rows) { return cols * (cols + rows) <= 4096; }
  static bool read_limits(py::handle value, double side, Index size, double* out, int& form);
  bool read_all_limits(const Given& given, bool whole, Forms& new_forms, QpUpdate& update);

  Vector q_, lower_, upper_;  // where new vectors wait until all arguments have passed
};

// `side` is -1 for lower limits, and 1 for upper ones.
bool BoundQp::read_limits(py::handle value, double side, Index size, double* out, int& form) {
  if (!value) return true;
  if (value.is_none()) {
    std::fill_n(out, size, side * kInfinity);
    form = kAbsent;
    return true;
  }
  form = kVector;
  if (copy_native_vector(value, size, out)) return size > 0;
  const std::optional<double> number = native_number(value);
  if (number) std::fill_n(out, size, *number);
  form = kNumber;
  return number && size > 0;
}

bool BoundQp::read_all_limits(const Given& given, bool whole, Forms& new_forms, QpUpdate& update) {
  const Index n = update.cols, m = update.rows;
  if (whole) {
    lower_.resize(m + n);
    upper_.resize(m + n);
  } else {
    lower_ = data().lower;
    upper_ = data().upper;
  }
  py::handle lo = given[kBounds], hi = lo;
  if (lo && !lo.is_none()) {
    if (!PyTuple_CheckExact(lo.ptr()) || PyTuple_GET_SIZE(lo.ptr()) != 2) return false;
    hi = PyTuple_GET_ITEM(lo.ptr(), 1);
    lo = PyTuple_GET_ITEM(lo.ptr(), 0);
  }
  update.lower = lower_.data();
  update.upper = upper_.data();
  return read_limits(given[kLower], -1, m, lower_.data(), new_forms[0]) &&
         read_limits(given[kUpper], 1, m, upper_.data(), new_forms[1]) &&
         read_limits(lo, -1, n, lower_.data() + m, new_forms[2]) &&
         read_limits(hi, 1, n, upper_.data() + m, new_forms[3]);
}

bool BoundQp::take(const Given& given, bool whole) {
  NativeMatrix p, a;
  if (given[kP] && !given[kP].is_none() && !p.take(given[kP])) return false;
  if (given[kA] && !given[kA].is_none() && !a.take(given[kA])) return false;
  QpUpdate update;
  const Index n = update.cols = whole ? native_size(given[kQ]) : data().cols();
  const Index m = update.rows = whole ? a.view.rows : data().rows();
  if (n <= 0 || (given[kA] && a.view.rows != m)) return false;
  if (given[kP]) update.p = given[kP].is_none() ? MatrixView(n, n) : p.view;
  if (given[kA]) update.a = given[kA].is_none() ? MatrixView(0, n) : a.view;
  if (given[kQ]) {
    q_.resize(n);
    if (!copy_native_vector(given[kQ], n, q_.data())) return false;
    update.q = q_.data();
  }
  Forms new_forms = forms;
  const bool new_limits = given[kLower] || given[kUpper] || given[kBounds];
  if (new_limits && !read_all_limits(given, whole, new_forms, update)) return false;
  if (given[kConstant]) update.constant = native_number(given[kConstant]);
  if (given[kConstant] && !update.constant) return false;
  try {
    run_briefly(is_small(n, m) || !update.p, 1,
                [&](Context& context) { this->update(update, context); });
  } catch (const std::invalid_argument&) {
    return false;
  }
  forms = new_forms;
  return true;
}

bool update_natively(BoundQp& qp, const py::dict& arguments) {
  static const auto kNames =
      interned<BoundQp::kArguments>({"P", "q", "A", "lower", "upper", "bounds", "constant"});
  const std::scoped_lock guard(qp);
  BoundQp::Given given;
  return sort_keywords(arguments, kNames, given) && qp.take(given, false);
}

// `matrices` has those that change, by their names.
void load_checked(BoundQp& qp, const std::map<std::string, OperatorPtr>& matrices,
                  double indefiniteness, const Contiguous<double>& q,
                  const Contiguous<double>& lower, const Contiguous<double>& upper, double constant,
                  const BoundQp::Forms& forms) {
  require(lower.size() == upper.size() && lower.size() >= q.size(), "the limits do not fit q");
  const Index n = q.size(), m = lower.size() - n;
  QpUpdate update{n, m, {}, {}, q.data(), lower.data(), upper.data(), constant, indefiniteness};
  if (matrices.count("P") != 0) update.p = view_of(matrices.at("P").get(), n, n);
  if (matrices.count("A") != 0) update.a = view_of(matrices.at("A").get(), m, n);
  Context context;
  qp.update(update, context);
  qp.forms = forms;
}

void read_point(const BoundQp& qp, const py::dict& fields) {
  static const auto kNames = interned<4>({"x", "z", "y", "y_bounds"});
  const Index n = qp.data().cols(), m = qp.data().rows();
  std::array<py::array_t<double>, 4> out = {new_vector(n), new_vector(m), new_vector(m),
                                            new_vector(n)};
  qp.read(
      {out[0].mutable_data(), out[1].mutable_data(), out[2].mutable_data(), out[3].mutable_data()});
  for (std::size_t k = 0; k < out.size(); ++k) set_field(fields, kNames[k], out[k]);
  const Status status = qp.check().status;
  if (status == Status::kPrimalInfeasible || status == Status::kDualInfeasible) {
    set_certificate(fields, qp.certificate());
  }
}

py::object solve_qp(BoundQp& qp, const Request& request) {
  const std::scoped_lock guard(qp);
  int threads = 1;
  const bool dense = qp.starts_densely(request.settings);
  if (!dense)
    std::tie(threads, qp.factor_bytes) = request.resources().cast<std::pair<int, double>>();
  return solve_request(
      qp, request, dense && qp.small(), threads,
      [&](Context& context) { qp.begin(request.settings, nullptr, context); },
      [&](const py::dict& fields) { read_point(qp, fields); });
}

// One array: x, u, and then y and w over all limits. None unless the vectors are native and finite,
// and solve the problem.
std::optional<py::array_t<double>> differentiate_qp(BoundQp& qp, py::handle x, py::handle y,
                                                    py::handle y_bounds, py::handle dx) {
  const Index n = qp.data().cols(), m = qp.data().rows();
  py::array_t<double> all = new_vector(2 * (2 * n + m));
  double *own_x = all.mutable_data(), *u = own_x + n, *own_y = u + n;
  const bool done = copy_native_vector(x, n, own_x) && copy_native_vector(dx, n, u) &&
                    copy_native_vector(y, m, own_y) && copy_native_vector(y_bounds, n, own_y + m) &&
                    Vector::Map(own_x, 3 * n + m).allFinite() &&
                    run_briefly(qp.small(), 1, [&](Context& context) {
                      return qp.differentiate(own_x, own_y, u, u, own_y + m + n, context);
                    });
  return done ? std::optional(all) : std::nullopt;
}

using GivenPoint = std::optional<std::pair<Vector, Vector>>;

std::optional<QpPoint> as_point(const GivenPoint& given) {
  return given ? std::optional(QpPoint{given->first, given->second}) : std::nullopt;
}

void bind_qp_data(py::class_<BoundQp, Solver>& bound) {
  bound
      .def(
          "take",
          [](BoundQp& qp, const py::tuple& values) {
            require(values.size() == BoundQp::kArguments, "a QP has seven arguments");
            BoundQp::Given given;
            std::copy(values.begin(), values.end(), given.begin());
            return qp.take(given, true);
          },
          "values"_a)
      .def("update", &update_natively, "arguments"_a)
      .def("load", &load_checked, "matrices"_a, "indefiniteness"_a, "q"_a, "lower"_a, "upper"_a,
           "constant"_a, "forms"_a)
      .def_property(
          "sense", [](const BoundQp& qp) { return qp.data().sense; }, &BoundQp::set_sense)
      .def("layout",
           [](const BoundQp& qp) {
             const auto [lower, upper, lo, hi] = qp.forms;
             return std::tuple(qp.data().cols(), !qp.data().p.view().absent(), lower, upper, lo,
                               hi);
           })
      .def("shape", [](const BoundQp& qp) { return std::pair(qp.data().rows(), qp.data().cols()); })
      .def("is_sparse",
           [](const BoundQp& qp) {
             const auto sparse = [](const StoredMatrix& matrix) {
               return !matrix.given_dense() && !matrix.view().absent();
             };
             return sparse(qp.data().p) || sparse(qp.data().a);
           })
      .def(
          "matrix",
          [](const BoundQp& qp, const std::string& name) {
            return as_given(name == "P" ? qp.data().p : qp.data().a);
          },
          "name"_a)
      .def("vectors",
           [](const BoundQp& qp) {
             const QpData& data = qp.data();
             return std::tuple(copy(data.q), copy(data.lower), copy(data.upper), data.constant);
           })
      .def_static("tidy_limits", &tidy_limits, "lower"_a, "upper"_a, "infinite"_a);
}

void bind_qp_solving(py::class_<BoundQp, Solver>& bound) {
  bound.def("solve", &solve_qp, "request"_a)
      .def(
          "begin",
          [](BoundQp& qp, const Settings& settings, const GivenPoint& start, const Runner& run) {
            const std::optional<QpPoint> point = as_point(start);
            run([&](Context& context) { qp.begin(settings, point ? &*point : nullptr, context); });
          },
          "settings"_a, "start"_a, "run"_a)
      .def(
          "follow",
          [](BoundQp& qp, const Vector& x, const Vector& y, const Runner& run) {
            require(x.size() == qp.data().cols() && y.size() == qp.data().lower.size(),
                    "an iterate has the wrong size");
            run([&](Context& context) { qp.follow({x, y}, context); });
          },
          "x"_a, "y"_a, "run"_a)
      .def("read",
           [](const BoundQp& qp) {
             const py::dict fields;
             read_point(qp, fields);
             return fields;
           })
      .def("next_start",
           [](const BoundQp& qp) {
             const JudgedPoint* point = qp.next_start();
             return point ? std::optional(std::pair(copy(point->x), copy(point->y))) : std::nullopt;
           })
      .def(
          "set_start",
          [](BoundQp& qp, const GivenPoint& start) {
            const std::optional<QpPoint> point = as_point(start);
            qp.set_start(point ? &*point : nullptr);
          },
          "start"_a)
      .def("by_stages", &BoundQp::by_stages)
      .def("differentiate", &differentiate_qp, "x"_a, "y"_a, "y_bounds"_a, "dx"_a)
      .def_readwrite("tuning", &BoundQp::tuning)
      .def_readwrite("factor_bytes", &BoundQp::factor_bytes);
}

}  // namespace

void bind_qp(py::module_& module) {
  py::register_local_exception<FactorTooLarge>(module, "FactorTooLarge", PyExc_MemoryError);
  py::class_<Request>(module, "Request", py::module_local())
      .def(py::init([](const Settings& settings, const py::object& resources,
                       const py::object& end_short, const py::type& result_type,
                       const py::dict& fields, const py::tuple& statuses) {
             return Request{settings, resources, end_short, result_type, fields, statuses};
           }),
           "settings"_a, "resources"_a, "end_short"_a, "result_type"_a, "default_fields"_a,
           "statuses"_a);
  py::class_<QpTuning>(module, "QpTuning", py::module_local())
      .def_readwrite("dense", &QpTuning::dense)
      .def_readwrite("warm_active_set", &QpTuning::warm_active_set)
      .def_readwrite("admm_trial", &QpTuning::admm_trial)
      .def_readwrite("feasibility", &QpTuning::feasibility)
      .def_readwrite("rescaling", &QpTuning::rescaling)
      .def_readwrite("recession", &QpTuning::recession)
      .def_readwrite("drops_idle_limits", &QpTuning::drops_idle_limits)
      .def_readwrite("weighs_parts", &QpTuning::weighs_parts)
      .def_readwrite("waiting_steps", &QpTuning::waiting_steps)
      .def_readwrite("polishing", &QpTuning::polishing)
      .def_readwrite("admm_polishing", &QpTuning::admm_polishing)
      .def_readwrite("relaxes_rounded", &QpTuning::relaxes_rounded)
      .def_readwrite("warm_work_if_closing_in", &QpTuning::warm_work_if_closing_in)
      .def_readwrite("warm_work", &QpTuning::warm_work)
      .def_property(
          "lingering_steps", [](const QpTuning& t) { return t.interior_point.lingering_steps; },
          [](QpTuning& t, Index steps) { t.interior_point.lingering_steps = steps; });
  py::class_<BoundQp, Solver> bound(module, "QpSolver", py::module_local());
  bound.def(py::init<>());
  bind_exclusive(bound);
  bind_qp_data(bound);
  bind_qp_solving(bound);
}

}  // namespace admm::bindings
