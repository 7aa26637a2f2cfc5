"""The public QP sets, and the independent check that judges every answer."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

TOLERANCE = 1e-6
TIME_LIMIT = 10.0
SHIFT = 0.01


class Program(NamedTuple):
    """min ½xᵀPx + qᵀx with lower <= Ax <= upper and lo <= x <= hi."""

    P: Any
    q: np.ndarray
    A: Any
    lower: np.ndarray
    upper: np.ndarray
    lo: np.ndarray
    hi: np.ndarray

    def stacked(self) -> tuple[Any, np.ndarray, np.ndarray]:
        """All limits as rows, the variables' last."""
        C = sp.vstack([self.A, sp.eye(self.q.size)], format="csc")
        return C, np.r_[self.lower, self.lo], np.r_[self.upper, self.hi]


def read(path: Path) -> Program:
    fields = scipy.io.loadmat(path)
    q, lower, upper = (fields[name].astype(float).ravel() for name in "qlu")
    lower[lower <= -1e19], upper[upper >= 1e19] = -np.inf, np.inf
    rows = lower.size - q.size
    P, A = (sp.csc_matrix(fields[name], dtype=float) for name in "PA")
    return Program(P, q, A[:rows], lower[:rows], upper[:rows], lower[rows:], upper[rows:])


def programs(folder: Path) -> Iterator[tuple[str, Program]]:
    for path in sorted(folder.glob("*.mat")):
        yield path.stem, read(path)


def _top(*arrays: Any) -> float:
    return float(np.max([np.abs(array).max(initial=0) for array in arrays]))


def _support(y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    return float(y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0])


def passes(program: Program, x: np.ndarray, y: np.ndarray) -> bool:
    """Residuals and gap within 1e-6 + 1e-6 × their largest term. y has the bounds' entries last."""
    C, lower, upper = program.stacked()
    y = np.where(np.isinf(np.where(y > 0, upper, lower)), 0, y)
    image, curved, pulled = C @ x, program.P @ x, C.T @ y
    nearest = np.clip(image, lower, upper)
    terms = np.array([x @ curved, program.q @ x, _support(y, lower, upper)])
    return bool(
        _top(image - nearest) <= TOLERANCE * (1 + _top(image, nearest))
        and _top(curved + program.q + pulled) <= TOLERANCE * (1 + _top(curved, program.q, pulled))
        and abs(terms.sum()) <= TOLERANCE * (1 + _top(terms))
    )


def proves_infeasible(program: Program, ray: np.ndarray) -> bool:
    """Cᵀy = 0 to 1e-6 of y and of the proof's value, which is negative."""
    C, lower, upper = program.stacked()
    value = _support(ray, lower, upper)
    return value < 0 and _top(C.T @ ray) <= TOLERANCE * min(_top(ray), -value)


def shifted_mean(times: list[float]) -> float:
    return float(np.exp(np.log(np.minimum(times, TIME_LIMIT) + SHIFT).mean()) - SHIFT)
