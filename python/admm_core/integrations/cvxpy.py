"""A solver for CVXPY 1.8 and later. After this import, ``solver="ADMM_CORE"`` names it."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import QP, Cones, Conic, Result, Status
from admm_core.functions import Function
from admm_core.functions.problems import Marginal
from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.qp.data import INFINITE
from admm_core.solving.options import Options
from admm_core.solving.warning import unwarned

try:
    import cvxpy
    from cvxpy import settings
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines, utilities
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS as ConeLayout
except ImportError as error:
    raise ImportError("this module needs CVXPY: install admm_core's `cvxpy` extra") from error

__all__ = ["ADMMCore", "function"]

_NAME = "ADMM_CORE"
_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: settings.INFEASIBLE,
    Status.DUAL_INFEASIBLE: settings.UNBOUNDED,
    Status.MAX_ITER: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.STOPPED: settings.USER_LIMIT,
}
# A number this small beside its neighbours is rounding error: that of a sum of a few thousand
# terms. Neighbours count as _LARGE at most, so that a big-M does not turn ordinary rows to noise.
_NOISE, _LARGE = 1e-13, 1e4
_MARGIN = 1e-3  # of a row's terms: a slack that the tolerance cannot blur
_NEARLY = 1e-4  # a stalled solve whose relative errors are below this is `optimal_inaccurate`
_CANCELLED, _TIGHTEST = 1e-2, 1e-11  # of the objective, by its constant; and the least rtol then


class _RefusalError(SolverError, ValueError):  # type: ignore[misc]
    """Bad data, such as an indefinite P. Callers catch SolverError, to try their next solver."""


class _Entries(NamedTuple):
    """Nonzeros of A. SciPy's own indexing costs more than a small solve."""

    rows: Any
    columns: Any
    values: Array

    def at(self, places: Any) -> _Entries:
        return _Entries(*(part[places] for part in self))


class _Rows(NamedTuple):
    """What `ADMMCore.apply` has made of CVXPY's rows."""

    total: int
    kept: Any
    as_bounds: _Entries  # rows of one entry

    def duals(self, result: Result) -> Array:
        """For each row: its multiplier, its part in a proof of infeasibility, or zero."""
        y, found = np.zeros(self.total), result.certificate
        if result.status is Status.DUAL_INFEASIBLE:
            return y
        rows, columns, a = self.as_bounds
        if found is None:
            found = result.y if result.y_bounds is None else np.append(result.y, result.y_bounds)
        y[self.kept] = found[: self.kept.size]
        y[rows] = np.maximum(found[self.kept.size + columns] / a, 0)
        return y


class _Answer(NamedTuple):
    result: Result
    status: str
    x: Array


class ADMMCore(ConeLayout):  # type: ignore[misc]
    """Solves every continuous convex problem: by `QP` if it is one, and else by `Conic`.

    Keywords of ``problem.solve`` go to their ``solve``, but CVXPY keeps ``method`` for itself: pass
    ours as ``qp_method``. ``solver_stats.extra_stats`` is the `Result`.

    The base class only tells CVXPY how to lay out the rows, which is the same as for SCS.
    """

    # With bounds, CVXPY infers more of them and fails on some models; `_bounds` finds them again.
    BOUNDED_VARIABLES = False
    REQUIRES_CONSTR = False

    def __eq__(self, other: object) -> bool:
        """CVXPY compiles a problem again when its solver differs from the last."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """It is this package."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return ""

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """CVXPY's data, less the rows that constrain nothing and those that are a QP's bounds."""
        data, inverse_data = super().apply(problem)
        dims, A, b = copy.copy(data[self.DIMS]), data[settings.A].tocsc(), data[settings.B]
        place, cols = np.arange(b.size), A.shape[1]
        entries = _Entries(A.indices, np.arange(cols).repeat(np.diff(A.indptr)), A.data)
        entries = entries.at(A.data != 0)
        equation, linear = place < dims.zero, place < dims.zero + dims.nonneg
        inequality = linear & ~equation
        kept = ~(linear & _rounding_noise(entries, b, cols)) & ~(inequality & (b >= INFINITE))
        bounds, taken = (None, None), entries.at(place[:0])
        if linear.all() and _has_objective(data):
            single = kept & inequality & (np.bincount(entries.rows, minlength=b.size) == 1)
            bounds, taken = _bounds(entries.at(single[entries.rows]), b, cols)
            kept[taken.rows] = False
        dims.zero, dims.nonneg = (int((kept & kind).sum()) for kind in (equation, inequality))
        data |= {self.DIMS: dims, settings.A: A if kept.all() else A[kept], settings.B: b[kept]}
        data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS] = bounds
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        inverse_data[_Rows] = _Rows(b.size, place[kept], taken)
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Answer:
        cache = {} if solver_cache is None else solver_cache
        if not warm_start or _NAME not in cache:
            cache[_NAME] = {}
        keywords = {k.removeprefix("qp_"): v for k, v in solver_opts.items() if k != "use_quad_obj"}
        with unwarned():  # CVXPY warns
            result = _solve(data, cache[_NAME], {"verbose": verbose, **keywords})
        if result.status in _STATUSES:
            status = _STATUSES[result.status]
        elif result.status is Status.STALLED and _error(result, data) <= _NEARLY:
            status = settings.OPTIMAL_INACCURATE
        else:
            raise SolverError(f"Solver '{_NAME}' failed as {result.status}: {result.message}")
        if status == settings.OPTIMAL and not _has_objective(data):
            return _Answer(result, status, _interior(data, result, keywords.get("time_limit")))
        return _Answer(result, status, result.x)

    def invert(self, solution: _Answer, inverse_data: Any) -> Any:
        result, status, x = solution
        stats = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        # Before CVXPY 1.9, the solver's class unpacks the semidefinite ones.
        extract = getattr(self, "extract_dual_value", utilities.extract_dual_value)
        duals = utilities.get_dual_values(inverse_data[_Rows].duals(result), extract, constraints)
        if status not in settings.SOLUTION_PRESENT:
            failure = failure_solution(status, stats)
            failure.dual_vars = duals
            return failure
        value = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)


