"""Steers consensus and sharing ADMM, wherever the blocks are."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition.cluster import Cluster, ClusterError, RebuiltError
from admm_core.inputs.dense import Array
from admm_core.inputs.shapes import Shape
from admm_core.solving.check import Check
from admm_core.solving.loop import first_burst
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.schedules import Penalty, Spectral
from admm_core.solving.stopping import BURST_WORK, over
from admm_core.splitting.interfaces import Metric
from admm_core.splitting.rule import ResidualRule

_RELAX = 1.5
_LEAST_BURST, _BURST_SHARE = 6, 0.3
_LONGEST_REMOTE_BURST = 50  # rounds: their time is latency, which the work count does not see
_MARGIN = 0.5  # a solve goes this far below the tolerance, so that a restart passes it at once
_ROUNDING = 1e-14


class Sums(NamedTuple):
    """What the blocks add up to at a check. Norms are squared."""

    primal: float
    images: float
    targets: float
    dual: float
    multipliers: float
    gap: float
    targets_moved: float
    multipliers_moved: float
    objective: float
    objective_scale: float
    factorizations: float


class Coupling(NamedTuple):
    """All that the coordinator knows of a problem."""

    g: _core.Function
    sharing: bool
    blocks: int
    shape: Shape
    metric: Metric


class BlockStart(NamedTuple):
    """``common`` is z for consensus and y for sharing; ``own`` is each block's y, or its x."""

    common: Array
    own: list[Array] | None = None
    rho: float | None = None


