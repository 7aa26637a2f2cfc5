#include "linalg/operator.hpp"

#include <algorithm>
#include <utility>

namespace admm {
namespace {

using Strided = Eigen::Map<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

Strided as_matrix(const DenseView& view) {
  return {view.data, view.rows, view.cols, {view.col_stride, view.row_stride}};
}

template <class Visit>
void for_entries(const SparseView& view, const Visit& visit) {
  for (Index j = 0; j < view.cols; ++j) {
    for (auto k = view.starts[j]; k < view.starts[j + 1]; ++k) {
      visit(view.row_indices[k], j, view.values[k]);
    }
  }
}

class DenseOperator final : public Operator {
 public:
  explicit DenseOperator(const DenseView& view)
      : Operator(view.rows, view.cols), view_(view), design_(dense_design(view, {}, false)) {}

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    if (cols() == 0) {
      out.setZero();
    } else {
      design_->multiply(x, out, context);
    }
  }
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    design_->adjoint(v, out, context);
  }
  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& context) override {
    squares(view_.row_stride != 1, x, out, context);
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& context) override {
    squares(view_.row_stride == 1, v, out, context);
  }
  [[nodiscard]] const DenseView* dense() const override { return &view_; }

 private:
  // Each contiguous line either gives one entry of the result, or is added to all of it.
  void squares(bool one_entry_a_line, const ConstVectorRef& v, VectorRef out,
               Context& context) const {
    const bool by_columns = view_.row_stride == 1;
    const Index size = by_columns ? rows() : cols();
    out.setZero();
    for (Index l = 0; l < (by_columns ? cols() : rows()); ++l) {
      const double* first = view_.data + l * (by_columns ? view_.col_stride : view_.row_stride);
      const auto line = Vector::Map(first, size).cwiseAbs2();
      if (one_entry_a_line) {
        out[l] = line.dot(v);
      } else {
        out += v[l] * line;
      }
      context.spend(static_cast<double>(size));
    }
  }

  DenseView view_;
  std::unique_ptr<Design> design_;
};

// Constraint matrices have short columns, on which bare loops beat a design's kernels.
class SparseOperator final : public Operator {
 public:
  explicit SparseOperator(const SparseView& view)
      : Operator(view.rows, view.cols),
        view_(view),
        work_(kSparseEntryWork * static_cast<double>(view.starts[view.cols] + view.cols)) {}

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    const SparseView view = view_;
    double* sums = out.setZero().data();
    for (Index j = 0; j < view.cols; ++j) {
      const double own = x[j];
      for (auto k = view.starts[j]; k < view.starts[j + 1]; ++k)
        sums[view.row_indices[k]] += view.values[k] * own;
    }
    context.spend(work_);
  }
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    context.parallel(work_, [&, view = view_](int part, int parts) {
      const Range own = share(view.cols, part, parts);
      for (Index j = own.begin; j < own.end; ++j) {
        double sum = 0;
        for (auto k = view.starts[j]; k < view.starts[j + 1]; ++k)
          sum += view.values[k] * v[view.row_indices[k]];
        out[j] = sum;
      }
    });
    context.checkpoint(work_);
  }
  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& /*context*/) override {
    out.setZero();
    for_entries(view_, [&](Index i, Index j, double value) { out[i] += value * value * x[j]; });
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& /*context*/) override {
    out.setZero();
    for_entries(view_, [&](Index i, Index j, double value) { out[j] += value * value * v[i]; });
  }
  [[nodiscard]] const SparseView* sparse() const override { return &view_; }

 private:
  SparseView view_;
  double work_;
};

}  // namespace

bool canonical(const SparseView& matrix, Index entries) {
  const std::int64_t* end = matrix.starts + matrix.cols;
  if (*matrix.starts != 0 || *end != entries || !std::is_sorted(matrix.starts, end + 1))
    return false;
  for (Index j = 0; j < matrix.cols; ++j) {
    Index above = -1;
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k) {
      if (std::exchange(above, matrix.row_indices[k]) >= matrix.row_indices[k]) return false;
    }
    if (above >= matrix.rows) return false;
  }
  return Vector::Map(matrix.values, entries).allFinite();
}

