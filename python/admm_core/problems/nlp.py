"""Smooth nonlinear programs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core.control import loop, options, second_order
from admm_core.control.nlp_driver import NlpDriver, NlpStart
from admm_core.control.options import Options, SolveKeywords
from admm_core.control.result import Result, Status
from admm_core.control.second_order import Optimality
from admm_core.inputs import dense, scalars, stored
from admm_core.inputs.dense import Array
from admm_core.inputs.program import ARGUMENTS, Program
from admm_core.problems import nlp_derivatives
from admm_core.problems.exclusive import Exclusive

_NO_START = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE, Status.NUMERICAL_ERROR)


class NLP:
    """Find a local minimum of a smooth ``f(x)`` under constraints and bounds.

    Parameters
    ----------
    f : callable
    x0 : array_like, shape (n,)
        Any point where the functions are finite. It is moved into the bounds.
    grad : callable or True, optional
        True means that ``f`` returns its value and its gradient. By default, finite differences.
    hess : callable, optional
        Dense or sparse. Newton steps need every nonlinear constraint's too.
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

    def _create(self, arguments: Mapping[str, Any], warm: dict[str, Any] | None = None) -> None:
        self._program = Program(arguments)
        self._warm = warm
        self._exclusive = Exclusive()

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start, unless ``x0`` is given.
        """
        options.reject_unknown("update", arguments, ARGUMENTS)
        with self._exclusive:
            program = Program({**self._program.arguments, **arguments})
            warm = self._warm if "x0" not in arguments else None
            if warm and arguments:  # the multipliers and the scales belonged to other functions
                warm = {"x": warm["x"], "y": np.zeros(program.lower.size), "state": None}
            self._program, self._warm = program, warm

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
        result = self._solve(keywords)
        loop.warn_if_unfinished(result)
        return result

    def _solve(self, keywords: Mapping[str, Any]) -> Result:
        settings = options.parse(keywords, ("auto", "alm"))
        settings.method = "alm"
        options.refuse(settings, "tau", "relax")
        with self._exclusive:
            result = loop.solve(NlpDriver(self._program, settings, self._start(settings)), settings)
            warm = {"x": result.x.copy(), "y": result.y.copy(), "state": result._state}
            self._warm = None if result.status in _NO_START else warm
        return result

    def _start(self, settings: Options) -> NlpStart:
        program, given = self._program, settings.start
        rows, zero = program.lower.size, np.zeros(program.lower.size)
        if isinstance(given, Result):
            x, y = (
                self._point("start.x", given.x),
                dense.vector("start.y", given.y, rows, "constraint"),
            )
            state = given._state if given._state and "secant" in given._state else None
            return NlpStart(program.first_sample(x), y, state)
        if given is not None:
            return NlpStart(program.first_sample(self._point("start", given)), zero)
        if self._warm and not settings.plain:
            point = program.sample(program.clip(self._warm["x"]))
            if point.finite:
                return NlpStart(point, self._warm["y"], self._warm["state"])
        return NlpStart(program.first_sample(program.start.x), zero)

    def _point(self, name: str, x: Any) -> Array:
        return dense.vector(name, np.atleast_1d(x), self._program.size, "variable")

    def check(self, x: ArrayLike, tol: float = 1e-6) -> Optimality:
        """Test the first- and second-order conditions at a point from any solver.

        Errors up to ten times ``tol`` count as zero. Missing derivatives are estimated.
        """
        given, tol = self._point("x", x), scalars.positive("tol", tol)
        with self._exclusive:
            point = self._program.first_sample(given)
            self._program.derive(point, central=True, at_start=True)
            return second_order.examine(
                self._program, point, tol, outside=float(np.abs(given - point.x).max())
            )

    def check_derivatives(self, x: ArrayLike | None = None, rtol: float = 1e-4) -> None:
        """Raise a ``ValueError`` that names the entries which differ from finite differences."""
        with self._exclusive:
            program = self._program
            point = program.first_sample(program.start.x if x is None else self._point("x", x))
            if lines := nlp_derivatives.faults(program, point, scalars.positive("rtol", rtol)):
                raise ValueError("\n".join(lines))

    def __repr__(self) -> str:
        return f"NLP(<{self._program.size} variables>, <{self._program.lower.size} constraints>)"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp({"arguments": self._program.arguments, "warm": self._warm})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._create(**stored.unstamp("NLP", state))
