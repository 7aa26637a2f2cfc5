#include "regression/linear/problem.hpp"

#include <numeric>
#include <utility>

namespace admm {

LinearProblem::LinearProblem(std::shared_ptr<Features> matrix, LossPtr row_loss, bool has_intercept,
                             Context& context)
    : features(std::move(matrix)),
      design(features->design(has_intercept)),
      loss(std::move(row_loss)),
      intercept(has_intercept) {
  require(design->rows() == rows() && rows() > 0 && outputs() > 0,
          "the loss does not fit the matrix");
  design->survey(Vector::Zero(rows()), context);
  norms = design->squared_norms().cwiseSqrt();
  shifts = design->means();
  for (Index j = 0; j < cols(); ++j) shifts[j] = features->shiftable(j) ? shifts[j] : 0.0;
  l1.setZero(cols());
  set_groups(Indices(cols(), -1), 0);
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
