// Newton's method on a subproblem's limits: all that are wrong change sides at once.
#pragma once

#include "nlp/subproblem/newton_system.hpp"

namespace admm::nlp {

// It needs a factor or two from a good guess, and its answer is exact. From a poor one it may crawl
// or cycle, so it gives up once the changes stop becoming fewer.
//
// The signs of step.y are the guess. Returns whether the step is the solution; if not, it is the
// last iterate, which breaks some limits or has multipliers of the wrong sign.
bool settle_active_set(const StepQp& qp, NewtonSystem& system, Step& step, Context& context);

}  // namespace admm::nlp
