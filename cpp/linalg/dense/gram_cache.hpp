// The Gram matrix of a changing list of columns.
#pragma once

#include "linalg/design.hpp"

namespace admm {

class GramCache {
 public:
  // Makes entry (k, l) the product of columns[k] and columns[l]. Only the places in the list that
  // changed since the last call are computed.
  void update(const Design& design, const Indices& columns, Context& context,
              Precision precision = Precision::kDouble);

  // Whether some entries were computed in single precision.
  [[nodiscard]] bool rounded() const { return rounded_; }
  void clear() {
    columns_.clear();
    rounded_ = false;
  }

  [[nodiscard]] double update_work(const Design& design, const Indices& columns) const;

  [[nodiscard]] ConstMatrixRef matrix() const {
    return gram_.topLeftCorner(length(columns_), length(columns_));
  }
  [[nodiscard]] const Indices& columns() const { return columns_; }

 private:
  [[nodiscard]] bool holds(Index place, Index column) const {
    return place < length(columns_) && columns_[place] == column;
  }

  Indices columns_;
  Matrix gram_;
  bool rounded_ = false;
};

}  // namespace admm
