// The point that a solve returns if it ends short.
#pragma once

#include "runtime/types.hpp"

namespace admm {

template <class Point>
class BestIterate {
 public:
  // Forgets the record. The next point is kept whatever its error, so there always is one.
  void clear() { empty_ = true; }

  // Keeps the point unless an earlier one had a smaller error. NaN is the largest error.
  void offer(const Point& point, double error) {
    if (!empty_ && !(error <= error_)) return;
    point_ = point;
    error_ = error < kInfinity ? error : kInfinity;
    empty_ = false;
  }

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] double error() const { return empty_ ? kInfinity : error_; }

 private:
  Point point_;
  double error_ = kInfinity;
  bool empty_ = true;
};

}  // namespace admm
