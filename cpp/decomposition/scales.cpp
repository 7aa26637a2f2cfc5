#include "decomposition/scales.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

// A column of sums has these entries, then each row's log penalty, then its two squared sizes.
enum ScaleSum : Index { kBlockCount, kLogPrimalFloor, kLogDualFloor, kLogWidth, kFirstRowSum };

constexpr double kLeastScale = 3;  // a smaller difference is not worth a scale
constexpr double kLargestScale = 1e12;
constexpr double kZeroFloor = 1e-300;   // stands for a floor of zero in the logarithms
constexpr double kLeastFloor = 1e-100;  // a mean below this comes from those

}  // namespace

BlockScales::BlockScales(Index rows)
    : rows_(rows), sums_(Matrix::Zero(kFirstRowSum + 3 * rows, 2)) {}

void BlockScales::add(const SplitMetric& own, Index count, bool informed) {
  require(own.weights.size() == count * rows_ && own.row_sizes.rows() == own.weights.size() &&
              own.row_sizes.cols() == 2,
          "the metric does not fit the blocks");
  const auto blocks = static_cast<double>(count);
  const auto log_of = [](double size) { return std::log(std::max(size, kZeroFloor)); };
  const auto by_block = [&](const double* v) { return Matrix::Map(v, rows_, count).array(); };
  const Eigen::ArrayXXd logs = (own.rho * by_block(own.weights.data())).log();
  Vector sum(sums_.rows());
  // The floors are those of one block, under a penalty of one.
  sum[kBlockCount] = blocks;
  sum[kLogPrimalFloor] = blocks * log_of(own.primal_floor * std::sqrt(own.rho / blocks));
  sum[kLogDualFloor] = blocks * log_of(own.dual_floor / std::sqrt(own.rho * blocks));
  sum[kLogWidth] = blocks * log_of(own.relative_width);
  sum.segment(kFirstRowSum, rows_) = logs.rowwise().sum();
  for (const Index kind : {DataSizes::kStated, DataSizes::kForced}) {
    sum.segment(kFirstRowSum + (1 + kind) * rows_, rows_) =
        by_block(own.row_sizes.col(kind).data()).square().rowwise().sum();
  }
  sums_.col(0) += sum;
  if (informed) sums_.col(1) += sum;
  for (Index j = 0; j < count; ++j) {
    levels_.push_back(informed && rows_ > 0 ? logs.col(j).mean() : std::nan(""));
  }
}

Vector BlockScales::scales(double rho) const {
  Vector out(length(levels_));
  for (Index j = 0; j < out.size(); ++j) {
    const double scale = std::exp(levels_[j] - std::log(rho));
    const bool differs = scale > kLeastScale || scale < 1 / kLeastScale;
    out[j] = differs ? std::clamp(scale, 1 / kLargestScale, kLargestScale) : 1.0;
  }
  return out;
}

SplitMetric BlockScales::metric(const ConstVectorRef& sums, double count,
                                const Matrix& coupling_sizes, bool sharing) {
  const Index rows = coupling_sizes.rows();
  require(sums.size() == 2 * (kFirstRowSum + 3 * rows) && coupling_sizes.cols() == 2,
          "the sums do not fit the rows");
  const auto both = Matrix::Map(sums.data(), sums.size() / 2, 2);
  const Vector all = both.col(0) / both(kBlockCount, 0);
  const Index chosen = both(kBlockCount, 1) > 0 ? 1 : 0;
  const Vector means = both.col(chosen) / both(kBlockCount, chosen);
  const auto logs = means.segment(kFirstRowSum, rows).array();
  const double level = rows > 0 ? logs.mean() : 0.0;
  const auto floor_of = [&](Index kind) {
    const double one = std::exp(means[kind]);
    return one > kLeastFloor ? one * std::sqrt(count) : 0.0;
  };
  SplitMetric metric;
  metric.rho = std::exp(level);
  metric.weights = (logs - level).exp();
  metric.primal_floor = floor_of(kLogPrimalFloor) / std::sqrt(metric.rho);
  metric.dual_floor = floor_of(kLogDualFloor) * std::sqrt(metric.rho);
  metric.relative_width = std::exp(all[kLogWidth]);
  metric.row_sizes = (count * all.tail(2 * rows)).cwiseSqrt().reshaped(rows, 2);
  metric.row_sizes = metric.row_sizes.cwiseMax((sharing ? 1.0 : std::sqrt(count)) * coupling_sizes);
  return metric;
}

}  // namespace admm
