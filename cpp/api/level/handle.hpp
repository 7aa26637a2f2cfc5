// What stands behind the C interface's opaque pointer: a solver of the core, and its last answer.
#pragma once

#include <atomic>
#include <memory>

#include "admm_core.h"
#include "solving/solver.hpp"

struct admm_core_solver {  // NOLINT(readability-identifier-naming): C's name for it
  std::atomic<bool> in_use{false};
};

namespace admm::api {

// A copy, so that an update does not change what is read. Each vector is sized once.
struct Answer {
  Vector x, z, y, y_bounds, certificate;
  Index certificate_size = 0;
  bool known = false;
};

class Handle : public admm_core_solver {
 public:
  Handle(Index own_rows, Index own_cols) : rows(own_rows), cols(own_cols) {}
  virtual ~Handle() = default;

  // The first one makes the problem.
  virtual void update(const admm_core_data& data, bool first) = 0;

  // Throws, before it changes anything, if the start is faulty.
  virtual void begin(const Settings& settings, const admm_core_settings& asked,
                     Context& context) = 0;
  virtual Solver& solver() = 0;
  virtual void keep_answer() = 0;

  const Index rows, cols;
  Answer answer;
};

std::unique_ptr<Handle> qp_handle(Index rows, Index cols);
std::unique_ptr<Handle> conic_handle(Index rows, Index cols);
std::unique_ptr<Handle> lasso_handle(Index rows, Index cols);

double installed_memory();  // in bytes

// Beyond this, an iterative solver replaces a factor.
inline double factor_budget() { return installed_memory() / 4; }

}  // namespace admm::api
