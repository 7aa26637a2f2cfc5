// Functions of a matrix's eigenvalues or singular values.
#include <cmath>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/eigensolver.hpp"
#include "linalg/dense/product.hpp"
#include "prox/catalogue.hpp"

namespace admm {
namespace {

using MatrixMap = Eigen::Map<Matrix>;
using ConstMatrixMap = Eigen::Map<const Matrix>;

class Spectral : public Isotropic {
 public:
  Spectral(Index size, Index order)
      : Isotropic(size), order_(order), square_(order, order), weights_(order), solver_(order) {}

 protected:
  // Of the lower triangle of square_, in rising order.
  const Vector& eigenvalues(bool vectors_follow, Context& context) {
    return solver_.values(square_, vectors_follow, context);
  }

  MatrixRef top_vectors(Index count, Context& context) {
    return solver_.vectors(order_ - count, count, context);
  }

  // out = V diag(weights) Vᵀ, where the weights are rising and not negative
  void rebuild(MatrixRef out, Context& context) {
    const Index rank = (weights_.array() > 0).count();
    weights_ = weights_.cwiseSqrt();
    Lines lines = Lines::rows_of(top_vectors(rank, context));
    lines.depth_scale = weights_.tail(rank).data();
    add_lower_product(lines, 1, out.setZero(), context);
    mirror_lower(out);
  }

  Index order_;
  Matrix square_;
  Vector weights_;

 private:
  Eigensolver solver_;
};

// Its domain holds only symmetric matrices.
class Symmetric : public Spectral {
 public:
  explicit Symmetric(Index order) : Spectral(order * order, order) {}

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) final {
    symmetrise(w);
    weights_ = eigenvalues(true, context);
    for (double& weight : weights_) weight = minimiser(weight);
    rebuild(MatrixMap(x.data(), order_, order_), context);
  }

 protected:
  [[nodiscard]] virtual double minimiser(double w) const = 0;

  // Returns the largest entry of the other part.
  double symmetrise(const ConstVectorRef& v) {
    const ConstMatrixMap matrix(v.data(), order_, order_);
    square_ = (matrix + matrix.transpose()) / 2;
    return (matrix - square_).lpNorm<Eigen::Infinity>();
  }
};

class SemidefiniteCone final : public Symmetric {
 public:
  using Symmetric::Symmetric;

  Value value(const ConstVectorRef& x, Context& context) override {
    const double asymmetry = symmetrise(x);
    return {0, std::max(asymmetry, -eigenvalues(false, context)[0])};
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    symmetrise(y);
    return {0, eigenvalues(false, context)[order_ - 1]};
  }

 private:
  [[nodiscard]] double minimiser(double w) const override { return std::max(w, 0.0) / rho_; }
};

class NegativeLogDet final : public Symmetric {
 public:
  using Symmetric::Symmetric;

  Value value(const ConstVectorRef& x, Context& context) override {
    const double asymmetry = symmetrise(x);
    return {-log_det(context), asymmetry};
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    symmetrise(y);
    square_ = -square_;
    return {-log_det(context) - static_cast<double>(order_)};
  }

 private:
  double log_det(Context& context) {
    factor_.truncate(0);
    factor_.reserve(order_);
    MatrixRef rows = factor_.next_rows(order_);
    rows = square_;
    return factor_.extend(order_, context) ? 2 * rows.diagonal().array().log().sum() : -kInfinity;
  }

  [[nodiscard]] double minimiser(double w) const override {
    const double sum = std::abs(w) + std::sqrt(w * w + 4 * rho_);
    return w > 0 ? sum / (2 * rho_) : 2 / sum;
  }

  Cholesky factor_;
};

// The singular vectors come from the smaller Gram matrix. That is several times faster than an SVD,
// and its error is rounding error times the ratio of the largest singular value to the threshold.
class NuclearNorm final : public Spectral {
 public:
  NuclearNorm(Index rows, Index cols, double lam)
      : Spectral(rows * cols, std::min(rows, cols)), wide_(rows < cols), cols_(cols), lam_(lam) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    squared_singular_values(x, true, context);
    // The norms of X v are accurate for the zero singular values too.
    const Matrix vectors = top_vectors(order_, context).transpose();
    Matrix images = Matrix::Zero(size() / order_, order_);
    add_product(long_side(x), Lines::rows_of(vectors), 1, images, context);
    return {lam_ * images.colwise().norm().sum()};
  }

  Value conjugate(const ConstVectorRef& y, Context& context) override {
    const double top = squared_singular_values(y, false, context)[order_ - 1];
    return {0, std::sqrt(top) - lam_};
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    weights_ = squared_singular_values(w, true, context);
    for (double& weight : weights_) {
      weight = lam_ == 0 ? 1.0 : weight > lam_ * lam_ ? 1 - lam_ / std::sqrt(weight) : 0.0;
    }
    rebuild(square_, context);
    MatrixMap transposed(x.data(), cols_, size() / cols_);
    const Lines shrink = Lines::rows_of(square_);
    add_product(wide_ ? long_side(w) : shrink, wide_ ? shrink : long_side(w), 1 / rho_,
                transposed.setZero(), context);
  }

 private:
  // The columns of a wide matrix, or the rows of a tall one.
  [[nodiscard]] Lines long_side(const ConstVectorRef& v) const {
    return {v.data(), size() / order_, order_, wide_ ? 1 : cols_, wide_ ? cols_ : 1};
  }

  const Vector& squared_singular_values(const ConstVectorRef& v, bool vectors_follow,
                                        Context& context) {
    const Lines lines = long_side(v);
    add_lower_product({v.data(), order_, lines.count, lines.depth_stride, lines.line_stride}, 1,
                      square_.setZero(), context);
    return eigenvalues(vectors_follow, context);
  }

  bool wide_;
  Index cols_;
  double lam_;
};

}  // namespace

FunctionPtr nuclear_norm(Index rows, Index cols, double lam) {
  return std::make_shared<NuclearNorm>(rows, cols, lam);
}
FunctionPtr semidefinite_cone(Index order) { return std::make_shared<SemidefiniteCone>(order); }
FunctionPtr negative_log_det(Index order) { return std::make_shared<NegativeLogDet>(order); }

}  // namespace admm
