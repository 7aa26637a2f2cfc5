"""Huber's regression with the scale of the residuals as one more unknown (Owen, 2007)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.solving.result import Result

_LEAST_SCALE = 1e-8  # of the response's spread; it is reached where most rows can be fitted exactly
_LONGEST_STEP = math.log(10)
_TOLERANCE = 1e-7  # in the logarithm of the scale


def first_scale(y: Array) -> float:
    deviations = np.abs(y - np.median(y))
    return float(np.median(deviations) or deviations.max() or np.abs(y).max() or 1.0)


def fit(
    solve: Callable[[float, Result | None], Result],
    X: Any,
    y: Array,
    weights: Array,
    epsilon: float,
    scale: float,
) -> tuple[float, Result, int]:
    """Minimise ``Σ weights (σ + 2 huber(r; εσ) / σ) + penalty`` over σ; also count the steps.

    ``solve(σ, start)`` minimises over the rest. What is left is convex in σ, with the slope
    ``Σ weights (1 - min(r²/σ², ε²))``, and the search is for the root of that.
    """
    from scipy.optimize import brentq  # a slow import

    tried: dict[float, tuple[float, Result]] = {}

    def excess(log_scale: float) -> float:
        if log_scale not in tried:
            nearest = min(tried, key=lambda other: abs(other - log_scale), default=None)
            result = solve(math.exp(log_scale), None if nearest is None else tried[nearest][1])
            sizes = np.abs(y - X @ result.x - result.intercept) / math.exp(log_scale)
            mean = np.average(np.minimum(sizes, epsilon) ** 2, weights=weights)
            value = math.log(mean) if mean > 0 else -2 * _LONGEST_STEP
            tried[log_scale] = value * (abs(value) > _TOLERANCE), result
        return tried[log_scale][0]

    floor, here, stretch = math.log(_LEAST_SCALE * first_scale(y)), math.log(scale), 1.0
    while excess(here) > 0 or (excess(here) < 0 and here > floor):
        step = min(max(stretch * excess(here), -_LONGEST_STEP), _LONGEST_STEP)
        there, stretch = max(here + step, floor), 3 * stretch
        if excess(here) * excess(there) < 0:
            here = brentq(excess, here, there, xtol=_TOLERANCE)
            break
        here = there
    excess(here)
    return math.exp(here), tried[here][1], sum(result.iterations for _, result in tried.values())
