"""Convex cone programs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.conic import data as conic_data
from admm_core.conic.cones import Cones
from admm_core.conic.textbook import ConicTextbook, Point
from admm_core.functions.problems import Marginal
from admm_core.inputs import dense
from admm_core.qp.data import held_matrix
from admm_core.qp.program import Program
from admm_core.solving.native import NativeDriver
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.result import Result


class Conic(Program[Point]):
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
    _solver: _core.ConicSolver

    def __init__(self, P: Any, q: ArrayLike, A: Any, b: ArrayLike, cones: Cones) -> None:
        self._solver = self._exclusive = _core.ConicSolver()
        self.update(P=P, q=q, A=A, b=b, cones=cones)

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """Solve until both residuals and the duality gap pass, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            ``"alm"`` is a proximal interior-point method. ``"auto"`` chooses between that and ADMM
            from the cost of each method's iteration, and from progress.
        plain : bool
            Run textbook ADMM or ALM on ``Ax + s = b``, from zero or ``start``.
        rho : float or schedule, optional
            Unless ``plain``, it applies to the equilibrated problem. It makes ``"auto"`` ADMM.
        **keywords
            The others are those of `Lasso.solve`.
        """
        return self._solve(keywords)

    def _create(self, arguments: Mapping[str, Any], warm: Point | None = None) -> None:
        Conic.__init__(self, **arguments)
        self._solver.set_start(warm)

    def _load(self, given: Mapping[str, Any]) -> None:
        conic_data.load(self._solver, given)

    def _textbook(
        self, judge: NativeDriver, settings: Options, start: Point | None
    ) -> ConicTextbook:
        return ConicTextbook(self._solver, judge, settings, start)

    def _unstarted(self, start: Point | None) -> dict[str, Any]:
        q, b = self._solver.vectors()
        point = start or self._solver.next_start() or (0 * q, 0 * b, 0 * b)
        return {name: v.copy() for name, v in zip("xzy", point, strict=True)}

    def _start(self, start: Any) -> Point:
        q, b = self._solver.vectors()
        if not isinstance(start, Result):
            x, A = dense.vector("start", start, q.size, "variable"), held_matrix(self._solver, "A")
            return x, b if A is None else b - A @ x, np.zeros(b.size)
        return (
            dense.vector("start.x", start.x, q.size, "variable"),
            dense.vector("start.z", start.z, b.size, "row of A"),
            dense.vector("start.y", start.y, b.size, "row of A"),
        )

    def __repr__(self) -> str:
        cols = self._solver.vectors()[0].size
        return f"Conic(<{cols} variables>, {conic_data.held_cones(self._solver)!r})"

    def _as_function(self) -> Marginal:
        arguments = self._stored()["arguments"]
        function = Marginal(**arguments, visible=np.arange(arguments["q"].size))
        function.kind = Conic
        return function

    def _stored(self) -> dict[str, Any]:
        solver = self._solver
        (q, b), (P, A) = solver.vectors(), (held_matrix(solver, name) for name in "PA")
        arguments = {"P": P, "q": q, "A": A, "b": b, "cones": conic_data.held_cones(solver)}
        return {"arguments": arguments, "warm": solver.next_start()}
