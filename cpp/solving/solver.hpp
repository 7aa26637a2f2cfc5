// The interface of a whole solver, and the loop that runs one while its caller has nothing to
// decide.
#pragma once

#include <optional>
#include <string>

#include "runtime/context.hpp"
#include "solving/check.hpp"
#include "solving/settings.hpp"

namespace admm {

constexpr double kBurstWork = 2e9;  // under a second, so that callbacks and progress stay live

// A solver owns its data. Each family adds, in its own types:
//
//   update(changes)                  all or nothing
//   begin(settings, start, context)  sets up and measures the start; it does not iterate
//   read(solution) const             the point of the last check
class Solver {
 public:
  virtual ~Solver() = default;

  // One burst of at most `limit` iterations, and then its check. Nothing else moves the point. The
  // burst is sized by counted work, so it is the same whoever watches. `rho` is the schedule's
  // answer to schedule_input(). After an exception, rewind() must find a point.
  virtual void advance(Index limit, std::optional<double> rho, Context& context) = 0;

  [[nodiscard]] virtual const Check& check() const = 0;

  // What the caller's ρ schedule sees, if it is due before the next burst. Else null.
  [[nodiscard]] virtual const Check* schedule_input() const { return nullptr; }

  // For a solve that ends short: makes the best point the one that is checked and read. Textbook
  // iterates stay as they are, unless the solve has `failed` with a numerical error.
  virtual void rewind(bool failed, Context& context) = 0;

  // Why the solve has ended short and what to try, where the solver knows more than its status.
  [[nodiscard]] virtual std::string advice() const { return {}; }
};

// Runs bursts until the caller has something to decide: a verdict, the end of `limit` iterations, a
// schedule that is due, or a look at the clock once `work` is spent. With no work to spend, that is
// after each burst. Calls passed(check) for every check but the last.
template <class Passed>
void run_bursts(Solver& solver, Index limit, std::optional<double> rho, double work,
                Context& context, const Passed& passed) {
  constexpr double kLeastBurstWork = 2e3;  // so that polls come even if a burst counts nothing
  const Index first = solver.check().iteration;
  const double start = context.work();
  while (true) {
    solver.advance(limit - (solver.check().iteration - first), rho, context);
    const Check& check = solver.check();
    if (check.status != Status::kRunning || check.iteration - first >= limit ||
        context.work() - start >= work || solver.schedule_input()) {
      return;
    }
    if (check.measured) passed(check);
    rho.reset();
    context.spend(kLeastBurstWork);
  }
}

// A whole solve after begin(), for callers without a schedule or a clock. Its status stays kRunning
// if `max_iter` ends it.
inline const Check& run_to_end(Solver& solver, Index max_iter, Context& context) {
  if (solver.check().status == Status::kRunning && max_iter > 0) {
    run_bursts(solver, max_iter, std::nullopt, kInfinity, context, [](const Check&) {});
  }
  const Status status = solver.check().status;
  if (status == Status::kRunning || status == Status::kStalled ||
      status == Status::kNumericalError) {
    solver.rewind(status == Status::kNumericalError, context);
  }
  return solver.check();
}

}  // namespace admm
