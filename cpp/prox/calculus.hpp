// Functions made from others, with a minimiser in closed form.
#pragma once

#include <vector>

#include "prox/elementwise.hpp"

namespace admm {

// scale f(x - shift) + ½ Σ curvature (x - centre)² + linearᵀx + constant
struct Transform {
  double scale = 1;
  Vector shift, curvature, centre, linear;
  double constant = 0;
};

// The curvature is one number, unless f takes unequal penalties.
FunctionPtr transformed(FunctionPtr f, const Transform& transform);

// f within bounds. For a function of one variable, that clips the minimiser.
FunctionPtr clipped(ElementwisePtr f, Parameter lower, Parameter upper);

// The sum of functions of consecutive blocks.
FunctionPtr stacked(std::vector<FunctionPtr> blocks);

FunctionPtr conjugate_of(FunctionPtr f);

}  // namespace admm
