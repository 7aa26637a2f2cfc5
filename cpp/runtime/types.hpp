// The vector and matrix types of the core.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <stdexcept>
#include <vector>

namespace admm {

using Index = Eigen::Index;
using Indices = std::vector<Index>;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using VectorRef = Eigen::Ref<Vector>;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstVectorRef = Eigen::Ref<const Vector>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;

template <class T>
Index length(const std::vector<T>& items) {
  return static_cast<Index>(items.size());
}

inline void require(bool condition, const char* rule) {
  if (!condition) throw std::invalid_argument(rule);
}

// A matrix that should be positive definite is not, in floating point.
class NumericalError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace admm
