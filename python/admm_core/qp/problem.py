"""Convex quadratic and linear programs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense
from admm_core.inputs.dense import Array
from admm_core.qp import data as qp_data
from admm_core.qp import files
from admm_core.qp.data import QpData
from admm_core.qp.driver import QpDriver
from admm_core.qp.plain import PlainDriver
from admm_core.qp.workspace import Workspace
from admm_core.solving import loop, options
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result
from admm_core.solving.stopping import PAUSED

Start = tuple[Array, Array]  # x, and the multipliers of the rows and then the variables


class QP(Problem[QpData, Start]):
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

    _ARGUMENTS = qp_data.ARGUMENTS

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
        self, arguments: Mapping[str, Any], warm: Start | None = None, sense: float = 1.0
    ) -> None:
        super()._create(arguments, warm)
        self._workspace = Workspace(sense)
        self._last_driver: QpDriver | None = None  # kept if it can go on

    def _checked(self, given: Mapping[str, Any], old: QpData | None) -> QpData:
        return qp_data.checked(given, old)

    def _carried(self, warm: Start, data: QpData, given: Mapping[str, Any]) -> Start | None:
        return warm if (data.q.size, data.lower.size) == (warm[0].size, warm[1].size) else None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> QP:
        """Read an MPS, QPS or ``.mat`` file, which may be gzipped. Text needs the ``mps`` extra.

        A maximised objective is negated: ``P``, ``q`` and the multipliers are the minimisation's,
        while ``result.objective`` has the file's own sign.
        """
        arguments, sense = files.read(path)
        problem = cls.__new__(cls)
        try:
            problem._create(arguments, sense=sense)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
        return problem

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
        return self._solve(keywords)

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        if settings.method == "alm":
            options.refuse(settings, *(("relax",) if settings.plain else ("tau", "relax")))
        return settings

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        data, workspace = self._data, self._workspace
        last, self._last_driver = self._last_driver, None
        if last and data is workspace.data and settings.start is None and last.resume(settings):
            self._last_driver = last
            return last
        moved = workspace.load(data, _core.Runner(settings.threads, None))
        workspace.engine.set_point(*start or (np.zeros(data.q.size), np.zeros(data.lower.size)))
        if settings.plain:
            return PlainDriver(data, workspace, settings, start)
        stale = moved and settings.start is None
        self._last_driver = QpDriver(workspace, settings, start is not None, stale)
        return self._last_driver

    def _forget(self) -> None:
        self._last_driver = None

    def _remembered(self, result: Result) -> Start:
        if result.status not in PAUSED:
            self._forget()
        return self._workspace.engine.point()

    def _start(self, start: Any) -> Start:
        cols = self._data.q.size
        rows = self._data.lower.size - cols
        if not isinstance(start, Result):
            return dense.vector("start", start, cols, "variable"), np.zeros(rows + cols)
        x = dense.vector("start.x", start.x, cols, "variable")
        y = dense.vector("start.y", start.y, rows, "row of A")
        return x, np.concatenate(
            [y, dense.vector("start.y_bounds", start.y_bounds, cols, "variable")]
        )

    def __repr__(self) -> str:
        cols = self._data.q.size
        return f"QP(<{cols} variables>, <{self._data.lower.size - cols} rows>)"

    def _stored(self) -> dict[str, Any]:
        arguments = self._data.arguments()
        return {"arguments": arguments, "sense": self._workspace.sense, "warm": self._warm}