def function(problem: Any, variable: Any) -> Function:
    """A CVXPY problem as a function of one of its variables; the others are minimised out.

    It is the objective on the feasible set, or its negative if the problem maximises. Parameters
    count with the values that they have now. It may stand as a block or as a side.

    Examples
    --------
    >>> x, slack = cvxpy.Variable(2), cvxpy.Variable()
    >>> f = function(cvxpy.Problem(cvxpy.Minimize(slack), [x <= slack]), x)
    >>> round(f([1, 3]), 6)
    3.0
    """
    if not isinstance(problem, cvxpy.Problem):
        raise TypeError(f"problem={scalars.describe(problem)} is not a cvxpy.Problem")
    if not any(variable is own for own in problem.variables()):
        raise ValueError(f"variable={scalars.describe(variable)} is not a variable of the problem")
    if variable.is_complex() or problem.is_mixed_integer() or not problem.is_dcp():
        raise ValueError("the problem must be continuous and convex by DCP, and variable real")
    # CVXPY replaces a variable that has attributes, so a plain copy marks its place.
    plain = all(value is None or value is False for value in variable.attributes.values())
    shown = variable if plain else cvxpy.Variable(variable.shape)
    whole = cvxpy.Problem(
        problem.objective, problem.constraints + [shown == variable] * (not plain)
    )
    data = whole.get_problem_data(ADMMCore(), ignore_dpp=True)[0]
    q, A, b, P = (data.get(key) for key in (settings.C, settings.A, settings.B, settings.P))
    cones, same = _cones(data[ConeLayout.DIMS]), sp.identity(q.size, format="csr")
    for sign, limits in ((-1, data[settings.LOWER_BOUNDS]), (1, data[settings.UPPER_BOUNDS])):
        if limits is not None and (finite := np.isfinite(limits)).any():  # all the rows are linear
            A, b = sp.vstack([A, sign * same[finite]]), np.append(b, sign * limits[finite])
            cones = replace(cones, nonneg=cones.nonneg + int(finite.sum()))
    Conic(P := None if P is None else (P + P.T) / 2, q, A, b, cones)  # it refuses bad data
    places = data[settings.PARAM_PROB].var_id_to_col[shown.id] + np.arange(shown.size)
    visible = places.reshape(shown.shape or (1,), order="F")
    return Marginal(P, q, A, b, cones, visible, float(data[settings.OFFSET]))


def _has_objective(data: Any) -> bool:
    return settings.P in data or bool(data[settings.C].any())


def _cones(dims: Any) -> Cones:
    return Cones(dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d)


def _stated(data: Any, kept: dict[Any, QP | Conic]) -> QP | Conic:
    """The problem, which ``kept`` holds for as long as its class and its number of rows stay."""
    P, b, dims = data.get(settings.P), data[settings.B], data[ConeLayout.DIMS]
    # CVXPY takes a P for symmetric by an absolute tolerance, and means its symmetric part.
    given = {
        "P": None if P is None else (P + P.T) / 2,
        "q": data[settings.C],
        "A": data[settings.A],
    }
    kind = Conic if dims.zero + dims.nonneg < b.size else QP
    if kind is Conic:
        given |= {"b": b, "cones": _cones(dims)}
    else:
        given |= {"lower": np.where(np.arange(b.size) < dims.zero, b, -np.inf), "upper": b}
        given["bounds"] = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    try:
        if problem := kept.get((kind, b.size)):
            problem.update(**given)
            return problem
        kept.clear()
        return kept.setdefault((kind, b.size), kind(**given))
    except ValueError as refusal:
        raise _RefusalError(f"Solver '{_NAME}' failed: {refusal}") from None


