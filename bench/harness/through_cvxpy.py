"""A peer that is given a CVXPY model, and is not charged for CVXPY's compiling."""

from __future__ import annotations

from typing import Any

import cvxpy as cp

from harness.case import Call

_TOLERANCES = {
    "Clarabel": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "OSQP": ("eps_abs", "eps_rel"),
    "PIQP": ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"),
}


def compiled_by_cvxpy(problem: cp.Problem, solver: str, x: cp.Variable) -> Call:
    """The answer is the value of ``x``."""
    matrices, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts={})

    def run(tol: float) -> Any:
        options = dict.fromkeys(_TOLERANCES[solver], tol)
        return chain.solve_via_data(problem, matrices, solver_opts=options)

    def read(found: Any) -> Any:
        problem.unpack_results(found, chain, inverse)
        return x.value

    return Call(run, read)
