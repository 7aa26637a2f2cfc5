"""The public QP sets, and the independent check that judges every answer."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

from conic.suite import TOLERANCE, balanced, largest
from harness.case import Verdict

Answer = tuple[Any, Any]  # x and y, with the bounds' multipliers last; y may be a Farkas ray


class Program(NamedTuple):
    """min ½xᵀPx + qᵀx with lower <= Ax <= upper and lo <= x <= hi."""

    P: Any
    q: np.ndarray
    A: Any
    lower: np.ndarray
    upper: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    status: str = "solved"

    def stacked(self) -> tuple[Any, np.ndarray, np.ndarray]:
        """All limits as rows, the variables' last."""
        C = sp.vstack([self.A, sp.eye(self.q.size)], format="csr")
        return C, np.r_[self.lower, self.lo], np.r_[self.upper, self.hi]


def read(path: Path, status: str = "solved") -> Program:
    fields = scipy.io.loadmat(path)
    q, lower, upper = (fields[name].astype(float).ravel() for name in "qlu")
    lower[lower <= -1e19], upper[upper >= 1e19] = -np.inf, np.inf
    rows = lower.size - q.size
    P, A = (sp.csc_matrix(fields[name], dtype=float) for name in "PA")
    return Program(P, q, A[:rows], lower[:rows], upper[:rows], lower[rows:], upper[rows:], status)


def judge(program: Program, answer: Answer) -> Verdict:
    """Residuals and gap within 1e-6 + 1e-6 × their largest term.

    A ray must have Cᵀy = 0 to 1e-6 of y and of the proof's value, which is negative. A
    multiplier of an infinite limit counts as zero.
    """
    C, lower, upper = program.stacked()
    x, y = answer
    limits = np.where(y > 0, upper, lower)
    y, limits = (np.where(np.isinf(limits), 0, v) for v in (y, limits))
    support = limits @ y
    if program.status == "primal_infeasible":
        return Verdict(support < 0 and largest(C.T @ y) <= TOLERANCE * min(largest(y), -support))
    Cx, Px = C @ x, program.P @ x
    passed = (
        balanced(Cx, -np.clip(Cx, lower, upper))
        and balanced(Px, program.q, C.T @ y)
        and balanced(x @ Px, program.q @ x, support)
    )
    return Verdict(passed, x @ Px / 2 + program.q @ x)
