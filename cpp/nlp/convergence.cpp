#include "nlp/convergence.hpp"

#include <array>

namespace admm::nlp {
namespace {

constexpr double kHeld = 1e-2;  // of a bound's multiplier: the error that its slope may have

// In lengths. The gradient at any point within the first distance bounds the sensitivity from
// below. From a point nearer than the others, it shows only noise.
constexpr double kFarthest = 1e-2, kNearest = 1e-11, kNearestEstimated = 1e-4;
constexpr std::array<double, 4> kProbes{1e-3, 9e-3, 9e-3, 9e-3};

// An earlier iterate counts for this share, so that a later solve's probes pass the point too.
constexpr double kIterateShare = 0.5;

}  // namespace

Convergence::Convergence(Program& program, Inner& inner, const Termination& termination,
                         Scales& scales)
    : program_(program),
      inner_(inner),
      termination_(termination),
      scales_(scales),
      noise_(Vector::Zero(program.cols())) {}

Iterate Convergence::in_norm(const Vector& estimate) const {
  const Point& point = inner_.point();
  const double change = scales_.secant(estimate) * point->extent();
  const double size = std::max(termination_.first_slope(), change);
  return termination_.measure(point, estimate, std::min(size, Termination::least_scale(change)));
}

Iterate Convergence::monitor(const Vector& estimate, Context& context) {
  Iterate at = in_norm(estimate);
  if (at.norm_error() < kNearly && inner_.refine_derivatives(context)) at = in_norm(estimate);
  if (at.norm_error() <= 1 && tune_if_new(at, context)) at = in_norm(estimate);
  return at.norm_error() <= 1 ? with_probes(at, 1, context) : at;
}

Iterate Convergence::sharpen(const Vector& estimate, Context& context) {
  const Tuning& tuning = program_.tuning;
  Iterate at = monitor(estimate, context);
  if (!at.passes() || !tuning.sharpening || refusals_ == tuning.sharpening_tests) return at;
  at.entry_error = std::max(at.entry_error, termination_.sharp_error(at, sensitivity(at), noise_));
  refusals_ += !at.passes();
  return at;
}

Iterate Convergence::test(const Vector& estimate, Context& context) {
  const auto measured = [&] { return termination_.measure(inner_.point(), estimate, 1); };
  Iterate at = measured();
  if (!(at.primal_error <= 1)) return in_norm(estimate);
  inner_.refine_derivatives(context);
  tune_if_new(measured(), context);
  at = with_probes(measured(), kProbes.size(), context);
  return at.passes() ? at : in_norm(estimate);
}

Iterate Convergence::with_probes(const Iterate& at, Index most, Context& context) {
  Iterate tested = by_entries(at);
  while (!tested.passes() && probe(at.point, most, context)) tested = by_entries(at);
  return tested;
}

// The curvature is always that of the Lagrangian with the multipliers in question. Those of an
// earlier step may have been far larger, and would excuse any error.
Vector Convergence::sensitivity(const Iterate& at) const {
  const Sample& point = *at.point;
  const Vector lengths = termination_.lengths(point.x);
  const double nearest = program_.estimated() ? kNearestEstimated : kNearest;
  Vector out = Vector::Zero(point.x.size());
  const auto include = [&](const Point& other, double share) {
    const double distance = other ? size_of((other->x - point.x).cwiseQuotient(lengths)) : 0.0;
    if (!(nearest < distance && distance <= kFarthest)) return;
    out = out.cwiseMax(share / distance * point.change(*other, 1, at.y).cwiseAbs());
  };
  for (const Point& other : probes_) include(other, 1);
  for (const Point& other : scales_.recent()) include(other, kIterateShare);
  return out;
}

// Takes one more gradient nearby; false if there are this many.
bool Convergence::probe(const Point& point, Index most, Context& context) {
  const Vector lengths = termination_.lengths(point->x);
  if (!probed_ || size_of((probed_->x - point->x).cwiseQuotient(lengths)) > kProbes[0]) {
    probed_ = point;
    probes_.clear();
  }
  if (length(probes_) >= most) return false;
  RandomSigns signs;
  Vector move;
  for (Index k = 0; k <= length(probes_); ++k) move = signs(lengths.size());
  move.array() *= kProbes.at(probes_.size()) * lengths.array();
  probes_.push_back(program_.beside(*point, program_.bounds.off_bounds(point->x, move), context));
  return true;
}

Iterate Convergence::by_entries(const Iterate& at) const {
  const auto tested = [&](const Iterate& given, const Vector& change) {
    const double least = Termination::least_scale(size_of(change));
    Iterate out = termination_.measure(given.point, given.y, least);
    out.entry_error = termination_.entry_error(out, change, noise_);
    out.dual_scale = given.dual_scale;  // the steps go on with the size that they know
    return out;
  };
  const Vector change = sensitivity(at);
  Iterate whole = tested(at, change);
  if (whole.entry_error <= 1 || !program_.tuning.pruning) return whole;
  Iterate fewer = at;
  fewer.y = termination_.pruned(at, change);
  if (fewer.y == at.y) return whole;
  fewer = tested(fewer, sensitivity(fewer));
  return fewer.passes() ? fewer : whole;
}

bool Convergence::tune_differences(const Iterate& at, Context& context) {
  if (!program_.estimated()) return false;
  probe(at.point, 1, context);
  const Vector wanted = termination_.gradient_tolerances(at, sensitivity(at))
                            .cwiseMin(termination_.norm_tolerance(at))
                            .cwiseMax(kHeld * at.y_bounds.cwiseAbs());
  const Vector before = program_.step_factors;
  tuned_at_ = at.point->x;
  noise_ = program_.tune_differences(*at.point, at.y, wanted, context);
  if (size_of(before.cwiseQuotient(program_.step_factors).array() - 1) <= 1e-9) return false;
  inner_.derive_again(context);
  scales_.forget_gradients();
  probes_.clear();
  return true;
}

}  // namespace admm::nlp
