// Equilibration of a QP's matrices.
#pragma once

#include "linalg/operator.hpp"

namespace admm {

// Every factor is a power of two, so a product with the scaled data has the bits of the unscaled
// one.
struct Scaling {
  Vector cols, rows;
  double cost = 1;
};

double power_of_two(double value);  // the nearest

// Gives all sizes of each range the largest among them.
void tie_largest(const std::vector<Range>& tied, Vector& sizes);

// Scales the upper triangle of [P Aᵀ; A 0] in place, to [cost D P D, D AᵀE; E A D, 0], such that
// each line's largest entry is about one, and so are those of the cost. Many scalings do that;
// this is one near the column factors `first`. Each range of `tied` rows of A has one factor.
Scaling equilibrate(SparseMatrix& upper, const ConstVectorRef& q, Vector first,
                    const std::vector<Range>& tied, Context& context);

// Column factors under which all entries, and not only the largest, are as near one as they can be
// (Curtis and Reid). They undo any change of units, at the price of a factorisation.
Vector geometric_scaling(const SparseMatrix& upper, const ConstVectorRef& q, Context& context);

// The largest entry of each line of P, of each column of A, and of each row of A.
struct LineSizes {
  Vector p, a_cols, a_rows;
};
LineSizes line_sizes(const SparseMatrix& upper, Index cols);

}  // namespace admm
