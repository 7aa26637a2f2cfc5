#include "qp/dense/budget.hpp"

#include <cmath>

namespace admm {
namespace {

constexpr Index kChangesPerVariable = 30, kFurtherChanges = 100;  // more than this is a cycle
constexpr Index kAlwaysWorthIt = 48;                              // variables

// One change is counted as n². These are a whole barrier solve's: at any size, for each
// entry of the data, and for each flop of one factor.
constexpr double kBarrierOverhead = 6e6, kBarrierEntry = 400, kBarrierFlop = 1;

constexpr double kNearlyFlat = 1e3;  // of the metric's growth

double barrier_work(const DenseQp& qp) {
  const auto n = static_cast<double>(qp.n);
  const auto in_p = static_cast<double>((qp.p.array() != 0).count());
  double in_a = 0;
  double flops = in_p * in_p / (3 * n);
  for (const Index i : qp.full_rows) {
    const auto own = static_cast<double>((qp.a.col(i).array() != 0).count());
    in_a += own;
    flops += own * own;
  }
  if (qp.diagonal) flops = std::min(flops, in_a * in_a / n);  // the variables can go first
  return kBarrierOverhead + kBarrierEntry * (in_p / 2 + in_a) + kBarrierFlop * flops;
}

}  // namespace

bool suits_dense_method(Index cols, Index rows, const std::function<Index()>& nonzeros) {
  constexpr double kSmall = 4e6;       // of n²(n + m): loading costs little beside any other solve
  constexpr Index kFewVariables = 64;  // beside which P is small, whether it is full or not
  // From here blocked products beat steps that stream the whole basis; many rows cost them more.
  constexpr Index kMostVariables = 400, kMostIfTall = 600;
  constexpr double kMostEntries = 2e7, kFullShare = 0.25;
  const auto n = static_cast<double>(cols), m = static_cast<double>(rows);
  if (cols == 0 || cols > (rows > cols ? kMostIfTall : kMostVariables) || n * m > kMostEntries) {
    return false;
  }
  const double stored = n * (cols <= kFewVariables ? m : n + m);
  return n * n * (n + m) <= kSmall || static_cast<double>(nonzeros()) >= kFullShare * stored;
}

Index affordable_changes(const DenseQp& qp, const Metric& metric, bool cold) {
  const Index patience = kChangesPerVariable * qp.n + kFurtherChanges;
  if (qp.n <= kAlwaysWorthIt) return patience;
  const auto n = static_cast<double>(qp.n);
  if (!cold) return std::min(patience, 4 * qp.n);

  // Without curvature the method walks from vertex to vertex, and most steps also drop a row.
  const auto rows = static_cast<double>(std::min(length(qp.full_rows), 2 * qp.n));
  const bool flat = metric.proximal() || metric.growth() > kNearlyFlat;
  const double expected = flat ? n * (1.5 + rows / (metric.proximal() ? 20 : 60)) : (n + rows) / 2;
  const double affordable = barrier_work(qp) / (n * n * (flat ? 2 : 1));
  return expected > affordable ? 0 : std::min(patience, static_cast<Index>(2 * affordable));
}

}  // namespace admm
