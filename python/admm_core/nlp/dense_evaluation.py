"""A program at one point, with dense derivatives. It serves the checks, and no step of a solve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.nlp import answers
from admm_core.nlp.data import Program


def size_of(v: Array) -> float:
    return float(np.abs(v).max(initial=0))


class DenseEvaluation:
    def __init__(self, program: Program, x: Array, by_differences: bool = False) -> None:
        """``x`` is moved into the bounds."""
        memory.require(8.0 * program.size * program.lower.size, "a check of a dense Jacobian")
        self.program, self._core = program, program.core(by_differences)
        point = self._point = self._core.sample(x, ONE_THREAD)
        if by_differences:  # an estimate that is not finite is no fault of the user's
            self._core.derive(point, True, ONE_THREAD)
        else:
            program.derive_at_start(self._core, point, central=True)
            if program.estimated:
                self._core.tune_differences(point, ONE_THREAD)
                self._core.derive(point, True, ONE_THREAD)
        self.x, self.f, self.c, self.g = point.x, point.f, point.c, point.g
        self.J: Array = program.jacobian(point).toarray()

    def violations(self) -> Array:
        return self.c - np.clip(self.c, self.program.lower, self.program.upper)

    def row_tolerances(self, rtol: float) -> Array:
        """How far each constraint may be from a limit, and still count as on it."""
        return self._core.row_tolerances(self._point, rtol)

    def nearby_slope(self) -> float:
        """A size for the objective, which may be flat at the point itself."""
        step = 0.1 * max(size_of(self.x), 1.0)
        values = np.array([self._core.sample(self.x + h, ONE_THREAD).f for h in (step, -step)])
        return size_of(values[np.isfinite(values)] - self.f) / step

    def given_hessians(self, y: Array) -> Iterator[tuple[str, Array]]:
        """Those of the Lagrangian's terms that the user gave, each with its name."""
        if self.program.hess:
            yield self._dense("hess", self.program.hess(self.x.copy()))
        for c, rows in self.program.pieces():
            if c.hess:
                yield self._dense(f"{c.name}.hess", c.hess(self.x.copy(), y[rows].copy()))

    def _dense(self, name: str, value: Any) -> tuple[str, Array]:
        H = answers.matrix(name, value, self.x.size, self.x.size)
        memory.require(8.0 * self.x.size**2, f"a check of {name}")
        return name, H if isinstance(H, np.ndarray) else H.toarray()

    def estimate_hessian(self, weight: float, y: Array) -> Array:
        """Of ``weight * f + yᵀc``."""
        entries = self._core.estimate_hessian(self._point, weight, y, ONE_THREAD)
        return np.asarray(sp.csr_array(entries, shape=(self.x.size, self.x.size)).toarray())

    def hessian(self, y: Array) -> Array | None:
        """The Lagrangian's, or None if it is not finite. It is estimated unless all were given."""
        if self.program.has_hessian:
            total = np.asarray(sum(H for _, H in self.given_hessians(y)))
        else:
            total = self.estimate_hessian(1.0, y)
        return (total + total.T) / 2 if np.isfinite(total).all() else None
