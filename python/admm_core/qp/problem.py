"""Convex quadratic and linear programs."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense as arrays
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD, SET_UP_POLL
from admm_core.qp import data as qp_data
from admm_core.qp import dense, files
from admm_core.qp.driver import QpDriver
from admm_core.qp.files.content import Content
from admm_core.qp.gradient import NOT_THIS_DATA, QPGradient, require_solved
from admm_core.qp.holder import NEW_A, NEW_P, QpHolder, Start
from admm_core.qp.plain import PlainDriver
from admm_core.qp.rule import QpRule
from admm_core.solving import loop, options
from admm_core.solving.check import Check
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Exclusive
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import PAUSED
from admm_core.solving.warning import user_level

_adopt = _core.DenseQp.adopt
_SOLVED = Status.SOLVED


class QP(QpHolder):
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

    _last_driver: QpDriver | None = None  # kept if it can go on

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
        self._dense = _adopt(P, q, A, lower, upper, bounds, constant, dense.SMALL)
        if self._dense is None:
            values = P, q, A, lower, upper, bounds, constant
            self._dense = dense.adopt_large(*values)
            if self._dense is None:
                self._create(dict(zip(qp_data.ARGUMENTS, values, strict=True)))
        self._exclusive = Exclusive()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> QP:
        """Read an MPS, QPS, LP or ``.mat`` file, perhaps compressed. LP needs the ``mps`` extra.

        A maximised objective is negated: ``P``, ``q`` and the multipliers are the minimisation's,
        while ``result.objective`` has the file's own sign.
        """
        return cls._from_file(os.fspath(path), files.read(path))

    @classmethod
    def _from_file(cls, name: str, content: Content) -> QP:
        problem = cls.__new__(cls)
        try:
            problem._create(content.arguments, sense=content.sense)
        except (ValueError, TypeError) as error:
            kind = type(error) if isinstance(error, memory.TooLargeError) else ValueError
            of_negative = content.sense < 0 and str(error).startswith("P ")
            negated = " (the file maximises, so this is its negative)" * of_negative
            raise kind(f"{name}: {error}{negated}") from None
        for text in content.warnings:
            warnings.warn(f"{name}: {text}", stacklevel=user_level())
        return problem

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until both residuals and the duality gap pass, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            ``"alm"`` is the proximal method of multipliers with barrier steps. ``"auto"`` gives
            a small or dense problem to a dual active-set method, and otherwise chooses from the
            factor's cost and from progress. All try a start's active set first.
        plain : bool
            Run textbook ADMM or ALM on ``Ax - z = 0``, from zero or ``start``.
        rho : float or schedule, optional
            Unless ``plain``, it applies to the equilibrated problem. It makes ``"auto"`` ADMM.
        **keywords
            The others are those of `Lasso.solve`.
        """
        rule = dense.quick_rule_for(keywords) if keywords else dense.DEFAULT_RULE
        engine, lock = self._dense, self._exclusive.lock
        if rule is None or engine is None or self._gone_general or not lock.acquire(False):
            return self._solve(keywords)
        try:
            if (result := engine.solve(rule)) is not None:
                return result
            self._gone_general = True
        finally:
            lock.release()
        return self._solve(keywords)

    def backward(self, result: Result, dx: ArrayLike) -> QPGradient:
        """The derivatives of a loss with respect to every argument, from its gradient at x.

        Parameters
        ----------
        result : Result
            It must be solved, and solve the problem as it is now.
        dx : array_like, shape (n,)
            The derivative of the loss with respect to ``result.x``.

        Notes
        -----
        The equations, and the limits with a multiplier, are held. So at a kink, where a limit is
        met but does not push, these are the derivatives on the side where it lets go.

        Examples
        --------
        >>> problem = QP([[2, 0], [0, 2]], [-2, -8], bounds=(0, 3))
        >>> gradient = problem.backward(problem.solve(), [1, 1])
        >>> gradient.q.round(6) + 0, gradient.bounds
        (array([-0.5,  0. ]), (0.0, 1.0))
        """
        if type(result) is not Result:
            raise TypeError(f"result is a {type(result).__name__}; pass what solve() returned")
        if result.status is not _SOLVED:
            require_solved("result", result.status)
        with self._exclusive:
            engine, held, behind = self._dense, self._held, self._behind
            packed = None
            if engine is not None:
                rule = dense.RECOGNITION
                packed = engine.differentiate(rule, result.x, result.y, result.y_bounds, dx)
            if packed is None:
                packed = self._adjoint(self._start(result, "result"), dx)
            if packed is None:
                raise ValueError(f"result {NOT_THIS_DATA}")
            if held is None:
                assert engine is not None
                return QPGradient(packed, engine.layout(), (None, None))
            layout = engine.layout() if engine else (held.q.size, bool(held.P), *held.forms)
            P, A = None if behind & NEW_P else held.P, None if behind & NEW_A else held.A
            return QPGradient(packed, layout, (P, A))

    def _adjoint(self, point: Start, given: Any) -> Array | None:
        """What `QPGradient` packs, or None if the point belongs to other data."""
        (x, y), workspace = point, self._workspace
        dx = arrays.vector("dx", given, x.size, "variable")
        if self._dense:
            rows = y.size - x.size
            packed = self._dense.differentiate(dense.RECOGNITION, x, y[:rows], y[rows:], dx)
            if packed is not None:
                return packed
        self._forget()
        workspace.load(self._data, ONE_THREAD)
        if workspace.costs.iterative:
            raise memory.TooLargeError(
                f"backward needs a factor of {workspace.costs.factor_bytes / 1e9:.2g} GB, "
                "which is too large or too slow to make"
            )
        workspace.engine.set_point(x, y)
        rule = QpRule(Options(rtol=dense.RECOGNISED), workspace)
        if not rule.judge(workspace.engine.measure(), Check()) <= 1:
            return None
        u, w = workspace.engine.differentiate(dx, ONE_THREAD)
        return np.concatenate([x, u, y, w])

    @classmethod
    def _parsed(cls, keywords: Mapping[str, Any]) -> Options:
        settings = options.parse(keywords, cls._METHODS)
        if settings.method == "alm":
            options.refuse(settings, *(("relax",) if settings.plain else ("tau", "relax")))
        return settings

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        return self._parsed(keywords)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        engine, rule = self._dense, dense.rule_for(settings)
        if engine is None or rule is None or self._gone_general:
            return self._general_driver(settings, start)
        if settings.start is not None:
            engine.set_start(start, False)
        return dense.DenseDriver(
            engine, rule, lambda: self._general_driver(settings, start), settings
        )

    def _resumed(self, settings: Options, result: Result) -> loop.Driver:
        return self._general_driver(settings, self._start(result))

    def _general_driver(self, settings: Options, start: Start | None) -> loop.Driver:
        self._gone_general = True
        data, workspace = self._data, self._workspace
        last, self._last_driver = self._last_driver, None
        if last and data is workspace.data and settings.start is None and last.resume(settings):
            self._last_driver = last
            return last
        moved = workspace.load(data, _core.Runner(settings.threads, SET_UP_POLL.get()))
        workspace.engine.set_point(*start or (np.zeros(data.q.size), np.zeros(data.lower.size)))
        if settings.plain:
            return PlainDriver(data, workspace, settings, start)
        stale = moved and settings.start is None
        self._last_driver = QpDriver(workspace, settings, start is not None, stale)
        return self._last_driver

    def _forget(self) -> None:
        self._last_driver = None

    def _unstarted(self, start: Start | None) -> dict[str, Any]:
        data, cols = self._data, self._data.q.size
        rows = data.lower.size - cols
        x, y = start or (np.zeros(cols), np.zeros(rows + cols))
        x = x.clip(data.lower[rows:], data.upper[rows:])
        z = np.clip(data.A.multiply(x) if data.A else 0.0, data.lower[:rows], data.upper[:rows])
        return {"x": x, "z": z, "y": y[:rows].copy(), "y_bounds": y[rows:].copy()}

    def _remembered(self, result: Result) -> Start | None:
        if result.status not in PAUSED:
            self._forget()
        return self._workspace.engine.point() if self._gone_general else self._warm

    def _start(self, start: Any, name: str = "start") -> Start:
        cols = self._data.q.size
        rows = self._data.lower.size - cols
        if not isinstance(start, Result):
            return arrays.vector(name, start, cols, "variable"), np.zeros(rows + cols)
        x = arrays.vector(f"{name}.x", start.x, cols, "variable")
        y = arrays.vector(f"{name}.y", start.y, rows, "row of A")
        return x, np.concatenate(
            [y, arrays.vector(f"{name}.y_bounds", start.y_bounds, cols, "variable")]
        )

    def __repr__(self) -> str:
        cols = self._data.q.size
        return f"QP(<{cols} variables>, <{self._data.lower.size - cols} rows>)"

    def _stored(self) -> dict[str, Any]:
        arguments = self._data.arguments()
        return {"arguments": arguments, "sense": self._sense, "warm": self._warm}


def as_start(x: Array, y: Array, y_bounds: Array) -> Result:
    """As much of a result as ``start=`` reads."""
    start = Result.__new__(Result)
    start.x, start.y, start.y_bounds = x, y, y_bounds
    return start
