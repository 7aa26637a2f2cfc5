// Projections on the cones that are neither polyhedral nor of matrices, in place.
#pragma once

#include "prox/function.hpp"

namespace admm {

void project_second_order(VectorRef v);   // ‖v[1:]‖₂ <= v[0]
void project_exponential(double* v);      // the closure of b exp(a / b) <= c with b > 0
void project_power(double* v, double p);  // aᵖ b¹⁻ᵖ >= |c|

// The same two as sets, of a triple after a triple.
FunctionPtr exponential_cones(Index count);
FunctionPtr power_cones(Vector exponents);

}  // namespace admm
