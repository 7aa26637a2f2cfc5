// Gram matrices as blocked inner products, in single or double precision.
//
// Unlike product.hpp, this kernel wants each line contiguous. Packing a column is then a plain
// copy, which can convert it on the way.
#pragma once

#include <functional>

#include "runtime/context.hpp"
#include "runtime/types.hpp"

namespace admm {

// Writes these entries of these lines. Line k begins at out + (k - lines.begin) * stride.
template <class Scalar>
using LineWriter = std::function<void(Range lines, Range entries, Scalar* out, Index stride)>;

// The products of out.rows() lines, of `depth` entries each, with the last out.cols() of them. Sums
// of a few hundred terms are made in Scalar, and are added up as doubles.
template <class Scalar>
void inner_products(const LineWriter<Scalar>& write, Index depth, MatrixRef out, Context& context);

}  // namespace admm
