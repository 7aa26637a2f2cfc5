#include "qp/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/sparse/absolute_product.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm {
namespace {

// Below this share of nonzeros, sparse products are the faster; a small matrix is not worth a
// count.
constexpr double kSparseShare = 0.2;
constexpr Index kAlwaysDense = 4096;

auto transposed(const DenseView& view) {
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(view.data, view.cols, view.rows,
                                                           view.row_stride);
}

// The columns of A are the rows of Aᵀ.
auto columns_of(const SparseView& view) {
  return [view](Index j, const auto& visit) {
    for (auto k = view.starts[j]; k < view.starts[j + 1]; ++k)
      visit(view.row_indices[k], view.values[k]);
  };
}

}  // namespace

Index MatrixView::nonzeros() const {
  if (sparse.starts) return sparse.starts[cols];
  Index count = 0;
  for (Index i = 0; dense.data && i < rows; ++i) {
    const double* row = dense.data + i * dense.row_stride;
    for (Index j = 0; j < cols; ++j) count += row[j * dense.col_stride] != 0;
  }
  return count;
}

bool MatrixView::finite() const {
  if (sparse.starts) return canonical(sparse, sparse.starts[cols]);
  if (!dense.data) return true;
  const bool contiguous = dense.col_stride == 1 && dense.row_stride == cols;
  if (contiguous && std::isfinite(Vector::Map(dense.data, rows * cols).sum())) return true;
  bool all = true;
  for_entries([&](Index /*i*/, Index /*j*/, double value) { all = all && std::isfinite(value); });
  return all;
}

void MatrixView::multiply(const double* x, VectorRef out) const {
  if (dense.data) {
    for (Index i = 0; i < rows; ++i) out[i] = transposed(dense).col(i).dot(Vector::Map(x, cols));
    return;
  }
  double* sums = out.setZero().data();
  for (Index j = 0; sparse.starts && j < cols; ++j) {
    columns_of(sparse)(j, [sums, own = x[j]](Index i, double value) { sums[i] += value * own; });
  }
}

void MatrixView::adjoint(const double* y, VectorRef out) const {
  out.setZero();
  for (Index i = 0; dense.data && i < rows; ++i) {
    if (y[i] != 0) out += y[i] * transposed(dense).col(i);
  }
  for (Index j = 0; sparse.starts && j < cols; ++j) {
    double sum = 0;
    columns_of(sparse)(j, [&](Index i, double value) { sum += value * y[i]; });
    out[j] = sum;
  }
}

void MatrixView::terms(const double* x, VectorRef out) const {
  out.setZero();
  if (sparse.starts) add_absolute_adjoint(columns_of(sparse), Vector::Map(x, cols), out);
  for (Index i = 0; dense.data && i < rows; ++i) {
    out[i] = transposed(dense).col(i).cwiseProduct(Vector::Map(x, cols)).cwiseAbs().sum();
  }
}

void MatrixView::adjoint_terms(const double* y, VectorRef out) const {
  out.setZero();
  if (sparse.starts) absolute_product(columns_of(sparse), Vector::Map(y, rows), out);
  for (Index i = 0; dense.data && i < rows; ++i) {
    if (y[i] != 0) out += (y[i] * transposed(dense).col(i)).cwiseAbs();
  }
}

void MatrixView::largest_entries(Vector& of_rows, Vector& of_cols) const {
  of_rows.setZero(rows);
  of_cols.setZero(cols);
  for_entries([&](Index i, Index j, double value) {
    of_rows[i] = std::max(of_rows[i], std::abs(value));
    of_cols[j] = std::max(of_cols[j], std::abs(value));
  });
}

double MatrixView::product_work() const {
  if (sparse.starts) return kSparseEntryWork * static_cast<double>(sparse.starts[cols] + cols);
  return static_cast<double>(dense.data ? rows * cols : rows);
}

OperatorPtr MatrixView::as_operator() const {
  if (dense.data) return dense_operator(dense);
  if (sparse.starts) return sparse_operator(sparse);
  // The operator keeps the starts of its empty columns alive.
  const auto starts = std::make_shared<std::vector<std::int64_t>>(cols + 1, 0);
  const OperatorPtr zero = sparse_operator({rows, cols, starts->data(), nullptr, nullptr});
  return {zero.get(), [zero, starts](Operator* /*unused*/) {}};
}

