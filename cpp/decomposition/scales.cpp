#include "decomposition/scales.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

// A column of sums has these entries, and then a vector over the rows for each RowSum.
enum ScaleSum : Index { kBlockCount, kLogPrimalFloor, kLogDualFloor, kLogWidth, kFirstRowSum };
enum RowSum : Index { kHolderCount, kLogPenalty, kStatedSquare, kForcedSquare, kRowSums };

constexpr double kLeastScale = 3;  // a smaller difference is not worth a scale
constexpr double kLargestScale = 1e12;
constexpr double kZeroFloor = 1e-300;   // stands for a floor of zero in the logarithms
constexpr double kLeastFloor = 1e-100;  // a mean below this comes from those

}  // namespace

BlockScales::BlockScales(Index rows)
    : rows_(rows), sums_(Matrix::Zero(kFirstRowSum + kRowSums * rows, 2)) {}

void BlockScales::add(const SplitMetric& own, const Places& rows, Index count,
                      const ConstVectorRef& informed) {
  require(count > 0 && informed.size() == rows.size() && rows.size() % count == 0 &&
              own.weights.size() == rows.size() && own.row_sizes.rows() == rows.size() &&
              own.row_sizes.cols() == 2 && (rows.array() >= 0 && rows.array() < rows_).all(),
          "the metric does not fit the blocks");
  const auto blocks = static_cast<double>(count);
  const auto log_of = [](double size) { return std::log(std::max(size, kZeroFloor)); };
  const Vector logs = (own.rho * own.weights).array().log();
  for (Index k = 0; k < (informed.any() ? 2 : 1); ++k) {
    auto sum = sums_.col(k);
    // The floors are those of one block, under a penalty of one.
    sum[kBlockCount] += blocks;
    sum[kLogPrimalFloor] += blocks * log_of(own.primal_floor * std::sqrt(own.rho / blocks));
    sum[kLogDualFloor] += blocks * log_of(own.dual_floor / std::sqrt(own.rho * blocks));
    sum[kLogWidth] += blocks * log_of(own.relative_width);
    auto by_row = Matrix::Map(sum.data() + kFirstRowSum, rows_, kRowSums);
    for (Index i = 0; i < rows.size(); ++i) {
      if (k == 1 && informed[i] == 0) continue;
      by_row(rows[i], kHolderCount) += 1;
      by_row(rows[i], kLogPenalty) += logs[i];
      by_row(rows[i], kStatedSquare) += std::pow(own.row_sizes(i, DataSizes::kStated), 2);
      by_row(rows[i], kForcedSquare) += std::pow(own.row_sizes(i, DataSizes::kForced), 2);
    }
  }
  added_.push_back({rows, count, informed, logs});
}

Vector BlockScales::scales(const ConstVectorRef& penalty) const {
  require(penalty.size() == rows_, "there must be one penalty for each row");
  const Vector common = penalty.array().log();
  std::vector<double> out;
  for (const Added& own : added_) {
    const Index each = own.rows.size() / own.count;
    for (Index j = 0; j < own.count; ++j) {
      double excess = 0;
      for (Index i = j * each; i < (j + 1) * each; ++i) {
        excess += own.informed[i] * (own.logs[i] - common[own.rows[i]]);
      }
      const double scale = std::exp(excess / own.informed.segment(j * each, each).sum());
      const bool differs = scale > kLeastScale || scale < 1 / kLeastScale;
      out.push_back(differs ? std::clamp(scale, 1 / kLargestScale, kLargestScale) : 1.0);
    }
  }
  return Vector::Map(out.data(), length(out));
}

// A row that no informed block holds gets the mean of the others' penalties.
SplitMetric BlockScales::metric(const ConstVectorRef& sums, const ConstVectorRef& holders,
                                const Matrix& coupling_sizes, bool sharing) {
  const Index rows = holders.size();
  require(sums.size() == 2 * (kFirstRowSum + kRowSums * rows) && coupling_sizes.rows() == rows &&
              coupling_sizes.cols() == 2,
          "the sums do not fit the rows");
  const auto both = Matrix::Map(sums.data(), sums.size() / 2, 2);
  const auto by_row = [&](Index k, RowSum kind) {
    return both.col(k).segment(kFirstRowSum + kind * rows, rows).array();
  };
  const Index chosen = both(kBlockCount, 1) > 0 ? 1 : 0;
  const auto known = by_row(chosen, kHolderCount) > 0;
  const Eigen::ArrayXd logs = by_row(chosen, kLogPenalty) / by_row(chosen, kHolderCount).max(1.0);
  const double level = logs.sum() / static_cast<double>(std::max<Index>(known.count(), 1));
  const auto floor_of = [&](Index kind) {
    const double one = std::exp(both(kind, chosen) / both(kBlockCount, chosen));
    return one > kLeastFloor ? one * std::sqrt(rows > 0 ? holders.maxCoeff() : 1.0) : 0.0;
  };
  SplitMetric metric;
  metric.rho = std::exp(level);
  metric.weights = known.select(logs - level, 0.0).exp();
  metric.primal_floor = floor_of(kLogPrimalFloor) / std::sqrt(metric.rho);
  metric.dual_floor = floor_of(kLogDualFloor) * std::sqrt(metric.rho);
  metric.relative_width = std::exp(both(kLogWidth, 0) / both(kBlockCount, 0));
  metric.row_sizes.resize(rows, 2);
  for (const Index kind : {DataSizes::kStated, DataSizes::kForced}) {
    const auto squares = by_row(0, kind == DataSizes::kStated ? kStatedSquare : kForcedSquare);
    Eigen::ArrayXd coupling = coupling_sizes.col(kind);
    if (!sharing) coupling *= holders.array().sqrt();
    metric.row_sizes.col(kind) =
        (holders.array() * squares / by_row(0, kHolderCount).max(1.0)).sqrt().max(coupling);
  }
  return metric;
}

}  // namespace admm
