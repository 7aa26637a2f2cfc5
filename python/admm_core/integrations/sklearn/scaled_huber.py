"""Huber's regression with the scale of the residuals as one more unknown (Owen, 2007)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.solving.result import Result

_LEAST_SCALE = 1e-8  # of the response's spread; it is reached where most rows can be fitted exactly
_EXACT = 1e-8  # of that spread: no smaller residual counts
_LONGEST_STEP = math.log(10)
_TOLERANCE = 1e-7  # in the logarithm of the scale


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def _spread(y: Array, weights: Array) -> float:
    deviations = np.abs(y - _median(y, weights))
    return float(_median(deviations, weights) or np.abs(y[weights > 0]).max() or 1.0)


def fit(
    solve: Callable[[float, Result | None], Result],
    X: Any,
    y: Array,
    weights: Array,
    epsilon: float,
    scale: float | None,
) -> tuple[float, Result, int]:
    """Minimise ``Σ weights (σ + 2 huber(r; εσ) / σ) + penalty`` over σ; also count the steps.

    ``solve(σ, start)`` minimises over the rest. What is left is convex in σ, with the slope
    ``Σ weights (1 - min(r²/σ², ε²))``, and the search is for the root of that.
    """
    from scipy.optimize import brentq  # a slow import

    tried: dict[float, tuple[Array, Result]] = {}  # the sizes of the residuals, and the fit

    def excess_of(sizes: Array, log_scale: float) -> float:
        mean = np.average(np.minimum(sizes / math.exp(log_scale), epsilon) ** 2, weights=weights)
        value = math.log(mean) if mean > 0 else -2 * _LONGEST_STEP
        return value * (abs(value) > _TOLERANCE)

    def excess(log_scale: float) -> float:
        if log_scale not in tried:
            nearest = min(tried, key=lambda other: abs(other - log_scale), default=None)
            result = solve(math.exp(log_scale), None if nearest is None else tried[nearest][1])
            tried[log_scale] = np.abs(y - X @ result.x - result.intercept), result
        return excess_of(tried[log_scale][0], log_scale)

    spread = _spread(y, weights)
    floor, here, stretch = math.log(_LEAST_SCALE * spread), math.log(scale or spread), 1.0
    while excess(here) > 0 or (excess(here) < 0 and here > floor):
        if tried[here][0][weights > 0].max() < _EXACT * spread:
            break
        step = min(max(stretch * excess(here), -_LONGEST_STEP), _LONGEST_STEP)
        there, stretch = max(here + step, floor), 3 * stretch
        if excess(here) * excess(there) < 0:
            here = brentq(excess, here, there, xtol=_TOLERANCE)
            excess(here)
            break
        here = there
    sizes, result = tried[here]
    if excess(here) < 0:  # an exact fit does not change with the scale any more
        slope = functools.partial(excess_of, sizes)
        here = brentq(slope, floor, here) if slope(floor) > 0 else floor
    return math.exp(here), result, sum(result.iterations for _, result in tried.values())
