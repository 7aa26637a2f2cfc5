"""The equilibration of many blocks: a weight for each row, and a scale for each block.

Each block says what penalty its rows would have in a problem of its own. In logarithms, the mean
over the blocks gives the rows' weights, and a block's mean distance from that its scale.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from admm_core.decomposition.packs import Pack
from admm_core.functions import assembly
from admm_core.functions.parts import Hint
from admm_core.inputs.dense import Array
from admm_core.splitting import equilibration
from admm_core.splitting.interfaces import Metric

_MOST_PACKS = 500  # beyond these only a sample is looked at, and the others keep the scale 1
_SAMPLE = 16
_ALIKE, _RANGE = math.log(3), math.log(1e12)  # the least and the largest scale that is not 1
_TINY = 1e-300


class _Own(NamedTuple):
    """In logarithms."""

    penalties: Array  # a line for each block
    sizes: Array  # of one block: its two floors under a penalty of one, and its nearness
    informed: bool  # whether its own data tell its scale, as those of a set or a norm do not


def _own(pack: Pack, hints: list[Hint]) -> _Own:
    side, count = pack.side, len(pack.members)
    quadratic = assembly.quadratic(side.parts, exact=False)
    rows = equilibration.Rows(side.matrix, 0, equilibration.inverse(side.row_squares))
    curvature, own = side.curvature(quadratic, split=False), side.hints(quadratic)
    descent, c = quadratic.descent_at_zero(), np.zeros(side.matrix.rows)
    metric = equilibration.equilibrate([rows], curvature, descent, own + hints, c)
    root, share = math.sqrt(metric.rho), math.sqrt(count)
    floors = metric.primal_floor * root / share, metric.dual_floor / root / share
    slope, extent, _, barrier = map(any, zip(*own, strict=True))
    return _Own(
        np.log(metric.rho * metric.weights).reshape(count, -1),
        np.log(np.maximum([*floors, equilibration.nearness([side.parts])], _TINY)),
        bool(curvature.any() or barrier or (slope and extent)),
    )


class Scales:
    """Those of one process's blocks. ``hints`` come from the coupling function."""

    def __init__(self, packs: Sequence[Pack], rows: int, hints: list[Hint]) -> None:
        stride = 1 if len(packs) <= _MOST_PACKS else len(packs) // _SAMPLE + 1
        self._packs, self._rows, self._whole = packs, rows, stride == 1
        self._seen = [_own(pack, hints) for pack in packs[::stride]]

    def sums(self) -> Array:
        """Of all the blocks that were seen, and of the informed ones; for `metric`."""
        total = np.zeros((2, 4 + self._rows))
        for own in self._seen:
            count = len(own.penalties)
            total[: 1 + own.informed] += np.r_[count, count * own.sizes, own.penalties.sum(axis=0)]
        return total.ravel()

    def of_blocks(self, rho: float | None) -> Array:
        """In the order of the packs. ``rho`` is the metric's; None leaves all scales at 1."""
        if rho is None or not (self._whole and self._rows and self._seen):
            return np.ones(sum(len(pack.members) for pack in self._packs))
        logs = np.concatenate(
            [own.informed * (own.penalties.mean(axis=1) - math.log(rho)) for own in self._seen]
        )
        return np.exp(np.where(np.abs(logs) > _ALIKE, logs.clip(-_RANGE, _RANGE), 0.0))


def metric(sums: Array, count: float) -> Metric:
    """From the `Scales.sums` of all ``count`` blocks."""
    seen, informed = sums.reshape(2, -1)
    chosen = informed if informed[0] else seen
    logs = chosen[4:] / chosen[0]
    level = float(logs.mean()) if logs.size else 0.0
    primal, dual, _ = np.exp(chosen[1:4] / chosen[0]).tolist()
    primal, dual = (floor * math.sqrt(count) * (floor > 1e-100) for floor in (primal, dual))
    rho, nearness = math.exp(level), math.exp(seen[3] / seen[0])
    root = math.sqrt(rho)
    return Metric(rho, np.exp(logs - level), np.empty(0), primal / root, dual * root, nearness)
