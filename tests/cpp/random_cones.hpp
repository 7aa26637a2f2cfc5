// A dense cone program with a solution, for tests and benchmarks.
#pragma once

#include <utility>

#include "conic/solver.hpp"
#include "linalg/dense/design.hpp"

namespace admm::test {

// P is the identity, and x = 0 is inside every cone. There are no equations.
class RandomCones {
 public:
  RandomCones(ConeSizes sizes, Index rows, Index cols)
      : sizes_(std::move(sizes)),
        a_(Matrix::Random(rows, cols)),
        p_(Matrix::Identity(cols, cols)),
        q_(10 * Vector::Random(cols)),
        b_(Vector::Zero(rows)) {
    Index row = sizes_.nonnegative;
    b_.head(row).setOnes();
    for (const Index size : sizes_.second_order) {
      b_[row] = 1;
      row += size;
    }
    for (const Index order : sizes_.semidefinite)
      for (Index below = order; below > 0; row += below--) b_[row] = 1;
    for (Index k = 0; row < rows; row += 3, ++k)
      b_.segment(row, 3) << 0.5, 1, k < sizes_.exponential ? 2.0 : 0.0;
  }

  [[nodiscard]] ConicUpdate update() const {
    const Index rows = a_.rows();
    const Index cols = a_.cols();
    return {cols,
            rows,
            DenseView{p_.data(), cols, cols, 1, cols},
            DenseView{a_.data(), rows, cols, 1, rows},
            q_.data(),
            b_.data(),
            &sizes_,
            0.0};
  }

 private:
  ConeSizes sizes_;
  Matrix a_, p_;
  Vector q_, b_;
};

}  // namespace admm::test
