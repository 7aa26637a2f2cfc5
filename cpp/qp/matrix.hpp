// A program's matrices as the user gave them: dense, sparse or absent, and in the user's units.
#pragma once

#include "linalg/operator.hpp"

namespace admm {

// Borrows its entries. With neither kind, the matrix is zero.
struct MatrixView {
  MatrixView(Index own_rows = 0, Index own_cols = 0) : rows(own_rows), cols(own_cols) {}
  MatrixView(const DenseView& view) : rows(view.rows), cols(view.cols), dense(view) {}
  MatrixView(const SparseView& view) : rows(view.rows), cols(view.cols), sparse(view) {}

  static MatrixView of(const Operator& matrix) {  // one that has entries
    return matrix.dense() ? MatrixView(*matrix.dense()) : MatrixView(*matrix.sparse());
  }

  [[nodiscard]] bool absent() const { return !dense.data && !sparse.starts; }
  [[nodiscard]] Index nonzeros() const;
  [[nodiscard]] bool finite() const;  // and, if it is sparse, in canonical form

  // Calls visit(i, j, value) for each nonzero entry.
  template <class Visit>
  void for_entries(const Visit& visit) const {
    for (Index j = 0; sparse.starts && j < cols; ++j) {
      for (auto k = sparse.starts[j]; k < sparse.starts[j + 1]; ++k) {
        if (sparse.values[k] != 0) visit(Index{sparse.row_indices[k]}, j, sparse.values[k]);
      }
    }
    for (Index i = 0; dense.data && i < rows; ++i) {
      for (Index j = 0; j < cols; ++j) {
        const double value = dense.data[i * dense.row_stride + j * dense.col_stride];
        if (value != 0) visit(i, j, value);
      }
    }
  }

  // The rest need the rows of a dense matrix to be contiguous.
  void multiply(const double* x, VectorRef out) const;       // A x
  void adjoint(const double* y, VectorRef out) const;        // Aᵀy
  void terms(const double* x, VectorRef out) const;          // |A| |x|
  void adjoint_terms(const double* y, VectorRef out) const;  // |A|ᵀ|y|
  void largest_entries(Vector& of_rows, Vector& of_cols) const;
  [[nodiscard]] double product_work() const;
  [[nodiscard]] OperatorPtr as_operator() const;

  Index rows, cols;
  DenseView dense{};
  SparseView sparse{};
};

class StoredMatrix {
 public:
  // A large dense matrix that is mostly zeros is stored by its nonzeros.
  void assign(const MatrixView& given);

  [[nodiscard]] MatrixView view() const;
  [[nodiscard]] bool given_dense() const { return given_dense_; }

  // With one row in each column.
  void copy_transposed(Matrix& out) const;

  // Stores the first so many rows by their nonzeros.
  void compress(const MatrixView& given, Index rows);
  void scale_columns(const ConstVectorRef& factors);  // once it is compressed
  void assign_transposed(const SparseView& given);

  [[nodiscard]] bool equals(const MatrixView& other) const;  // false may be for the form alone

 private:
  template <class ForEntries>
  void gather(Index rows, Index cols, const ForEntries& for_entries);

  Index rows_ = 0, cols_ = 0;
  bool absent_ = true, given_dense_ = false;
  std::vector<std::int64_t> starts_;  // empty if it is stored densely
  std::vector<std::int32_t> row_indices_;
  Vector values_;
};

// Builds a sparse matrix column by column, each with rising rows.
class ColumnBuilder {
 public:
  void put(Index row, double value) {
    if (value == 0) return;
    rows_.push_back(static_cast<std::int32_t>(row));
    values_.push_back(value);
  }
  void end_column() { starts_.push_back(length(rows_)); }
  [[nodiscard]] SparseView view(Index rows) const {
    return {rows, length(starts_) - 1, starts_.data(), rows_.data(), values_.data()};
  }

 private:
  std::vector<std::int64_t> starts_{0};
  std::vector<std::int32_t> rows_;
  std::vector<double> values_;
};

// Returns P's indefiniteness. Throws invalid_argument unless it is finite, symmetric and convex.
double require_convex(const MatrixView& p, Context& context);

// The least share of each row's absolute sum, among a few powers of ten, that P's diagonal lacks to
// be positive semidefinite. It is zero within rounding error, and infinite beyond 1e-5.
double indefiniteness_of(const MatrixView& p, Context& context);

}  // namespace admm
