"""The derivatives of a loss of a QP's solution, with respect to the QP's arguments."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.qp.data import ABSENT, NUMBER
from admm_core.solving.result import Status

NOT_THIS_DATA = "does not solve the problem as it is now; call backward before the next update"
_GATHERED = 2**16  # problems × entries of a sparse matrix, at one time: they stay in the cache

Shape = tuple[int, ...] | None  # of an argument, which may be None


class Shapes(NamedTuple):
    P: Shape
    q: Shape
    A: Shape
    lower: Shape
    upper: Shape
    lo: Shape
    hi: Shape


def require_solved(subject: str, status: str) -> None:
    if status != Status.SOLVED:
        raise ValueError(f"{subject} has status '{status}'; only a solved one has derivatives")


class QPGradient:
    """What ``backward`` returns. Each field is computed when it is read.

    Attributes
    ----------
    P, q, A, lower, upper
        Each is shaped like its argument, and is None if that is. ``P`` is symmetric. For a sparse
        matrix, the derivative is sparse, with the same pattern.
    bounds
        A pair ``(lo, hi)`` of the same kind, or None if the problem has no bounds.
    """

    __slots__ = ("_layout", "_packed", "_sparse")

    def __init__(self, packed: Array, layout: Any, sparse: tuple[Map | None, Map | None]) -> None:
        """Along its last axis ``packed`` holds x, u, y and w, where ``Pu + Cᵀw = -dx``.

        ``layout`` is `Shapes`, or for one problem: n, whether there is a P, and the limits' forms.
        """
        self._packed, self._layout, self._sparse = packed, layout, sparse

    def _shapes(self) -> Shapes:
        if isinstance(self._layout, Shapes):
            return self._layout
        n, has_p, *forms = self._layout
        m = self._packed.size // 2 - 2 * n
        limits = (
            {ABSENT: None, NUMBER: ()}.get(form, (size,))
            for form, size in zip(forms, (m, m, n, n), strict=True)
        )
        return Shapes((n, n) if has_p else None, (n,), (m, n) if m else None, *limits)

    def _parts(self) -> tuple[Array, Array, Array, Array]:
        """With a leading axis over the problems."""
        packed, shape = np.atleast_2d(self._packed), self._shapes().q
        assert shape is not None
        n, half = shape[-1], packed.shape[1] // 2
        return (
            packed[:, :n],
            packed[:, n : 2 * n],
            packed[:, 2 * n : half + n],
            packed[:, half + n :],
        )

    def _outer(self, shape: Shape, pattern: Map | None, *pairs: tuple[Array, Array]) -> Any:
        """The sum of the pairs' outer products."""
        if shape is None:
            return None
        if isinstance(pattern, operator.Sparse):
            entries = sp.coo_array(pattern.raw())
            values, step = np.zeros(entries.nnz), _GATHERED // (entries.nnz + 1) + 1
            for (a, b), first in itertools.product(pairs, range(0, len(pairs[0][0]), step)):
                some = slice(first, first + step)
                values += np.einsum("ke,ke->e", a[some, entries.row], b[some, entries.col])
            return sp.csc_array((values, (entries.row, entries.col)), shape=entries.shape)
        left, right = (np.stack(side, axis=1) for side in zip(*pairs, strict=True))
        if len(shape) == 3:
            return left.transpose(0, 2, 1) @ right
        return left.reshape(2 * len(left), -1).T @ right.reshape(2 * len(right), -1)

    @property
    def P(self) -> Any:
        x, u, _, _ = self._parts()
        both = self._outer(self._shapes().P, self._sparse[0], (u, x), (x, u))
        if both is None:
            return None
        return (both + (both.T if both.ndim == 2 else both.transpose(0, 2, 1))) / 4

    @property
    def q(self) -> Any:
        return _summed(self._parts()[1], self._shapes().q)

    @property
    def A(self) -> Any:
        x, u, y, w = self._parts()
        rows = slice(y.shape[1] - x.shape[1])
        return self._outer(self._shapes().A, self._sparse[1], (y[:, rows], u), (w[:, rows], x))

    def _limit(self, shape: Shape, of_rows: bool, upper: bool) -> Any:
        """An equation's derivative goes to the side that pushes, and if none does, to the upper."""
        x, _, y, w = self._parts()
        rows = y.shape[1] - x.shape[1]
        own = slice(rows) if of_rows else slice(rows, None)
        return _summed(np.where((y[:, own] >= 0) == upper, 0.0 - w[:, own], 0.0), shape)

    @property
    def lower(self) -> Any:
        return self._limit(self._shapes().lower, True, False)

    @property
    def upper(self) -> Any:
        return self._limit(self._shapes().upper, True, True)

    @property
    def bounds(self) -> tuple[Any, Any] | None:
        *_, lo, hi = self._shapes()
        if lo is None and hi is None:
            return None
        return self._limit(lo, False, False), self._limit(hi, False, True)

    def __repr__(self) -> str:
        return "QPGradient(P, q, A, lower, upper, bounds)"


def _summed(values: Array, shape: Shape) -> Any:
    """Over the axes along which an argument of this shape is broadcast."""
    if shape is None:
        return None
    if shape == ():
        return float(values.sum())
    padded = (1, *shape)[-2:]
    return values.sum(tuple(k for k in (0, 1) if padded[k] == 1), keepdims=True).reshape(shape)
