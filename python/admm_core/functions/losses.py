"""Losses and barriers."""

from __future__ import annotations

import abc
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.functions.function import Function
from admm_core.functions.leaf import OfMatrix, OneTerm, mean, weights_of
from admm_core.functions.parts import ZERO, Hint, Kink, Parts, Squares, Term, rms
from admm_core.inputs import complex as complexes
from admm_core.inputs import dense, hessian, operator, scalars, shapes
from admm_core.inputs.shapes import Shape

_INFINITY = np.array([math.inf])


class Zero(Function):
    """The function 0."""

    def __init__(self) -> None:
        super().__init__(None)

    def _parts(self, shape: Shape, name: str) -> Parts:
        return Parts(math.prod(shape))


class Linear(Function):
    """``Σ q * x``."""

    def __init__(self, q: ArrayLike) -> None:
        self._q = dense.shaped("q", q)
        super().__init__(shapes.of(self._q), q=self._q)

    def _parts(self, shape: Shape, name: str) -> Parts:
        return Parts(math.prod(shape), linear=self._q.ravel())


class Quadratic(Function):
    """``½ xᵀPx + qᵀx``, with ``P`` positive semidefinite.

    ``P`` is dense, sparse or a ``LinearOperator``; a matrix may be given by one triangle.
    """

    def __init__(self, P: Any, q: ArrayLike | None = None) -> None:
        own = hessian.checked("P", P).matrix
        self._P = own.symmetric() if isinstance(own, operator.MatrixFree) else own
        self._q = dense.shaped("q", 0.0 if q is None else q)
        shape = shapes.common({"P": (self._P.cols,), "q": shapes.of(self._q)})
        super().__init__(shape, P=self._P, q=self._q)

    def _parts(self, shape: Shape, name: str) -> Parts:
        P = operator.simplest(self._P)
        if isinstance(P, operator.Diagonal):
            return Parts(
                P.cols, curvature=np.maximum(np.ravel(P.values), 0), linear=self._q.ravel()
            )
        return Parts(P.cols, hessians=((P, 0),), linear=self._q.ravel())


class _Regression(Function):
    """A weighted sum over the entries of ``Ax``, or of ``x`` if ``A`` is None."""

    _TAKES_COMPLEX = False

    def __init__(self, A: Any, label: str, data: ArrayLike, weights: Any, **more: float) -> None:
        either = self._TAKES_COMPLEX
        self._A = None if A is None else (complexes if either else operator).matrix("A", A)
        given = complexes.either(dense.shaped, label, data) if either else dense.shaped(label, data)
        weights = weights_of(weights)
        rows = shapes.common(
            {
                "the rows of A": (self._A.rows,) if self._A else None,
                label: shapes.of(given),
                "weights": shapes.of(weights),
            }
        )
        self._data, self._weights = given.ravel(), weights.ravel()
        shape = (self._A.cols,) if self._A else rows
        super().__init__(shape, A=self._A, **{label: given}, **more, weights=weights)


