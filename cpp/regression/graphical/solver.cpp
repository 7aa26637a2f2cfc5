#include "regression/graphical/solver.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

// A solve by ADMM: about so many iterations, each of an eigendecomposition and a call from Python.
constexpr double kAdmmIterations = 60;
constexpr double kEigenCubeWork = 0.3, kEigenSquareWork = 400, kIterationWork = 3e5;

constexpr double kUsualSweeps = 8;     // so a single one may have this part of the budget
constexpr Index kRateSweeps = 5;       // over which the rate of convergence is measured
constexpr double kTighterAim = 0.1;    // after a check that has failed
constexpr double kLeastAim = 1e-15;    // rounding error, for a unit diagonal
constexpr double kColumnShare = 0.01;  // of the aim: a smaller move of β ends a column's lasso

Eigen::Map<Matrix> square_at(Vector& flat, Index first, Index order) {
  return {flat.data() + first, order, order};
}

}  // namespace

GraphicalSolver::GraphicalSolver(const GraphicalData& data) : offset_(data.offset) {
  Index first = 0;
  for (const Index order : data.orders) {
    require(
        order > 0 && first + order * order <= std::min(data.correlation.size(), data.limits.size()),
        "the blocks do not fit the data");
    blocks_.emplace_back(Matrix::Map(data.correlation.data() + first, order, order),
                         Matrix::Map(data.limits.data() + first, order, order));
    first += order * order;
    const auto size = static_cast<double>(order);
    budget_ += size * size * (kEigenCubeWork * size + kEigenSquareWork);
  }
  budget_ = kAdmmIterations * (budget_ + kIterationWork);
  point_ = trial_ = {Vector(first), Vector(first)};
}

void GraphicalSolver::begin(const Settings& settings, const GraphicalPoint* start,
                            Context& context) {
  require(
      !start || (start->precision.size() == point_.y.size() && start->y.size() == point_.y.size()),
      "the start does not fit the blocks");
  settings_ = settings;
  check_ = {};
  check_.objective = offset_;
  check_.gap = kInfinity;
  aim_ = std::max(settings.rtol, kLeastAim);
  spent_ = 0;
  changes_.clear();
  point_.y.setZero();
  Index first = 0;
  for (CovarianceBlock& block : blocks_) {
    const Index order = block.order();
    square_at(point_.precision, first, order).setIdentity();
    check_.objective += static_cast<double>(order);
    if (start) {
      block.start(Matrix::Map(&start->precision[first], order, order),
                  Matrix::Map(&start->y[first], order, order), context);
    } else {
      block.start();
    }
    first += order * order;
  }
  if (start) measure_point(context);
}

void GraphicalSolver::advance(Index limit, std::optional<double> /*rho*/, Context& context) {
  const double last_work = context.work() + kBurstWork;
  check_.phase = "coordinates";
  bool goes_on = true;
  do {
    ++check_.iteration;
    goes_on = sweep(context) && on_course();
  } while (goes_on && changes_.back() > aim_ && --limit > 0 && context.work() < last_work);
  measure_point(context);
  if (check_.status == Status::kSolved) return;
  if (goes_on && changes_.back() <= aim_) {
    aim_ *= kTighterAim;
    goes_on = aim_ >= kLeastAim;
  }
  if (!goes_on) check_.status = Status::kStalled;
}

bool GraphicalSolver::sweep(Context& context) {
  const double start = context.work();
  double change = 0;
  for (CovarianceBlock& block : blocks_) {
    if (block.change() > aim_ &&
        !block.sweep(kColumnShare * aim_,
                     start + std::min(budget_ / kUsualSweeps, budget_ - spent_), context)) {
      return false;
    }
    change = std::max(change, block.change());
  }
  changes_.push_back(change);
  sweep_work_ = context.work() - start;
  spent_ += sweep_work_;
  return true;
}

// Whether the sweeps that remain, at their present rate, cost less than ADMM.
bool GraphicalSolver::on_course() const {
  if (length(changes_) <= 2 * kRateSweeps || changes_.back() <= aim_) return true;
  const double gain = std::log(changes_[changes_.size() - 1 - kRateSweeps] / changes_.back());
  return kRateSweeps * std::log(changes_.back() / aim_) * sweep_work_ < gain * budget_;
}

void GraphicalSolver::measure_point(Context& context) {
  double objective = offset_;
  double lower = offset_;
  Index first = 0;
  for (CovarianceBlock& block : blocks_) {
    const auto bounds = block.read(square_at(trial_.precision, first, block.order()),
                                   square_at(trial_.y, first, block.order()), context);
    objective += bounds.objective;
    lower += bounds.lower;
    first += block.order() * block.order();
  }
  if (!(objective < kInfinity)) return;
  std::swap(point_, trial_);
  const double gap = std::max(objective - lower, 0.0);
  check_.objective = objective;
  check_.gap = gap / std::max(std::abs(objective), 1.0);
  check_.dual_residual = changes_.empty() ? 0.0 : changes_.back();
  if (check_.gap <= settings_.rtol || gap <= settings_.atol) check_.status = Status::kSolved;
}

void GraphicalSolver::rewind(bool /*failed*/, Context& context) {
  if (check_.status == Status::kRunning && !changes_.empty()) measure_point(context);
}

}  // namespace admm
