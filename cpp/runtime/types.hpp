// The vector and matrix types of the core.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <limits>
#include <numeric>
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

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <class T>
Index length(const std::vector<T>& items) {
  return static_cast<Index>(items.size());
}

inline Indices first_indices(Index count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

// A value that becomes NaN if `witness` is not finite. A maximum alone would drop a NaN.
inline double nan_unless_finite(double witness, double value) { return value + 0 * witness; }

inline void require(bool condition, const char* rule) {
  if (!condition) throw std::invalid_argument(rule);
}

// A matrix that should be positive definite is not, in floating point.
class NumericalError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace admm
