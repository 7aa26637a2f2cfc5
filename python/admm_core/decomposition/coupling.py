"""What the coordinator knows of a consensus or sharing problem, and the rays that it can check."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition.cluster import Cluster
from admm_core.decomposition.entries import Indices, dependence
from admm_core.functions import assembly
from admm_core.functions.function import Function
from admm_core.inputs import dense
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.inputs.shapes import Shape
from admm_core.splitting.steps import Side, proportional, unit
from admm_core.splitting.tuning import TUNING, Pacing


class Coupling(NamedTuple):
    g: Side
    sharing: bool
    shape: Shape
    entries: list[Indices] | None  # for consensus, those of the blocks that this process gave
    shared: Indices  # the entries that are exchanged; they are the rows
    holders: Array  # the number of blocks that hold each row
    metric: _core.SplitMetric
    pacing: Pacing
    solves: bool  # whether any block's step is the solve of a whole problem
    flexible: bool  # whether every step takes a penalty for each row
    may_fall: bool  # whether any function has a linear term
    nonconvex: bool  # whether any block is an NLP

    @classmethod
    def surveyed(
        cls,
        cluster: Cluster,
        g: Function,
        sharing: bool,
        shape: Shape,
        entries: list[Indices] | None = None,
        drops_zeros: bool = False,
    ) -> Coupling:
        size = math.prod(shape)
        side = Side.of(g, Diagonal(size, 1.0), shape, shape, "g")
        if side.image:
            g._parts(shape, "g")  # it raises
        count, holders, insisting = cluster.reduce("holders", size, drops_zeros)
        if entries is None:
            kept, shared = holders == 0, np.arange(size)
            holders = np.where(kept, count, holders)
        else:
            kept = _shared(dependence(side.parts), holders, insisting)
            shared, holders = np.flatnonzero(kept), holders[kept]
        quadratic = assembly.quadratic(side.parts, exact=False)
        sums = cluster.reduce("describe", shape, kept, shared.size, side.hints(quadratic))
        rigid, linear, others, solving, logarithm, nonconvex = sums[:6].tolist()
        metric = _core.BlockScales.metric(
            sums[6:], holders, side.row_sizes(quadratic)[shared], sharing
        )
        if not (flexible := not (rigid or side.rigid)):
            metric.weights = np.ones(metric.weights.size)
        width = _core.Equilibration.relative_width(side.data_sizes)
        metric.relative_width = min(metric.relative_width, width)
        metric.logarithm = logarithm + side.parts.logarithm()
        if metric.logarithm and flexible and side.logarithmic and not others:
            metric.weigh_by_sizes()
        may_fall = bool(linear or side.parts.linear.any())
        pacing, total = TUNING.whole_problems if solving else TUNING.blocks, int(holders.sum())
        pacing = TUNING.nonconvex if nonconvex else pacing
        useful = min(pacing.memory, 2 * total, int(TUNING.most_remembered / (total + 1)))
        pacing = pacing._replace(memory=max(useful, TUNING.blocks.memory))
        kinds = bool(solving), flexible, may_fall, bool(nonconvex)
        return cls(side, sharing, shape, entries, shared, holders, metric, pacing, *kinds)

    @property
    def bears_full_penalties(self) -> bool:
        """Whether g's step is one linear solve under them: it is constant, or a single point."""
        parts = self.g.parts
        if not self.sharing:
            return not dependence(parts).any()
        boxes = (term.bounds for term in parts.terms if not term.matrix and term.size == parts.size)
        return any(box and np.all(box[0] == box[1]) for box in boxes)

    def function(self, mass: Array, rtol: float) -> _core.Function:
        """The core's form of g. Its rows' penalties differ if their ``mass`` does."""
        self.g.set_tolerance(rtol)
        parts, uneven = self.g.parts, mass.size < self.g.parts.size or not proportional(mass, 1.0)
        if self.g.rigid and uneven:
            return assembly.nested(parts, assembly.quadratic(parts, exact=True), tidies=True)
        return self.g.function()

    def spread(self, rows: Array) -> Array:
        """A vector on all the entries, which is zero in those that are not shared."""
        whole = np.zeros(math.prod(self.shape))
        whole[self.shared] = rows
        return whole

    def joined(self, z: Array, own: list[Array] | None) -> tuple[Array, list[Array] | None]:
        """For consensus: the common variable and the multipliers, from the blocks' variables."""
        x, local = self.spread(z), self.spread(np.ones(z.size)) == 0
        if own is None:
            x[local] = np.nan
        elif self.entries:
            for places, values in zip(self.entries, own, strict=True):
                mine = local[places]
                x[places[mine]] = values.reshape(places.shape)[mine]
            pairs = zip(self.entries, own, strict=True)
            own = [np.where(local[places].reshape(y.shape), 0.0, y) for places, y in pairs]
        return x.reshape(self.shape), own

    def split(self, x: Array, ys: list[Any] | None) -> tuple[Array, list[Any] | None]:
        """The inverse of `joined`."""
        if self.entries is None:
            return x, ys
        local = self.spread(np.ones(self.shared.size)) == 0
        own = []
        for k, places in enumerate(map(np.ravel, self.entries)):
            y = dense.vector(f"start.y[{k}]", np.ravel(ys[k]), places.size, "entry") if ys else 0.0
            own.append(np.where(local[places], x[places], y))
        return x[self.shared], own

    def conflict(self, cluster: Cluster, turn: Array, length: float, z: Array) -> Any:
        """A certificate of infeasibility, or None. The multipliers' mean has last changed by
        ``turn``, and a typical one by this ``length``."""
        if not 0 < length < math.inf:
            return None
        slack = _core.RayCheck.slack(length, self.metric.weights)
        total = 1 if self.sharing else self.holders
        bound = self.g.support(*map(self.spread, (-total * turn, total * slack, z)))
        if bound[0] < math.inf:
            bound += cluster.reduce("support", turn, slack)
        if not _core.RayCheck.proves_negative(bound):
            return None
        return self.shown(turn) if self.sharing else _unit(cluster, cluster.gather("turns"))

    def descent(self, cluster: Cluster, before: Array, z: Array) -> Any:
        """A ray along which the objective falls without end, or None."""
        d = _core.RayCheck.growing_part(before, z)
        if not (self.sharing or d.any()):
            return None
        sums = cluster.reduce("slope", d)
        image = _core.RayCheck.without_rounding(*sums[3:].reshape(2, -1)) if self.sharing else d
        if sums[0] == math.inf:
            return None
        if not _core.RayCheck.proves_negative(sums[:3] + self.g.slope(self.spread(image))):
            return None
        if self.sharing:
            return _unit(cluster, cluster.gather("growth", d))
        own = [] if self.entries is None else cluster.gather("growth", d)
        return self.shown(self.completed(cluster, self.joined(d, own)[0]))

    def completed(self, cluster: Cluster, x: Array) -> Array:
        """With the local entries of the other processes that run the solve loop."""
        if self.entries is None:
            return x
        whole: Array = cluster.total(x.copy())
        whole.flat[self.shared] = x.flat[self.shared]
        return whole

    def shown(self, ray: Array) -> Array:
        return unit([ray.reshape(self.shape)])[0]


def _shared(in_g: Any, holders: Array, insisting: Array) -> Any:
    if (orphans := np.flatnonzero(in_g & (holders == 0))).size:
        raise ValueError(
            f"g depends on entry {orphans[0]} of x, which none of entries holds; "
            "add a block Zero() that holds it"
        )
    return in_g | (holders > 1) | (insisting > 0)


def _unit(cluster: Cluster, rays: list[Array]) -> list[Array]:
    """The blocks' rays, with a largest entry of 1 among those of all the processes."""
    own = np.abs(np.concatenate([np.zeros(1), *rays], axis=None)).max()
    size = max(cluster.total([own])) or 1.0
    return [ray / size for ray in rays]
