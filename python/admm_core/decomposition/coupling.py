"""What the coordinator knows of a consensus or sharing problem, and the rays that it can check."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition.cluster import Cluster
from admm_core.functions import assembly
from admm_core.functions.function import Function
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.inputs.shapes import Shape
from admm_core.splitting.steps import Side, unit


class Coupling(NamedTuple):
    g: Side
    sharing: bool
    blocks: int
    shape: Shape
    metric: _core.SplitMetric
    flexible: bool  # whether every step takes a penalty for each row
    may_fall: bool  # whether any function has a linear term

    @classmethod
    def surveyed(cls, cluster: Cluster, g: Function, sharing: bool, shape: Shape) -> Coupling:
        side = Side(g._parts(shape, "g"), Diagonal(math.prod(shape), 1.0))
        quadratic = assembly.quadratic(side.parts, exact=False)
        sums = cluster.reduce("describe", shape, side.hints(quadratic))
        count, rigid, linear, others, logarithm = sums[:5].tolist()
        if count == 0:
            raise ValueError("fs is empty; it must hold at least one function")
        metric = _core.BlockScales.metric(sums[5:], count, side.row_sizes(quadratic), sharing)
        if not (flexible := not (rigid or side.rigid)):
            metric.weights = np.ones(metric.weights.size)
        width = _core.Equilibration.relative_width(side.data_sizes)
        metric.relative_width = min(metric.relative_width, width)
        metric.logarithm = logarithm + side.parts.logarithm()
        if metric.logarithm and flexible and side.logarithmic and not others:
            metric.weigh_by_sizes()
        may_fall = bool(linear or side.parts.linear.any())
        return cls(side, sharing, int(count), shape, metric, flexible, may_fall)

    def conflict(self, cluster: Cluster, turn: Array, length: float, z: Array) -> Any:
        """A certificate of infeasibility, or None. The multipliers' mean has last changed by
        ``turn``, and a typical one by this ``length``."""
        if not 0 < length < math.inf:
            return None
        slack = _core.RayCheck.slack(length, self.metric.weights)
        total = 1 if self.sharing else self.blocks
        bound = self.g.support(-total * turn, total * slack, z)
        if bound[0] < math.inf:
            bound += cluster.reduce("support", turn, slack)
        if not _core.RayCheck.proves_negative(bound):
            return None
        return self.shown(turn) if self.sharing else _changes(cluster)

    def descent(self, cluster: Cluster, before: Array, z: Array) -> Any:
        """A ray along which the objective falls without end, or None."""
        d = _core.RayCheck.growing_part(before, z)
        if not (self.sharing or d.any()):
            return None
        sums = cluster.reduce("slope", d)
        d = _core.RayCheck.without_rounding(*sums[3:].reshape(2, -1)) if self.sharing else d
        if sums[0] == math.inf or not _core.RayCheck.proves_negative(sums[:3] + self.g.slope(d)):
            return None
        return _changes(cluster) if self.sharing else self.shown(d)

    def shown(self, ray: Array) -> Array:
        return unit([ray.reshape(self.shape)])[0]


def _changes(cluster: Cluster) -> list[Array]:
    """The blocks' rays, with a largest entry of 1 among those of all the processes."""
    rays = cluster.gather("changes")
    own = np.abs(np.concatenate([np.zeros(1), *rays], axis=None)).max()
    size = max(cluster.total([own])) or 1.0
    return [ray / size for ray in rays]
