// min ½xᵀPx + qᵀx with lower <= Cx <= upper and C = [A; I], held densely and in the user's units.
#pragma once

#include "linalg/dense/design.hpp"
#include "linalg/dense/padded.hpp"

namespace admm {

// Copies a matrix to one that holds a padded row in each column. An entry that is not finite
// may spread.
void copy_rows(const DenseView& from, Matrix& to);

// Makes a square matrix, as copy_rows() leaves it, exactly symmetric. Returns false if it is not
// finite, or further from symmetric than rounding error explains.
bool symmetrise(Matrix& matrix);

struct DenseQp {
  DenseQp(Index cols, Index rows);

  void set_rows(const DenseView& matrix);

  [[nodiscard]] Index limits() const { return m + n; }
  [[nodiscard]] bool equation(Index i) const { return lower[i] == upper[i]; }

  // The limit that a multiplier, or a move, of this sign pushes against.
  [[nodiscard]] double limit(Index i, double sign) const {
    return (sign > 0 ? upper.data() : lower.data())[i];
  }

  // Vectors over variables are padded.
  void multiply(const Vector& x, Vector& image) const;
  [[nodiscard]] double row_product(Index i, const Vector& x) const;
  [[nodiscard]] double row_terms(Index i, const Vector& x) const;  // Σⱼ |Cᵢⱼxⱼ|
  void add_row(Index i, double factor, Vector& out) const;
  void add_curvature(const Vector& x, Vector& out) const;  // out += Px
  [[nodiscard]] double product_work() const;

  // A row of C with one entry, or none, costs nothing to multiply by. The others have no column.
  struct Single {
    Index column = -1;
    double value = 0;
  };

  Index n, m, width;
  Matrix p, a;
  bool diagonal = true;  // whether P is
  Vector q, lower, upper;
  std::vector<Single> singles;
  Indices full_rows, single_rows;  // of A
};

}  // namespace admm
