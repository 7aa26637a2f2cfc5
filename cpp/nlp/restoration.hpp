// The search for a feasible point, with the objective set aside.
#pragma once

#include "nlp/inner.hpp"
#include "nlp/termination.hpp"

namespace admm::nlp {

// Whether no move within the bounds lowers Σ weights violation², to first order.
bool violation_is_stationary(const Program& program, const Sample& point, const Vector& weights,
                             const Scales& scales);

// Minimises the norm of the scaled violations from this point, by the inner iteration's own steps.
// Returns a feasible point, or else the one at which it could get no further.
Point restore_feasibility(Program& program, Point from, const Termination& given, Context& context);

}  // namespace admm::nlp
