"""One changed problem, and how its solve ends."""

import warnings
from typing import Any, NamedTuple

import numpy as np

import admm_core as ac

ACCURACY = 1e-3  # of the answer's spread


class Trial(NamedTuple):
    """``back`` takes a result to the unchanged problem's x, which should be ``answer``."""

    change: str
    problem: Any
    back: Any
    answer: np.ndarray
    method: str = "auto"

    def error(self, result):
        return np.abs(self.back(result) - self.answer).max() / np.ptp(np.append(self.answer, 0))

    def outcome(self, **limits):
        """Every trial has a solution, so a certificate is false."""
        with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
            result = self.problem.solve(method=self.method, threads=1, **limits)
        if result.status == "solved":
            return "solved" if self.error(result) <= ACCURACY else "wrong"
        return "false certificate" if result.status.endswith("infeasible") else "gave up"
