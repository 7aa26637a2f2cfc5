// The columns of a working set, each less its shift, and then a column of ones for an intercept.
#pragma once

#include <array>
#include <cstring>
#include <functional>
#include <memory>

#include "linalg/dense/design.hpp"
#include "linalg/sparse/design.hpp"
#include "regression/linear/sparse_layout.hpp"

namespace admm {

// Vectors over the rows are passed as pointers. Matrices have a column for each output.
class Panel {
 public:
  Panel(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~Panel() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }

  [[nodiscard]] virtual SparseLayout* layout() const { return nullptr; }  // of sparse columns

  // With x the column: Σ x v, Σ x w v, and Σ |x - centre| v where Σ v is `total`.
  [[nodiscard]] virtual double dot(Index j, const double* v) const = 0;
  [[nodiscard]] virtual double dot(Index j, const double* w, const double* v) const = 0;
  [[nodiscard]] virtual double absolute_dot(Index j, double centre, const double* v,
                                            double total) const = 0;
  // v += factor w x, where w may be null for ones; and v += factor |x + shift|.
  virtual void add(Index j, double factor, const double* w, double* v) const = 0;
  virtual void add_absolute(Index j, double shift, double factor, double* v) const = 0;

  // scores = X coefficients, which skips zeros; and those rows of Xᵀ v.
  virtual void multiply(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) = 0;
  virtual void adjoint(const Matrix& v, const Indices& columns, MatrixRef out,
                       Context& context) = 0;

  // For every column and output: Σ w x², and absolute_dot().
  virtual void squares(const Matrix& w, MatrixRef out, Context& context) = 0;
  virtual void absolute_dots(const Matrix& centres, const Matrix& v, Matrix& out,
                             Context& context) {
    out.resize(cols_, v.cols());
    for (Index k = 0; k < v.cols(); ++k) {
      const double total = v.col(k).sum();
      for (Index j = 0; j < cols_; ++j) {
        out(j, k) = absolute_dot(j, centres(j, k), &v(0, k), total);
        context.spend(work(j));
      }
    }
  }

  // out += Xᵀ diag(w) X v in one pass, or false where that would not be quicker than two.
  virtual bool add_square_product(const double* /*w*/, const double* /*v*/, double* /*out*/,
                                  Context& /*context*/) {
    return false;
  }

  // The lower triangle of Xᵀ diag(w) X on these columns, for w >= 0. `out` already holds it for
  // the first `known` of them.
  virtual void gram(const Indices& columns, Index known, const ConstVectorRef& w, MatrixRef out,
                    Context& context) = 0;

  [[nodiscard]] virtual double work(Index j) const = 0;  // of one dot
  // `share` of the weights are not zero.
  [[nodiscard]] virtual double gram_work(const Indices& columns, Index known,
                                         double share) const = 0;

  // For a panel over a copy of the user's columns.
  void keep(const std::shared_ptr<const Matrix>& copy) { kept_ = copy; }

 private:
  Index rows_, cols_;
  std::shared_ptr<const Matrix> kept_;
};

// The stored entries of a column.
using StoredColumn = Eigen::Map<const Vector, 0, Eigen::InnerStride<>>;

// Rows with the same cell are equal. Cells are numbered in the order of their first rows.
struct RowCells {
  std::vector<std::int32_t> of_row;
  Indices first_rows, sizes;
  [[nodiscard]] Index count() const { return length(sizes); }
};

// A row's key is the sum of those of its entries. The mixing is that of SplitMix64.
inline std::uint64_t entry_key(Index column, double value) {
  std::uint64_t key = 0;
  std::memcpy(&key, &value, sizeof key);
  key = (key ^ (key >> 32U)) + static_cast<std::uint64_t>(column) * 0x9e3779b97f4a7c15U;
  key = (key ^ (key >> 30U)) * 0xbf58476d1ce4e5b9U;
  key = (key ^ (key >> 27U)) * 0x94d049bb133111ebU;
  return key ^ (key >> 31U);
}

// The user's matrix, which is borrowed. Solvers that share one must take turns.
class Features {
 public:
  virtual ~Features() = default;
  virtual std::unique_ptr<Panel> select(const Indices& columns, const Vector& shifts, bool ones,
                                        Context& context) const = 0;

  // Whether a panel can shift this column, which a sparse one with gaps cannot.
  [[nodiscard]] virtual bool shiftable(Index j) const = 0;
  [[nodiscard]] virtual bool any_shiftable() const = 0;
  [[nodiscard]] virtual std::unique_ptr<Design> design(bool centred,
                                                       const Vector& weights) const = 0;
  [[nodiscard]] virtual StoredColumn stored(Index j) const = 0;
  [[nodiscard]] virtual Index rows() const = 0;
  [[nodiscard]] virtual Index cols() const = 0;
  [[nodiscard]] virtual double entries() const {
    return static_cast<double>(rows() * cols());
  }  // stored ones
  [[nodiscard]] virtual bool sparse() const = 0;

  // Calls visit(row, value) for the stored entries of a column.
  virtual void for_entries(Index j, const std::function<void(Index, double)>& visit) const = 0;

  // With its first pass made, which solvers that share the matrix share too.
  std::shared_ptr<Design> surveyed_design(bool centred, Context& context) {
    std::shared_ptr<Design>& known = surveyed_[centred ? 1 : 0];
    if (known) return known;
    std::shared_ptr<Design> fresh = design(centred, {});
    fresh->survey(Vector::Zero(rows()), context);
    return known = fresh;
  }

  // Adds the keys of the first rows, one for each entry of `keys`.
  virtual void add_row_keys(std::vector<std::uint64_t>& keys) const = 0;
  // A copy of each cell's first row. Null unless the others are indeed equal to it.
  [[nodiscard]] virtual std::shared_ptr<Features> distinct_rows(const RowCells& cells) const = 0;

 private:
  std::array<std::shared_ptr<Design>, 2> surveyed_;
};

std::shared_ptr<Features> dense_features(const DenseView& matrix);
std::shared_ptr<Features> dense_features(const DenseViewOf<float>& matrix);
std::shared_ptr<Features> dense_features(const DenseViewOf<std::int8_t>& matrix);
std::shared_ptr<Features> owned_features(Matrix matrix);
std::shared_ptr<Features> sparse_features(const SparseView& matrix);

}  // namespace admm