// for_entries(put) lists them by put(row, column, value), with rising rows in each column.
template <class ForEntries>
void StoredMatrix::gather(Index rows, Index cols, const ForEntries& for_entries) {
  rows_ = rows;
  cols_ = cols;
  absent_ = false;
  starts_.assign(cols + 2, 0);
  for_entries([&](Index /*i*/, Index j, double /*value*/) { ++starts_[j + 2]; });
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  row_indices_.resize(starts_.back());
  values_.resize(starts_.back());
  for_entries([&](Index i, Index j, double value) {
    const auto k = starts_[j + 1]++;
    row_indices_[k] = static_cast<std::int32_t>(i);
    values_[k] = value;
  });
}

void StoredMatrix::compress(const MatrixView& given, Index rows) {
  gather(rows, given.cols, [&](const auto& put) {
    given.for_entries([&](Index i, Index j, double value) {
      if (i < rows) put(i, j, value);
    });
  });
}

void StoredMatrix::scale_columns(const ConstVectorRef& factors) {
  for (Index j = 0; j < cols_; ++j)
    values_.segment(starts_[j], starts_[j + 1] - starts_[j]) *= factors[j];
}

void StoredMatrix::assign_transposed(const SparseView& given) {
  gather(given.cols, given.rows, [&](const auto& put) {
    for (Index j = 0; j < given.cols; ++j)
      columns_of(given)(j, [&](Index i, double value) { put(j, i, value); });
  });
}

bool StoredMatrix::equals(const MatrixView& other) const {
  if (other.rows != rows_ || other.cols != cols_ || other.absent() != absent_) return false;
  const SparseView& view = other.sparse;
  if (absent_ || given_dense_ || !view.starts) return absent_;
  const Index count = starts_[cols_];
  return std::equal(view.starts, view.starts + cols_ + 1, starts_.data()) &&
         std::equal(view.row_indices, view.row_indices + count, row_indices_.data()) &&
         std::equal(view.values, view.values + count, values_.data());
}

void StoredMatrix::assign(const MatrixView& given) {
  rows_ = given.rows;
  cols_ = given.cols;
  absent_ = given.absent();
  given_dense_ = given.dense.data != nullptr;
  starts_.clear();
  const Index size = rows_ * cols_;
  if (const SparseView& view = given.sparse; view.starts) {
    starts_.assign(view.starts, view.starts + cols_ + 1);
    row_indices_.assign(view.row_indices, view.row_indices + starts_.back());
    values_ = Vector::Map(view.values, starts_.back());
  } else if (absent_) {
    values_.resize(0);
  } else if (size > kAlwaysDense &&
             static_cast<double>(given.nonzeros()) < kSparseShare * static_cast<double>(size)) {
    compress(given, rows_);
  } else {
    values_.resize(size);
    const DenseView& from = given.dense;
    for (Index i = 0; i < rows_; ++i) {
      const double* row = from.data + i * from.row_stride;
      double* own = values_.data() + i * cols_;
      if (from.col_stride == 1) {
        std::copy_n(row, cols_, own);
      } else {
        for (Index j = 0; j < cols_; ++j) own[j] = row[j * from.col_stride];
      }
    }
  }
}

MatrixView StoredMatrix::view() const {
  if (absent_) return {rows_, cols_};
  if (starts_.empty()) return DenseView{values_.data(), rows_, cols_, cols_, 1};
  return SparseView{rows_, cols_, starts_.data(), row_indices_.data(), values_.data()};
}

void StoredMatrix::copy_transposed(Matrix& out) const {
  out.setZero(cols_, rows_);
  view().for_entries([&](Index i, Index j, double value) { out(j, i) = value; });
}

double require_convex(const MatrixView& p, Context& context) {
  if (p.absent()) return 0;
  require(p.finite(), "P must be finite");
  StoredMatrix contiguous;
  if (p.dense.data) contiguous.assign(p);
  const MatrixView whole = p.dense.data ? contiguous.view() : p;
  require(symmetric(*whole.as_operator()), "P must be symmetric");
  const double indefiniteness = indefiniteness_of(whole, context);
  require(indefiniteness < kInfinity, "P must be positive semidefinite");
  return indefiniteness;
}

double indefiniteness_of(const MatrixView& p, Context& context) {
  if (p.absent() || p.rows == 0) return 0;
  const OperatorPtr matrix = p.as_operator();
  if (semidefinite(*matrix, 1e-12, context)) return 0;
  if (!semidefinite(*matrix, 1e-5, context)) return kInfinity;  // data printed to six digits
  for (const double share : {1e-10, 1e-8, 1e-7, 1e-6}) {
    if (semidefinite(*matrix, share, context)) return share;
  }
  return 1e-5;
}

}  // namespace admm
