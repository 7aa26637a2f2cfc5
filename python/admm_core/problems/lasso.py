"""The lasso and the elastic net."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.control import loop, options
from admm_core.control.lasso_driver import PlainDriver
from admm_core.control.lasso_rounds import RoundsDriver
from admm_core.control.options import Options, SolveKeywords
from admm_core.control.result import Result, Status
from admm_core.control.stopping import Clock
from admm_core.inputs import dense, stored
from admm_core.inputs.dense import Array
from admm_core.problems import lasso_data
from admm_core.problems.exclusive import Exclusive
from admm_core.problems.group_lasso import GroupSolver
from admm_core.problems.lasso_data import LassoData
from admm_core.problems.lasso_path import LassoPath

_METHODS = ("auto", "admm", "alm")
_DESIGN_ARGUMENTS = frozenset({"A", "intercept", "sample_weight"})
_GRID_SIZE = 100
_GRID_END = 1e-3


class Lasso:
    """Minimise ``½ Σ sᵢ (aᵢᵀx + β - bᵢ)² + lam Σ wⱼ |xⱼ| + ½ ridge ‖x‖²``.

    Parameters
    ----------
    A : array_like or SciPy sparse matrix, shape (m, n)
        A float64 array in C or Fortran order is borrowed, not copied: after changing it in place,
        call ``update(A=A)``. Every other argument is copied. Sparse data stays sparse.
    b : array_like, shape (m,)
    lam : float
        At least 0. The loss is a sum, so scikit-learn's ``alpha`` is ``lam / m``.
    ridge : float
        At least 0.
    weights : array_like, shape (n,), optional
        The ``wⱼ``, at least 0. A zero leaves that coefficient out of the ℓ1 term.
    groups : array_like, optional
        Makes the penalty ``lam Σ w_g ‖x[group g]‖₂``, with one weight for each group. Give a label
        for each column, where a negative one leaves it unpenalised, or a list of lists of columns.
    positive : bool
        Require ``x >= 0``.
    intercept : bool
        Fit the unpenalised ``β``; otherwise it is 0.
    sample_weight : array_like, shape (m,), optional
        The ``sᵢ``, at least 0.

    Examples
    --------
    >>> Lasso([[1, 0], [0, 1]], [3, 0.5], lam=1).solve().x.round(6)
    array([2., 0.])
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        lam: float,
        *,
        ridge: float = 0.0,
        weights: ArrayLike | None = None,
        groups: Any = None,
        positive: bool = False,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
    ) -> None:
        values = (A, b, lam, ridge, weights, groups, positive, intercept, sample_weight)
        self._create(dict(zip(LassoData._fields, values, strict=True)), None)

    def _create(self, arguments: Mapping[str, Any], warm: Array | None) -> None:
        self._data = lasso_data.checked(arguments)
        self._workspace = lasso_data.build_workspace(self._data)
        self._warm = warm
        self._grouped: GroupSolver | None = None
        self._last_grouped: Result | None = None
        self._exclusive = Exclusive()

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start. Gram matrices and factors stay too, unless
        ``A``, ``intercept`` or ``sample_weight`` is given.
        """
        options.reject_unknown("update", arguments, LassoData._fields)
        with self._exclusive:
            data = lasso_data.checked(arguments, self._data)
            workspace = self._workspace
            if not _DESIGN_ARGUMENTS.isdisjoint(arguments):
                workspace = lasso_data.build_workspace(data)
            elif "b" in arguments:
                response, workspace.response_mean, workspace.zero_objective = data.response()
                workspace.engine.set_response(response)
            warm = self._warm if data.A.shape[1] == self._data.A.shape[1] else None
            self._data, self._workspace, self._warm = data, workspace, warm
            self._last_grouped = self._last_grouped if warm is not None else None
            self._grouped = self._grouped if arguments.keys() <= {"lam"} else None

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until the relative duality gap is at most ``rtol``, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            All work on a growing set of columns. ``"alm"`` takes proximal Newton steps there, and
            ``"auto"`` adds ADMM as the way back if those stop making progress.
        plain : bool
            Run textbook ADMM on all columns, from zero or ``start``.
        rtol, atol : float
            Stop at ``objective - lower bound <= rtol * objective + atol``; by default 1e-6 and 0.
            Here the objective counts as at least 1e-8 of its value at ``x = 0``.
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
        settings = _parse(keywords)
        with self._exclusive:
            result = self._solve(self._data.lam, settings)
        loop.warn_if_unfinished(result)
        return result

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
        settings = _parse(keywords)
        clock = Clock(settings.time_limit)
        with self._exclusive:
            if lams is None:
                grid = self._lam_max(settings.threads) * np.geomspace(1, _GRID_END, _GRID_SIZE)
            else:
                grid = dense.non_negative_vector("lams", lams)
                lasso_data.require_finite_thresholds(self._data, float(grid.max(initial=0)))
            results: dict[int, Result] = {}
            for index in np.argsort(-grid, kind="stable").tolist():
                settings.time_limit = clock.remaining()
                result = self._solve(float(grid[index]), settings, grid.size - len(results) - 1)
                results[index] = result
                settings.start = result if settings.plain else None
        path = LassoPath(grid, [results[index] for index in range(grid.size)])
        unfinished = [r for r in path if r.status not in (Status.SOLVED, Status.STOPPED)]
        if unfinished:
            loop.warn_if_unfinished(
                unfinished[0], f"the first of {len(unfinished)} unfinished solves"
            )
        return path

    def lam_max(self) -> float:
        """The smallest ``lam`` at which every coefficient with a positive weight is zero."""
        with self._exclusive:
            return self._lam_max(_parse({}).threads)

    def _lam_max(self, threads: int) -> float:
        data, workspace = self._data, self._workspace
        if data.groups:
            return self._group_solver().lam_max()
        weights = data.thresholds(1.0)
        penalised = weights > 0
        if not penalised.any():
            return 0.0
        # No correlation exceeds ‖column‖ ‖b‖, so these thresholds leave only the free columns.
        ceiling = 2 * np.sqrt(workspace.design.squared_norms) * workspace.zero_objective**0.5
        workspace.engine.set_penalty(ceiling * penalised, data.ridge, data.positive)
        workspace.engine.set_point(np.zeros(weights.size))
        settings = Options(threads=threads)
        result = loop.solve(RoundsDriver(workspace, settings, 0), settings)
        loop.warn_if_unfinished(result)
        pull = result.y if data.positive else np.abs(result.y)
        return float((pull[penalised] / weights[penalised]).max(initial=0))

    def _solve(self, lam: float, settings: Options, solves_ahead: int = 0) -> Result:
        data, workspace = self._data, self._workspace
        if data.groups:
            if settings.start is None and not settings.plain:
                settings = replace(settings, start=self._last_grouped)
            result = self._group_solver().solve(lam, settings)
            self._warm = result.x.copy()
            self._last_grouped = replace(result, x=self._warm) if result.gap < 1 else None
            return result
        driver = (
            PlainDriver(workspace, settings)
            if settings.plain
            else RoundsDriver(workspace, settings, solves_ahead)
        )
        workspace.engine.set_penalty(data.thresholds(lam), data.ridge, data.positive)
        self._place_start(settings)
        result = loop.solve(driver, settings)
        self._warm = result.z.copy()
        return result

    def _group_solver(self) -> GroupSolver:
        self._grouped = self._grouped or GroupSolver(self._data)
        return self._grouped

    def _place_start(self, settings: Options) -> None:
        engine, cols, start = self._workspace.engine, self._data.A.shape[1], settings.start
        if isinstance(start, Result):
            multiplier = dense.vector("start.y", start.y, cols, "column of A")
            engine.set_point(dense.vector("start.z", start.z, cols, "column of A"))
            if settings.plain:
                engine.set_multiplier(multiplier)
        elif start is not None:
            engine.set_point(dense.vector("start", start, cols, "column of A"))
        else:
            engine.set_point(np.zeros(cols) if settings.plain or self._warm is None else self._warm)
        if settings.plain or (start is None and self._warm is None):
            return
        # A start that is worse than zero says nothing about the solution.
        runner = _core.Runner(settings.threads, None)
        if not engine.check(settings.rtol, runner).objective < self._workspace.zero_objective:
            engine.set_point(np.zeros(cols))

    def __repr__(self) -> str:
        rows, cols = self._data.A.shape
        return f"Lasso(<{rows} x {cols}>, lam={self._data.lam:.6g})"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(
            {"arguments": self._data.arguments(), "warm": self._warm, "grouped": self._last_grouped}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = stored.unstamp("Lasso", state)
        self._create(fields["arguments"], fields["warm"])
        self._last_grouped = fields.get("grouped")


def _parse(keywords: Mapping[str, Any]) -> Options:
    settings = options.parse(keywords, _METHODS)
    if settings.method == "alm":
        options.refuse(settings, "tau", "relax")
        if settings.plain:
            raise ValueError("plain=True is textbook ADMM; the lasso has no plain method='alm'")
    return settings