def _solve(data: Any, kept: dict[Any, QP | Conic], keywords: dict[str, Any]) -> Result:
    """A second solve follows where CVXPY's user means something that the problem does not say."""
    problem = _stated(data, kept)
    first, rtol = problem.solve(**keywords), keywords.get("rtol") or Options().rtol
    if (limit := keywords.get("time_limit")) is not None:
        if limit <= first.seconds:
            return first
        keywords = keywords | {"time_limit": limit - first.seconds}
    value = abs(first.objective + data[settings.OFFSET])
    if first.status is Status.SOLVED and value < _CANCELLED * abs(first.objective):
        tighter = max(rtol * value / abs(first.objective), min(rtol, _TIGHTEST))
        keywords = keywords | {"rtol": tighter, "start": first}
        second = problem.solve(**keywords)
    elif first.status is Status.PRIMAL_INFEASIBLE and (cleaned := _without_faint_limits(data)):
        second = _stated(data | cleaned, kept).solve(**keywords)
    else:
        return first
    found = second if second.status in (Status.SOLVED, Status.DUAL_INFEASIBLE) else first
    seconds, iterations = first.seconds + second.seconds, first.iterations + second.iterations
    return replace(found, seconds=seconds, iterations=iterations)


def _without_faint_limits(data: Any) -> dict[str, Array]:
    """Those that change if rounding errors, as in ``1 - sum(weights)``, become zero."""
    names = settings.B, settings.LOWER_BOUNDS, settings.UPPER_BOUNDS
    limits = {name: data[name] for name in names if data[name] is not None}
    cleaned = {name: np.where(np.abs(v) <= _NOISE, 0.0, v) for name, v in limits.items()}
    return {name: v for name, v in cleaned.items() if (v != limits[name]).any()}


def _error(result: Result, data: Any) -> float:
    image, slope = (np.abs(v).max(initial=0) + 1 for v in (result.z, data[settings.C]))
    return float(max(result.gap, result.primal_residual / image, result.dual_residual / slope))


def _rounding_noise(entries: _Entries, b: Array, cols: int) -> Any:
    """The rows that would be 0 = 0 or 0 <= 0 in exact arithmetic, as other solvers take them."""
    sizes, largest, limits = np.abs(entries.values), np.zeros(cols), np.abs(b)
    np.maximum.at(largest, entries.columns, sizes)
    faint = sizes <= _NOISE * np.minimum(largest, _LARGE)[entries.columns]
    noise = limits <= _NOISE * min(limits[limits < INFINITE].max(initial=0), _LARGE)
    noise[entries.rows[~faint]] = False
    return noise


def _bounds(single: _Entries, b: Array, cols: int) -> tuple[Any, _Entries]:
    """(lo, hi) from rows ``a x[j] <= b``, and those used: each side's tightest, unless lo > hi."""
    rows, columns, a = single
    sides, limits = 2 * columns + (a > 0), b[rows] / np.abs(a)  # -x[j] or x[j] <= limit
    order = np.argsort(limits, kind="stable")
    order = order[((np.abs(limits) < INFINITE) & np.isfinite(a))[order]]
    best = order[np.unique(sides[order], return_index=True)[1]]
    found = np.full((cols, 2), np.inf)
    found.flat[sides[best]] = limits[best]
    crossed = -found[:, 0] > found[:, 1]
    found[crossed] = np.inf
    return (0.0 - found[:, 0], found[:, 1].copy()), single.at(best[~crossed[columns[best]]])


def _interior(data: Any, result: Result, time_limit: float | None) -> Any:
    """A feasible point at which the inequalities are slack, where they can be.

    CVXPY's quasiconvex bisection writes strict inequalities as weak ones, and relies on getting
    an interior point. So tight rows become ``aᵀx + margin t <= b``, and ``‖t - 1‖`` is minimised
    over ``t >= 0``. The mean of the two points is slack wherever either is.
    """
    A, b, cones, x = data[settings.A], data[settings.B], _cones(data[ConeLayout.DIMS]), result.x
    margins = _MARGIN * (np.abs(b) + abs(A) @ np.full(x.size, np.abs(x).max(initial=0) or 1.0))
    end = cones.zero + cones.nonneg
    tight = cones.zero + np.flatnonzero((b - A @ x < margins)[cones.zero : end])
    left = None if time_limit is None else time_limit - result.seconds
    if tight.size == 0 or (left is not None and left <= 0):
        return x
    shifts, is_t = sp.diags(margins, format="csc")[:, tight], np.r_[0 * x, np.ones(tight.size)]
    blocks: Any = [[A, shifts], [None, -sp.identity(tight.size)]]
    rows = sp.csr_array(sp.bmat(blocks))
    order = np.r_[:end, b.size : rows.shape[0], end : b.size]
    limits, cones = np.r_[b, np.zeros(tight.size)], replace(cones, nonneg=cones.nonneg + tight.size)
    with unwarned():
        moved = Conic(sp.diags(is_t), -is_t, rows[order], limits[order], cones).solve(
            time_limit=left
        )
    return (x + moved.x[: x.size]) / 2 if moved.status is Status.SOLVED else x


# CVXPY looks a name up in these. It comes last in each, so the default choice stays as it is.
defines.SOLVER_MAP_CONIC[_NAME] = ADMMCore()
for _names in (defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, defines.INSTALLED_SOLVERS):
    if _NAME not in _names:
        _names.append(_NAME)
