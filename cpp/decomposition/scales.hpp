// The equilibration of many blocks: a weight for each row, and a scale for each block.
//
// Each block says what penalty its rows would have in a problem of its own. In logarithms, the mean
// over a row's holders gives its weight, and a block's mean distance from that its scale.
#pragma once

#include <vector>

#include "splitting/equilibration.hpp"
#include "splitting/step.hpp"

namespace admm {

// Of the blocks that one process holds.
class BlockScales {
 public:
  explicit BlockScales(Index rows);

  // `own` is the metric of `count` blocks, whose rows follow each other and are parts of the common
  // `rows`. `informed` is 1 where their own data tell a row's scale, as those of a set do not.
  void add(const SplitMetric& own, const Places& rows, Index count, const ConstVectorRef& informed);

  // These add up over the processes.
  [[nodiscard]] Vector sums() const { return sums_.reshaped(); }

  // Of each block that was added, against the `penalty` of each row.
  [[nodiscard]] Vector scales(const ConstVectorRef& penalty) const;

  // From the sums() of all processes, the number of blocks that hold each row, and the row sizes of
  // the coupling function. Rows are those of Coordinator::row_residuals().
  static SplitMetric metric(const ConstVectorRef& sums, const ConstVectorRef& holders,
                            const Matrix& coupling_sizes, bool sharing);

 private:
  struct Added {
    Places rows;
    Index count;
    Vector informed, logs;  // of the penalties
  };

  Index rows_;
  Matrix sums_;  // a column for all blocks, and one for the informed ones
  std::vector<Added> added_;
};

}  // namespace admm
