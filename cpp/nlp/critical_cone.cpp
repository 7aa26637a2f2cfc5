#include "nlp/critical_cone.hpp"

#include <Eigen/QR>
#include <algorithm>

#include "linalg/dense/eigensolver.hpp"
#include "nlp/rows.hpp"

namespace admm::nlp {
namespace {

constexpr double kRank = 1e-7;  // of unit gradients: a smaller pivot is zero
constexpr double kInCone = 1e-9;
constexpr Index kMostWeak = 10;  // inequalities: the exact test looks at each of the cone's faces

Matrix null_space(const Matrix& rows) {
  const Index n = rows.cols();
  if (rows.size() == 0) return Matrix::Identity(n, n);
  const Eigen::ColPivHouseholderQR<Matrix> factor(rows.transpose());
  const Index rank = (factor.matrixQR().diagonal().array().abs() > kRank).count();
  return Matrix(factor.householderQ()).rightCols(n - rank);
}

// Of least norm, and zero outside `free`.
Vector least_squares(const Matrix& rows, const Indices& free, const Vector& target) {
  Vector y = Vector::Zero(rows.rows());
  if (free.empty()) return y;
  Eigen::CompleteOrthogonalDecomposition<Matrix> factor;
  factor.setThreshold(kRank).compute(Matrix(rows(free, Eigen::all).transpose()));
  y(free) = Vector(factor.solve(target));
  return y;
}

}  // namespace

bool independent(const Matrix& rows) {
  return null_space(rows).cols() == rows.cols() - rows.rows();
}

// It starts with every multiplier free.
Vector signed_least_squares(const Matrix& rows, const Vector& target, const Vector& signs,
                            Context& context) {
  Vector y = Vector::Zero(rows.rows());
  Indices free = first_indices(rows.rows());
  for (Index pass = 0; pass < 4 * rows.rows(); ++pass) {
    context.spend(static_cast<double>(rows.size() * length(free)));
    const Vector best = least_squares(rows, free, target);
    const Vector shares =
        (signs.array() * best.array() < 0).select(y.array() / (y - best).array(), kInfinity);
    if (const double share = shares.minCoeff(); share < kInfinity) {
      y = (shares.array() > share).select(y + share * (best - y), 0.0);
      const auto blocks = [&](Index i) { return shares[i] <= share; };
      free.erase(std::remove_if(free.begin(), free.end(), blocks), free.end());
      continue;
    }
    y = best;
    Vector gains = signs.cwiseProduct(rows * Vector(target - rows.transpose() * y));
    gains(free).setZero();
    Index entering = 0;
    if (gains.maxCoeff(&entering) <= 1e-12 * size_of(target)) break;
    free.push_back(entering);
  }
  return y;
}

// The least value lies inside a face, and is that face's least eigenvalue. With many inequalities,
// only the largest face and the smallest are tried.
LeastCurvature least_curvature(const Matrix& hessian, const Matrix& equalities,
                               const Matrix& inequalities, double noise, Context& context) {
  const Matrix basis = null_space(equalities);
  const Matrix reduced = basis.transpose() * Matrix(hessian * basis),
               normals = inequalities * basis;
  const Index count = normals.rows();
  const bool few = count <= kMostWeak;
  LeastCurvature least{kInfinity, {}, few, few || basis.cols() == 0};
  for (Index face = 0; face < (few ? Index{1} << count : 2); ++face) {
    Indices held;
    for (Index k = 0; k < count; ++k) {
      if (((few ? face >> k : face) & 1) != 0) held.push_back(k);
    }
    const Matrix span = null_space(normals(held, Eigen::all));
    if (span.cols() == 0) continue;
    context.spend(static_cast<double>(reduced.size() * span.cols()));
    Eigensolver eigen(span.cols());
    const Matrix on_face = span.transpose() * Matrix(reduced * span);
    const double value = eigen.values(on_face, true, context)[0];
    if (!few && face == 0 && value > noise) return {value, {}, false, true};
    const Vector d = span * Vector(eigen.vectors(0, 1, context).col(0));
    for (const double sign : {1.0, -1.0}) {
      if (value < least.value && (sign * Vector(normals * d).array() >= -kInCone).all()) {
        least.value = value;
        least.direction = sign * Vector(basis * d);
      }
    }
  }
  return least;
}

}  // namespace admm::nlp
