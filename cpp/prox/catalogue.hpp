// The functions that couple their entries.
#pragma once

#include "linalg/operator.hpp"
#include "prox/elementwise.hpp"

namespace admm {

// Σ over groups of lam[g] ‖x[group g]‖₂, plus l1 ‖x‖₁. group[j] is entry j's group, or -1 for none.
FunctionPtr group_norm(const Indices& group, Vector lam, double l1);
FunctionPtr max_norm(Index size, double lam);
FunctionPtr total_variation(Index size, double lam);  // lam Σ |x[j + 1] - x[j]|

FunctionPtr simplex(Index size, double total);
FunctionPtr l1_ball(Index size, double radius);
FunctionPtr l2_ball(Index size, double radius);
FunctionPtr half_space(const Vector& normal, double limit);  // normalᵀx <= limit
FunctionPtr second_order_cone(Index size);                   // ‖x[1:]‖₂ <= x[0]
FunctionPtr affine_set(OperatorPtr a, OperatorPtr transposed, Vector b, double bytes,
                       Context& context);

FunctionPtr fixed_sum(Index blocks, Vector total);  // equal blocks that add up to `total`

// loss(Ax), for a loss that has derivatives. Unless `exact`, a minimiser's error is a small share
// of its distance from the one before.
FunctionPtr composed(ElementwisePtr loss, OperatorPtr a, double bytes, bool exact);

// Of matrices stored by rows.
FunctionPtr nuclear_norm(Index rows, Index cols, double lam);
FunctionPtr semidefinite_cone(Index order);
FunctionPtr negative_log_det(Index order);

// The t with Σ max(v[j] - t, 0) = total > 0. It reorders v.
double water_level(VectorRef v, double total);

}  // namespace admm