class LeastSquares(_Regression):
    """``½ Σ weights (Ax - b)²``, on a cached factor, or by CG for a ``LinearOperator``.

    In all the losses, ``A=None`` is the identity, and a float64 ``A`` is borrowed, not copied.
    Here ``A`` and ``b`` may be complex.
    """

    _TAKES_COMPLEX = True

    def __init__(self, A: Any, b: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(A, "b", b, weights)

    def _parts(self, shape: Shape, name: str) -> Parts:
        if self._A is None:
            return Parts(math.prod(shape), curvature=self._weights, centre=self._data)
        weights, b = (np.broadcast_to(v, self._A.rows) for v in (self._weights, self._data))
        return Parts(self._A.cols, squares=(Squares(self._A, weights, b),))


class _Loss(_Regression):
    _SMOOTH = True

    def _kink(self) -> Kink | None:
        return None

    def _core(self, rows: int) -> _core.Function:
        """A loss that has no sharp kink has its own."""
        kink = self._kink()
        assert kink is not None
        return _core.Function.piecewise(rows, ZERO, *kink[:3], -_INFINITY, _INFINITY)

    @abc.abstractmethod
    def _hint(self, weight: float) -> Hint: ...

    def _parts(self, shape: Shape, name: str) -> Parts:
        rows = self._A.rows if self._A else math.prod(shape)
        term = Term(
            partial(self._core, rows),
            rows,
            self._hint(mean(self._weights)),
            elementwise=True,
            separable=True,
            smooth=self._SMOOTH,
            kink=self._kink(),
            matrix=self._A,
        )
        return Parts(math.prod(shape), (term,) if rows else ())

    def _require_labels(self) -> None:
        dense.require_all("y", self._data, np.abs(self._data) == 1, "-1 or 1")

    def _spread(self) -> float:
        return rms(self._data - mean(self._data)) or rms(self._data)


class Logistic(_Loss):
    """``Σ weights log(1 + exp(-y * Ax))``, with labels ``y`` of -1 and 1."""

    def __init__(self, A: Any, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(A, "y", y, weights)
        self._require_labels()

    def _core(self, rows: int) -> _core.Function:
        return _core.Function.logistic(rows, self._weights, self._data)

    def _hint(self, weight: float) -> Hint:
        return Hint(
            weight / 2, 1.0, weight / 10
        )  # a fitted model's mean curvature, not the top one


class Huber(_Loss):
    """``Σ weights h(Ax - b)``, where ``h(r)`` is ``r²/2`` up to ``|r| = delta`` and then linear."""

    def __init__(
        self, A: Any, b: ArrayLike, delta: float = 1.0, *, weights: ArrayLike | None = None
    ) -> None:
        self._delta = scalars.positive("delta", delta)
        super().__init__(A, "b", b, weights, delta=self._delta)

    def _core(self, rows: int) -> _core.Function:
        return _core.Function.huber(rows, self._weights, self._data, self._delta)

    def _kink(self) -> Kink:
        slope = self._delta * self._weights
        return Kink(self._data, -slope, slope, self._weights)

    def _hint(self, weight: float) -> Hint:
        extent = self._spread()
        slope = weight * min(self._delta, extent)
        return Hint(slope, extent, slope / extent if extent else weight)


class Poisson(_Loss):
    """``Σ weights (exp(Ax) - y * Ax)``, with counts ``y`` of at least 0."""

    def __init__(self, A: Any, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(A, "y", y, weights)
        dense.require_all("y", self._data, self._data >= 0, "at least 0")

    def _core(self, rows: int) -> _core.Function:
        return _core.Function.poisson(rows, self._weights, self._data)

    def _hint(self, weight: float) -> Hint:
        rate = weight * (mean(self._data) or 1.0)
        return Hint(rate, 1.0, rate)


class Hinge(_Loss):
    """``Σ weights max(0, 1 - y * Ax)``, with labels ``y`` of -1 and 1."""

    _SMOOTH = False

    def __init__(self, A: Any, y: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        super().__init__(A, "y", y, weights)
        self._require_labels()

    def _kink(self) -> Kink:
        slope = -self._data * self._weights
        return Kink(self._data, np.minimum(slope, 0), np.maximum(slope, 0))

    def _hint(self, weight: float) -> Hint:
        return Hint(weight / 2, 1.0, weight / 2)


class Quantile(_Loss):
    """``Σ weights max(quantile * r, (quantile - 1) * r)``, where ``r = b - Ax``."""

    _SMOOTH = False

    def __init__(
        self, A: Any, b: ArrayLike, quantile: float = 0.5, *, weights: ArrayLike | None = None
    ) -> None:
        self._quantile = scalars.real("quantile", quantile)
        if not 0 < self._quantile < 1:
            raise ValueError(f"quantile={self._quantile} must lie between 0 and 1")
        super().__init__(A, "b", b, weights, quantile=self._quantile)

    def _kink(self) -> Kink:
        lower = -self._quantile * self._weights
        return Kink(self._data, lower, lower + self._weights)

    def _hint(self, weight: float) -> Hint:
        slope, extent = weight * math.sqrt(self._quantile * (1 - self._quantile)), self._spread()
        return Hint(slope, extent, slope / extent if extent else 0.0)


def _on_positives(build: Any, size: int, hint: Hint) -> Term:
    bounds = ZERO, _INFINITY
    return Term(build, size, hint, elementwise=True, separable=True, finite=False, bounds=bounds)


class NegativeEntropy(OneTerm):
    """``Σ x log x``, for ``x >= 0``."""

    def __init__(self) -> None:
        super().__init__(None)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return _on_positives(partial(_core.Function.negative_entropy, size), size, Hint(slope=1.0))


class NegativeLog(OneTerm):
    """``-Σ weights log x``, for ``x > 0``. Where a weight is zero, only ``x >= 0`` is left."""

    def __init__(self, weights: ArrayLike | None = None) -> None:
        self._weights = weights_of(weights)
        super().__init__(shapes.of(self._weights), weights=self._weights)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        build = partial(_core.Function.negative_log, size, self._weights.ravel())
        return _on_positives(build, size, Hint(barrier=mean(self._weights)))


class NegativeLogDet(OfMatrix):
    """``-log det X``, for symmetric positive definite ``X``."""

    def __init__(self, *, shape: tuple[int, int] | None = None) -> None:
        super().__init__(shape)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        order, _ = self._sides(shape, name, square=True)
        return Term(
            partial(_core.Function.negative_log_det, order),
            size,
            Hint(barrier=1.0),
            finite=False,
            hull=partial(_core.Function.semidefinite_cone, order),
        )
