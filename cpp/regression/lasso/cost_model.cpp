#include "regression/lasso/cost_model.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

constexpr double kUsualFactorBytes = 1 << 29;  // more only beside a larger matrix
constexpr double kStoredGramWork = 10;         // storing an entry of AᵀA, and iterating on it
constexpr Index kLeastSet = 12;
constexpr double kFirstSetShare = 0.25;  // of a round, spent on a set large enough to save rounds
constexpr double kScanWork = 10, kRoundWork = 3e4;  // of a round: for each column, and in all
constexpr double kRoundSweeps = 10;    // a round also reads its set, for r and for new Gram entries
constexpr double kRefiningRounds = 4;  // twice their usual number, as single precision may fail
constexpr double kRoundsPerFactor = 3;  // a factor is trusted to serve so many rounds to come
constexpr double kRoundsPerStage = 3;   // as measured on collinear columns, where it matters
constexpr double kLeastSweeps = 15;     // a round of CG on well-conditioned columns
constexpr double kGramReads = 15;       // a round of Newton steps reads its Gram matrix so often

double cube(Index order) { return std::pow(static_cast<double>(order), 3); }

}  // namespace

LassoCostModel::LassoCostModel(const Design& design, double bytes)
    : rows_(design.rows()),
      cols_(design.cols()),
      pass_work_(design.pass_work()),
      estimate_work_(design.estimate_work()),
      sweeps_per_round_(kLeastSweeps) {
  const double budget = std::min(std::max(kUsualFactorBytes, 2 * pass_work_), bytes);
  largest_factor_ = static_cast<Index>(std::sqrt(budget / (2 * sizeof(double))));
  const double column_work = pass_work_ / static_cast<double>(std::max<Index>(cols_, 1));
  const double entry_work = kProductFlopWork * column_work + kStoredGramWork;
  const double round_work = estimate_work_ + kScanWork * static_cast<double>(cols_) + kRoundWork;
  first_set_ =
      std::max(kLeastSet, static_cast<Index>(std::sqrt(kFirstSetShare * round_work / entry_work)));
}

// The support seldom outgrows the number of rows, so the set stops doubling near it.
Index LassoCostModel::quota(Index support) const {
  const Index growth = std::min(support, std::max(support / 4, (rows_ - support) / 2));
  return std::max({first_set_ - support, first_set_ / 2, growth});
}

double LassoCostModel::work_before_factor(const LassoPlan& plan, Index support,
                                          double rounds_ahead) const {
  if (!fits(plan)) return kInfinity;
  const Index order = std::min(plan.size, support + plan.new_violators);
  const double flops = std::max(cube(order) - cube(plan.factor_size), 0.0) / 3;
  const double price = plan.gram_work + kProductFlopWork * flops +
                       kGramReads * static_cast<double>(plan.size * order);
  const double coming =
      std::min(rounds_ahead, kRoundsPerFactor) * sweeps_per_round_ * plan.sweep_work;
  return complete_ || price <= cg_work_ + coming ? 0.0 : price - cg_work_;
}

void LassoCostModel::record_cg(const LassoPlan& plan, double work) {
  cg_work_ += work;
  sweeps_per_round_ = std::max(kLeastSweeps, work / plan.sweep_work);
}

bool LassoCostModel::completes_gram(const LassoEngine& engine, double sweep_work,
                                    double rounds_ahead, Index solves_ahead) {
  ++rounds_;
  if (complete_ || cols_ > std::min(rows_, largest_factor_)) return false;
  const double rounds = std::max(rounds_, kRoundsPerStage * rounds_ahead);
  const double checks = 1 + static_cast<double>(solves_ahead);
  complete_ = engine.completion_work() <= checks * (pass_work_ - estimate_work_) +
                                              rounds * (estimate_work_ + kRoundSweeps * sweep_work);
  return complete_;
}

bool LassoCostModel::single_precision_pays(const LassoPlan& plan, Index solves_ahead) const {
  return solves_ahead == 0 && plan.gram_work / 2 > kRefiningRounds * (pass_work_ + plan.sweep_work);
}

Index LassoCostModel::admm_burst(Index order, Index done) const {
  constexpr Index kFewest = 20;
  constexpr double kMostForCheck = 100;
  const double for_check = 2 * pass_work_ / static_cast<double>(order * order + 1);
  return std::max({kFewest, done / 10, static_cast<Index>(std::min(kMostForCheck, for_check))});
}

}  // namespace admm
