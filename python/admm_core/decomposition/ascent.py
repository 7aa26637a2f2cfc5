"""Steers dual decomposition, and the subgradient method where the dual has kinks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition import packs
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.cluster import Cluster, RebuiltError
from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Diminishing, Fixed, Penalty
from admm_core.solving.stopping import BURST_WORK
from admm_core.solving.stored import aligned
from admm_core.splitting.interfaces import Model, Point, Start
from admm_core.splitting.tuning import TUNING
from admm_core.splitting.two_block import Iterates

_COLLAPSED = 1e-4  # of the first step: at a kink the adaptive step shrinks without end
_KINK_STEP = 1e-2  # of the first step
_ADVICE = "Dual ascent needs strictly convex or bounded blocks; use method='alm' or method='admm'"
_DIVERGED = "dual ascent diverged; use a smaller rho, or leave it at None"


class AscentBlocks(Blocks):
    """``spans`` has each block's entries in the x of the whole problem."""

    def build(self, curvature: float, spans: Sequence[slice]) -> int:  # type: ignore[override]
        blocks = zip(self._names, self._fs, self._As, strict=True)
        shape = self._shape or ()
        sides = [packs.single(*own, shape, packs.own_shape(*own, shape)) for own in blocks]
        matrices = [side.matrix for side in sides] or [operator.zero(self._rows, 0)]
        self._matrix, self._sides = operator.side_by_side(matrices), sides
        functions = [side.function() for side in sides]
        curvatures = np.full(len(sides), curvature)
        core = _core.AscentBlocks(functions, self._names, curvatures, self._matrix.core())
        return self.adopt(core, [spans[k] for k in self._names], self._names)

    def adopt(self, core: Any, spans: Sequence[slice], names: Sequence[int]) -> int:
        self.core, self._spans, self._names = core, list(spans), list(names)
        self._factorizations_before = core.factorizations()
        return 0

    def measure(self, last_size: float, start: Array | None) -> Array:  # type: ignore[override]
        """The core's sums, and then the number of this solve's factorisations."""
        own = (
            None if start is None else np.concatenate([start[:0], *(start[s] for s in self._spans)])
        )
        core: Any = self.core
        sums = core.measure(last_size, aligned(own), self.run)
        return np.append(sums, core.factorizations() - self._factorizations_before)

    def points(self) -> dict[int, Array]:
        """Each block's x, and below it the mean."""
        core: Any = self.core
        ends = np.cumsum([span.stop - span.start for span in self._spans], dtype=int)
        both = np.split(np.array([core.x(), core.mean()]), ends, axis=1)
        return dict(zip(self._names, both, strict=False))


class _Candidate(NamedTuple):
    point: Point
    check: Check
    infeasibility: float = math.inf  # each over its tolerance
    suboptimality: float = math.inf
    error: float = math.inf


