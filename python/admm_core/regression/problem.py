"""The lasso and the elastic net."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.regression import data as lasso_data
from admm_core.regression import path as paths
from admm_core.regression import validation
from admm_core.regression.data import LassoData
from admm_core.regression.fits import Fits, PathPoints
from admm_core.regression.folds import LassoFolds
from admm_core.regression.linear.problem import LinearProblem
from admm_core.regression.path import LassoPath
from admm_core.regression.validation import CrossValidation
from admm_core.solving import loop, native, options
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result
from admm_core.solving.warning import warn_if_unfinished

_DESIGN_ARGUMENTS = frozenset({"A", "intercept", "sample_weight", "standardize"})
_LONG_PATH = 10  # values of lam; a shorter path keeps the whole history of each solve

Start = Result | Array


@dataclass
class _State:
    given: LassoData
    solver: _core.LassoSolver | None
    scales: Array | None = None  # of the solver's columns, under standardize
    general: LinearProblem | None = None  # in place of the solver
    # The lam being solved, the factor of the ridge, and how many solves follow.
    on_path: tuple[float, float, int] | None = None


class Lasso(Problem[_State, Start]):
    """Minimise ``½ Σ sᵢ (aᵢᵀx + β - bᵢ)² + lam Σ wⱼ |xⱼ| + ½ ridge ‖x‖²``.

    Parameters
    ----------
    A : array_like or SciPy sparse matrix, shape (m, n)
        An array of float64, float32, int8 or bool in C or Fortran order is borrowed, not copied:
        after changing it in place, call ``update(A=A)``. Every other argument is copied. Sparse
        data stays sparse.
    b : array_like, shape (m,)
    lam : float
        At least 0. The loss is a sum, so scikit-learn's ``alpha`` is ``lam / m``.
    ridge : float or array_like, shape (n,)
        At least 0.
    weights : float or array_like, shape (n,), optional
        The ``wⱼ``, at least 0. A zero leaves that coefficient out of the ℓ1 term, and ``inf``
        holds it at zero.
    groups : array_like, optional
        Makes the penalty ``lam Σ w_g ‖x[group g]‖₂``, with one weight for each group. Give a label
        for each column, where a negative one leaves it unpenalised, or a list of lists of columns.
    positive : bool
        Require ``x >= 0``.
    intercept : bool
        Fit the unpenalised ``β``; otherwise it is 0.
    sample_weight : array_like, shape (m,), optional
        The ``sᵢ``, at least 0.
    standardize : bool
        Let the penalties act on the coefficients of columns with unit variance. ``x`` stays in the
        units of ``A``.
    bounds : (lo, hi), optional
        Require ``lo <= x <= hi``. Each is a number, one for each column, or None.
    penalty : {"l1", "mcp", "scad"}
        The last two flatten for large coefficients. ``solved`` is then a stationary point.
    gamma : float, optional
        Where they flatten, relative to each column's curvature; by default 3 and 3.7.

    Examples
    --------
    >>> Lasso([[1, 0], [0, 1]], [3, 0.5], lam=1).solve().x.round(6)
    array([2., 0.])
    """

    _ARGUMENTS = LassoData._fields

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        lam: float,
        *,
        ridge: ArrayLike = lasso_data.NO_RIDGE,
        weights: ArrayLike | None = None,
        groups: Any = None,
        positive: bool = False,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        standardize: bool = False,
        bounds: Any = None,
        penalty: str = "l1",
        gamma: float | None = None,
    ) -> None:
        values = (A, b, lam, ridge, weights, groups, positive, intercept, sample_weight)
        more = (standardize, bounds, penalty, gamma)
        self._create(dict(zip(LassoData._fields, values + more, strict=True)), None)

    def _create(self, arguments: Mapping[str, Any], warm: Any = None, grouped: Any = None) -> None:
        """A pickle may hold a grouped lasso's start as ``grouped``."""
        super()._create(arguments, grouped or warm)

    def _checked(self, given: Mapping[str, Any], old: _State | None) -> _State:
        data = lasso_data.checked(given, old.given if old else None)
        if data.is_general():
            kept = old and given.keys() <= {"lam", "ridge"} and old.general
            return _State(data, None, None, kept or lasso_data.build_general(data))
        if not (old and old.solver and _DESIGN_ARGUMENTS.isdisjoint(given)):
            return _State(data, *lasso_data.build_solver(data))
        if given.keys() - {"lam"}:  # each solve passes that
            b = data.b if "b" in given else None
            old.solver.update(data.positive, *data.column_weights(old.scales), b)
        return _State(data, old.solver, old.scales)

    def _carried(self, warm: Start, data: _State, given: Mapping[str, Any]) -> Start | None:
        return warm if data.given.A.shape[1] == self._data.given.A.shape[1] else None

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve from the last solution, if any, until the relative duality gap is at most ``rtol``.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            All work on a growing set of columns. ``"auto"`` and ``"alm"`` take proximal Newton
            steps there.
        plain : bool
            Run textbook ADMM on all columns, from zero or ``start``.
        rtol, atol : float
            Stop at ``objective - lower bound <= rtol * objective + atol``; by default 1e-6 and 0.
            Here the objective counts as at least 1e-8 of its value at ``x = 0``. Unless ``atol``
            alone is met, each coefficient's optimality condition must also hold to ``√rtol``.
        rho : float or schedule, optional
            None adapts and a number is held fixed. See `admm_core.schedules`.
        tau, relax : float, optional
            ADMM's multiplier step and over-relaxation. These, or ``rho``, make ``"auto"`` ADMM.
        max_iter : int
            100,000 by default.
        time_limit : float, optional
            In seconds.
        start : Result or array_like, optional
        threads : int, optional
            By default the cores that the process may use.
        callback : callable, optional
            Gets a `Result` at each check, and stops the solve by returning True.
        verbose : bool
            Print progress.

        Warns
        -----
        ConvergenceWarning
            If it ends on a limit, a stall or a numerical error.
        """
        return self._solve(keywords)

    def path(self, lams: ArrayLike | None = None, **keywords: Unpack[SolveKeywords]) -> LassoPath:
        """Solve for each of ``lams``, the largest first and each from the solution before.

        Parameters
        ----------
        lams : array_like, optional
            By default 100 values, falling geometrically from `lam_max` to a thousandth of it.
            Results come in the order given. The problem's own ``lam`` does not change.
        **keywords
            As for `solve`, and for each solve; but ``time_limit`` is for the whole path, and
            ``start`` for its first solve.
        """
        settings = self._options(keywords)
        with self._exclusive:
            state, grid = self._data, paths.grid(lams, lambda: self._lam_max(settings.threads))
            lasso_data.require_finite_thresholds(state.given, float(grid.max(initial=0)))
            paths.require_room(grid.size, 24.0 * state.given.A.shape[1])
            known = self._path_points(np.sort(grid)[::-1], np.ones(grid.size), settings)

            def solve(lam: float, ahead: int) -> Result:
                if known and (done := grid.size - 1 - ahead) < len(known.records):
                    return known.result(done)
                state.on_path = lam, 1.0, ahead
                return self._run(settings)

            try:
                return paths.follow(grid, settings, solve)
            finally:
                state.on_path = None

    def cross_validate(
        self, folds: Any = 10, lams: ArrayLike | None = None, **keywords: Unpack[SolveKeywords]
    ) -> CrossValidation:
        """Choose ``lam`` by the mean squared error on held-out rows.

        Each fold fits a path to the other rows, with the penalties in proportion to their weight.
        The problem's own ``lam`` does not change.

        Parameters
        ----------
        folds : int or array_like, shape (m,)
            A count, among which the rows are shuffled, the same way each time; or each row's fold.
        lams : array_like, optional
            As for `path`.
        **keywords
            As for `solve`, and for each solve; but ``time_limit`` is for all of them.
        """
        data = self._data.given
        scored = LassoFolds(data, validation.splits(folds, data.rows().weights), Lasso)
        return validation.cross_validate(self, scored, lams, keywords, data.penalty == "l1")

    def _fits(self, lams: Array, ridges: Array, **keywords: Any) -> Fits:
        """A path as arrays. The lams must be falling, and ``ridges`` multiply the ridge."""
        settings, rest = self._options(keywords), []
        known, clock = self._path_points(lams, ridges, settings), settings.clock
        for k in range(len(known.records) if known else 0, lams.size):
            settings.clock, settings.start = clock.lap(), None if k else settings.start
            self._data.on_path = lams[k], ridges[k], lams.size - k - 1
            try:
                rest.append(self._run(settings))
            finally:
                self._data.on_path = None
        return Fits.joined(known, rest)

    def _fits_of(self, responses: Array, starts: Array, **keywords: Any) -> Fits:
        """A solve for each row of both, in place of ``b``. The problem is of no use afterwards."""
        data, solver, known, rest = self._data.given, self._data.solver, None, []
        if solver and len(responses) > 1:
            lams, ridges = (np.full(len(responses), v) for v in (data.lam, data.ridge_level()))
            known = PathPoints(solver, lams, ridges, starts, self._options(keywords), responses.T)
        for k in range(len(known.records) if known else 0, len(responses)):
            if len(responses) > 1:
                self.update(b=responses[k])
            rest.append(self._solve(keywords | {"start": starts[k]}))
        return Fits.joined(known, rest)

    def _path_points(self, lams: Array, ridges: Array, settings: Options) -> PathPoints | None:
        """None where Python has to see each solve."""
        watched = settings.callback is not None or settings.verbose or settings.rho is not None
        if watched or settings.plain or lams.size < _LONG_PATH or not self._data.solver:
            return None
        start = self._warm if settings.start is None else self._start(settings.start)
        start = np.zeros(self._data.given.A.shape[1]) if start is None else start
        x = start.z if isinstance(start, Result) else start
        ridges = ridges * self._data.given.ridge_level()
        points = PathPoints(self._data.solver, lams, ridges, x, settings)
        if points.records:
            self._warm = points.x[len(points.records) - 1].copy()
        return points

    def lam_max(self) -> float:
        """The smallest ``lam`` at which every coefficient with a positive weight is zero."""
        with self._exclusive:
            return self._lam_max(self._options({}).threads)

    def _lam_max(self, threads: int) -> float:
        data, solver = self._data.given, self._data.solver
        if self._data.general:
            self._data.general.update(ridge=data.ridge)
            return self._data.general._lam_max(threads)
        assert solver is not None
        own, ridges = data.column_weights(self._data.scales)
        weights = own if own.size else np.ones(data.A.shape[1])
        penalised, settings = weights > 0, Options(threads=threads)
        if not penalised.any():
            return 0.0
        solver.update(data.positive, np.where(penalised, np.inf, 0), ridges, None)
        try:
            result = loop.solve(self._driver(settings, None), settings)
        finally:
            solver.update(data.positive, own, ridges, None)
        warn_if_unfinished(result)
        slopes = result.y if data.positive else np.abs(result.y)
        return float((slopes[penalised] / weights[penalised]).max(initial=0))

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        if settings.method == "alm":
            options.refuse(settings, "tau", "relax")
            if settings.plain:
                raise ValueError("plain=True is textbook ADMM; the lasso has no plain method='alm'")
        return settings

    def _start(self, given: Any) -> Start:
        cols = self._data.given.A.shape[1]
        if not isinstance(given, Result):
            return dense.vector("start", given, cols, "column of A")
        parts = {
            n: dense.vector(f"start.{n}", getattr(given, n), cols, "column of A") for n in "xzy"
        }
        return replace(given, **parts)  # type: ignore[arg-type]

    def _remembered(self, result: Result) -> Start | None:
        return self._start(result) if self._data.general else np.array(result.z)

    def _iterate(self, settings: Options, start: Start | None) -> Result:
        state = self._data
        if not state.general:
            return super()._iterate(settings, start)
        lam, factor, _ = state.on_path or (state.given.lam, 1.0, 0)
        state.general.update(lam=lam, ridge=factor * state.given.ridge)
        return state.general._iterate(settings, start)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        data, solver = self._data.given, self._data.solver
        assert solver is not None
        if settings.plain:
            order = min(data.A.shape)
            memory.require(
                16.0 * order**2,
                f"plain=True, with its dense {order} x {order} Gram matrix and factor,",
                "without plain=True no such matrix is formed",
            )
        lam, factor, ahead = self._data.on_path or (data.lam, 1.0, 0)
        x, y = (start.z, start.y) if isinstance(start, Result) else (start, None)
        ridge = factor * data.ridge_level()
        solver.begin(native.settings(settings), lam, ridge, x, y, ahead, settings.threads)
        return native.NativeDriver(solver, settings, lambda _: solver.read())

    def __repr__(self) -> str:
        rows, cols = self._data.given.A.shape
        return f"Lasso(<{rows} x {cols}>, lam={self._data.given.lam:.6g})"

    def _stored(self) -> dict[str, Any]:
        return {"arguments": self._data.given.arguments(), "warm": self._warm}
