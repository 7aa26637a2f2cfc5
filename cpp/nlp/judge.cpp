#include "nlp/judge.hpp"

namespace admm::nlp {
namespace {

constexpr double kHeld = 1e-2;  // of a bound's multiplier: the error that its slope may have

}  // namespace

Judge::Judge(Program& program, Inner& inner, const KktRule& rule, Scales& scales)
    : program_(program),
      inner_(inner),
      rule_(rule),
      scales_(scales),
      doubt_(Vector::Zero(program.cols())) {}

Kkt Judge::operator()(const Vector& estimate, Context& context) {
  const auto in_norm = [&] { return rule_.judge(inner_.point(), estimate, scales_); };
  Kkt kkt = in_norm();
  // Where the objective is flat, the multipliers only tend to zero, and never balance.
  if (kkt.primal_excess <= 1 && kkt.excess() > 1 && size_of(kkt.point->g) < kkt.stationarity) {
    const Vector none = Vector::Zero(estimate.size());
    if (rule_.judge(kkt.point, none, scales_).excess() <= 1) return (*this)(none, context);
  }
  if (kkt.excess() < kNearly && inner_.refine_derivatives(context)) kkt = in_norm();
  if (kkt.excess() <= 1 && tune_if_new(kkt, context)) kkt = in_norm();
  if (!(kkt.excess() <= 1)) return kkt;

  Kkt entries = with_entries(kkt);
  if (entries.excess() > 1 && scales_.probe(kkt.point, context)) entries = with_entries(kkt);
  ++lagging;
  if (entries.excess() < least_lag_ / 2) {
    lagging = 0;
    least_lag_ = entries.excess();
  }
  return entries;
}

Kkt Judge::with_entries(Kkt kkt) const {
  kkt.entry_excess = rule_.entry_excess(kkt, scales_, doubt_);
  if (kkt.entry_excess <= 1) return kkt;
  const Vector y = rule_.pruned(kkt, scales_);
  if (y == kkt.y) return kkt;
  Kkt other = rule_.judge(kkt.point, y, scales_);
  other.entry_excess = rule_.entry_excess(other, scales_, doubt_);
  return other.excess() <= 1 ? other : kkt;
}

bool Judge::tune_differences(const Kkt& kkt, Context& context) {
  if (!program_.estimated()) return false;
  scales_.probe(kkt.point, context);
  const Vector wanted = rule_.slope_allowances(kkt, scales_)
                            .cwiseMin(rule_.norm_allowance(kkt))
                            .cwiseMax(kHeld * kkt.y_bounds.cwiseAbs());
  const Vector before = program_.step_factors;
  tuned_at_ = kkt.point->x;
  doubt_ = program_.tune_differences(*kkt.point, kkt.y, wanted, context);
  if (size_of(before.cwiseQuotient(program_.step_factors).array() - 1) <= 1e-9) return false;
  inner_.derive_again(context);
  scales_.forget_bends();
  return true;
}

}  // namespace admm::nlp
