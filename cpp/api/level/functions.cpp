// The functions of admm_core.h: their guards, and the loop of a solve.
#include <array>
#include <chrono>
#include <cstdio>

#include "api/level.hpp"
#include "api/level/arguments.hpp"
#include "api/level/handle.hpp"
#include "runtime/storage.hpp"
#include "solving/too_large.hpp"

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
#include <unistd.h>
#endif

namespace admm::api {

double installed_memory() {
  static const double kBytes = [] {
    constexpr double kAssumed = 4e9;  // where the platform does not tell
#ifdef _WIN32
    MEMORYSTATUSEX status{};
    status.dwLength = sizeof(status);
    return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys) : kAssumed;
#else
    const long pages = sysconf(_SC_PHYS_PAGES);
    return pages > 0 ? static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE))
                     : kAssumed;
#endif
  }();
  return kBytes;
}

namespace {

thread_local std::array<char, 320> last_message{};

int fail(int code, const char* message) {
  std::snprintf(last_message.data(), last_message.size(), "%s", message);
  return code;
}

template <class Job>
int guarded(const Job& job) noexcept {
  try {
    job();
    return ADMM_CORE_OK;
  } catch (const std::invalid_argument& error) {
    return fail(ADMM_CORE_BAD_INPUT, error.what());
  } catch (const std::bad_alloc& error) {
    return fail(ADMM_CORE_NO_MEMORY, error.what());
  } catch (const FactorTooLarge& error) {
    return fail(ADMM_CORE_NO_MEMORY, error.what());
  } catch (const std::exception& error) {
    return fail(ADMM_CORE_FAILED, error.what());
  }
}

template <class Job>
int with_handle(admm_core_solver* solver, const Job& job) noexcept {
  if (!solver) return fail(ADMM_CORE_BAD_INPUT, "solver is null");
  if (solver->in_use.exchange(true, std::memory_order_acquire)) {
    return fail(ADMM_CORE_IN_USE, "this solver is in use by another thread; give each its own");
  }
  const int code = guarded([&] { job(static_cast<Handle&>(*solver)); });
  solver->in_use.store(false, std::memory_order_release);
  return code;
}

admm_core_data current_data(const char* name, const admm_core_data* data) {
  require_given(name, data);
  return current(name, *data, admm_core_data ADMM_CORE_DATA_INIT);
}

int create(int kind, Index rows, Index cols, const admm_core_data* data,
           admm_core_solver** solver) {
  return guarded([&] {
    constexpr Index kMostLines = std::numeric_limits<std::int32_t>::max();
    if (!solver) refuse("solver is null; it must be given");
    *solver = nullptr;
    if (kind != ADMM_CORE_QP && kind != ADMM_CORE_CONIC && kind != ADMM_CORE_LASSO) {
      refuse("kind is ", kind, "; it must be ADMM_CORE_QP, ADMM_CORE_CONIC or ADMM_CORE_LASSO");
    }
    if (rows < 0 || rows > kMostLines) refuse("rows is ", rows, "; it must be from 0 to 2^31 - 1");
    if (cols < 1 || cols > kMostLines) refuse("cols is ", cols, "; it must be from 1 to 2^31 - 1");
    const admm_core_data given = current_data("data", data);
    const double bytes_per_line = kind == ADMM_CORE_LASSO ? 80 : 700;  // of the solvers' vectors
    const double bytes = bytes_per_line * static_cast<double>(rows + cols);
    if (bytes > installed_memory()) throw OutOfMemory("a problem of this size", bytes);
    const auto make = kind == ADMM_CORE_QP      ? qp_handle
                      : kind == ADMM_CORE_CONIC ? conic_handle
                                                : lasso_handle;
    std::unique_ptr<Handle> handle = make(rows, cols);
    handle->update(given, true);
    *solver = handle.release();
  });
}

int update(admm_core_solver* solver, const admm_core_data* changes) {
  return with_handle(
      solver, [&](Handle& handle) { handle.update(current_data("changes", changes), false); });
}

Settings checked_settings(const admm_core_settings& asked) {
  for (const auto& [name, value] : {std::pair("rtol", asked.rtol), std::pair("atol", asked.atol)}) {
    if (value >= 0 && value < kInfinity) continue;
    refuse(name, " is ", value, "; it must be finite and at least 0");
  }
  if (!(asked.time_limit >= 0))
    refuse("time_limit is ", asked.time_limit, "; it must be at least 0");
  if (asked.max_iter < 0) refuse("max_iter is ", asked.max_iter, "; it must be at least 0");
  if (asked.threads < 1) refuse("threads is ", asked.threads, "; it must be at least 1");
  if (asked.method < ADMM_CORE_AUTO || asked.method > ADMM_CORE_ALM) {
    refuse("method is ", asked.method,
           "; it must be ADMM_CORE_AUTO, ADMM_CORE_ADMM or ADMM_CORE_ALM");
  }
  Settings settings;
  settings.method = static_cast<Method>(asked.method);
  settings.rtol = asked.rtol;
  settings.atol = asked.atol;
  settings.max_iter = static_cast<Index>(
      std::min<std::int64_t>(asked.max_iter, std::numeric_limits<Index>::max() / 2));
  return settings;
}

class Clock {
 public:
  class Expired : public std::exception {};

