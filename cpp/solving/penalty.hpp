// The penalty ρ during a solve, and the built-in rules that move it.
#pragma once

#include <algorithm>
#include <cmath>

#include "solving/check.hpp"
#include "solving/settings.hpp"

namespace admm {

// Each rule returns the next ρ. Convergence proofs need ρ bounded, and finitely many changes.
struct RhoRule {
  double threshold = 3;  // a smaller factor is not worth a factorisation
  Index max_changes = 50;

  // √(relative primal residual / relative dual residual), or NaN if both are zero.
  static double imbalance(const Check& check) {
    const auto relative = [](double residual, double scale) {
      return residual != 0 ? residual / std::max(scale, residual) : 0.0;
    };
    const double primal = relative(check.primal_residual, check.primal_scale);
    const double dual = relative(check.dual_residual, check.dual_scale);
    if (dual > 0) return std::sqrt(primal / dual);
    return primal > 0 ? kInfinity : kUnknown;
  }

  // Residual balancing (He, Yang and Wang, 2000), on relative residuals as in OSQP.
  [[nodiscard]] double balanced(const Check& check) const {
    constexpr double kRange = 1e6;  // around the first ρ, where a factor still exists
    return moved(check, imbalance(check), kRange);
  }

  // ρ = ‖Δy‖ / ‖Δz‖ (McCann and Wohlberg, 2024), where that is known.
  [[nodiscard]] double spectral(const Check& check) const {
    constexpr double kRange = 1e10;  // this rule must also recover from a poor first ρ
    const bool known = check.curvature > 0 && check.curvature < kInfinity;
    return moved(check, known ? check.curvature / check.rho : imbalance(check), kRange);
  }

 private:
  [[nodiscard]] double moved(const Check& check, double factor, double range) const {
    constexpr double kLargestStep = 100;  // one check's residuals do not justify more
    const bool worthwhile = factor >= threshold || factor <= 1 / threshold;  // never for NaN
    if (check.rho_changes >= max_changes || !worthwhile) return check.rho;
    const double rho = check.rho * std::clamp(factor, 1 / kLargestStep, kLargestStep);
    return std::clamp(rho, check.initial_rho / range, check.initial_rho * range);
  }
};

class Penalty {
 public:
  Penalty() = default;
  Penalty(const Settings& settings, double default_rho)
      : choice_(settings.rho_choice),
        initial_(settings.initial_rho.value_or(default_rho)),
        value_(initial_) {}

  [[nodiscard]] double value() const { return value_; }
  [[nodiscard]] bool by_default_rule() const { return choice_ == RhoChoice::kDefault; }
  [[nodiscard]] bool scheduled() const { return choice_ == RhoChoice::kScheduled; }

  // Returns whether that is a change.
  bool move_to(double rho) {
    const bool changed = rho != value_;
    changes_ += changed;
    value_ = rho;
    return changed;
  }

  void describe(Check& check) const {
    check.rho = value_;
    check.initial_rho = initial_;
    check.rho_changes = changes_;
  }

 private:
  RhoChoice choice_ = RhoChoice::kDefault;
  double initial_ = 1, value_ = 1;
  Index changes_ = 0;
};

}  // namespace admm
