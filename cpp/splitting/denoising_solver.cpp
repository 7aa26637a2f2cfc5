#include "splitting/denoising_solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "prox/catalogue.hpp"

namespace admm {
namespace {

// An objective near zero has no relative accuracy, so it counts as at least this much an entry.
constexpr double kLeastObjective = 1e-8;

constexpr double kImageRelax = 1.9;
constexpr double kTypicalEdge = 0.1;  // a step of the image that rho turns into a pull of lam
constexpr double kGapBalance = 10;    // of the gap's two parts, at which it falls fastest
constexpr double kRhoStep = 2, kRhoLimit = 1e100;
constexpr Index kMostRhoChanges = 200;  // the convergence proof needs them to end
constexpr Index kShortestBurst = 5, kChecksPerDoubling = 10;
constexpr Index kIdleChecks = 30;

// Sets the relative gap, and returns whether it passes.
bool certify(double gap, Index entries, const Settings& settings, Check& check) {
  const double size = std::max(check.objective, kLeastObjective * static_cast<double>(entries));
  check.gap = gap < 0 ? 0.0 : gap / size;
  return gap <= settings.rtol * size + settings.atol;
}

}  // namespace

SignalDenoising::SignalDenoising(const ConstVectorRef& signal, double lam, const Settings& settings)
    : signal_(signal), x_(signal), lam_(lam), settings_(settings) {
  require(signal.size() > 0, "a signal has entries");
  check_.objective = check_.gap = kInfinity;
  check_.rho = check_.initial_rho = 1;
  check_.measured = settings.max_iter == 0;
}

// The dual point is the running sum of the residuals, with lam at each jump.
void SignalDenoising::advance(Index /*limit*/, std::optional<double> /*rho*/, Context& context) {
  const Index size = signal_.size();
  const FunctionPtr penalty = total_variation(size, lam_);
  penalty->prepare(Vector::Ones(size), context);
  penalty->minimise(signal_, x_, context);
  double sum = 0;
  double dual_before = 0;
  double variation = 0;
  double dual_square = 0;
  for (Index j = 0; j < size; ++j) {
    const double residual = x_[j] - signal_[j];
    const double step = j + 1 < size ? x_[j + 1] - x_[j] : 0.0;
    sum += residual;
    double dual = j + 1 < size ? std::clamp(sum, -lam_, lam_) : 0.0;
    if (step != 0) dual = std::copysign(lam_, step);
    const double stationarity = residual - dual + std::exchange(dual_before, dual);
    dual_square += stationarity * stationarity;
    variation += std::abs(step);
  }
  check_.measured = true;
  check_.phase = "prox";
  check_.iteration = 1;
  check_.objective = (x_ - signal_).squaredNorm() / 2 + lam_ * variation;
  check_.dual_residual = std::sqrt(dual_square);
  const bool passes = certify(dual_square / 2, size, settings_, check_);
  check_.status = passes ? Status::kSolved : Status::kStalled;
}

ImageDenoising::ImageDenoising(const double* image, Index rows, Index cols, double lam,
                               Denoiser::Transform transform, const Settings& settings,
                               const std::optional<DenoisingPoint>& start,
                               std::optional<double> rho)
    : admm_(image, rows, cols, lam, std::move(transform)), settings_(settings) {
  const double natural = std::clamp(lam / kTypicalEdge, 1 / kRhoLimit, kRhoLimit);
  check_.rho = check_.initial_rho = settings.initial_rho.value_or(rho.value_or(natural));
  check_.phase = "admm";
  if (start) {
    admm_.set_state(start->z, start->y, check_.rho);
    admm_.set_x(start->x);
  } else {
    admm_.set_penalty(check_.rho);
  }
  measure();
}

void ImageDenoising::measure() {
  measure_ = admm_.measure();
  const double gap = measure_.penalty_gap + measure_.fit_gap;
  check_.objective = measure_.objective;
  check_.primal_residual = measure_.primal;
  check_.primal_scale = measure_.primal_scale;
  check_.dual_residual = std::sqrt(2 * measure_.fit_gap);
  check_.dual_scale = measure_.dual_scale;
  stall_.record(measure_.objective, gap, kInfinity);
  if (certify(gap, admm_.x().size(), settings_, check_)) {
    check_.status = Status::kSolved;
  } else if (std::isnan(gap)) {
    check_.status = Status::kNumericalError;
  } else if (stall_.idle() > kIdleChecks) {
    check_.status = Status::kStalled;
  }
  at_best_ =
      check_.iteration == 0 || check_.status == Status::kSolved || check_.gap <= best_check_.gap;
  if (!at_best_) return;
  best_check_ = check_;
  best_ = {};
}

const Check* ImageDenoising::schedule_input() const {
  return settings_.rho_choice == RhoChoice::kScheduled ? &check_ : nullptr;
}

double ImageDenoising::balanced_rho() const {
  if (settings_.rho_choice != RhoChoice::kDefault || check_.iteration == 0 ||
      check_.rho_changes >= kMostRhoChanges || !(measure_.fit_gap > 0)) {
    return check_.rho;
  }
  const double ratio = std::max(measure_.penalty_gap, 0.0) / (kGapBalance * measure_.fit_gap);
  return check_.rho * std::clamp(std::pow(ratio, 0.25), 1 / kRhoStep, kRhoStep);
}

void ImageDenoising::advance(Index limit, std::optional<double> rho, Context& context) {
  if (at_best_) best_ = read();
  at_best_ = false;
  const double next = rho.value_or(balanced_rho());
  const auto affordable = static_cast<Index>(kBurstWork / admm_.iteration_work()) + 1;
  const Index count = std::min(
      {std::max(kShortestBurst, check_.iteration / kChecksPerDoubling), affordable, limit});
  admm_.run(count, next, settings_.relax.value_or(kImageRelax), context);
  check_.iteration += count;
  check_.rho_changes += std::exchange(check_.rho, next) != next ? 1 : 0;
  measure();
}

void ImageDenoising::rewind(bool /*failed*/, Context& /*context*/) {
  rewound_ = !at_best_;
  best_check_.iteration = check_.iteration;
  check_ = best_check_;
}

DenoisingPoint ImageDenoising::read() const {
  if (rewound_) return best_;
  DenoisingPoint point{admm_.x().reshaped(), Vector(admm_.differences()),
                       Vector(admm_.differences())};
  admm_.read_state(point.z, point.y);
  return point;
}

}  // namespace admm