OperatorPtr dense_operator(const DenseView& matrix) {
  return std::make_shared<DenseOperator>(matrix);
}

OperatorPtr sparse_operator(const SparseView& matrix) {
  return std::make_shared<SparseOperator>(matrix);
}

SparseMatrix to_sparse(const Operator& matrix) {
  if (matrix.dense()) return as_matrix(*matrix.dense()).sparseView();
  const SparseView& view = *matrix.sparse();
  SparseMatrix copy(view.rows, view.cols);
  const Index count = view.starts[view.cols];
  copy.resizeNonZeros(count);
  std::copy_n(view.starts, view.cols + 1, copy.outerIndexPtr());
  std::copy_n(view.row_indices, count, copy.innerIndexPtr());
  std::copy_n(view.values, count, copy.valuePtr());
  return copy;
}

bool symmetric(const Operator& matrix) {
  if (matrix.rows() != matrix.cols()) return false;
  if (matrix.dense()) return as_matrix(*matrix.dense()) == as_matrix(*matrix.dense()).transpose();
  // Rows are sorted, so each column's mirror images come up in their order.
  const SparseView& view = *matrix.sparse();
  Indices next(view.starts, view.starts + view.cols);
  bool same = true;
  for_entries(view, [&](Index i, Index j, double value) {
    const Index k = next[i]++;
    same = same && k < view.starts[i + 1] && view.row_indices[k] == j && view.values[k] == value;
  });
  return same;
}

void add_to(const Operator& matrix, MatrixRef out) {
  if (matrix.dense()) {
    out += as_matrix(*matrix.dense());
    return;
  }
  for_entries(*matrix.sparse(), [&](Index i, Index j, double value) { out(i, j) += value; });
}

Stacked::Stacked(std::vector<Placed> blocks, Index cols)
    : blocks_(std::move(blocks)), scratch_(cols) {
  for (const Placed& block : blocks_) {
    if (block.first_col < 0 || block.first_col + block.matrix->cols() > cols) {
      throw std::invalid_argument("an operator does not fit its variable");
    }
    rows_ += block.matrix->rows();
  }
}

void Stacked::multiply(const ConstVectorRef& x, VectorRef out, Context& context) {
  for_each([&](const Placed& block, Index row) {
    Operator& matrix = *block.matrix;
    matrix.multiply(x.segment(block.first_col, matrix.cols()), out.segment(row, matrix.rows()),
                    context);
  });
}

void Stacked::adjoint(const ConstVectorRef& v, VectorRef out, Context& context) {
  if (blocks_.size() == 1 && blocks_.front().matrix->cols() == cols()) {
    blocks_.front().matrix->adjoint(v, out, context);
  } else {
    add_adjoint(v, out.setZero(), context);
  }
}

void Stacked::add_adjoint(const ConstVectorRef& v, VectorRef out, Context& context) {
  for_each([&](const Placed& block, Index row) {
    Operator& matrix = *block.matrix;
    matrix.adjoint(v.segment(row, matrix.rows()), scratch_.head(matrix.cols()), context);
    out.segment(block.first_col, matrix.cols()) += scratch_.head(matrix.cols());
  });
}

Vector Stacked::squares(const ConstVectorRef& x, Context& context) const {
  Vector out(rows());
  for_each([&](const Placed& block, Index row) {
    Operator& matrix = *block.matrix;
    matrix.multiply_squares(x.segment(block.first_col, matrix.cols()),
                            out.segment(row, matrix.rows()), context);
  });
  return out;
}

Vector Stacked::adjoint_squares(const ConstVectorRef& v, Context& context) {
  Vector out = Vector::Zero(cols());
  for_each([&](const Placed& block, Index row) {
    Operator& matrix = *block.matrix;
    matrix.adjoint_squares(v.segment(row, matrix.rows()), scratch_.head(matrix.cols()), context);
    out.segment(block.first_col, matrix.cols()) += scratch_.head(matrix.cols());
  });
  return out;
}

}  // namespace admm
