"""Forward differences."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from admm_core.inputs import complex as complexes
from admm_core.inputs.differences import Differences, checked_grid
from admm_core.inputs.operator import Map
from admm_core.inputs.shapes import Shape


class Gradient(LinearOperator):
    """The forward differences of an array along each axis, stacked.

    It acts on the array flattened in C order, and its result reshapes to ``(len(shape), *shape)``.

    Parameters
    ----------
    shape : int or tuple of one to three ints
    boundary : {"reflect", "periodic"}
        The last difference along an axis is zero, or wraps around to the first entry.

    Examples
    --------
    >>> Gradient(4) @ [1, 3, 6, 10]
    array([2., 3., 4., 0.])
    """

    def __init__(self, shape: int | Shape, boundary: str = "reflect") -> None:
        self._grid, self._boundary = checked_grid(shape, boundary), boundary
        size = self._grid.size
        super().__init__(np.float64, (len(self._grid.shape) * size, size))  # type: ignore[call-arg]

    def _map(self, paired: bool) -> Map:
        return Differences(self._grid._replace(paired=paired), self)

    def _product(self, method: str, v: Any) -> Any:
        if complexes.is_complex(v):
            return getattr(self._map(True), method)(complexes.paired(v)).view(complex)
        return getattr(self._map(False), method)(np.array(v, dtype=np.float64).ravel())

    def _matvec(self, x: Any) -> Any:
        return self._product("multiply", x)

    def _rmatvec(self, x: Any) -> Any:
        return self._product("adjoint", x)

    def __reduce__(self) -> tuple[Any, ...]:
        return Gradient, (self._grid.shape, self._boundary)
