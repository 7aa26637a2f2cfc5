// Linear maps, as the general engines see them.
#pragma once

#include <Eigen/SparseCore>
#include <cstdint>
#include <memory>
#include <vector>

#include "linalg/dense/design.hpp"
#include "linalg/sparse/design.hpp"
#include "runtime/context.hpp"

namespace admm {

using SparseMatrix = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

class Grid;

class Operator {
 public:
  Operator(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~Operator() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }

  virtual void multiply(const ConstVectorRef& x, VectorRef out, Context& context) = 0;
  virtual void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) = 0;

  // The same two products with each entry squared. They may be estimates if there are no entries.
  virtual void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& context) = 0;
  virtual void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& context) = 0;

  // At most one of these is not null.
  [[nodiscard]] virtual const DenseView* dense() const { return nullptr; }
  [[nodiscard]] virtual const SparseView* sparse() const { return nullptr; }

  // Whether no row has two nonzeros, so that every weighted Gram matrix is diagonal.
  [[nodiscard]] virtual bool selects() const { return false; }

  std::shared_ptr<const Grid> grid;  // if its variable is an array of known shape

 private:
  Index rows_, cols_;
};

using OperatorPtr = std::shared_ptr<Operator>;

// Whether unchecked arrays of this many entries make a valid view, with finite values.
bool canonical(const SparseView& matrix, Index entries);

// Both borrow their arrays.
OperatorPtr dense_operator(const DenseView& matrix);
OperatorPtr sparse_operator(const SparseView& matrix);

// For an operator that has entries.
SparseMatrix to_sparse(const Operator& matrix);
bool symmetric(const Operator& matrix);  // to the bit, and in its pattern
void add_to(const Operator& matrix, MatrixRef out);

// An operator on a range of a longer vector.
struct Placed {
  OperatorPtr matrix;
  Index first_col = 0;
};

// Operators one below the other.
class Stacked {
 public:
  Stacked(std::vector<Placed> blocks, Index cols);

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return scratch_.size(); }
  [[nodiscard]] const std::vector<Placed>& blocks() const { return blocks_; }

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context);
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context);
  void add_adjoint(const ConstVectorRef& v, VectorRef out, Context& context);  // out += Mᵀv

  // The same with each entry squared.
  Vector squares(const ConstVectorRef& x, Context& context) const;
  Vector adjoint_squares(const ConstVectorRef& v, Context& context);

  // Calls body(block, its first row) for each block.
  template <class Body>
  void for_each(const Body& body) const {
    Index row = 0;
    for (const Placed& block : blocks_) {
      body(block, row);
      row += block.matrix->rows();
    }
  }

 private:
  std::vector<Placed> blocks_;
  Index rows_ = 0;
  Vector scratch_;
};

}  // namespace admm
