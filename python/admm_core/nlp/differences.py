"""Finite differences that never leave the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from admm_core.inputs import memory
from admm_core.inputs.dense import Array

# Each balances rounding error against the error of its formula.
FORWARD_STEP = 1.5e-8
CENTRAL_STEP = 6e-6


def jacobian(
    function: Callable[[Array], Array], x: Array, at_x: Array, lo: Array, hi: Array, step: float
) -> Array:
    """Of second order if ``step`` exceeds `FORWARD_STEP`. A fixed variable's column is zero."""
    memory.require(
        8.0 * x.size * at_x.size, "a Jacobian by finite differences", "give a sparse one"
    )
    columns = np.zeros((x.size, at_x.size))

    def slope(j: int, move: float) -> tuple[float, Array]:
        moved = x.copy()
        moved[j] = min(max(x[j] + move, lo[j]), hi[j])
        move = moved[j] - x[j]
        with np.errstate(all="ignore"):
            return move, (function(moved) - at_x) / move

    for j in np.flatnonzero(lo < hi).tolist():
        # The function may be undefined on one side, so each stencil that fits gets a turn.
        for moves in _stencils(
            step * max(abs(x[j]), 1.0), x[j] - lo[j], hi[j] - x[j], step > FORWARD_STEP
        ):
            a, columns[j] = slope(j, moves[0])
            if len(moves) == 2:
                b, second = slope(j, moves[1])
                with np.errstate(all="ignore"):
                    columns[j] = (b * columns[j] - a * second) / (b - a) if a != b else second
            if np.isfinite(columns[j]).all():
                break
    return columns.T


def _stencils(h: float, below: float, above: float, second_order: bool) -> list[tuple[float, ...]]:
    reach = 2 * h if second_order else h
    sides = [min(above, reach), -min(below, reach)]
    sides = sorted((side for side in sides if side), key=abs, reverse=True)
    if not second_order:
        return [(side,) for side in sides]
    central: list[tuple[float, ...]] = [(h, -h)] * bool(min(below, above) >= h)
    return central + [(side, side / 2) for side in sides]
