#include "regression/linear/dual_ascent.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr double kRelaxation = 1.4;
constexpr double kInterceptShare = 0.1;  // of a row's mean square: that of the intercept's column
constexpr double kRestingShare = 0.5;  // of the last sweep's error: a row pushed out further rests
constexpr double kReturnShare = 0.03;  // of the last full sweep's error: then all rows return
constexpr double kSettled = 1e-3;      // below this error, few rows change their side of a bound
constexpr int kSharedSweeps = 14;      // then few rows are left in each problem
constexpr Index kFetchedAhead = 6;     // rows

// Of rtol: the gap and a row's distance from a kink; or else the error of a row's slope.
constexpr double kGapAim = 0.5, kMarginSlack = 50, kSlopeAim = 5, kScoreNoise = 5e-15;

// All that a visit to a row needs, so that a sweep in any order reads one array in sequence.
struct DualRow {
  const std::int32_t* places;
  const double* values;
  std::int32_t size, index;
  double dual, step_length, kink, smoothing, lower, upper;
};

// The same order on every platform.
template <class Item>
void shuffle(std::vector<Item>& items, Index count, std::uint64_t& state) {
  for (Index k = count; k > 1; --k) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    std::swap(items[k - 1], items[((state >> 32U) * static_cast<std::uint64_t>(k)) >> 32U]);
  }
}

// The intercept is the multiplier of Σ θ = 0, which gets a penalty and a step in each sweep.
class DualAscent {
 public:
  explicit DualAscent(const DualAscentTask& task) : task_(task), w_(Vector::Zero(task.cols)) {
    const BoxConjugate& box = task.loss;
    rows_.reserve(task.rows.size());
    for (Index i = 0; i < length(task.rows); ++i) {
      if (box.lower[i] == box.upper[i]) continue;
      const Entries& row = task.rows[i];
      const auto size = static_cast<std::int32_t>(row.size - (task.intercept ? 1 : 0));
      const double square = Vector::Map(row.values, size).squaredNorm();
      rows_.push_back({row.places, row.values, size, static_cast<std::int32_t>(i), 0, square,
                       box.kink[i], box.smoothing[i], box.lower[i], box.upper[i]});
      if (task.intercept) intercept_square_ += kInterceptShare * square;
      kinked_ = kinked_ || box.smoothing[i] == 0;
    }
    active_ = length(rows_);
    if (task.start.size() == length(task.rows) && !task.intercept && task.start.allFinite())
      move_to_start();
    intercept_square_ /= static_cast<double>(std::max<Index>(active_, 1));
    for (DualRow& row : rows_) {
      const double curvature = (row.step_length + intercept_square_) / task.ridge + row.smoothing;
      row.step_length = kRelaxation / std::max(curvature, 1e-300);
    }
  }

  DualAscentPoint run(Context& context) {
    bool converged = false;
    double resting_level = started_ ? kReturnShare : kInfinity;
    double return_level = 0;
    for (Index sweeps = 0; !converged && context.work() < task_.work; ++sweeps) {
      const bool whole = active_ == length(rows_);
      if (!whole || !(rested_ || (started_ && sweeps == 0))) shuffle(rows_, active_, state_);
      const Errors errors =
          whole ? sweep<true>(resting_level, context) : sweep<false>(resting_level, context);
      intercept_ += imbalance_ / 2;
      const double error = std::max(errors.largest, std::abs(imbalance_));
      if (whole) {
        const double excess = over_tolerance(errors, error);
        converged = excess <= 1;
        const bool settled = !kinked_ && error < kSettled;
        return_level = std::max(settled ? 0.0 : kReturnShare, 1 / (2 * excess)) * error;
        return_level = std::max(return_level, kScoreNoise / 2);
      }
      resting_level = kRestingShare * error;
      rested_ = active_ < length(rows_);
      if (error <= return_level) active_ = length(rows_);
    }
    DualAscentPoint point{std::move(w_), Vector::Zero(length(task_.rows)), converged};
    if (task_.intercept) point.coefficients[task_.cols - 1] = intercept_;
    for (const DualRow& row : rows_) point.dual[row.index] = row.dual;
    return point;
  }

 private:
  // Of the rows' conditions, in the scores. The last two come from a whole sweep alone.
  struct Errors {
    double largest = 0, gap = 0, of_slopes = 0;
  };

  void move_to_start() {
    for (DualRow& row : rows_) {
      row.dual = std::clamp(task_.start[row.index], row.lower, row.upper);
      if (row.dual != 0)
        sparse_add(row.places, row.values, row.size, -row.dual / task_.ridge, w_.data());
    }
    started_ = true;
  }