class AscentDriver:
    """``start`` has the whole x of this process, and the y of all."""

    def __init__(
        self,
        model: Model,
        cluster: Cluster,
        b: Array,
        metric: _core.SplitMetric,
        options: Options,
        start: Start,
    ) -> None:
        self._model, self._cluster, self._options, self._start = model, cluster, options, start
        self._termination = _core.SplitTermination(metric, options.rtol, options.atol)
        self._automatic = self._adaptive = options.rho is None
        weights = metric.weights if self._automatic and not options.plain else np.ones(b.size)
        first = metric.rho * float((metric.weights / weights).min(initial=1))
        self._size = Penalty(options.rho or Fixed(), first)
        y = np.zeros(b.size) if start.y is None else start.y
        self._core = _core.DualAscent(b, y, weights)
        self._iterates = Iterates() if options.keep_iterates else None
        self._iterations = self.factorizations = 0
        self._status: Status | None = None
        self._message: dict[str, str] = {}
        self.measured = options.max_iter == 0
        unknown = Check(
            objective=math.inf, gap=math.inf, primal_residual=math.inf, dual_bound=-math.inf
        )
        self._now = self._best = _Candidate(Point(start.x, np.empty(0), y), unknown)

    def check(self) -> Check:
        check, size = replace(self._now.check, iteration=self._iterations), self._size
        check.rho, check.initial_rho, check.rho_changes = size.value, size.initial, size.changes
        return check

    def verdict(self) -> Status | None:
        return self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if self.measured and not self._automatic:
            self._size.update(check)
        self.measured = True
        self._options.clock.poll()
        count = min(limit, 1 + int(TUNING.burst_share * self._iterations))
        try:
            self._inspect(*self._run(min(count, self._cluster.longest_burst), run))
        except _core.BlockError as error:
            self._status, self._message = Status.NUMERICAL_ERROR, {"message": f"{error}. {_ADVICE}"}

    def _run(self, count: int, run: _core.Runner) -> tuple[Array, Array]:
        """Returns the blocks' sums, and their x above its mean. A start takes the first mean's
        place. Blocks that are rebuilt lose nothing but that mean, since y is the whole state."""
        core, cluster, schedule = self._core, self._cluster, self._options.rho
        power = schedule.power if isinstance(schedule, Diminishing) else 0.0
        size = self._size.initial if power or self._adaptive else self._size.value
        start = self._start.x if self._iterations == 0 and self._start.asked else None
        count = 1 if self._iterates else count
        burst = _core.AscentBurst(count, BURST_WORK, size, power, self._iterations, self._adaptive)
        while True:
            try:
                iterations = core.run(cluster.exchange(), burst, run)
                sums = cluster.reduce("measure", core.size(), start)
                points = np.hstack(cluster.gather("points"))
            except RebuiltError:
                continue
            self._iterations += iterations
            self._size.value, self.factorizations = core.size(), int(sums[-1])
            return sums[:-1], points

    def _inspect(self, sums: Array, points: Array) -> None:
        core, plain = self._core, self._options.plain
        found, y = core.test(sums, self._termination), core.y()
        multipliers = core.y_before(), core.best_y()
        latest, mean = map(self._candidate, found, points, multipliers)
        stepped = latest.point._replace(y=y)
        if self._iterates:
            self._iterates.record(stepped, core.size())
        self._now = mean if mean.error < latest.error and not plain else latest
        if self._now.error <= 1:
            self._status = Status.SOLVED
        elif math.isnan(latest.error) or not np.isfinite(y).all():
            self._status, self._message = Status.NUMERICAL_ERROR, {"message": _DIVERGED}
        elif plain:
            self._now = latest._replace(point=stepped)
        if self._automatic:
            self._steer(latest, mean)
        if self._now.error <= self._best.error:
            self._best = self._now

    def _candidate(self, found: _core.AscentCandidate, x: Array, y: Array) -> _Candidate:
        measure, errors = found.measure, found.errors
        check = Check(method="ascent", objective=measure.objective, gap=errors.gap)
        check.primal_residual, check.primal_scale = measure.violation, measure.scale
        check.dual_bound = self._core.bound()
        point = Point(x, np.empty(0), y)
        return _Candidate(point, check, errors.infeasibility, errors.suboptimality, errors.overall)

    def _steer(self, latest: _Candidate, mean: _Candidate) -> None:
        """At kinks the step is held through a burst. A longer one moves y sooner, which the mean's
        violation needs, and a shorter one lowers its gap."""
        size = self._size
        if not self._adaptive:
            factor = 0.5 if mean.suboptimality > 2 * mean.infeasibility else 1.0
            drifting = mean.infeasibility > max(latest.infeasibility / 2, mean.suboptimality)
            size.value = min(size.value * (2.0 if drifting else factor), size.initial)
        elif size.value < _COLLAPSED * size.initial:
            self._adaptive, size.value = False, _KINK_STEP * size.initial

    def rewind(self, status: Status) -> bool:
        if status is Status.NUMERICAL_ERROR or not self._options.plain:
            self._now = self._best
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        iterates = self._iterates.columns() if self._iterates else None
        return {**self._model.present(self._now.point), "iterates": iterates, **self._message}
