"""What the blocks add up to at a check, and what that says of the whole problem."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array


class Totals(NamedTuple):
    gap: float
    objective: float
    objective_scale: float
    primal: float  # the residuals' sums of squares, unscaled
    dual: float
    factorizations: float
    unsettled: float  # blocks whose own iteration has not converged


class RowSums(NamedTuple):
    """Over the blocks, for each row. All but the last are sums of squares, under their scales.

    Those `to_judge` are unscaled for sharing, where a block with a tiny scale takes up nearly all
    of a row's violation, and would hide it.
    """

    primal: Array
    images: Array
    targets: Array
    dual: Array
    multipliers: Array
    targets_moved: Array
    multipliers_moved: Array
    primal_to_judge: Array
    images_to_judge: Array
    targets_to_judge: Array
    y: Array

    def measure(self, totals: Totals, last_value: float, weights: Array) -> Any:
        """As the two-block engine's. ``last_value`` is that of the coupling function."""
        return SimpleNamespace(
            objective=totals.objective + last_value,
            objective_scale=totals.objective_scale + abs(last_value),
            primal=_norm(self.primal, weights),
            primal_scale=max(_norm(self.images, weights), _norm(self.targets, weights)),
            dual=_norm(self.dual, 1 / weights),
            dual_scale=_norm(self.multipliers, 1 / weights),
            unscaled_primal=math.sqrt(totals.primal),
            unscaled_dual=math.sqrt(totals.dual),
            gap=totals.gap,
        )

    def judge(
        self, watch: _core.RowWatch, weights: Array, primal_floor: float, dual_floor: float
    ) -> float:
        squares = self.primal_to_judge, self.images_to_judge, self.targets_to_judge
        primal, images, targets = map(np.sqrt, squares)
        dual, y = np.sqrt(self.dual), np.sqrt(self.multipliers)
        root, terms = np.sqrt(weights), np.maximum(images, targets)
        return max(
            watch.judge(False, primal, terms, targets, root, primal_floor),
            watch.judge(True, dual, np.maximum(y, dual), y, 1 / root, dual_floor),
        )

    def moves(self, weights: Array) -> tuple[float, float]:
        """Of the targets and the multipliers since the last check."""
        return _norm(self.targets_moved, weights), _norm(self.multipliers_moved, 1 / weights)

    def size(self, penalty: Array) -> float:
        return math.hypot(_norm(self.images, penalty), _norm(self.multipliers, 1 / penalty))


def packed(totals: Totals, rows: RowSums) -> Array:
    return np.concatenate([totals, *rows])


def unpacked(sums: Array) -> tuple[Totals, RowSums]:
    count = len(Totals._fields)
    return Totals(*sums[:count].tolist()), RowSums(*sums[count:].reshape(len(RowSums._fields), -1))


def _norm(squares: Array, weights: Array | float) -> float:
    with np.errstate(over="ignore"):
        return math.sqrt((squares * weights).sum())
