"""Convex cone programs."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.conic import data as conic_data
from admm_core.conic.by_cliques import ByCliques
from admm_core.conic.cones import Cones, linear
from admm_core.conic.data import ConicData, Point
from admm_core.conic.driver import ConicDriver
from admm_core.conic.linear import LinearCones
from admm_core.conic.plain import PlainDriver
from admm_core.conic.workspace import Workspace
from admm_core.inputs import dense
from admm_core.inputs.running import SET_UP_POLL
from admm_core.qp.data import INFINITE
from admm_core.qp.problem import QP
from admm_core.solving import loop
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import PAUSED, OutOfTimeError


class Conic(Problem[ConicData, Point]):
    """Minimise ``½ xᵀPx + qᵀx`` subject to ``Ax + s = b``, with ``s`` in a product of cones.

    Parameters
    ----------
    P : array_like or SciPy sparse matrix, shape (n, n), or None
        Positive semidefinite; the whole matrix or one triangle. None makes the objective linear.
    q : array_like, shape (n,)
    A : array_like or SciPy sparse matrix, shape (m, n)
    b : array_like, shape (m,)
    cones : Cones
        They cover the m rows.

    Notes
    -----
    All arguments are copied. ``result.z`` is ``s``. At a solution ``Px + q + Aᵀy = 0``, with ``y``
    in the dual cones and ``sᵀy = 0``.

    Examples
    --------
    The point of the unit disc that is farthest along (3, 4):

    >>> disc = Conic(None, [-3, -4], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], Cones(soc=[3]))
    >>> disc.solve().x.round(6)
    array([0.6, 0.8])
    """

    _ARGUMENTS = conic_data.ARGUMENTS
    _last_driver: ConicDriver | None = None  # kept if it can go on
    _is_split = False  # its cones are the cliques of another program

    def __init__(self, P: Any, q: ArrayLike, A: Any, b: ArrayLike, cones: Cones) -> None:
        self._create({"P": P, "q": q, "A": A, "b": b, "cones": cones})

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until both residuals and the duality gap pass, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            ``"alm"`` is the proximal method of multipliers with barrier steps. ``"auto"`` chooses
            from the cost of each method's iteration, and from progress.
        plain : bool
            Run textbook ADMM or ALM on ``Ax + s = b``, from zero or ``start``.
        rho : float or schedule, optional
            Unless ``plain``, it applies to the equilibrated problem. It makes ``"auto"`` ADMM.
        **keywords
            The others are those of `Lasso.solve`.
        """
        return self._solve(keywords)

    @functools.cached_property
    def _workspace(self) -> Workspace:
        return Workspace()

    @functools.cached_property
    def _by_cliques(self) -> ByCliques:
        return ByCliques(self._workspace, self._split)

    @functools.cached_property
    def _linear(self) -> LinearCones:
        return LinearCones()

    def _create(self, arguments: Mapping[str, Any], warm: Any = None) -> None:
        super()._create(arguments, warm and Point(*warm))

    def _checked(self, given: Mapping[str, Any], old: ConicData | None) -> ConicData:
        return conic_data.checked(given, old)

    def _carried(self, warm: Point, data: ConicData, given: Mapping[str, Any]) -> Point | None:
        return warm if data.q.size == warm.x.size and data.cones == self._data.cones else None

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        return QP._parsed(keywords)

    def _iterate(self, settings: Options, start: Point | None) -> Result:
        # A QP takes a huge limit for none.
        if linear(self._data.cones) and np.abs(self._data.b).max(initial=0) < INFINITE:
            return self._linear.solve(self._data, settings, start)
        try:
            with loop.setting_up(settings):
                split = self._goes_by_cliques(settings, start)
        except OutOfTimeError:
            return loop.unstarted(settings, self._unstarted(start))
        if not split:
            return super()._iterate(settings, start)
        first = self._by_cliques.solve(settings)
        if first.status not in (Status.STALLED, Status.NUMERICAL_ERROR):
            return first
        rest = replace(settings, max_iter=settings.max_iter - first.iterations)
        result = super()._iterate(rest, None)
        result.iterations += first.iterations
        result.factorizations += first.factorizations
        return result

    def _goes_by_cliques(self, settings: Options, start: Point | None) -> bool:
        """A start that the cliques know nothing of may be the solution already."""
        run = _core.Runner(settings.threads, SET_UP_POLL.get())
        if (
            self._is_split
            or self._last_driver
            or not self._by_cliques.suits(self._data, settings, run)
        ):
            return False
        if start is None or self._by_cliques.has_start:
            return True
        self._workspace.engine.set_point(*start, False, run)
        judge = ConicDriver(self._workspace, settings, warm=True)
        judge.check()
        return not judge.passes

    @staticmethod
    def _split(**arguments: Any) -> Conic:
        problem = Conic(**arguments)
        problem._is_split = True
        return problem

    def _driver(self, settings: Options, start: Point | None) -> loop.Driver:
        data, workspace = self._data, self._workspace
        last, self._last_driver = self._last_driver, None
        if last and data is workspace.data and settings.start is None and last.resume(settings):
            self._last_driver = last
            return last
        run = _core.Runner(settings.threads, SET_UP_POLL.get())
        workspace.load(data, run)
        workspace.engine.set_point(*start or Point.zero(data), start is None, run)
        if settings.plain:
            return PlainDriver(workspace, settings, start)
        self._last_driver = ConicDriver(workspace, settings, start is not None)
        return self._last_driver

    def _forget(self) -> None:
        self._last_driver = None

    def _unstarted(self, start: Point | None) -> dict[str, Any]:
        return {k: v.copy() for k, v in zip("xzy", start or Point.zero(self._data), strict=True)}

    def _remembered(self, result: Result) -> Point:
        if result.status not in PAUSED:
            self._forget()
        return Point(result.x.copy(), result.z.copy(), result.y.copy())

    def _start(self, start: Any) -> Point:
        data = self._data
        if not isinstance(start, Result):
            x = dense.vector("start", start, data.q.size, "variable")
            return Point(x, data.b - data.A.multiply(x), np.zeros(data.b.size))
        return Point(
            dense.vector("start.x", start.x, data.q.size, "variable"),
            dense.vector("start.z", start.z, data.b.size, "row of A"),
            dense.vector("start.y", start.y, data.b.size, "row of A"),
        )

    def __repr__(self) -> str:
        return f"Conic(<{self._data.q.size} variables>, {self._data.cones!r})"

    def _stored(self) -> dict[str, Any]:
        return {"arguments": self._data.arguments(), "warm": self._warm and tuple(self._warm)}
