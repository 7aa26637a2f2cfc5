// The approximate minimum degree ordering of Amestoy, Davis and Duff.
//
// Eigen has one, but it can neither be interrupted nor told that the factor is already too dear,
// and on a graph that fills in it runs for many seconds.
#pragma once

#include <cstdint>

#include "linalg/operator.hpp"

namespace admm {

// For each row: it is eliminated after those of earlier stages. Empty is one stage for all.
using Stages = std::vector<std::int32_t>;

// A row with more entries would be visited at every step, and comes last anyway.
Index crowded_degree(Index size);

// The rows of a symmetric matrix in their order of elimination. Once the factor is sure to cost
// more than `most_flops`, the rest are put in any order.
Indices minimum_degree_order(const SparseMatrix& upper, double most_flops, Context& context,
                             Stages stages = {});

}  // namespace admm
