// The dense solvers of normal_solver.hpp. Both keep their Gram matrices while the weights that went
// into them change only by a common factor.
#include "linalg/normal_solver.hpp"

#include <cmath>
#include <utility>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/product.hpp"

namespace admm {
namespace {

class WeightedGram {
 public:
  // The factor by which matrix() is the lower triangle of the Gram matrix of `lines`.
  double update(Lines lines, const ConstVectorRef& weights, Context& context) {
    return update(lines.count, weights, [&] {
      const Vector roots = weights_.cwiseSqrt();
      if (!roots.isOnes(0)) lines.depth_scale = roots.data();
      add_lower_product(lines, 1, matrix_, context);
    });
  }

  double update(const Operator& block, const ConstVectorRef& weights, Context& context) {
    if (const DenseView* view = block.dense()) {
      return update({view->data, view->cols, view->rows, view->col_stride, view->row_stride},
                    weights, context);
    }
    return update(block.cols(), weights, [&] {
      const SparseMatrix rows = to_sparse(block).transpose();
      for (Index i = 0; i < rows.cols(); ++i) {
        for (SparseMatrix::InnerIterator first(rows, i); first; ++first) {
          for (auto second = first; second; ++second) {
            matrix_(second.row(), first.row()) += weights_[i] * first.value() * second.value();
          }
        }
        context.spend(2 * std::pow(rows.col(i).nonZeros(), 2));
      }
    });
  }

  [[nodiscard]] const Matrix& matrix() const { return matrix_; }

 private:
  template <class Add>
  double update(Index order, const ConstVectorRef& weights, const Add& add) {
    constexpr double kRounding = 1e-14;
    const double factor = weights.size() > 0 ? weights.maxCoeff() : 1.0;
    if (!(std::exchange(valid_, false) &&
          ((weights / factor - weights_).array().abs() <= kRounding * weights_.array()).all())) {
      weights_ = weights / factor;
      matrix_.setZero(order, order);
      add();
    }
    valid_ = true;
    return factor;
  }

  Matrix matrix_;
  Vector weights_;
  bool valid_ = false;
};

void factorise(Cholesky& factor, Index order, Context& context) {
  if (!factor.extend(order, context)) throw NumericalError("a matrix is not positive definite");
}

MatrixRef restart(Cholesky& factor, Index order) {
  factor.truncate(0);
  factor.reserve(order);
  return factor.next_rows(order);
}

class ColumnCholesky final : public NormalSolver {
 public:
  ColumnCholesky(std::vector<Placed> p, Stacked w)
      : p_(std::move(p)), w_(std::move(w)), grams_(w_.blocks().size()) {}

  void prepare(const Vector& shift, const Vector& weights, Context& context) override {
    MatrixRef h = restart(factor_, w_.cols());
    const auto square = [&](const Placed& block) {
      return h.block(block.first_col, block.first_col, block.matrix->cols(), block.matrix->cols());
    };
    h.setZero();
    for (const Placed& block : p_) add_to(*block.matrix, square(block));
    auto gram = grams_.begin();
    w_.for_each([&](const Placed& block, Index row) {
      const double factor =
          gram->update(*block.matrix, weights.segment(row, block.matrix->rows()), context);
      square(block).triangularView<Eigen::Lower>() += factor * (gram++)->matrix();
    });
    h.diagonal() += shift;
    factorise(factor_, w_.cols(), context);
  }

  void solve(VectorRef v, double /*accuracy*/, Context& context) override {
    factor_.solve(v, context);
  }

  [[nodiscard]] bool bears_small_shifts() const override { return true; }

 private:
  std::vector<Placed> p_;
  Stacked w_;
  std::vector<WeightedGram> grams_;
  Cholesky factor_;
};

// With S = diag(shift): (S + WᵀΩW)⁻¹ = S⁻¹ - S⁻¹Wᵀ (Ω⁻¹ + W S⁻¹Wᵀ)⁻¹ W S⁻¹
class RowCholesky final : public NormalSolver {
 public:
  explicit RowCholesky(Stacked w) : w_(std::move(w)), row_image_(w_.rows()), image_(w_.cols()) {
    const Operator& first = *w_.blocks().front().matrix;
    if (first.dense() && first.rows() == w_.rows() && first.cols() == w_.cols()) {
      const DenseView& view = *first.dense();
      rows_ = {view.data, view.rows, view.cols, view.row_stride, view.col_stride};
      return;
    }
    copy_.setZero(w_.rows(), w_.cols());
    w_.for_each([&](const Placed& block, Index row) {
      const Operator& matrix = *block.matrix;
      add_to(matrix, copy_.block(row, block.first_col, matrix.rows(), matrix.cols()));
    });
    rows_ = Lines::rows_of(copy_);
  }

  void prepare(const Vector& shift, const Vector& weights, Context& context) override {
    inverse_shift_ = shift.cwiseInverse();
    const double factor = gram_.update(rows_, inverse_shift_, context);
    MatrixRef h = restart(factor_, w_.rows());
    h.triangularView<Eigen::Lower>() = factor * gram_.matrix();
    h.diagonal() += weights.cwiseInverse();
    factorise(factor_, w_.rows(), context);
  }

  void solve(VectorRef v, double /*accuracy*/, Context& context) override {
    v.array() *= inverse_shift_.array();
    w_.multiply(v, row_image_, context);
    factor_.solve(row_image_, context);
    w_.add_adjoint(row_image_, image_.setZero(), context);
    v -= inverse_shift_.cwiseProduct(image_);
  }

 private:
  Stacked w_;
  Matrix copy_;
  Lines rows_{};
  WeightedGram gram_;
  Cholesky factor_;
  Vector inverse_shift_, row_image_, image_;
};

}  // namespace

std::unique_ptr<NormalSolver> column_cholesky(const std::vector<Placed>& p, const Stacked& w) {
  return std::make_unique<ColumnCholesky>(p, w);
}

std::unique_ptr<NormalSolver> row_cholesky(const Stacked& w) {
  return std::make_unique<RowCholesky>(w);
}

}  // namespace admm
