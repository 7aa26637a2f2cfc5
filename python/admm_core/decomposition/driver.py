"""Steers consensus and sharing ADMM, wherever the blocks are."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition import handover
from admm_core.decomposition.cluster import (
    LONGEST_BURST,
    Cluster,
    ClusterError,
    Local,
    RebuiltError,
)
from admm_core.decomposition.coupling import Coupling
from admm_core.decomposition.rule import RowSums, Totals, unpacked
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.schedules import Penalty, Spectral
from admm_core.solving.stopping import BURST_WORK, over
from admm_core.splitting import logarithms
from admm_core.splitting.driver import BALANCED_BURST, SLOW, after_seeking, seeking
from admm_core.splitting.finish import Finish
from admm_core.splitting.penalty import ROW_CHANGES, ROW_RANGE
from admm_core.splitting.proofs import Runaway
from admm_core.splitting.rule import ResidualRule

_RELAX = 1.5
_LEAST_BURST, _BURST_SHARE = 6, 0.3
_MARGIN = 0.5  # a solve goes this far below the tolerance, so that a restart passes it at once
_ROUNDING = 1e-14
_CLEAR = 1e2  # a penalty that blurs a logarithm falls this far below where it begins to
_UNSETTLED = "the own constraints of {} block(s) could not be met; they may conflict"


class BlockStart(NamedTuple):
    """``common`` is z for consensus and y for sharing; ``own`` is each block's y, or its x."""

    common: Array
    own: list[Array] | None = None
    rho: float | None = None
    weights: Array | None = None
    past: Array | None = None


class _Best(NamedTuple):
    excess: float
    check: Check
    z: Array
    y: Array


