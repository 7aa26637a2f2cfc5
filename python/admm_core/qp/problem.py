"""Convex quadratic and linear programs."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.functions.problems import QpFunction
from admm_core.inputs import dense as arrays
from admm_core.inputs import memory, operator, sparse
from admm_core.inputs.dense import Array
from admm_core.qp import data as qp_data
from admm_core.qp import files
from admm_core.qp.files.content import Content
from admm_core.qp.gradient import NOT_THIS_DATA, QPGradient, require_solved
from admm_core.qp.program import Program
from admm_core.qp.textbook import QpTextbook
from admm_core.solving.native import NativeDriver
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import user_level

Start = tuple[Array, Array]  # x, and the multipliers of the rows and then the variables

_SOLVED = Status.SOLVED


class QP(Program[Start]):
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
    _solver: _core.QpSolver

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
        values = P, q, A, lower, upper, bounds, constant
        self._solver = self._exclusive = _core.QpSolver()
        if not self._solver.take(values):
            self._load(dict(zip(qp_data.ARGUMENTS, values, strict=True)))

    def _create(
        self, arguments: Mapping[str, Any], warm: Start | None = None, sense: float = 1.0
    ) -> None:
        QP.__init__(self, **arguments)
        self._solver.sense = sense
        self._solver.set_start(warm)

    def _load(self, given: Mapping[str, Any]) -> None:
        qp_data.load(self._solver, given)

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
            ``"alm"`` is a proximal interior-point method. ``"auto"`` gives a small or dense problem
            to a dual active-set method, and otherwise chooses from the factor's cost and from
            progress. All try a start's active set first.
        plain : bool
            Run textbook ADMM or ALM on ``Ax - z = 0``, from zero or ``start``.
        rho : float or schedule, optional
            Unless ``plain``, it applies to the equilibrated problem. It makes ``"auto"`` ADMM.
        **keywords
            The others are those of `Lasso.solve`.
        """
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
            solver = self._solver
            packed = self._adjoint(result.x, result.y, result.y_bounds, dx)
            if packed is None:
                x, y = self._start(result, "result")
                dx = arrays.vector("dx", dx, x.size, "variable")
                packed = self._adjoint(x, y[: y.size - x.size], y[y.size - x.size :], dx)
            if packed is None:
                raise ValueError(f"result {NOT_THIS_DATA}")
            P, A = map(self._pattern, "PA") if solver.is_sparse() else (None, None)
            return QPGradient(packed, solver.layout(), (P, A))

    def _adjoint(self, x: Any, y: Any, y_bounds: Any, dx: Any) -> Array | None:
        """What `QPGradient` packs. None unless these are float64 vectors, and of this data."""
        try:
            return self._solver.differentiate(x, y, y_bounds, dx)
        except MemoryError as error:
            raise self._explained(error) from None

    def _pattern(self, name: str) -> operator.Map | None:
        held = self._solver.matrix(name)
        return operator.Sparse(sparse.Compressed(*held)) if type(held) is tuple else None

    def _textbook(self, judge: NativeDriver, settings: Options, start: Start | None) -> QpTextbook:
        return QpTextbook(self._solver, judge, settings, start)

    def _unstarted(self, start: Start | None) -> dict[str, Any]:
        (rows, cols), (_, lower, upper, _) = self._solver.shape(), self._solver.vectors()
        x, y = start or self._solver.next_start() or (np.zeros(cols), np.zeros(rows + cols))
        x, A = x.clip(lower[rows:], upper[rows:]), qp_data.held_matrix(self._solver, "A")
        z = np.clip(0.0 if A is None else A @ x, lower[:rows], upper[:rows])
        return {"x": x, "z": z, "y": y[:rows].copy(), "y_bounds": y[rows:].copy()}

    def _start(self, start: Any, name: str = "start") -> Start:
        rows, cols = self._solver.shape()
        if not isinstance(start, Result):
            return arrays.vector(name, start, cols, "variable"), np.zeros(rows + cols)
        x = arrays.vector(f"{name}.x", start.x, cols, "variable")
        y = arrays.vector(f"{name}.y", start.y, rows, "row of A")
        return x, np.concatenate(
            [y, arrays.vector(f"{name}.y_bounds", start.y_bounds, cols, "variable")]
        )

    def __repr__(self) -> str:
        rows, cols = self._solver.shape()
        return f"QP(<{cols} variables>, <{rows} rows>)"

    def _as_function(self) -> QpFunction:
        return QpFunction(QP, self._stored()["arguments"])

    def _stored(self) -> dict[str, Any]:
        solver = self._solver
        matrices = {name: qp_data.held_matrix(solver, name) for name in "PA"}
        arguments = matrices | qp_data.held_vectors(solver)
        return {"arguments": arguments, "sense": solver.sense, "warm": solver.next_start()}


def as_start(x: Array, y: Array, y_bounds: Array) -> Result:
    """As much of a result as ``start=`` reads."""
    start = Result.__new__(Result)
    start.x, start.y, start.y_bounds = x, y, y_bounds
    return start
