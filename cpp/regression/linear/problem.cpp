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

LinearProblem::LinearProblem(std::shared_ptr<Features> matrix, LossPtr row_loss, bool has_intercept,
                             Context& context)
    : features(std::move(matrix)),
      design(features->design(has_intercept)),
      loss(std::move(row_loss)),
      intercept(has_intercept) {
  require(design->rows() == rows() && rows() > 0 && outputs() > 0,
          "the loss does not fit the matrix");
  design->survey(Vector::Zero(rows()), context);
  units = norms = design->squared_norms().cwiseSqrt();
  examined.assign(cols(), false);
  shifts = design->means();
  for (Index j = 0; j < cols(); ++j) shifts[j] = features->shiftable(j) ? shifts[j] : 0.0;
  l1.setZero(cols());
  set_groups(Indices(cols(), -1), 0);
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
  if (ordinary) return;
  std::array<double, kSampled> sample{};
  Index count = std::min(kSampled, column.size());
  for (Index k = 0; k < count; ++k) sample[k] = column[k * column.size() / count];
  const double centre = intercept && features->shiftable(j) ? median_of(sample, count) : 0.0;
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

void LinearProblem::set_groups(const Indices& labels, Index count) {
  require(length(labels) == cols(), "there must be one label for each column");
  thresholds.setZero(count);
  starts.assign(count + 1, 0);
  for (Index j = 0; j < cols(); ++j) {
    require(labels[j] < count, "a label has no group");
    if (labels[j] >= 0 && norms[j] > 0) ++starts[labels[j] + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  members.resize(starts.back());
  Indices next = starts;
  for (Index j = 0; j < cols(); ++j) {
    if (!(norms[j] > 0)) continue;
    if (labels[j] >= 0) {
      members[next[labels[j]]++] = j;
    } else {
      members.push_back(j);
      starts.push_back(length(members));
    }
  }
}

}  // namespace admm
