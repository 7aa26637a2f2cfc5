"""`QP` as a solver for CVXPY 1.8 and later: ``problem.solve(solver=ADMMCore())``."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import QP, Result, Status
from admm_core.solving import loop

try:
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
except ImportError as error:
    raise ImportError("this module needs CVXPY: install admm_core's `cvxpy` extra") from error

__all__ = ["ADMMCore"]

_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: settings.INFEASIBLE,
    Status.DUAL_INFEASIBLE: settings.UNBOUNDED,
    Status.MAX_ITER: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.STOPPED: settings.USER_LIMIT,
}


class ADMMCore(QpSolver):  # type: ignore[misc]
    """Keywords of ``problem.solve`` go to `QP.solve`, but CVXPY keeps ``method`` for itself: pass
    ours as ``qp_method``. ``solver_stats.extra_stats`` is the `Result`."""

    BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "ADMM_CORE"

    def import_solver(self) -> None:
        """It is this package."""

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        equal, at_most = data[settings.B], data[settings.G]
        arguments = {
            "P": data[settings.P],
            "q": data[settings.Q],
            "A": sp.vstack([data[settings.A], data[settings.F]], format="csc"),
            "lower": np.concatenate([equal, np.full(at_most.size, -np.inf)]),
            "upper": np.concatenate([equal, at_most]),
            "bounds": (data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]),
        }
        cache = {} if solver_cache is None else solver_cache
        if warm_start and self.name() in cache:
            problem, old = cache[self.name()]
            problem.update(
                **{k: v for k, v in arguments.items() if k not in "PA" or _differs(v, old[k])}
            )
        else:
            problem = QP(**arguments)
        cache[self.name()] = problem, arguments
        keywords = {k.removeprefix("qp_"): v for k, v in solver_opts.items() if k != "use_quad_obj"}
        with loop.unwarned():  # CVXPY warns
            result: Result = problem.solve(verbose=verbose, **keywords)
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status = _STATUSES.get(solution.status, settings.SOLVER_ERROR)
        stats = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats)
        duals, first = {}, 0
        for constraint in inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]:
            own = solution.y[first : (first := first + constraint.size)]
            duals[constraint.id] = own if own.size > 1 else own[0]
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def _differs(new: Any, old: Any) -> bool:
    return bool(new.shape != old.shape or (new != old).nnz)
