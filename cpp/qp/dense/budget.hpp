// When a dense active-set method is worth its steps, beside the barrier of the general engine.
#pragma once

#include "qp/dense/metric.hpp"

namespace admm {

// Whether a problem with so many nonzeros in P and A is small or full enough to be loaded.
bool suits_dense_method(Index cols, Index rows, const std::function<Index()>& nonzeros);

// The changes of the working set that a solve may make. It is zero where a cold one is expected to
// cost more than the barrier method, and else what twice that method's work would buy. A warm one
// gets a few for each variable.
Index affordable_changes(const DenseQp& qp, const Metric& metric, bool cold);

}  // namespace admm
