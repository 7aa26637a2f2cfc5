"""Smooth nonlinear programs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.nlp import derivatives, second_order
from admm_core.nlp.as_block import NlpFunction
from admm_core.nlp.data import ARGUMENTS, Program
from admm_core.nlp.dense_evaluation import DenseEvaluation, size_of
from admm_core.nlp.driver import NlpDriver, Start
from admm_core.nlp.second_order import Optimality
from admm_core.solving import options
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result


class NLP(Problem[Program, Start]):
    """Find a local minimum of a smooth ``f(x)`` under constraints and bounds.

    Parameters
    ----------
    f : callable
    x0 : array_like, shape (n,)
        Any point where the functions are finite. It is moved into the bounds.
    grad : callable or True, optional
        True means that ``f`` returns its value and its gradient. By default, finite differences.
    hess : callable, optional
        It returns a dense or sparse matrix, or a ``LinearOperator``, which is used by its products.
        Newton steps need every nonlinear constraint's Hessian too.
    constraints : one or a list of SciPy's constraints
        Dicts, ``LinearConstraint`` and ``NonlinearConstraint``. Jacobians may be sparse.
    bounds : SciPy's ``Bounds``, or a pair ``(min, max)`` for each variable
        No function is ever evaluated outside them.

    Notes
    -----
    At a solution ``∇f + Jᵀy + y_bounds = 0``, so ``y`` is negative for an active ``c(x) >= 0``.

    Examples
    --------
    >>> circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    >>> NLP(sum, [1, 0], constraints=circle).solve().x.round(4)
    array([-1., -1.])
    """

    _ARGUMENTS, _METHODS = ARGUMENTS, ("auto", "alm")
    _kept: _core.NlpWarmStart | None = None  # the ordering and the scaling of the last solve

    def __init__(
        self,
        f: Callable[[Array], Any],
        x0: ArrayLike,
        *,
        grad: Any = None,
        hess: Any = None,
        constraints: Any = (),
        bounds: Any = None,
    ) -> None:
        self._create(dict(zip(ARGUMENTS, (f, x0, grad, hess, constraints, bounds), strict=True)))

    def _checked(self, given: Mapping[str, Any], old: Program | None) -> Program:
        return Program({**old.arguments, **given} if old else given, old)

    def _carried(self, warm: Start, data: Program, given: Mapping[str, Any]) -> Start | None:
        if not data.has_functions_of(self._data):
            self._kept = None
        if "x0" in given:
            return None
        if warm["y"].size == data.lower.size:
            return warm
        return {"x": warm["x"], "y": np.zeros(data.lower.size), "state": None}

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until the KKT conditions hold to ``rtol``, from the last solution if any.

        An iteration is one round: a minimisation, and then a new multiplier or penalty.

        Parameters
        ----------
        method : {"auto", "alm"}
        plain : bool
            Follow the quarter rule from ``x0`` or ``start``, with exact rounds and no scaling.
        rho : float or schedule, optional
            Such as `schedules.QuarterRule`. By default each constraint has its own penalty.
        **keywords
            The others are those of `Lasso.solve`.
        """
        return self._solve(keywords)

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        steps = {name: keywords[name] for name in ("tau", "relax") if name in keywords}
        options.refuse(Options("alm", **steps), *steps)
        settings = super()._options(keywords)
        settings.method = "alm"
        return settings

    def _start(self, given: Any) -> Start:
        rows = self._data.lower.size
        if not isinstance(given, Result):
            return {"x": self._point("start", given), "y": np.zeros(rows), "state": None}
        return {
            "x": self._point("start.x", given.x),
            "y": dense.vector("start.y", given.y, rows, "constraint"),
            "state": given._state if {"steps", "secant"} & set(given._state or ()) else None,
        }

    def _driver(self, settings: Options, start: Start | None) -> NlpDriver:
        solved = start is not None and start is self._warm and (start["state"] or {}).get("solved")
        if not solved or self._kept is None:
            self._kept = _core.NlpWarmStart()
        return NlpDriver(self._data, settings, start, by_step=False, kept=self._kept)

    def _forget(self) -> None:
        self._kept = None

    def _unstarted(self, start: Start | None) -> dict[str, Any]:
        program = self._data
        x = np.clip(start["x"] if start else program.x0, program.lo, program.hi)
        y = start["y"].copy() if start else np.zeros(program.lower.size)
        return {"x": x, "z": np.full(y.size, np.nan), "y": y, "y_bounds": np.zeros(x.size)}

    def _point(self, name: str, x: Any) -> Array:
        return dense.vector(name, np.atleast_1d(x), self._data.size, "variable")

    def check(self, x: ArrayLike, tol: float = 1e-6) -> Optimality:
        """Test the first- and second-order conditions at a point from any solver.

        Errors up to ten times ``tol`` count as zero. Missing derivatives are estimated.
        """
        given, tol = self._point("x", x), scalars.positive("tol", tol)
        with self._exclusive:
            point = DenseEvaluation(self._data, given)
            return second_order.examine(point, tol, outside=size_of(given - point.x))

    def check_derivatives(self, x: ArrayLike | None = None, rtol: float = 1e-4) -> None:
        """Raise a ``ValueError`` that names the entries which differ from finite differences."""
        with self._exclusive:
            point = DenseEvaluation(self._data, self._data.x0 if x is None else self._point("x", x))
            if lines := derivatives.faults(point, scalars.positive("rtol", rtol)):
                raise ValueError("\n".join(lines))

    def __repr__(self) -> str:
        return f"NLP(<{self._data.size} variables>, <{self._data.lower.size} constraints>)"

    def _as_function(self) -> NlpFunction:
        return NlpFunction(NLP, self._data.arguments)

    def _stored(self) -> dict[str, Any]:
        return {"arguments": self._data.arguments, "warm": self._warm}
