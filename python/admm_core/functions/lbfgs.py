"""The proximal map of a smooth convex function that only Python can evaluate."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array

_MEMORY = 20
_ACCURACY = 1e-12  # of the gradient, against the terms that make it up
_TOLERATED = 1e-8  # once rounding error has ended progress
_PATIENCE = 5
_MAX_STEPS = 5000
_MAX_TRIALS = 60
_FLAT_ENOUGH = 0.5  # the slope at which a line search ends, against its first
_LONGEST_STEP = 4.0  # against the size of x: a gradient may overflow far away


class SmoothMinimiser:
    """``argmin f(x) + ½ Σ rho x² - wᵀx`` by L-BFGS. What it learns of f serves later calls."""

    def __init__(
        self, gradient: Callable[[Array], Array], at_zero: Array, curvature: float
    ) -> None:
        self._gradient = gradient
        self._x, self._slope = np.zeros(at_zero.size), at_zero
        self._curvature = curvature
        self._floor = _norm(at_zero)
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def __call__(self, w: Array, rho: Array) -> Array:
        least, idle = math.inf, 0
        for _ in range(_MAX_STEPS):
            residual = self._slope + rho * self._x - w
            error, scale = _norm(residual), max(_norm(w), _norm(self._slope), self._floor)
            least, idle = (error, 0) if error < least else (least, idle + 1)
            if error <= (_TOLERATED if idle > _PATIENCE else _ACCURACY) * scale:
                return self._x
            self._search(self._direction(residual, rho), residual, rho)
        raise _core.NumericalError(
            "L-BFGS found no minimiser; is the gradient that of a convex function?"
        )

    def _direction(self, residual: Array, rho: Array) -> Array:
        pairs = [(step, change + rho * step) for step, change in self._pairs]
        direction, weights = -residual, []
        for step, change in reversed(pairs):
            weights.append(step @ direction / (step @ change))
            direction = direction - weights[-1] * change
        direction = direction / (self._curvature + rho)
        for step, change in pairs:
            direction = direction + (weights.pop() - change @ direction / (step @ change)) * step
        return direction

    def _search(self, direction: Array, residual: Array, rho: Array) -> None:
        """The slope rises along a line, so a bracket on its sign holds the minimum."""
        first = float(residual @ direction)
        low, high = 0.0, math.inf
        t = min(1.0, _LONGEST_STEP * (1 + np.abs(self._x).max()) / np.abs(direction).max())
        for _ in range(_MAX_TRIALS):
            step = t * direction
            gradient = self._gradient(self._x + step)
            change = gradient - self._slope
            slope = first + float((change + rho * step) @ direction)
            if abs(slope) <= -_FLAT_ENOUGH * first:
                break
            low, high = (t, high) if slope < 0 else (low, t)
            t = (
                4 * t
                if high == math.inf
                else (low + high) / 2
                if low
                else t * max(first / (first - slope), 0.01)
            )
        self._x, self._slope = self._x + step, gradient
        if (product := float(step @ change)) > 0:
            self._pairs.append((step, change))
            self._curvature = float(change @ change) / product


def _norm(v: Array) -> float:
    return math.sqrt(v @ v)
