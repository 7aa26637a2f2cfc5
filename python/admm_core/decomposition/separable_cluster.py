"""`Separable` on a cluster: ADMM as a sharing problem, and dual decomposition."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.decomposition import launch, packs
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.cluster import (
    LONGEST_BURST,
    Cluster,
    RebuiltError,
    UnboundedBlockError,
)
from admm_core.decomposition.separable_data import SeparableModel
from admm_core.functions import Box, assembly
from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.solving import loop, stored
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.splitting.ascent import AscentDriver
from admm_core.splitting.interfaces import Judgement, Point

_LARGEST_STEP = 1e8  # in first steps, as in the core


def solve(model: SeparableModel, settings: Options) -> Result:
    if settings.method == "alm" or settings.keep_iterates:
        raise ValueError(
            "method='alm' and keep_iterates=True need all blocks in one place; drop cluster="
        )
    arguments, b = model.arguments(), model.b.reshape(model.rows)
    kind = _AscentBlocks if settings.method == "dual_ascent" else Blocks
    with launch.opened(arguments["fs"], arguments["As"], settings, kind) as (cluster, agreed):
        if settings.method != "dual_ascent":
            result = launch.solve(
                cluster, Box(b, b), True, agreed, settings.start, len(model.blocks)
            )
            result.z = None
            return result
        metric = launch.survey(cluster, Box(b, b), True).metric
        start = None if settings.start is None else model.start(settings.start)
        remote: Any = _RemoteAscent(cluster, model, metric.rho)
        return loop.solve(AscentDriver(remote, remote, metric, agreed, start), agreed)


class _AscentBlocks(Blocks):
    _ascent: _core.DualAscent | None = None

    def ascend(self, y: Array, last_size: float, curvature: float) -> Array:
        """Minimise the Lagrangian at y. Returns ``Σ Aᵢxᵢ``; the last x joins the mean first."""
        if not self._fs:
            return np.zeros(y.size)
        if self._ascent is None:
            blocks = zip(self._names, self._fs, self._As, strict=True)
            sides = [packs.single(*block, self._built[0])[0] for block in blocks]
            joined = operator.side_by_side([side.matrix for side in sides])
            functions = [assembly.function(side.parts) for side in sides]
            self._ascent = _core.DualAscent(
                functions, np.full(len(functions), curvature), joined.core(), np.zeros(y.size)
            )
            self._sum = np.zeros(joined.cols)
            self._cuts = np.cumsum([side.parts.size for side in sides])[:-1]
        self._sum += last_size * self._ascent.x()
        self._ascent.start(stored.aligned(y), np.ones(y.size))
        burst = _core.AscentBurst(1, 0.0, 1.0, 0.0, 0.0, False)
        if (unbounded := self._ascent.run(burst, self.run).unbounded) >= 0:
            raise UnboundedBlockError(self._names[unbounded])
        return self._ascent.residual()

    def ascent_points(self) -> dict[int, Array]:
        """Each block's x, and below it the weighted sum of those before, which is then cleared."""
        if self._ascent is None:
            return {}
        both, self._sum = np.array([self._ascent.x(), self._sum]), 0 * self._sum
        return dict(zip(self._names, np.split(both, self._cuts, axis=1), strict=True))


class _RemoteAscent:
    """The engine and the model of dual ascent: each round broadcasts y and sums the ``Aᵢxᵢ``."""

    def __init__(self, cluster: Cluster, model: SeparableModel, curvature: float) -> None:
        self._cluster, self._model, self._curvature = cluster, model, curvature
        self.present = model.present

    def start(self, y: Array, weights: Array) -> None:
        self._y = self._y_before = y
        self._weights = weights
        self._x = self._average = np.zeros(self._model.ends[-1])
        self._residual = -self._model.b
        self._size, self._growth = 0.0, 1.0

    def run(self, burst: Any, run: _core.Runner) -> Any:
        while True:
            try:
                return self._rounds(burst)
            except RebuiltError:
                continue  # y is the whole state
            except UnboundedBlockError as error:
                return SimpleNamespace(iterations=0, size=self._size, unbounded=error.args[0])

    def _rounds(self, burst: Any) -> Any:
        count, total = min(burst.iterations, LONGEST_BURST), 0.0
        for k in range(count):
            image = self._cluster.reduce(
                "ascend", self._y, self._size if k else 0.0, self._curvature
            )
            before, self._residual = self._residual, image - self._model.b
            if burst.adaptive and self._size > 0:
                moved = self._weights @ np.square(self._residual - before)
                change = float(moved / (self._weights @ np.square(before) or 1.0))
                self._growth = _core.DualAscent.next_growth(self._growth, change)
                self._size = min(self._growth * self._size, _LARGEST_STEP * burst.size)
            else:
                self._size = burst.size / math.pow(1 + burst.offset + k, burst.power)
            self._y_before, self._y = self._y, self._y + self._size * self._weights * self._residual
            total += self._size
        self._x, earlier = np.hstack(self._cluster.gather("ascent_points"))
        self._average = (earlier + self._size * self._x) / total
        return SimpleNamespace(iterations=count, size=self._size, unbounded=-1)

    def x(self) -> Array:
        return self._x

    def y(self) -> Array:
        return self._y

    def y_before(self) -> Array:
        return self._y_before

    def residual(self) -> Array:
        return self._residual

    def take_average(self) -> Array:
        return self._average

    def factorizations(self) -> int:
        return 0

    def values(self, x: Array, run: _core.Runner) -> Array:
        own = zip(self._model.blocks, self._model.split(x), strict=True)
        values = np.array([block.value(part) for block, part in own])
        return np.asarray(
            self._cluster.total(np.array([values.clip(0).sum(), values.clip(max=0).sum()]))
        )

    def judge(self, point: Point, objective: float) -> Judgement:
        A, b = self._model.joint.matrix, self._model.b
        image, squares = self._cluster.total(
            np.array([A.multiply(point.x), A.multiply_squares(point.x**2)])
        )
        return Judgement(objective, image - b, np.maximum(np.sqrt(squares), np.abs(b)))
