// A solve during which Python has nothing to decide: it has no schedule, callback or time limit. It
// is the same begin() and the same bursts as any other, in one call.
#pragma once

#include <mutex>

#include "bindings/exclusive.hpp"
#include "bindings/native_arrays.hpp"
#include "bindings/solver.hpp"

namespace admm::bindings {

// Python makes one for each set of keywords, and keeps it.
struct Request {
  Settings settings;
  py::object resources;  // returns the threads, and the bytes that a factor may take
  py::object
      end_short;  // (solver, rows of the history) gives the Result of a solve with no verdict
  py::object result_type;
  py::dict default_fields;
  py::tuple statuses;  // by the core's Status
};

// Calls job(context). A small job keeps the GIL, which is quicker to hold than to get back.
template <class Job>
auto run_briefly(bool small, int threads, const Job& job) {
  if (!small) return Runner{threads, py::none()}(job);
  Context context;
  return job(context);
}

inline void set_field(const py::dict& fields, py::handle name, py::handle value) {
  if (PyDict_SetItem(fields.ptr(), name.ptr(), value.ptr()) != 0) throw py::error_already_set();
}

inline void set_certificate(const py::dict& fields, const Vector& certificate) {
  static const auto kName = interned<1>({"certificate"});
  py::array_t<double> out = new_vector(certificate.size());
  Vector::Map(out.mutable_data(), certificate.size()) = certificate;
  set_field(fields, kName[0], out);
}

// Returns the Result. read(fields) adds the point to it.
template <class Bound, class Begin, class Read>
py::object solve_request(Bound& solver, const Request& request, bool small, int threads,
                         const Begin& begin, const Read& read) {
  static const auto kNames =
      interned<9>({"iterations", "seconds", "status", "objective", "gap", "primal_residual",
                   "dual_residual", "factorizations", "history"});
  const Stopwatch watch;
  std::vector<TimedCheck> passed;
  run_briefly(small, threads, [&](Context& context) {
    const auto keep = [&](const Check& check) { passed.push_back({check, watch.seconds()}); };
    begin(context);
    if (solver.check().status != Status::kRunning || request.settings.max_iter == 0) return;
    if (solver.check().measured) keep(solver.check());
    run_bursts(solver, request.settings.max_iter, std::nullopt, kInfinity, context, keep);
  });

  const Check& check = solver.check();
  const bool decided = check.status == Status::kSolved ||
                       check.status == Status::kPrimalInfeasible ||
                       check.status == Status::kDualInfeasible;
  const Index earlier = length(passed);
  const auto rows = owned<py::list>(PyList_New(earlier + decided));
  const auto put = [&](Index k, py::tuple row) {
    PyList_SET_ITEM(rows.ptr(), k, row.release().ptr());
  };
  for (Index k = 0; k < earlier; ++k) put(k, history_row(passed[k].check, passed[k].seconds));
  if (!decided) return call(request.end_short, py::cast(&solver), rows);

  const auto fields = owned<py::dict>(PyDict_Copy(request.default_fields.ptr()));
  read(fields);
  const py::tuple last = history_row(check, watch.seconds());
  put(earlier, last);
  for (const int k : {0, 1, 3, 4, 5, 6}) {  // those columns are fields too
    set_field(fields, kNames[k], PyTuple_GET_ITEM(last.ptr(), k));
  }
  set_field(fields, kNames[2],
            PyTuple_GET_ITEM(request.statuses.ptr(), static_cast<int>(check.status)));
  set_field(fields, kNames[7], py::int_(check.factorizations));
  set_field(fields, kNames[8], rows);
  if (const std::string advice = solver.advice(); !advice.empty()) fields["message"] = advice;
  auto* type = reinterpret_cast<PyTypeObject*>(request.result_type.ptr());
  py::object result = owned(type->tp_alloc(type, 0));
  if (PyObject_GenericSetDict(result.ptr(), fields.ptr(), nullptr) != 0) {
    throw py::error_already_set();
  }
  return result;
}

}  // namespace admm::bindings
