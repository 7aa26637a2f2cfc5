"""Finite differences that never leave the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from admm_core.inputs import memory
from admm_core.inputs.dense import Array

# Each balances rounding error against the error of its formula.
FORWARD_STEP = 1.5e-8
CENTRAL_STEP = 6e-6
_ROUNDING = 2e-16
_RUNG, _MOST_RUNGS = 8.0, 10
_LONGEST = 4e4  # of the usual step


def jacobian(
    function: Callable[[Array], Array],
    x: Array,
    at_x: Array,
    lo: Array,
    hi: Array,
    step: float,
    factors: Array,
) -> Array:
    """Of second order if ``step`` exceeds `FORWARD_STEP`. A fixed variable's column is zero."""
    memory.require(
        8.0 * x.size * at_x.size, "a Jacobian by finite differences", "give a sparse one"
    )
    columns, steps = np.zeros((x.size, at_x.size)), step * factors * _lengths(x, lo, hi)
    for j in np.flatnonzero(lo < hi).tolist():
        columns[j] = _column(function, x, at_x, j, (lo[j], hi[j]), steps[j], step > FORWARD_STEP)
    return columns.T


def tuned(
    function: Callable[[Array], Array],
    x: Array,
    lo: Array,
    hi: Array,
    factors: Array,
    size: float,
    wanted: Array,
) -> tuple[Array, Array]:
    """Factors on the central steps that bring each slope's error to ``wanted``, if any can; and the
    errors. The function has one value, and its terms have this ``size``."""
    factors, errors, at_x = factors.copy(), np.zeros(x.size), function(x)
    for j in np.flatnonzero((lo < hi) & (wanted < np.inf)).tolist():
        usual = CENTRAL_STEP * float(_lengths(x[j], lo[j], hi[j]))

        def slope(h: float, j: int = j) -> float:
            return float(_column(function, x, at_x, j, (lo[j], hi[j]), h, True)[0])

        longest = min(_LONGEST * usual, (hi[j] - lo[j]) / 2)
        h, errors[j] = _best_step(
            slope, min(factors[j] * usual, longest), longest, _ROUNDING * size, wanted[j]
        )
        factors[j] = h / usual
    return factors, errors


def _lengths(x: Array, lo: Array, hi: Array) -> Array:
    return np.maximum(np.abs(x), np.minimum(hi - lo, 1.0))


def _best_step(
    slope: Callable[[float], float], h: float, longest: float, noise: float, wanted: float
) -> tuple[float, float]:
    """A step is too long if a shorter one changes the slope by more than rounding error."""
    now, shrunk = slope(h), False
    for _ in range(_MOST_RUNGS):
        shorter = slope(h / _RUNG)
        if not (bias := abs(now - shorter)) > max(wanted, 2 * _RUNG * noise / h):
            break
        h, now, shrunk = h / _RUNG, shorter, True
    else:
        return h, bias
    while not shrunk and noise / h > wanted and _RUNG * h <= longest:
        longer = slope(_RUNG * h)
        if not abs(longer - now) <= noise / h:
            break
        h, now = _RUNG * h, longer
    return h, noise / h


def _column(
    function: Callable[[Array], Array],
    x: Array,
    at_x: Array,
    j: int,
    bounds: tuple[float, float],
    h: float,
    second_order: bool,
) -> Array:
    def slope(move: float) -> tuple[float, Array]:
        moved = x.copy()
        moved[j] = min(max(x[j] + move, bounds[0]), bounds[1])
        move = moved[j] - x[j]
        with np.errstate(all="ignore"):
            return move, (function(moved) - at_x) / move

    # The function may be undefined on one side, so each stencil that fits gets a turn.
    for moves in _stencils(h, x[j] - bounds[0], bounds[1] - x[j], second_order):
        a, column = slope(moves[0])
        if len(moves) == 2:
            b, second = slope(moves[1])
            with np.errstate(all="ignore"):
                column = (b * column - a * second) / (b - a) if a != b else second
        if np.isfinite(column).all():
            break
    return column


def _stencils(h: float, below: float, above: float, second_order: bool) -> list[tuple[float, ...]]:
    reach = 2 * h if second_order else h
    sides = [min(above, reach), -min(below, reach)]
    sides = sorted((side for side in sides if side), key=abs, reverse=True)
    if not second_order:
        return [(side,) for side in sides]
    central: list[tuple[float, ...]] = [(h, -h)] * bool(min(below, above) >= h)
    return central + [(side, side / 2) for side in sides]
