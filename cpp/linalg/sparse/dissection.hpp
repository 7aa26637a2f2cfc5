// George's (1973) nested dissection, as stages for minimum degree (Pellegrini, Roman and Amestoy,
// 2000). A separator is eliminated after the two parts that it leaves, so no fill joins them.
#pragma once

#include "linalg/sparse/minimum_degree.hpp"

namespace admm {

// Stage 0 holds the smallest parts, and the last stage the first separator. Empty if the
// separators alone, as dense blocks, cost more than `most_flops`.
Stages dissection_stages(const SparseMatrix& upper, double most_flops, Context& context);

}  // namespace admm