class ConsensusDriver:
    def __init__(
        self, cluster: Cluster, coupling: Coupling, options: Options, start: BlockStart | None
    ) -> None:
        self._cluster, self._coupling, self._options = cluster, coupling, options
        self._engine = _core.Coordinator(coupling.g, coupling.blocks, coupling.sharing)
        self._rule = ResidualRule(options.rtol, options.atol, coupling.metric)
        self._rho = Penalty(options.rho or Spectral(), (start and start.rho) or coupling.metric.rho)
        self._tau = options.tau or 1.0
        self._tuned = not options.plain and self._tau == 1
        self._start = start or BlockStart(np.zeros(math.prod(coupling.shape)))
        self._placed = self._begun = False
        self._iterations = self._idle = self.factorizations = 0
        self._step = self._excess = math.inf
        self._status: Status | None = None
        self._more: dict[str, Any] = {}
        self._check = Check(
            objective=math.inf, gap=math.inf, primal_residual=math.inf, dual_residual=math.inf
        )
        self._z, self._y = self._start.common, self._start.common * coupling.sharing

    def check(self) -> Check:
        if not self._begun and self._options.max_iter > 0:
            self._begun = True
            failure = first_burst(self._options, lambda run: self._run(1, 0.0, run), self._more)
            self._status = failure or self._status
        rho = self._rho
        return replace(
            self._check,
            iteration=self._iterations,
            rho=rho.value,
            initial_rho=rho.initial,
            rho_changes=rho.changes,
        )

    def verdict(self) -> Status | None:
        return self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        target = _MARGIN**2 * self._step / self._excess
        if check.iteration > 1 or not self._tuned:
            self._rho.update(check)
        count = int(max(_LEAST_BURST, _BURST_SHARE * self._iterations))
        if self._options.cluster is not None:
            count = min(count, _LONGEST_REMOTE_BURST)
        self._run(min(count, limit), target if self._rho.value == check.rho else 0.0, run)

    def _surviving(self, action: Callable[[], Any]) -> Any:
        """ADMM converges from any state, so rebuilt blocks start from the last common point."""
        while True:
            try:
                if not self._placed:
                    self._place()
                return action()
            except RebuiltError:
                self._start = BlockStart(self._y if self._coupling.sharing else self._z)
                self._placed, self._status = False, None
            except ClusterError as error:
                error.result = self._last_iterate()
                raise

    def _place(self) -> None:
        common, own, _ = self._start
        v = -common / self._rho.value if self._coupling.sharing else common
        self._cluster.reduce("start", common, own, self._rho.value)
        self._engine.start(v, self._rho.value, self._tuned)
        self._placed = True

    def _run(self, count: int, target: float, run: _core.Runner) -> None:
        relax = self._options.relax or (_RELAX if self._tuned else 1.0)
        burst = _core.SplitBurst(count, BURST_WORK * 10, target, self._tau, relax, False)

        def rounds() -> tuple[_core.SplitProgress, Array]:
            progress = self._engine.run(self._cluster.exchange(), self._rho.value, burst, run)
            return progress, self._cluster.reduce("measure", self._engine.message())

        progress, sums = self._surviving(rounds)
        self._iterations += progress.iterations
        self._step = progress.step
        count = len(Sums._fields)
        self._z, self._y = self._engine.z(), sums[count:] / self._coupling.blocks
        self._inspect(Sums(*sums[:count].tolist()))

    def _inspect(self, sums: Sums) -> None:
        last = self._coupling.g.value(self._z, _core.Runner(1, None))[0]
        primal, dual = math.sqrt(sums.primal), math.sqrt(sums.dual)
        measured: Any = SimpleNamespace(
            objective=sums.objective + last,
            objective_scale=sums.objective_scale + abs(last),
            primal=primal,
            primal_scale=math.sqrt(max(sums.images, sums.targets)),
            dual=dual,
            dual_scale=math.sqrt(sums.multipliers),
            unscaled_primal=primal,
            unscaled_dual=dual,
            gap=sums.gap,
        )
        errors = self._rule.errors(measured)
        self.factorizations = int(sums.factorizations) + self._engine.factorizations()
        self._check = Check(
            method="admm",
            objective=measured.objective,
            gap=errors.gap,
            primal_residual=primal,
            dual_residual=dual,
            primal_scale=over(primal, errors.primal),
            dual_scale=over(dual, errors.dual),
            curvature=math.sqrt(over(sums.multipliers_moved, sums.targets_moved)),
        )
        rho = self._rho.value
        at_rounding = self._step**2 <= _ROUNDING**2 * (rho * sums.images + sums.multipliers / rho)
        self._idle = self._idle + 1 if at_rounding and not self._options.plain else 0
        self._excess = errors.excess
        if errors.excess <= (1 if self._iterations == 1 or self._idle else _MARGIN):
            self._status = Status.SOLVED
        elif math.isnan(errors.excess):
            self._status = Status.NUMERICAL_ERROR
        elif self._idle > 3:
            self._status = Status.STALLED

    def rewind(self, status: Status) -> bool:
        return False  # earlier states would have to be kept, or gathered, from every block

    def solution(self, status: Status) -> dict[str, Any]:
        own = self._surviving(lambda: self._cluster.gather("variables"))
        while status is Status.SOLVED and self._status is None:
            # The blocks were lost after the last check, so their parts have to be earned again.
            while self._status is None and self._iterations < self._options.max_iter:
                self._run(_LEAST_BURST, 0.0, _core.Runner(1, None))
            if self._status is not Status.SOLVED and self._placed:
                raise ClusterError("a worker was lost, and its blocks did not converge again")
            own = self._surviving(lambda: self._cluster.gather("variables"))
        return {**self._fields(own), **self._more}

    def _fields(self, own: list[Array] | None) -> dict[str, Any]:
        z, y = (v.reshape(self._coupling.shape).copy() for v in (self._z, self._y))
        state = {"rho": self._rho.value, "natural": self._coupling.metric.rho}
        if self._coupling.sharing:
            return {"x": own, "z": z, "y": y, "_state": state}
        return {"x": z, "z": z.copy(), "y": own, "_state": state}

    def _last_iterate(self) -> Result:
        names = ("objective", "gap", "primal_residual", "dual_residual")
        return Result(
            status=Status.STOPPED,
            iterations=self._iterations,
            factorizations=self.factorizations,
            seconds=math.nan,
            history={},
            **{name: getattr(self._check, name) for name in names},
            **self._fields(None),
        )
