// Operators on an array of one to three dimensions, flattened in C order.
#pragma once

#include "linalg/operator.hpp"

namespace admm {

// An operator whose result is a layer for each axis, which it can give a piece at a time. A piece
// is a range of the variable within one line along the last axis.
class Stencil : public Operator {
 public:
  Stencil(Index layers, Index cols, Index line) : Operator(layers * cols, cols), line_(line) {}

  [[nodiscard]] Index layers() const { return rows() / cols(); }
  [[nodiscard]] Index line() const { return line_; }

  virtual void multiply_piece(const Vector& x, Index layer, Range piece, double* out) const = 0;
  virtual void add_adjoint_piece(const double* v, Index layer, Range piece, Vector& out) const = 0;

 private:
  Index line_;
};

// The forward differences along each axis, one array below the other. The last along an axis wraps
// around if `periodic`, and else is zero. A point of the grid holds `width` consecutive numbers.
// If `entries` is not null, it is the same map as a sparse matrix, which can be factorised.
OperatorPtr gradient_operator(const Indices& shape, Index width, bool periodic,
                              OperatorPtr entries);

// A fast transform under which Gram matrices are diagonal, or nearly so.
class Diagonaliser {
 public:
  enum Fit : int { kNone, kNear, kExact };

  virtual ~Diagonaliser() = default;

  // Of each block that it was made for: those of P, and then those of W.
  [[nodiscard]] virtual const Indices& fits() const = 0;

  // solve() inverts the shift plus the sum of the blocks that fit, each times its weight.
  virtual void weigh(double shift, const Vector& weights) = 0;
  virtual void solve(VectorRef v, Context& context) = 0;
};

// What knows the shape of an operator's variable.
class Grid {
 public:
  virtual ~Grid() = default;
  [[nodiscard]] virtual std::unique_ptr<Diagonaliser> diagonaliser(
      const std::vector<Placed>& p, const std::vector<Placed>& w) const = 0;
};

}  // namespace admm
