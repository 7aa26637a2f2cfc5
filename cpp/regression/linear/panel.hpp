// The columns of a working set, each less its shift, and then a column of ones for an intercept.
#pragma once

#include <functional>
#include <memory>

#include "linalg/dense/design.hpp"
#include "linalg/sparse/design.hpp"

namespace admm {

// Vectors over the rows are passed as pointers. Matrices have a column for each output.
class Panel {
 public:
  Panel(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~Panel() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }

  // With x the column: Σ x v, Σ x w v, Σ w x², and Σ |x - centre| v where Σ v is `total`.
  [[nodiscard]] virtual double dot(Index j, const double* v) const = 0;
  [[nodiscard]] virtual double dot(Index j, const double* w, const double* v) const = 0;
  [[nodiscard]] virtual double square(Index j, const double* w) const = 0;
  [[nodiscard]] virtual double absolute_dot(Index j, double centre, const double* v,
                                            double total) const = 0;
  // v += factor w x, where w may be null for ones; and v += factor |x + shift|.
  virtual void add(Index j, double factor, const double* w, double* v) const = 0;
  virtual void add_absolute(Index j, double shift, double factor, double* v) const = 0;

  // scores = X coefficients, which skips zeros; and those rows of Xᵀ v.
  virtual void multiply(const ConstMatrixRef& coefficients, Matrix& scores, Context& context) = 0;
  virtual void adjoint(const Matrix& v, const Indices& columns, MatrixRef out,
                       Context& context) = 0;

  // out += Xᵀ diag(w) X v in one pass, or false where that would not be quicker than two.
  virtual bool add_square_product(const double* /*w*/, const double* /*v*/, double* /*out*/,
                                  Context& /*context*/) {
    return false;
  }

  // The lower triangle of Xᵀ diag(w) X on these columns, for w >= 0.
  virtual void gram(const Indices& columns, const ConstVectorRef& w, MatrixRef out,
                    Context& context) = 0;

  [[nodiscard]] virtual double work(Index j) const = 0;  // of one dot
  // `share` of the weights are not zero.
  [[nodiscard]] virtual double gram_work(const Indices& columns, double share) const = 0;

  // For a panel over a copy of the user's columns.
  void keep(const std::shared_ptr<const Matrix>& copy) { kept_ = copy; }

 private:
  Index rows_, cols_;
  std::shared_ptr<const Matrix> kept_;
};

// The stored entries of a column.
using StoredColumn = Eigen::Map<const Vector, 0, Eigen::InnerStride<>>;

// The user's matrix, which is borrowed.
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
  [[nodiscard]] virtual bool sparse() const = 0;

  // Calls visit(row, value) for the stored entries of a column.
  virtual void for_entries(Index j, const std::function<void(Index, double)>& visit) const = 0;

  // A copy with a column for each row. Null for a dense matrix.
  [[nodiscard]] virtual std::unique_ptr<Panel> transposed() const { return nullptr; }
};

std::shared_ptr<Features> dense_features(const DenseView& matrix);
std::shared_ptr<Features> dense_features(const DenseViewOf<float>& matrix);
std::shared_ptr<Features> dense_features(const DenseViewOf<std::int8_t>& matrix);
std::shared_ptr<Features> sparse_features(const SparseView& matrix);

}  // namespace admm
