// Functions of a matrix's eigenvalues or singular values.
#include <cmath>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/leading_eigen.hpp"
#include "linalg/dense/product.hpp"
#include "prox/catalogue.hpp"

namespace admm {
namespace {

using MatrixMap = Eigen::Map<Matrix>;
using ConstMatrixMap = Eigen::Map<const Matrix>;

class Spectral : public Isotropic {
 public:
  Spectral(Index size, Index order)
      : Isotropic(size), order_(order), square_(order, order), weights_(order), leading_(order) {}

 protected:
  // Of the lower triangle of square_, in rising order.
  const Vector& eigenvalues(bool vectors_follow, Context& context) {
    return leading_.whole().values(square_, vectors_follow, context);
  }

  MatrixRef all_vectors(Context& context) { return leading_.whole().vectors(0, order_, context); }

  // out += V diag(weights) Vᵀ, for the first weights, which are not negative and are spoilt
  void rebuild(const ConstMatrixRef& vectors, MatrixRef out, Context& context) {
    weights_.head(vectors.cols()) = weights_.head(vectors.cols()).cwiseSqrt();
    Lines lines = Lines::rows_of(vectors);
    lines.depth_scale = weights_.data();
    add_lower_product(lines, 1, out, context);
    mirror_lower(out);
  }

  Index order_;
  Matrix square_;
  Vector weights_;
  LeadingEigen leading_;
};

// Its domain holds only symmetric matrices.
class Symmetric : public Spectral {
 public:
  explicit Symmetric(Index order) : Spectral(order * order, order) {}

 protected:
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

  // The projection is the positive part, or the matrix plus its negative's: whichever had the lower
  // rank last time. The second cancels digits where the negative eigenvalues are the larger.
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    MatrixMap out(x.data(), order_, order_);
    symmetrise(w);
    if (negated_) {
      out = square_ / rho_;
      square_ = -square_;
    } else {
      out.setZero();
    }
    const double size = square_.norm();
    const Index rank = leading_.find(square_, 0, context);
    weights_.head(rank) = leading_.values() / rho_;
    const double found = leading_.values().norm();
    const bool cancels =
        (negated_ ? found : std::sqrt(std::max(size * size - found * found, 0.0))) >
        kLargestShare * size;
    rebuild(leading_.vectors(), out, context);
    const bool spoilt = negated_ && cancels;
    if (spoilt || (!cancels && 5 * rank > 3 * order_)) {
      negated_ = !negated_;
      leading_.forget();
    }
    if (spoilt) minimise(w, x, context);
  }

 private:
  static constexpr double kLargestShare = 0.999;  // of the matrix's norm, for its negative part

  bool negated_ = false;
};

class NegativeLogDet final : public Symmetric {
 public:
  explicit NegativeLogDet(Index order) : Symmetric(order) { factor_.reserve(order); }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    symmetrise(w);
    weights_ = eigenvalues(true, context);
    for (double& weight : weights_) weight = minimiser(weight);
    rebuild(all_vectors(context), MatrixMap(x.data(), order_, order_).setZero(), context);
  }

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
    MatrixRef rows = factor_.next_rows(order_);
    rows = square_;
    return factor_.extend(order_, context) ? 2 * rows.diagonal().array().log().sum() : -kInfinity;
  }

  [[nodiscard]] double minimiser(double w) const {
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
      : Spectral(rows * cols, std::min(rows, cols)),
        wide_(rows < cols),
        cols_(cols),
        lam_(lam),
        images_(std::max(rows, cols), order_) {}

  // The norms of X v are accurate for the zero singular values too.
  Value value(const ConstVectorRef& x, Context& context) override {
    form_gram(x, context);
    eigenvalues(true, context);
    return {lam_ * images(x, all_vectors(context), context).colwise().norm().sum()};
  }

  // A norm is its product with any subgradient.
  double value_given(const ConstVectorRef& /*x*/, double slope_along_x,
                     Context& /*context*/) override {
    return slope_along_x;
  }

  Value conjugate(const ConstVectorRef& y, Context& context) override {
    form_gram(y, context);
    return {0, std::sqrt(eigenvalues(false, context)[order_ - 1]) - lam_};
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    if (lam_ == 0) {
      x = w / rho_;
      return;
    }
    form_gram(w, context);
    const Index rank = leading_.find(square_, lam_ * lam_, context);
    weights_.head(rank) = 1 - lam_ / leading_.values().array().sqrt();
    Lines tall = long_side(w);
    Lines shrink = Lines::rows_of(square_);
    if (2 * rank < order_) {  // two thin products are then the cheaper
      tall = Lines::rows_of(images(w, leading_.vectors(), context));
      shrink = Lines::rows_of(leading_.vectors());
      shrink.depth_scale = weights_.data();
    } else {
      rebuild(leading_.vectors(), square_.setZero(), context);
    }
    add_product(wide_ ? tall : shrink, wide_ ? shrink : tall, 1 / rho_,
                MatrixMap(x.data(), cols_, size() / cols_).setZero(), context);
  }

 private:
  // The columns of a wide matrix, or the rows of a tall one.
  [[nodiscard]] Lines long_side(const ConstVectorRef& v) const {
    return {v.data(), size() / order_, order_, wide_ ? 1 : cols_, wide_ ? cols_ : 1};
  }

  void form_gram(const ConstVectorRef& v, Context& context) {
    const Lines lines = long_side(v);
    add_lower_product({v.data(), order_, lines.count, lines.depth_stride, lines.line_stride}, 1,
                      square_.setZero(), context);
  }

  MatrixRef images(const ConstVectorRef& v, const ConstMatrixRef& vectors, Context& context) {
    auto out = images_.leftCols(vectors.cols());
    add_product(long_side(v), {vectors.data(), vectors.cols(), order_, vectors.outerStride(), 1}, 1,
                out.setZero(), context);
    return out;
  }

  bool wide_;
  Index cols_;
  double lam_;
  Matrix images_;
};

}  // namespace

FunctionPtr nuclear_norm(Index rows, Index cols, double lam) {
  return std::make_shared<NuclearNorm>(rows, cols, lam);
}
FunctionPtr semidefinite_cone(Index order) { return std::make_shared<SemidefiniteCone>(order); }
FunctionPtr negative_log_det(Index order) { return std::make_shared<NegativeLogDet>(order); }

}  // namespace admm
