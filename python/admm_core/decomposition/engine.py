"""The engine of consensus and sharing ADMM: a coordinator here, and blocks wherever they are."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from admm_core import _core
from admm_core.decomposition.as_qp import as_qp
from admm_core.decomposition.cluster import Cluster, ClusterError, Local, RebuiltError
from admm_core.decomposition.coupling import Coupling
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.solving.options import Options
from admm_core.solving.stopping import OutOfTimeError
from admm_core.splitting.engine import UNCONVERGED, Engine, Measure
from admm_core.splitting.interfaces import State
from admm_core.splitting.qp_fallback import AsQp
from admm_core.splitting.steps import Side

T = TypeVar("T")


class BlockStart(NamedTuple):
    """``common`` is z for consensus and y for sharing; ``own`` has the blocks' variables."""

    common: Array
    own: list[Any] | None = None
    state: State | None = None
    asked: bool = True  # False for the last solution, which is dropped if the scale has changed


@dataclass
class _Iterate:
    z: Array
    y: Array
    own: list[Array] | None = None  # the blocks keep theirs until it is wanted


class BlockEngine(Engine):
    def __init__(
        self,
        cluster: Cluster,
        coupling: Coupling,
        coordinator: Callable[[], _core.Coordinator],
        options: Options,
        start: BlockStart | None,
    ) -> None:
        self._cluster, self._coupling, self._options = cluster, coupling, options
        self._coordinator, self._core = coordinator, coordinator()
        self.metric, self.may_fall, self.pacing = (
            coupling.metric,
            coupling.may_fall,
            coupling.pacing,
        )
        self.nonconvex = coupling.nonconvex
        self.flexible = np.full(self.metric.weights.size, float(coupling.flexible))
        self._zero = BlockStart(np.zeros(self.flexible.size))
        self._start = start or self._zero
        self.saved = self._start.state or {}
        self._placed = self._restarted = False
        self._block_factorizations = 0

    def bears_uneven_rows(self) -> bool:
        """A row whose penalty falls would let an NLP's step leave its valley."""
        return not self.nonconvex

    def factorizations(self) -> int:
        return self._block_factorizations + self._core.factorizations()

    def start(self, warm: bool, rho: float, weights: Array, memory: int) -> None:
        self._start = start = self._start if warm or self._start.asked else self._zero
        self._penalty = rho, weights, self.pacing.growth * (memory > 0)
        y = start.common * self._coupling.sharing
        self._before = self._now = self._best = _Iterate(start.common, y)
        self._surviving(lambda: None)

    def _surviving(self, action: Callable[[], T]) -> T:
        """ADMM converges from any state, so rebuilt blocks start from the last common point."""
        while True:
            with contextlib.suppress(RebuiltError), self._noting_loss():
                if not self._placed:
                    self._place("start", *self._start[:2])
                return action()

    @contextlib.contextmanager
    def _noting_loss(self) -> Any:
        try:
            yield
        except RebuiltError:
            self._start, self._placed = BlockStart(self._common(), self._now.own), False
            raise
        except ClusterError:
            self._placed = False
            raise

    def _common(self) -> Array:
        return self._now.y if self._coupling.sharing else self._now.z

    def _place(self, method: str, common: Array, own: Any) -> None:
        self._cluster.reduce(method, common, own, *self._penalty[:2])
        self._core.start(common, *self._penalty)
        self._placed = self._restarted = True

    def set_penalty(self, rho: float, weights: Array, memory: int) -> None:
        """A new rho alone travels with the next round."""
        _, earlier, growth = self._penalty
        self._penalty = rho, weights, self.pacing.growth * (memory > 0)
        if weights is not earlier or growth != self._penalty[2]:
            self._surviving(lambda: self._cluster.reduce("resume", rho, weights))
            self._core.start(self._common(), *self._penalty)

    def run(
        self, count: int, work: float, target: float, relax: float, run: _core.Runner
    ) -> tuple[int, _core.SplitProgress, Measure]:
        core, cluster, count = self._core, self._cluster, min(count, self._cluster.longest_burst)
        burst = _core.SplitBurst(count, work, target, self._options.tau or 1.0, relax, False)

        def rounds() -> tuple[_core.SplitProgress, Array]:
            progress = core.run(cluster.exchange(), self._penalty[0], burst, run)
            return progress, cluster.reduce("measure", core.message(), self._best is self._now)

        progress, sums = self._surviving(rounds)
        self._block_factorizations = int(sums[-1])
        norms = core.measure(sums[:-2], self.metric.weights, ONE_THREAD)
        self._before, self._now = self._now, _Iterate(core.z(), core.y())
        cluster.require_close("g", self._now.z)  # no digest sees inside a callable
        restarted, self._restarted = self._restarted, False
        inner = UNCONVERGED if sums[-2] else 0.0
        measure = Measure(norms, core.row_residuals(), core.drift(), inner, None, restarted)
        return progress.iterations, progress, measure

    def conflict(self) -> Any:
        turn, length = self._now.y - self._before.y, self._core.multiplier_change()
        with contextlib.suppress(RebuiltError), self._noting_loss():
            return self._coupling.conflict(self._cluster, turn, length, self._now.z)
        return None

    def descent(self) -> Any:
        with contextlib.suppress(RebuiltError), self._noting_loss():
            return self._coupling.descent(self._cluster, self._before.z, self._now.z)
        return None

    def sides(self) -> list[Side] | None:
        if not isinstance(self._cluster, Local):
            return None
        return [self._coupling.g, *(pack.side for pack in self._cluster.blocks.packs)]

    def as_qp(self) -> AsQp:
        assert isinstance(self._cluster, Local)
        return as_qp(self._cluster.blocks, self._coupling, partial(self._place, "place"))

    def from_zero(self) -> Engine:
        options = replace(self._options, tau=None)
        return BlockEngine(self._cluster, self._coupling, self._coordinator, options, None)

    def keep(self) -> None:
        self._best = self._now
        if self._cluster.may_be_late:
            self.secure()

    def secure(self) -> bool:
        return self._fetch(best=False)

    def _fetch(self, best: bool) -> bool:
        if self._now.own is None and self._placed:
            with contextlib.suppress(RebuiltError, OutOfTimeError), self._noting_loss():
                self._now.own = self._cluster.gather("variables", best)
        return self._now.own is not None

    def rewind(self, to_best: bool) -> None:
        if to_best and self._best is not self._now:
            self._now = self._best
            self._fetch(best=True)

    def solution(self, solved: bool) -> dict[str, Any]:
        """The blocks' part is None if their workers are lost, or too busy to give it."""
        self.secure()
        own, self._now.own = self._now.own, self._now.own if self._cluster.may_be_late else None
        if self._coupling.sharing:
            z, y = (v.reshape(self._coupling.shape).copy() for v in (self._now.z, self._now.y))
            return {"x": own, "z": z, "y": y}
        x, ys = self._coupling.joined(self._now.z, own)
        return {"x": x, "z": x.copy(), "y": ys}
