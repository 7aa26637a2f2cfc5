"""Convex quadratic and linear programs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.control import loop, options
from admm_core.control.options import Options, SolveKeywords
from admm_core.control.qp_driver import QpDriver
from admm_core.control.qp_methods import Costs, Workspace
from admm_core.control.result import Result
from admm_core.control.stopping import NO_START
from admm_core.inputs import dense, memory, operator, qp_files, stored
from admm_core.inputs.dense import Array
from admm_core.problems import qp_data
from admm_core.problems.exclusive import Exclusive
from admm_core.problems.qp_data import QpData
from admm_core.problems.qp_plain import PlainDriver

_METHODS = ("auto", "admm", "alm")
_STALE = 1e3  # the scaling is made again when the cost has moved this far from its own


class _InEngine:
    """Stands for the last solution while the engine still holds it, which spares two copies."""


_IN_ENGINE = _InEngine()


class QP:
    """Minimise ``½ xᵀPx + qᵀx + constant`` subject to ``lower <= Ax <= upper``, ``lo <= x <= hi``.

    Parameters
    ----------
    P : array_like or SciPy sparse matrix, shape (n, n), or None
        Positive semidefinite; the whole matrix or one triangle. None makes a linear program.
    q : array_like, shape (n,)
    A : array_like or SciPy sparse matrix, shape (m, n), optional
    lower, upper : float or array_like, shape (m,), optional
        None is no limit, and so is a size of 1e19 or more.
    bounds : (lo, hi), optional
        Each is like ``lower``, for the variables.
    constant : float

    Notes
    -----
    All arguments are copied. At a solution ``Px + q + Aᵀy + y_bounds = 0``, where a multiplier is
    positive at an upper limit and negative at a lower one.

    Examples
    --------
    >>> QP([[2, 0], [0, 2]], [0, 0], [[1, 1]], lower=1, bounds=(0, [1, 0.25])).solve().x.round(6)
    array([0.75, 0.25])
    """

    def __init__(
        self,
        P: Any,
        q: ArrayLike,
        A: Any = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        bounds: Any = None,
        constant: float = 0.0,
    ) -> None:
        self._create(
            dict(zip(qp_data.ARGUMENTS, (P, q, A, lower, upper, bounds, constant), strict=True))
        )

    def _create(
        self,
        arguments: Mapping[str, Any],
        sense: float = 1.0,
        warm: tuple[Array, Array] | None = None,
    ) -> None:
        self._data = qp_data.checked(arguments)
        self._sense = sense
        self._warm: tuple[Array, Array] | _InEngine | None = warm
        self._solved_data: QpData | None = None
        self._engine = _core.QpEngine()
        self._workspace: Workspace | None = None  # None while the engine lacks the matrices
        self._exclusive = Exclusive()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> QP:
        """Read an MPS, QPS or ``.mat`` file, which may be gzipped. Text needs the ``mps`` extra.

        A maximised objective is negated: ``P``, ``q`` and the multipliers are the minimisation's,
        while ``result.objective`` has the file's own sign.
        """
        arguments, sense = qp_files.read(path)
        problem = cls.__new__(cls)
        try:
            problem._create(arguments, sense)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
        return problem

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start. New vectors keep the factor, and new matrices
        with the old pattern keep the ordering.
        """
        options.reject_unknown("update", arguments, qp_data.ARGUMENTS)
        with self._exclusive:
            old, data = self._data, qp_data.checked(arguments, self._data)
            if data.P is not old.P or data.A is not old.A or data.q.size != old.q.size:
                resized = (data.q.size, data.lower.size) != (old.q.size, old.lower.size)
                self._warm = None if resized else self._last_point()
                self._workspace = None
            self._data = data

    def _last_point(self) -> tuple[Array, Array] | None:
        return self._engine.point() if isinstance(self._warm, _InEngine) else self._warm

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until both residuals and the duality gap pass, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            ``"alm"`` is the proximal method of multipliers with barrier steps. ``"auto"`` chooses
            from the factor's cost and from progress. All try a start's active set first.
        plain : bool
            Run textbook ADMM or ALM on ``Ax - z = 0``, from zero or ``start``.
        rho : float or schedule, optional
            Unless ``plain``, it applies to the equilibrated problem. It makes ``"auto"`` ADMM.
        **keywords
            The others are those of `Lasso.solve`.
        """
        settings = options.parse(keywords, _METHODS)
        if settings.method == "alm":
            options.refuse(settings, *(("relax",) if settings.plain else ("tau", "relax")))
        with self._exclusive:
            data = self._data
            start = None if settings.plain else self._warm
            if settings.start is not None:
                start = self._start(settings.start)
            workspace = self._workspace
            changed = workspace is None or self._solved_data is not data
            if workspace is None or (changed and not self._load_vectors(workspace)):
                start = self._last_point() if start is _IN_ENGINE else start
                workspace = self._load_matrices(settings)
            if not isinstance(start, _InEngine):
                self._engine.set_point(*start or (np.zeros(data.q.size), np.zeros(data.lower.size)))
            self._warm, self._solved_data = None, data
            if settings.plain:
                assert not isinstance(start, _InEngine)
                driver: loop.Driver = PlainDriver(data, workspace, settings, start)
            else:
                stale = changed and start is _IN_ENGINE
                driver = QpDriver(workspace, settings, start is not None, stale)
            result = loop.solve(driver, settings)
            self._warm = None if result.status in NO_START else _IN_ENGINE
        loop.warn_if_unfinished(result)
        return result

    def _start(self, start: Any) -> tuple[Array, Array]:
        cols = self._data.q.size
        rows = self._data.lower.size - cols
        if not isinstance(start, Result):
            return dense.vector("start", start, cols, "variable"), np.zeros(rows + cols)
        x = dense.vector("start.x", start.x, cols, "variable")
        y = dense.vector("start.y", start.y, rows, "row of A")
        return x, np.concatenate(
            [y, dense.vector("start.y_bounds", start.y_bounds, cols, "variable")]
        )

    def _load_vectors(self, workspace: Workspace) -> bool:
        """Return whether the scaling still suits them."""
        data = self._data
        workspace.lower, workspace.upper = data.lower, data.upper
        workspace.constant = self._sense * data.constant
        cost = self._engine.set_vectors(data.q, data.lower, data.upper)
        workspace.aimless = cost == 0
        return 1 / _STALE < cost < _STALE or workspace.aimless

    def _load_matrices(self, settings: Options) -> Workspace:
        data, engine, cols = self._data, self._engine, self._data.q.size
        self._warm, self._workspace = self._last_point(), None
        P, A = data.P or operator.zero(cols, cols), data.A or operator.zero(0, cols)
        run = _core.Runner(settings.threads, None)
        engine.set_matrices(P.core(), A.core(), data.q, memory.factor_budget(), run)
        workspace = Workspace(
            engine, Costs(*engine.costs()), A, data.lower, data.upper, sense=self._sense
        )
        self._load_vectors(workspace)
        self._workspace = workspace
        return workspace

    def __repr__(self) -> str:
        cols = self._data.q.size
        return f"QP(<{cols} variables>, <{self._data.lower.size - cols} rows>)"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(
            {"arguments": self._data.arguments(), "sense": self._sense, "warm": self._last_point()}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._create(**stored.unstamp("QP", state))
