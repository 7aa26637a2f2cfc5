// The equilibration of many blocks: a weight for each row, and a scale for each block.
//
// Each block says what penalty its rows would have in a problem of its own. In logarithms, the mean
// over the blocks gives the rows' weights, and a block's mean distance from that its scale.
#pragma once

#include <vector>

#include "splitting/equilibration.hpp"

namespace admm {

// Of the blocks that one process holds.
class BlockScales {
 public:
  explicit BlockScales(Index rows);

  // `own` is the metric of `count` blocks, whose rows follow each other. They are `informed` if
  // their own data tell their scale, as those of a set or a norm do not.
  void add(const SplitMetric& own, Index count, bool informed);

  // These add up over the processes.
  [[nodiscard]] Vector sums() const { return sums_.reshaped(); }

  // Of each block that was added, against the `rho` of all.
  [[nodiscard]] Vector scales(double rho) const;

  // From the sums() of all processes, which hold `count` blocks, and the row sizes of the coupling
  // function. Rows are those of Coordinator::row_residuals().
  static SplitMetric metric(const ConstVectorRef& sums, double count, const Matrix& coupling_sizes,
                            bool sharing);

 private:
  Index rows_;
  Matrix sums_;                 // a column for all blocks, and one for the informed ones
  std::vector<double> levels_;  // each block's mean log penalty; NaN if it is not informed
};

}  // namespace admm
