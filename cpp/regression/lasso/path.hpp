// A regularisation path: one whole solve for each penalty, from the solution before.
#pragma once

#include "regression/lasso/solver.hpp"

namespace admm {

// Point k has lams[k] and ridges[k]. Calls solved(k) while the solver holds it, however it ended.
template <class Solved>
void follow_path(LassoSolver& solver, const ConstVectorRef& lams, const ConstVectorRef& ridges,
                 const Settings& settings, const LassoStart* start, Context& context,
                 const Solved& solved) {
  require(ridges.size() == lams.size(), "there must be one ridge for each lam");
  for (Index k = 0; k < lams.size(); ++k) {
    const LassoStart previous{solver.point()};
    solver.update({lams[k], ridges[k]});
    solver.begin(settings, k == 0 ? start : &previous, context, lams.size() - k - 1);
    run_to_end(solver, settings.max_iter, context);
    solved(k);
  }
}

// One solve for each column of `responses`, from that column of `starts`. They share the Gram
// matrix.
template <class Solved>
void solve_responses(LassoSolver& solver, const ConstMatrixRef& responses,
                     const ConstMatrixRef& starts, const Settings& settings, Context& context,
                     const Solved& solved) {
  for (Index k = 0; k < responses.cols(); ++k) {
    const LassoStart start{starts.col(k)};
    solver.update({{}, {}, {}, {}, Vector(responses.col(k))});
    solver.begin(settings, &start, context, responses.cols() - k - 1);
    run_to_end(solver, settings.max_iter, context);
    solved(k);
  }
}

}  // namespace admm
