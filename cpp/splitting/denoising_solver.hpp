// Total-variation denoising, min ½‖x - signal‖² + lam Σ ‖∇x‖₂, to a certified duality gap.
//
// The signal has a mean of 0 and a spread of 1, so its number of entries is the objective's scale.
#pragma once

#include <optional>

#include "solving/solver.hpp"
#include "solving/stall_watch.hpp"
#include "splitting/denoiser.hpp"

namespace admm {

struct DenoisingPoint {
  Vector x, z, y;
};

// A vector takes one exact proximal map.
class SignalDenoising final : public Solver {
 public:
  SignalDenoising(const ConstVectorRef& signal, double lam, const Settings& settings);

  void advance(Index limit, std::optional<double> rho, Context& context) override;
  [[nodiscard]] const Check& check() const override { return check_; }
  void rewind(bool /*failed*/, Context& /*context*/) override {}
  [[nodiscard]] DenoisingPoint read() const { return {x_, x_, signal_ - x_}; }

 private:
  Vector signal_, x_;
  double lam_;
  Settings settings_;
  Check check_;
};

// ADMM. The gap has a part that a larger rho lowers, and one that it raises. They are balanced.
class ImageDenoising final : public Solver {
 public:
  // The arguments before `settings` are Denoiser's. `rho` is that of the solve that gave `start`.
  ImageDenoising(const double* image, Index rows, Index cols, double lam,
                 Denoiser::Transform transform, const Settings& settings,
                 const std::optional<DenoisingPoint>& start, std::optional<double> rho);

  void advance(Index limit, std::optional<double> rho, Context& context) override;
  [[nodiscard]] const Check& check() const override { return check_; }
  [[nodiscard]] const Check* schedule_input() const override;
  void rewind(bool failed, Context& context) override;
  [[nodiscard]] DenoisingPoint read() const;

 private:
  [[nodiscard]] double balanced_rho() const;
  void measure();

  Denoiser admm_;
  Settings settings_;
  DenoiserMeasure measure_;
  StallWatch stall_;
  Check check_, best_check_;
  DenoisingPoint best_;  // a copy, made before a burst leaves the best point
  bool at_best_ = true, rewound_ = false;
};

}  // namespace admm
