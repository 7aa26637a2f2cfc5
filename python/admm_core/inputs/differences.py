"""The forward differences of an array along each of its axes."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import memory, operator, scalars, shapes
from admm_core.inputs.grid import Grid
from admm_core.inputs.operator import Diagonal, Map, MatrixFree
from admm_core.inputs.running import ONE_THREAD

_SMALL = 2500  # points, up to which a factor is cheaper than CG, and takes a penalty for each row


def checked_grid(shape: Any, boundary: Any) -> Grid:
    sides = shapes.checked("shape", shape) or ()
    if not (1 <= len(sides) <= 3 and all(sides)):
        raise ValueError(
            f"shape={scalars.describe(shape)} must have one to three sides, each at least 1"
        )
    if not (isinstance(boundary, str) and boundary in ("reflect", "periodic")):
        raise ValueError(
            f"boundary={scalars.describe(boundary)} is not one of 'reflect', 'periodic'"
        )
    memory.require(8.0 * len(sides) * math.prod(sides), f"an array of shape {sides}")
    return Grid(sides, boundary == "periodic")


class Differences(Map):
    """``given`` is the user's operator, if this stands for one."""

    grid: Grid

    def __init__(self, grid: Grid, given: Any = None) -> None:
        self.rows, self.cols = len(grid.shape) * grid.size, grid.size
        self.grid, self._given = grid, given

    def matrix(self) -> Any:
        shape, parts = self.grid.shape, []
        for axis, side in enumerate(shape):
            points = np.arange(side)
            after = (points + 1) % side if self.grid.periodic else np.minimum(points + 1, side - 1)
            same = sp.csr_array(sp.eye(side))
            before = math.prod(shape[:axis])
            steps = sp.kron(sp.eye(before), same[after] - same, format="csr")
            parts.append(sp.kron(steps, sp.eye(self.cols // (before * side)), format="csr"))
        return sp.csc_array(sp.vstack(parts, format="csc"))

    @cached_property
    def _stored(self) -> Map | None:
        factorable = self.cols <= _SMALL or max(self.grid.shape) == math.prod(self.grid.shape)
        return operator.matrix("differences", self.matrix()) if factorable else None

    def entries(self) -> Any:
        return self._stored and self._stored.raw()

    def _bare(self, entries: _core.Operator | None = None) -> _core.Operator:
        shape, periodic, paired = self.grid
        return _core.Operator.gradient(shape, 1 + paired, periodic, entries)

    def core(self) -> _core.Operator:
        return operator.on_grid(
            self._bare(self._stored.core() if self._stored else None), self.grid
        )

    def raw(self) -> Any:
        return self._given

    def times(self, factor: float) -> Map:
        return operator.product(Diagonal(self.rows, factor), self)

    def transposed(self) -> Map:
        if self._stored:
            return self._stored.transposed()
        return MatrixFree((self.cols, self.rows), self.adjoint, self.multiply)

    def multiply(self, x: Any) -> Any:
        return self._bare().multiply(x, ONE_THREAD)

    def adjoint(self, v: Any) -> Any:
        return self._bare().adjoint(v, ONE_THREAD)
