#include "regression/linear/problem.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace admm {
namespace {

constexpr Index kSampled = 7;          // entries: their median is right beside three wild ones
constexpr double kOutlierRatio = 1e3;  // Newton's equations bear the square of anything less

// The lower median.
double median_of(std::array<double, kSampled> values, Index count) {
  std::nth_element(values.begin(), values.begin() + (count - 1) / 2, values.begin() + count);
  return values[(count - 1) / 2];
}

}  // namespace

LinearProblem::LinearProblem(const LinearModelData& data, Context& context)
    : features(data.features),
      loss(data.loss),
      intercept(data.intercept),
      centred(intercept || loss->ignores_level()),
      lower(data.form.lower),
      upper(data.form.upper),
      sparsity(data.form.sparsity),
      gamma(data.form.gamma) {
  design = features->surveyed_design(centred && features->any_shiftable(), context);
  require(design->rows() == rows() && rows() > 0 && outputs() > 0,
          "the loss does not fit the matrix");
  if (lower.size() == 0) lower.setConstant(cols(), -kInfinity);
  if (upper.size() == 0) upper.setConstant(cols(), kInfinity);
  require(
      lower.size() == cols() && upper.size() == cols() && (lower.array() <= upper.array()).all(),
      "the bounds do not fit the columns, or cross");
  require(!concave() || gamma > 1, "gamma must be above 1");
  // A constant column is left out, unless its bounds keep the coefficient from zero.
  const auto squares = design->squared_norms().array();
  units = norms =
      (squares == 0 && (lower.array() > 0 || upper.array() < 0)).select(1.0, squares.sqrt());
  examined.assign(cols(), false);
  shifts = design->means();
  for (Index j = 0; j < cols(); ++j) shifts[j] = features->shiftable(j) ? shifts[j] : 0.0;
  scales.setOnes(cols());
  if (data.form.standardize || concave()) measure_spreads(data.form.standardize, context);
  l1 = ridge = Vector::Zero(cols());
  const Indices& labels = data.form.group_labels;
  set_groups(labels.empty() ? Indices(cols(), -1) : labels, data.form.groups);
}

// Under equal weights, the first pass may have found the sums of squares already.
void LinearProblem::measure_spreads(bool standardize, Context& context) {
  const Vector& weights = loss->weights();
  const double total = weights.sum();
  const auto sums_of_squares = [&](bool about_mean) -> Vector {
    const bool even = weights.minCoeff() == weights.maxCoeff();
    if (total == 0 || (even && about_mean == (centred && features->any_shiftable())))
      return weights[0] * design->squared_norms();
    const std::unique_ptr<Design> weighted = features->design(about_mean, weights);
    weighted->survey(Vector::Zero(rows()), context);
    return weighted->squared_norms();
  };
  Vector squares;
  if (standardize) {
    squares = sums_of_squares(true);
    scales = (squares.array() > 0).select((squares / total).cwiseSqrt(), 1.0);
  }
  if (!concave()) return;
  if (!standardize || !centred) squares = sums_of_squares(centred);
  curvatures = squares.cwiseQuotient(scales.cwiseAbs2());
}

void LinearProblem::set_penalty(const LinearPenalty& penalty) {
  require(penalty.l1.size() == cols() && penalty.ridge.size() == cols() &&
              penalty.thresholds.size() == thresholds.size(),
          "the penalty does not fit the columns");
  ++penalty_version;
  l1 = penalty.l1;
  thresholds = penalty.thresholds;
  ridge = penalty.ridge;
  held = (ridge.array() > 0).all() && !loss->null_model().absent;
  smooth = !l1.any() && !thresholds.any() && (lower.array() == -kInfinity).all() &&
           (upper.array() == kInfinity).all();
  const bool common =
      smooth && cols() > 0 && (ridge.array() == ridge[0]).all() && (scales.array() == 1).all();
  common_ridge = common ? ridge[0] : 0.0;
}