  // A row that is pushed against its bound by more than `resting_level` leaves the active ones.
  template <bool Whole>
  Errors sweep(double resting_level, Context& context) {
    const double inverse_ridge = 1 / task_.ridge;
    Errors errors;
    Index kept = 0;
    Index entries = 0;
    for (Index place = 0; place < active_; ++place) {
      const DualRow& ahead = rows_[std::min(place + kFetchedAhead, active_ - 1)];
      for (const Index line : {0, 8, 16}) simd::prefetch(ahead.values + line);
      simd::prefetch(reinterpret_cast<const double*>(ahead.places));
      DualRow& row = rows_[place];
      const double score = sparse_dot(row.places, row.values, row.size, w_.data());
      const double push = score + (intercept_ + imbalance_ - row.kink - row.smoothing * row.dual);
      entries += row.size + 8;
      if (row.dual == (push > 0 ? row.upper : row.lower)) {
        if (std::abs(push) > resting_level) continue;
      } else {
        errors.largest = std::max(errors.largest, std::abs(push));
        if constexpr (Whole) measure(row, push, errors);
        const double next = std::clamp(row.dual + row.step_length * push, row.lower, row.upper);
        const double step = inverse_ridge * (std::exchange(row.dual, next) - next);
        sparse_add(row.places, row.values, row.size, step, w_.data());
        imbalance_ += intercept_square_ * step;
        entries += row.size;
      }
      if (kept++ < place) std::swap(row, rows_[kept - 1]);
    }
    active_ = kept;
    context.spend(kSparseEntryWork * static_cast<double>(entries) + kColumnWork);
    return errors;
  }

  void measure(const DualRow& row, double push, Errors& errors) const {
    if (kinked_) {
      errors.gap += push * ((push > 0 ? row.upper : row.lower) - row.dual);
      return;
    }
    const double allowed =
        kSlopeAim * task_.rtol * row.smoothing * std::abs(row.dual) + kScoreNoise;
    errors.of_slopes =
        std::max(errors.of_slopes, (std::abs(push) + std::abs(imbalance_)) / allowed);
  }

  [[nodiscard]] double over_tolerance(const Errors& errors, double error) const {
    if (!kinked_) return errors.of_slopes;
    double bound = task_.ridge * w_.squaredNorm() / 2;
    for (const DualRow& row : rows_) bound += row.dual * row.kink;
    return std::max(errors.gap / (kGapAim * std::abs(bound) + 1e-300), error / kMarginSlack) /
           task_.rtol;
  }

  const DualAscentTask& task_;
  std::vector<DualRow> rows_;  // the active ones first
  Index active_ = 0;
  Vector w_;
  bool kinked_ = false, rested_ = false, started_ = false;
  double intercept_square_ = 0, intercept_ = 0;
  double imbalance_ = 0;  // what the penalty adds to the intercept
  std::uint64_t state_ = 0;
};

}  // namespace

DualAscentPoint ascend_dual(const DualAscentTask& task, Context& context) {
  require(task.loss.kink.size() == length(task.rows) && task.ridge > 0,
          "the rows do not fit the loss");
  return DualAscent(task).run(context);
}

Matrix start_duals(const Features& features, const ConstMatrixRef& costs, double ridge,
                   Context& context) {
  require(features.sparse() && costs.rows() == features.rows() && ridge > 0,
          "the costs do not fit a sparse matrix");
  const Index cols = features.cols();
  const auto panel = features.select(first_indices(cols), Vector::Zero(cols), false, context);
  const std::vector<Entries>& rows = panel->layout()->rows(context);
  const Index width = (costs.cols() + 7) / 8 * 8;
  Eigen::ArrayXXf signed_costs = Eigen::ArrayXXf::Zero(width, costs.rows());
  signed_costs.topRows(costs.cols()) = (2 / ridge * costs.transpose()).cast<float>();
  Eigen::ArrayXXf deficits = Eigen::ArrayXXf::Zero(width, costs.rows());  // θ is -2 cost deficit
  Eigen::ArrayXXf w = Eigen::ArrayXXf::Zero(width, cols);
  Eigen::ArrayXf step(width);
  Indices order = first_indices(costs.rows());
  std::uint64_t state = 0;
  for (int sweep = 0; sweep < kSharedSweeps; ++sweep) {
    shuffle(order, length(order), state);
    for (const Index i : order) {
      const Entries row = rows[i];
      combine(row, [](double x) { return x; }, w.data(), width, step.data());
      const auto square = static_cast<float>(Vector::Map(row.values, row.size).squaredNorm());
      const auto cost = signed_costs.col(i);
      const auto label = cost / cost.abs().max(1e-30F);
      step = (float{kRelaxation} * (1 - label * step - deficits.col(i)) / (1 + square * cost.abs()))
                 .max(-deficits.col(i));
      deficits.col(i) += step;
      step *= cost;
      for (Index k = 0; k < row.size; ++k) {
        const auto x = static_cast<float>(row.values[k]);
        float* line = &w(0, row.places[k]);
        for (Index l = 0; l < width; l += 8)
          Eigen::Array<float, 8, 1>::Map(line + l) += x * step.segment<8>(l);
      }
      context.spend(static_cast<double>(width * (row.size + 4)) / 2);
    }
  }
  return -2 * costs.array() * deficits.topRows(costs.cols()).transpose().cast<double>();
}

}  // namespace admm