class ConsensusDriver:
    """``g`` is the core's form of the coupling function, and ``mass`` what the blocks weigh."""

    def __init__(
        self,
        cluster: Cluster,
        coupling: Coupling,
        g: _core.Function,
        mass: float,
        options: Options,
        start: BlockStart | None,
    ) -> None:
        self._g, self._mass = g, mass
        local = isinstance(cluster, Local) and partial(handover.pieces, cluster.blocks, coupling)
        self._finish = Finish(options, local or None)
        self._best: _Best | None = None
        self._descent: Any = None  # a certificate that still needs a feasible point
        self._runaway, self._held = Runaway(), False
        self._seeking = False  # whether any feasible point will do
        self._cluster, self._coupling, self._options = cluster, coupling, options
        self._engine = _core.Coordinator(g, mass, coupling.sharing)
        self._rule = ResidualRule(options.rtol, options.atol, coupling.metric)
        self._rho = Penalty(options.rho or Spectral(), (start and start.rho) or coupling.metric.rho)
        self._tau = options.tau or 1.0
        self._tuned = not options.plain and self._tau == 1
        self._start = start or BlockStart(np.zeros(math.prod(coupling.shape)))
        self._weights = (
            coupling.metric.weights
            if self._start.weights is None or options.plain
            else self._start.weights
        )
        self._watch = _core.RowWatch(self._weights.size)
        if self._start.past is not None:
            self._watch.start(self._start.past)
        self._row_changes = ROW_CHANGES * (coupling.flexible and options.rho is None)
        self._squares: Array = np.zeros(self._weights.size)  # of each row, over the blocks
        self._placed = self._begun = self._near = False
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
            failure = loop.first_burst(
                self._options, lambda run: self._run(1, 0.0, run), self._more
            )
            self._status = failure or self._status
            if failure is Status.NUMERICAL_ERROR and self._finish.possible():
                self._look_for_an_empty_block()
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
        if self._descent is not None:
            self._confirm_descent(limit)
        elif self._finish.due(limit):
            self._hand_over(limit, run)
        else:
            self._iterate(check, limit, run)

    def _confirm_descent(self, limit: int) -> None:
        options = seeking(self._options, self._coupling.metric.rho, limit)
        driver = ConsensusDriver(self._cluster, self._coupling, self._g, self._mass, options, None)
        driver._seeking = True
        found = loop.solve(driver, options)
        self._iterations += found.iterations
        self._status, self._best = after_seeking(found.status), None
        self._z, self._y, self._check = driver._z, driver._y, driver._check
        proof = self._descent if self._status is Status.DUAL_INFEASIBLE else found.certificate
        self._more = {"certificate": proof}

    def _hand_over(self, limit: int, run: _core.Runner) -> None:
        assert isinstance(self._cluster, Local)
        lifted = handover.Handover(self._cluster.blocks, self._coupling)
        answer = self._finish.solve(lifted.program, limit)
        self._iterations += self._finish.iterations
        if answer and answer.status is Status.SOLVED:
            common, own = lifted.start(answer)
            self._cluster.reduce("place", common, own, self._rho.value, self._weights)
            self._start_engine(common)
            self._best, self._idle = None, 0
        elif answer and (proof := lifted.certificate(answer)) is not None:
            self._status, self._more = answer.status, {"certificate": proof}
            return
        self._run(1, 0.0, run)

    def _look_for_an_empty_block(self) -> None:
        """Its step fails, since it has no point."""
        assert isinstance(self._cluster, Local)
        lifted = handover.Handover(self._cluster.blocks, self._coupling)
        answer = self._finish.solve(lifted.program, self._options.max_iter)
        if answer and answer.status is Status.PRIMAL_INFEASIBLE:
            named = re.match(r"block \d+", self._more["message"])
            block = named[0] if named else "g"
            self._status, self._iterations = answer.status, self._finish.iterations
            self._more = {
                "certificate": lifted.certificate(answer),
                "message": f"the constraints conflict; look first at those of {block}",
            }

    def _iterate(self, check: Check, limit: int, run: _core.Runner) -> None:
        target = _MARGIN**2 * over(self._step, self._excess)
        if (held := self._runaway.holds) != self._held:
            self._held = held
            self._surviving(self._resume)
        if (check.iteration > 1 or not self._tuned) and not held:
            self._rho.update(check)
        if self._row_changes and (blur := self._blur()).sum() > 1:
            self._weights = self._weights / np.maximum(_CLEAR * blur.size * blur, 1)
            self._row_changes, self._idle = self._row_changes - 1, 0
            self._surviving(self._resume)
        count = int(max(_LEAST_BURST, _BURST_SHARE * self._iterations))
        if (self._near or self._iterations >= SLOW) and not held and self._balance_rows():
            count, target = BALANCED_BURST, 0.0
        if self._options.cluster is not None:
            count = min(count, LONGEST_BURST)
        self._run(min(count, limit), target if self._rho.value == check.rho else 0.0, run)

    def _blur(self) -> Array:
        penalty = self._rho.value * self._weights
        return logarithms.blur(self._coupling.logarithm, penalty, self._squares)

    def _balance_rows(self) -> bool:
        weights, flexible = self._weights.copy(), np.ones(self._weights.size)
        if not (self._row_changes and self._watch.balance(weights, flexible, ROW_RANGE)):
            return False
        self._weights, self._row_changes, self._idle = weights, self._row_changes - 1, 0
        self._surviving(self._resume)
        return True

    def _common(self) -> Array:
        """What all blocks are sent."""
        return self._y if self._coupling.sharing else self._z

    def _resume(self) -> None:
        self._cluster.reduce("resume", self._rho.value, self._weights)
        self._start_engine(self._common())

    def _surviving(self, action: Callable[[], Any]) -> Any:
        """ADMM converges from any state, so rebuilt blocks start from the last common point."""
        while True:
            try:
                if not self._placed:
                    self._place()
                return action()
            except RebuiltError:
                self._start = BlockStart(self._common())
                self._placed, self._status, self._best = False, None, None
            except ClusterError as error:
                error.result = self._last_iterate()
                raise

    def _place(self) -> None:
        common, own, *_ = self._start
        self._cluster.reduce("start", common, own, self._rho.value, self._weights)
        self._start_engine(common)
        self._placed = True

    def _start_engine(self, common: Array) -> None:
        v = -common / (self._rho.value * self._weights) if self._coupling.sharing else common
        self._engine.start(v, self._rho.value, self._weights, self._tuned and not self._held)

    def _run(self, count: int, target: float, run: _core.Runner) -> None:
        relax = self._options.relax or (_RELAX if self._tuned else 1.0)
        work = min(BURST_WORK * 10, self._finish.allowance()) if count > 1 else math.inf
        burst = _core.SplitBurst(count, work, target, self._tau, relax, False)

        def rounds() -> tuple[_core.SplitProgress, Array]:
            progress = self._engine.run(self._cluster.exchange(), self._rho.value, burst, run)
            return progress, self._cluster.reduce(
                "measure", self._engine.message(), self._at_best()
            )

        progress, sums = self._surviving(rounds)
        self._iterations += progress.iterations
        self._step = progress.step
        totals, rows = unpacked(sums)
        before = _Best(self._excess, self._check, self._z, self._y)
        self._z, self._y = self._engine.z(), rows.y / self._coupling.blocks
        self._inspect(totals, rows)
        self._finish.record(progress.work, 0.0, self._excess)
        if not self._best or self._excess <= self._best.excess:
            self._best = _Best(self._excess, self._check, self._z, self._y)
        if self._status in (None, Status.STALLED) and progress.iterations > 1:
            self._surviving(lambda: self._look_for_rays(before, rows))

    def _at_best(self) -> bool:
        return self._best is not None and self._best.check is self._check

    def _look_for_rays(self, before: _Best, rows: RowSums) -> None:
        """Only where a residual has failed to halve."""
        coupling, was, check = self._coupling, before.check, self._check
        violated = check.primal_residual > self._options.rtol * check.primal_scale
        if violated and check.primal_residual > was.primal_residual / 2:
            length, turn = rows.moves(coupling.metric.weights)[1], self._y - before.y
            if (proof := coupling.conflict(self._cluster, turn, length, self._z)) is not None:
                self._status, self._more = Status.PRIMAL_INFEASIBLE, {"certificate": proof}
                return
        size = math.sqrt(rows.images.sum())
        if coupling.may_fall and not self._seeking and self._runaway.falls(check, size):
            self._descent = coupling.descent(self._cluster, before.z, self._z)
            self._status = self._status if self._descent is None else None

    def _inspect(self, totals: Totals, rows: RowSums) -> None:
        last, natural = (
            self._g.value(self._z, ONE_THREAD)[0],
            self._coupling.metric.weights,
        )
        measured = rows.measure(totals, last, natural)
        judge = partial(rows.judge, self._watch, natural)
        sizes = map(np.sqrt, (rows.dual, rows.multipliers, rows.images))
        least = logarithms.price_error(self._coupling.logarithm, *sizes)
        errors = self._rule.errors(measured, lambda *floors: max(judge(*floors), least))
        self._near |= errors.norm_excess <= 1
        self.factorizations = int(totals.factorizations) + self._engine.factorizations()
        self.factorizations += self._finish.factorizations
        moved, turned = rows.moves(self._weights)
        self._check = Check(
            method="admm",
            objective=measured.objective,
            gap=errors.gap,
            primal_residual=measured.unscaled_primal,
            dual_residual=measured.unscaled_dual,
            primal_scale=over(measured.unscaled_primal, errors.primal),
            dual_scale=over(measured.unscaled_dual, errors.dual),
            curvature=over(turned, moved),
        )
        at_rounding = self._step <= _ROUNDING * rows.size(self._rho.value * self._weights)
        near = errors.excess <= 1
        stuck = (at_rounding and not errors.excess < 0.9 * self._excess) or (
            (near or at_rounding) and totals.unsettled
        )
        self._idle = self._idle + 1 if stuck and not self._options.plain else 0
        self._excess = errors.excess
        margin = 1 if self._iterations == 1 or at_rounding else _MARGIN
        passes = self._rule.feasible(measured, judge) if self._seeking else errors.excess <= margin
        self._squares = rows.images
        if passes and not totals.unsettled and (self._seeking or self._blur().sum() <= 1):
            self._status = Status.SOLVED
        elif math.isnan(errors.excess):
            self._status = Status.NUMERICAL_ERROR
        elif self._idle > 3:
            self._status = Status.STALLED
            self._more = (
                {"message": _UNSETTLED.format(int(totals.unsettled))} if totals.unsettled else {}
            )

    def rewind(self, status: Status) -> bool:
        """The blocks have kept their part of the best point, unless they were lost since."""
        if self._best is None or self._at_best():
            return False
        if self._options.plain and not math.isnan(self._excess):
            return False
        try:
            self._cluster.reduce("rewind")
        except RebuiltError:
            self._start = BlockStart(self._common())
            self._placed = False
            return False
        _, self._check, self._z, self._y = self._best
        return True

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
        state = {
            "rho": self._rho.value,
            "natural": self._coupling.metric.rho,
            "weights": self._weights,
            "natural_weights": self._coupling.metric.weights,
            "past": self._watch.past(),
        }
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
