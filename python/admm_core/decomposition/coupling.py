"""What the coordinator knows of a consensus or sharing problem, and the rays that it can check."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from admm_core.decomposition.cluster import Cluster
from admm_core.inputs.dense import Array
from admm_core.inputs.shapes import Shape
from admm_core.splitting import proofs
from admm_core.splitting.interfaces import Metric
from admm_core.splitting.steps import Side


class Coupling(NamedTuple):
    g: Side
    sharing: bool
    blocks: int
    shape: Shape
    metric: Metric
    flexible: bool  # whether every step takes a penalty for each row
    may_fall: bool  # whether any function has a linear term
    logarithm: float  # the weight of all of them

    def conflict(self, cluster: Cluster, turn: Array, length: float, z: Array) -> Any:
        """A certificate of infeasibility, or None. The multipliers have last changed by ``length``
        in all, and their mean by ``turn``."""
        if not 0 < length < math.inf:
            return None
        count, root = self.blocks, np.sqrt(self.metric.weights)
        slack = proofs.SLACK * length / math.sqrt(count) * root
        total = 1 if self.sharing else count
        bound = proofs.support(self.g, -total * turn, total * slack, z)
        if bound[0] == math.inf or not proofs.negative(
            bound + cluster.reduce("support", turn, slack)
        ):
            return None
        if self.sharing:
            return proofs.unit([turn.reshape(self.shape)])[0]
        return _unit(cluster, cluster.gather("changes"))

    def descent(self, cluster: Cluster, before: Array, z: Array) -> Any:
        """A ray along which the objective falls without end, or None."""
        d = proofs.growth(before, z)
        if not (self.sharing or d.any()):
            return None
        sums = cluster.reduce("slope", d)
        d = proofs.cancelled(*sums[3:].reshape(2, -1)) if self.sharing else d
        if sums[0] == math.inf or not proofs.negative(sums[:3] + proofs.slope(self.g.parts, d)):
            return None
        if self.sharing:
            return _unit(cluster, cluster.gather("changes"))
        return proofs.unit([d.reshape(self.shape)])[0]


def _unit(cluster: Cluster, rays: list[Array]) -> list[Array]:
    """To a largest entry of 1, among those of all the processes."""
    own = np.abs(np.concatenate([np.zeros(1), *rays], axis=None)).max()
    size = max(cluster.total([own])) or 1.0
    return [ray / size for ray in rays]
