"""A solver for CVXPY 1.8 and later: ``problem.solve(solver=ADMMCore())``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import QP, Cones, Conic, Result, Status
from admm_core.conic.cones import linear
from admm_core.inputs.dense import Array
from admm_core.integrations.solving_again import NEARLY, Solver
from admm_core.qp.data import INFINITE
from admm_core.solving.warning import unwarned

try:
    from cvxpy import settings
    from cvxpy.constraints import NonNeg, NonPos, Zero
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS as ConeLayout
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


class _Statement(NamedTuple):
    kind: type[QP | Conic]
    arguments: dict[str, Any]
    rows: Any  # the place of each of CVXPY's rows among ours, as an index


class _Answer(NamedTuple):
    result: Result
    status: str
    duals: Array | None


class ADMMCore(ConeLayout):  # type: ignore[misc]
    """Solves every continuous convex problem: by `QP` if it is one, and else by `Conic`.

    Keywords of ``problem.solve`` go to their ``solve``, but CVXPY keeps ``method`` for itself: pass
    ours as ``qp_method``. ``solver_stats.extra_stats`` is the `Result`.

    The base class only tells CVXPY how to lay out the rows, which is the same as for SCS.
    """

    BOUNDED_VARIABLES = True
    REQUIRES_CONSTR = False

    def __eq__(self, other: object) -> bool:
        """CVXPY compiles a problem again when its solver differs from the last."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def can_solve(self, problem_form: Any) -> bool:
        """Only a QP gains from bounds. To find them for other atoms, CVXPY takes invalid
        logarithms and roots, and NumPy warns of those."""
        self.BOUNDED_VARIABLES = problem_form.cones(quad_obj=True) <= {Zero, NonNeg, NonPos}
        return bool(super().can_solve(problem_form))

    def name(self) -> str:
        return "ADMM_CORE"

    def import_solver(self) -> None:
        """It is this package."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Answer:
        kind, arguments, rows = _stated(data)
        cache = {} if solver_cache is None else solver_cache
        kept = cache.get(self.name())
        if not (warm_start and isinstance(kept, Solver) and kept.kind is kind):
            kept = cache[self.name()] = Solver(kind)
        keywords = {k.removeprefix("qp_"): v for k, v in solver_opts.items() if k != "use_quad_obj"}
        with unwarned():  # CVXPY warns
            result, error = kept.solve(arguments, {"verbose": verbose, **keywords})
        if result.status in _STATUSES:
            status = _STATUSES[result.status]
        elif result.status is Status.STALLED and error <= NEARLY:
            status = settings.OPTIMAL_INACCURATE
        else:
            raise SolverError(f"Solver '{self.name()}' failed as {result.status}: {result.message}")
        duals = result.y if status in settings.SOLUTION_PRESENT else None
        duals = result.certificate if status == settings.INFEASIBLE else duals
        return _Answer(result, status, None if duals is None else duals[rows])

    def invert(self, solution: _Answer, inverse_data: Any) -> Any:
        result, status, y = solution
        stats = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        duals = {}
        if y is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            # Before CVXPY 1.9, the solver's class unpacks the semidefinite ones.
            extract = getattr(self, "extract_dual_value", utilities.extract_dual_value)
            duals = utilities.get_dual_values(y, extract, constraints)
        if status not in settings.SOLUTION_PRESENT:
            failure = failure_solution(status, stats)
            failure.dual_vars = duals
            return failure
        value = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, stats)


def _stated(data: Any) -> _Statement:
    dims, A, b = data[ConeLayout.DIMS], data[settings.A], data[settings.B]
    cones = Cones(dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d)
    objective = {"P": data.get(settings.P), "q": data[settings.C]}
    lo, hi = data.get(settings.LOWER_BOUNDS), data.get(settings.UPPER_BOUNDS)
    crossed = lo is not None and hi is not None and (lo > hi).any()
    if linear(cones) and not crossed:
        lower = np.where(np.arange(b.size) < cones.zero, b, -np.inf)
        limits = {"A": A, "lower": lower, "upper": b, "bounds": (lo, hi)}
        return _Statement(QP, objective | limits, slice(b.size))

    end = cones.zero + cones.nonneg
    absent = cones.zero + np.flatnonzero(b[cones.zero : end] >= INFINITE)
    if absent.size:  # such a row becomes 0 <= 1
        present, b = np.ones(b.size), b.copy()
        present[absent], b[absent] = 0, 1
        A = sp.csc_array(sp.diags(present) @ A)
    if lo is None and hi is None:
        return _Statement(Conic, objective | {"A": A, "b": b, "cones": cones}, slice(b.size))

    none = np.full(A.shape[1], np.inf)
    sides = np.r_[none if lo is None else -lo, none if hi is None else hi]
    finite, identity = ~(sides >= INFINITE), sp.identity(none.size)
    more, A = sp.vstack([-identity, identity], format="csr")[finite], sp.csr_array(A)
    rows = np.arange(b.size)
    rows[end:] += more.shape[0]
    arguments = {
        "A": sp.vstack([A[:end], more, A[end:]], format="csc"),
        "b": np.r_[b[:end], sides[finite], b[end:]],
        "cones": replace(cones, nonneg=cones.nonneg + more.shape[0]),
    }
    return _Statement(Conic, objective | arguments, rows)
