// Norms of the vectors at the points of a grid: an image's gradient, or complex numbers.
#pragma once

#include "prox/elementwise.hpp"

namespace admm {

// Σ lam[k] ‖x[:, k, :]‖₂, for x of shape (layers, points, width) in C order. The width is 1 or 2.
FunctionPtr pointwise_norm(Index layers, Index points, Index width, Parameter lam);

// f(|x|), for pairs of a real and an imaginary part. f does not depend on its entries' signs, and
// takes one penalty for all of them.
FunctionPtr of_moduli(FunctionPtr f);

}  // namespace admm