  explicit Clock(double limit) : limit_(limit) {}

  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
  }
  [[nodiscard]] bool expired() const { return limit_ > 0 && seconds() >= limit_; }

 private:
  double limit_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

// The bursts of a solve that has begun. The statuses of a check have the same numbers in C.
int iterate(Solver& solver, Index max_iter, const Clock& clock, Context& context) {
  try {
    while (solver.check().status == Status::kRunning) {
      if (solver.check().iteration >= max_iter) return ADMM_CORE_MAX_ITER;
      if (solver.check().measured && clock.expired()) return ADMM_CORE_TIME_LIMIT;
      solver.advance(max_iter - solver.check().iteration, std::nullopt, context);
    }
  } catch (const Clock::Expired&) {
    return ADMM_CORE_TIME_LIMIT;
  } catch (const NumericalError&) {
    return ADMM_CORE_NUMERICAL_ERROR;
  }
  return static_cast<int>(solver.check().status);
}

admm_core_info run(Handle& handle, const admm_core_settings& asked) {
  const Settings settings = checked_settings(asked);
  const Clock clock(asked.time_limit);
  Context context(asked.threads, [&clock] {
    if (clock.expired()) throw Clock::Expired();
  });
  try {
    handle.begin(settings, asked, context);
  } catch (const Clock::Expired&) {
    handle.answer.known = false;
    return {0, kInfinity, kInfinity,           kInfinity, kInfinity, clock.seconds(),
            0, 0,         ADMM_CORE_TIME_LIMIT};
  }
  handle.answer.known = false;
  Solver& solver = handle.solver();
  const int status = iterate(solver, settings.max_iter, clock, context);
  if (status >= ADMM_CORE_STALLED) {
    Context untimed(asked.threads);  // a check is short, and always needed
    solver.rewind(status == ADMM_CORE_NUMERICAL_ERROR, untimed);
  }
  handle.answer.certificate_size = 0;
  handle.keep_answer();
  handle.answer.known = true;
  const Check& check = solver.check();
  return {0,
          check.objective,
          check.gap,
          check.primal_residual,
          check.dual_residual,
          clock.seconds(),
          check.iteration,
          check.factorizations,
          status};
}

int solve(admm_core_solver* solver, const admm_core_settings* settings, admm_core_info* info) {
  return with_handle(solver, [&](Handle& handle) {
    const admm_core_settings defaults = ADMM_CORE_SETTINGS_INIT;
    require_given("info", info);
    require_size("info", *info);
    admm_core_info out =
        run(handle, settings ? current("settings", *settings, defaults) : defaults);
    out.size = info->size;
    std::memcpy(info, &out, std::min(info->size, sizeof(out)));
  });
}

int read(admm_core_solver* solver, int vector, double* out, Index count) {
  return with_handle(solver, [&](const Handle& handle) {
    const Answer& answer = handle.answer;
    const std::array vectors = {&answer.x, &answer.z, &answer.y, &answer.y_bounds,
                                &answer.certificate};
    if (vector < ADMM_CORE_X || vector > ADMM_CORE_CERTIFICATE) {
      refuse("vector is ", vector, "; it must be from ADMM_CORE_X to ADMM_CORE_CERTIFICATE");
    }
    if (!answer.known) refuse("there is no point to read: no solve has got beyond its set-up");
    const Vector& source = *vectors[vector - ADMM_CORE_X];
    const Index size = vector == ADMM_CORE_CERTIFICATE ? answer.certificate_size : source.size();
    if (count < 0 || count > size) {
      refuse("count is ", count, ", and the last solve has left ", size, " entries of that vector");
    }
    if (count > 0) require_given("out", out);
    std::copy_n(source.data(), count, out);
  });
}

void destroy(admm_core_solver* solver) { delete static_cast<Handle*>(solver); }

const char* message() { return last_message.data(); }

}  // namespace

const Level& linked_level() {
  static constexpr Level kLevel{ADMM_CORE_VERSION, ADMM_CORE_LEVEL, create, update, solve, read,
                                destroy,           message};
  return kLevel;
}

}  // namespace admm::api
