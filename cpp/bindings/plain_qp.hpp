// A dense QP that takes its arguments straight from Python objects.
//
// It accepts only what is plainly right: numbers, and finite float64 arrays of the right shapes.
// For anything else it changes nothing and says no, and Python's checks convert the argument or
// name its fault.
#pragma once

#include <array>
#include <memory>

#include "bindings/bindings.hpp"
#include "qp/dense/engine.hpp"

namespace admm::bindings {

// Python's thresholds, and what a Result is made from: its class, the fields of a solved one, and
// the status of an infeasible one.
struct DenseRule {
  DenseTolerance tolerance;
  Index max_iterations;
  py::object result_type;
  py::dict solved_fields;
  py::object infeasible;
};

class PlainQp {
 public:
  // The order of the constructor's arguments. A null handle keeps what there is.
  enum Argument : unsigned char { kP, kQ, kA, kLower, kUpper, kBounds, kConstant, kArguments };
  using Given = std::array<py::handle, kArguments>;

  // How a limit was given, which is the shape of its derivative.
  enum Form : unsigned char { kAbsent, kNumber, kVector };

  // Null also if n²(n + m) exceeds `most_work`.
  static std::unique_ptr<PlainQp> adopt(const Given& given, double most_work);

  PlainQp(Index cols, Index rows);
  bool update(const Given& given);

  // Calls job(context). A small problem keeps the GIL, which is quicker to hold than to get back.
  template <class Job>
  [[nodiscard]] auto run(const Job& job) const {
    constexpr Index kSmall = 4096;
    const DenseQp& qp = engine.problem();
    if (qp.n * qp.limits() > kSmall) return Runner{1, py::none()}(job);
    Context context;
    return job(context);
  }

  DenseQpEngine engine;
  bool has_p = false;
  double constant = 0, sense = 1;
  std::array<Form, 4> forms{};  // of lower, upper and the two bounds

 private:
  Vector q_, lower_, upper_;  // where new vectors wait until all arguments have passed
};

// Copies a finite float64 vector of this size, or returns false.
bool read_vector(py::handle value, Index size, double* out);

}  // namespace admm::bindings
