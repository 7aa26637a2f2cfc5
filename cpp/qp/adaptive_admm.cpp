#include "qp/adaptive_admm.hpp"

#include <utility>

#include "solving/solver.hpp"

namespace admm {

void AdaptiveAdmm::start(ProjectedProgram& program, const QpPoint& point,
                         const std::vector<Row>& rows, const Settings& settings,
                         const AdmmTuning& tuning, Context& context) {
  tuning_ = tuning;
  const double tau = settings.tau.value_or(1.0);
  steps_ = {tuning.sigma, tau, settings.relax.value_or(tau == 1 ? tuning.relax : 1.0)};
  penalty_ = Penalty(settings, tuning.first_rho);
  // Unequal penalties would spoil CG's conditioning.
  const bool adapts = penalty_.by_default_rule() && !program.system.iterative();
  row_changes_ = adapts ? tuning.row_changes : 0;
  rows_ = rows;
  active_.assign(rows_.size(), 0);
  factors_.resize(length(rows_));
  for (Index i = 0; i < length(rows_); ++i) {
    factors_[i] = rows_[i] == Row::kFree ? 0.0 : 1.0;
    if (rows_[i] == Row::kEquation)
      factors_[i] = adapts ? tuning.equation_factor : tuning.fixed_equation_factor;
  }
  iterations_ = 0;
  work_ = 0;
  adapted_ = true;
  admm_.start(program, point, tau == 1 ? tuning.anderson_memory : 0, context);
  admm_.set_penalty(penalties_ = rho() * factors_);
}

void AdaptiveAdmm::adapt(std::optional<double> rho) {
  if (penalty_.by_default_rule()) rho = RhoRule{3, tuning_.rho_changes}.spectral(steering_);
  bool rows_changed = false;
  for (Index i = 0; i < length(rows_) && row_changes_ > 0; ++i) {
    if (rows_[i] != Row::kAdapting) continue;
    const double moved = factors_[i] * (active_[i] ? tuning_.row_step : 1 / tuning_.row_step);
    const double factor = std::clamp(moved, 1 / tuning_.row_range, tuning_.row_range);
    rows_changed = std::exchange(factors_[i], factor) != factor || rows_changed;
  }
  row_changes_ -= rows_changed;
  if ((rho && penalty_.move_to(*rho)) || rows_changed) {
    admm_.set_penalty(penalties_ = penalty_.value() * factors_);
  }
}

Index AdaptiveAdmm::run(ProjectedProgram& program, Index limit, std::optional<double> rho,
                        QpPoint& point, QpPoint& change, Context& context) {
  if (!std::exchange(adapted_, true)) adapt(rho);
  const double price = program.system.iterative() ? 0.0 : program.system.costs().price();
  const double burst = std::max({tuning_.least_burst, std::min(price, tuning_.most_price),
                                 tuning_.burst_share * static_cast<double>(iterations_)});
  const double before = context.work();
  const QpAdmmProgress progress =
      admm_.run(program, steps_, std::min(static_cast<Index>(burst), limit), kBurstWork, point,
                change, context);
  work_ += context.work() - before;
  iterations_ += progress.iterations;
  adapted_ = false;
  for (Index i = 0; i < length(rows_); ++i) active_[i] = point.y[i] != 0 ? 1 : 0;
  steering_.primal_residual = progress.primal;
  steering_.dual_residual = progress.dual;
  steering_.curvature =
      progress.moved != 0 ? penalty_.value() * progress.turned / progress.moved : kUnknown;
  penalty_.describe(steering_);
  return progress.iterations;
}

void AdaptiveAdmm::note(const Check& check) {
  steering_.iteration = check.iteration;
  steering_.phase = "admm";
  steering_.objective = check.objective;
  steering_.gap = check.gap;
}

}  // namespace admm
