// What the caller asks of one solve.
#pragma once

#include <optional>
#include <tuple>

#include "runtime/types.hpp"

namespace admm {

enum class Method : signed char { kAuto, kAdmm, kAlm };

// Who moves the penalty ρ: the solver's own rule, nobody, or the caller's schedule.
enum class RhoChoice : signed char { kDefault, kFixed, kScheduled };

struct Settings {
  Method method = Method::kAuto;  // kAuto only if the caller has tuned nothing
  bool plain = false;             // the textbook iteration
  double rtol = 1e-6, atol = 0;
  Index max_iter = 100000;
  RhoChoice rho_choice = RhoChoice::kDefault;
  std::optional<double> initial_rho, tau, relax;

  // Whether a solve that ended on a limit can go on under the other settings.
  [[nodiscard]] bool steers_like(const Settings& other) const {
    const auto steering = [](const Settings& s) {
      return std::tie(s.method, s.plain, s.rtol, s.atol, s.rho_choice, s.initial_rho, s.tau,
                      s.relax);
    };
    return steering(*this) == steering(other);
  }
};

}  // namespace admm