SizePenalty LinearProblem::shaped(double threshold, double curvature) const {
  if (threshold == 0 || !(curvature > 0)) return {threshold};
  if (sparsity == Sparsity::kMcp) return {threshold, 0, curvature / gamma};
  return {threshold, threshold / curvature, curvature / (gamma - 1)};
}

EntryPenalty LinearProblem::entry(Index j) const {
  const double square = scales[j] * scales[j];
  return {shaped(scales[j] * l1[j], concave() ? square * curvatures[j] : 0.0), square * ridge[j],
          lower[j], upper[j], scales[j]};
}

// A group's curvature is the mean of its columns'.
SizePenalty LinearProblem::of_norm(Index g) const {
  double sum = 0;
  double count = 0;
  for (Index place = starts[g]; concave() && place < starts[g + 1]; ++place) {
    sum += curvatures[members[place]];
    count += curvatures[members[place]] > 0 ? 1 : 0;
  }
  return shaped(threshold(g), sum / std::max(count, 1.0));
}

void LinearProblem::resist_outliers(Index j) {
  if (examined[j]) return;
  examined[j] = true;
  const StoredColumn column = features->stored(j);
  // Of four pairs, one has no wild entry. So a column is ordinary if each pair is spread as it is.
  const double spread = norms[j] / (kOutlierRatio * std::sqrt(static_cast<double>(column.size())));
  bool ordinary = column.size() > kSampled;
  for (Index i = 0; ordinary && i < kSampled; i += 2)
    ordinary = std::abs(column[i] - column[i + 1]) >= spread;
  // One that is not shifted is also ordinary if none of its first entries is small.
  const bool shifted = centred && features->shiftable(j);
  if (ordinary || column.size() == 0 ||
      (!shifted && column.head(std::min(kSampled, column.size())).cwiseAbs().minCoeff() >= spread))
    return;
  std::array<double, kSampled> sample{};
  Index count = std::min(kSampled, column.size());
  for (Index k = 0; k < count; ++k) sample[k] = column[k * column.size() / count];
  const double centre = shifted ? median_of(sample, count) : 0.0;
  count = 0;
  for (Index i = 0; i < column.size() && count < kSampled; ++i) {
    if (column[i] != centre) sample[count++] = std::abs(column[i] - centre);
  }
  if (count == 0) return;
  const double unit = median_of(sample, count) * std::sqrt(static_cast<double>(column.size()));
  if (!(kOutlierRatio * unit < norms[j] && unit * unit > 0)) return;
  units[j] = unit;
  shifts[j] = centre;
}

Indices LinearProblem::recession(const Indices& columns, const ConstMatrixRef& direction,
                                 const Matrix& move, double opposed, double slack) const {
  constexpr double kMatters = 0.05;  // of the largest column's part in the move
  Vector parts = squares(columns).cwiseSqrt();
  for (Index k = 0; k < parts.size(); ++k) {
    const double low = direction.row(k).minCoeff();
    const double high = direction.row(k).maxCoeff();
    parts[k] *= loss->ignores_common_shift() ? high - low : std::max(high, -low);
  }
  const double largest = parts.maxCoeff();
  Indices found;
  if (opposed > slack * largest || !loss->recedes(move, {slack, largest})) return found;
  for (Index k = 0; k < parts.size(); ++k) {
    if (parts[k] >= kMatters * largest) found.push_back(k < length(columns) ? columns[k] : -1);
  }
  return found;
}

// Each column has a group, or -1. One under no norm becomes a group of its own.
void LinearProblem::set_groups(const Indices& labels, Index count) {
  require(length(labels) == cols(), "there must be one label for each column");
  thresholds.setZero(count);
  starts.assign(count + 1, 0);
  for (Index j = 0; j < cols(); ++j) {
    require(labels[j] < count, "a label has no group");
    if (labels[j] >= 0 && live(j)) ++starts[labels[j] + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  members.resize(starts.back());
  Indices next = starts;
  for (Index j = 0; j < cols(); ++j) {
    if (!live(j)) continue;
    if (labels[j] >= 0) {
      members[next[labels[j]]++] = j;
    } else {
      members.push_back(j);
      starts.push_back(length(members));
    }
  }
}

}  // namespace admm
