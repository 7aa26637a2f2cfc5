// The columns that a lasso engine iterates on.
#pragma once

#include <utility>
#include <vector>

#include "regression/lasso/point.hpp"

namespace admm {

// A column keeps its place in the list for as long as it is a member, so that whatever was computed
// for that place stays valid. The list never shrinks: a newcomer takes the place of an idle member.
class WorkingSet {
 public:
  explicit WorkingSet(Index cols) : member_(cols, 0) {}

  [[nodiscard]] const Indices& columns() const { return columns_; }

  // Takes in the support, and up to `quota` zero coefficients that violate, or nearly violate,
  // `stage` times their threshold, the worst first. Returns how many newcomers do violate it.
  Index select(const LassoPoint& point, double stage, Index quota);

  // Takes in every column that is not zero.
  void select_all(const LassoPoint& point);

 private:
  using Scored = std::pair<double, Index>;

  void list_idle_places(const LassoPoint& point, double stage);

  Indices columns_;
  std::vector<char> member_;
  Indices wanted_;
  std::vector<Scored> candidates_, idle_;
};

}  // namespace admm
