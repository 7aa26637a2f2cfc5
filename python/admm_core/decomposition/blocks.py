"""The blocks that one process holds. Only vectors and sums go in and out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition import packs
from admm_core.decomposition.packs import Pack
from admm_core.functions import assembly, function
from admm_core.functions.parts import Hint
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD, SET_UP_POLL
from admm_core.inputs.shapes import Shape
from admm_core.solving.stored import aligned
from admm_core.splitting.data import coefficient
from admm_core.splitting.description import placed
from admm_core.splitting.steps import Side

_BYTES_PER_BLOCK, _BYTES_PER_ENTRY = 3000.0, 300.0
_MOST_PACKS = 500  # beyond these only a sample is equilibrated, and all keep the scale 1
_SAMPLE = 16


class PackStep(NamedTuple):
    """The step that a pack takes in each round. A new kind of block needs only a new one."""

    core: _core.Step
    inner: _core.Nested | None  # the iteration inside it, if there is one
    inexact: bool = False  # that one stops at a tolerance, as it must under a general matrix

    @classmethod
    def of(cls, side: Side, exact: bool) -> PackStep:
        SET_UP_POLL.get()()
        if isinstance(side.matrix, Diagonal) and isinstance(side.matrix.values, float):
            f = assembly.function(side.parts, exact)
            inner = f if isinstance(f, _core.Nested) else None
            return cls(_core.Step(f, [placed(side.matrix)]), inner)
        solver = side.solver("plain" if exact else "joint")
        return cls(solver.step, solver.nested, solver.nested is not None)

    def described(self, side: Side) -> _core.BlockStep:
        extent = max((term.hint.extent for term in side.parts.terms), default=0.0)
        return _core.BlockStep(self.core, self.inner if self.inexact else None, extent)


def _own_metric(side: Side, hints: list[Hint]) -> tuple[_core.SplitMetric, bool]:
    """In a problem of its own; and whether its own data tell its scale."""
    quadratic = assembly.quadratic(side.parts, exact=False)
    natural = _core.Equilibration.reciprocal(side.row_squares)
    rows = [_core.RowBlock(placed(side.matrix), natural, False, 0.0)]
    curvature, own = side.curvature(quadratic, split=False), side.hints(quadratic)
    descent, c = quadratic.descent_at_zero(), np.zeros(side.matrix.rows)
    metric = _core.Equilibration.metric(rows, curvature, descent, own + hints, c, ONE_THREAD)
    metric.relative_width = _core.Equilibration.relative_width(side.data_sizes)
    metric.row_sizes = side.row_sizes(quadratic, metric.rho * metric.curvature)
    slope, extent, _, barrier = map(any, zip(*own, strict=True))
    return metric, bool(curvature.any() or barrier or (slope and extent))


class Blocks:
    """``names`` are the blocks' indices in the user's list. Their **variables** are x for sharing
    and y for consensus, joined in the order of the packs.

    A cluster sums every answer, so a method with nothing to say returns 0.
    """

    def __init__(
        self, names: Sequence[int], fs: Sequence[Any], As: Sequence[Any], threads: int
    ) -> None:
        self._names = list(names)
        self._fs = function.checked_all("fs", fs, self._names)
        self._As: list[Any] = [
            A if type(A) is float or isinstance(A, Map) else coefficient(f"As[{k}]", A, 1.0)
            for k, A in zip(names, As, strict=True)
        ]
        self.run = _core.Runner(threads, None)
        self.packs: list[Pack] = []
        self._shape: Shape | None = None  # of the rows, for which the packs were made
        self._style: tuple[bool, bool] | None = None  # for which their steps were made
        self._scales: Array | None = None

    def claims(self) -> list[tuple[str, Shape | None]]:
        """What the blocks say of the common shape, each claim once."""
        found: dict[Shape | None, str] = {}
        for k, f, A in zip(self._names, self._fs, self._As, strict=True):
            if (shape := f._shape if type(A) is float else (A.rows,)) not in found:
                found[shape] = f"fs[{k}]" if type(A) is float else f"the rows of As[{k}]"
        return [(name, shape) for shape, name in found.items()]

    def describe(self, shape: Shape, hints: list[Hint]) -> Array:
        """The number of blocks; of packs that take only one penalty, that have a linear term, and
        that have more than logarithms and sets; the weight of their logarithms; and the sums of
        their scales. ``hints`` are g's."""
        self._rows = rows = math.prod(shape)
        if self._shape != shape:
            memory.require(
                len(self._fs) * (_BYTES_PER_BLOCK + _BYTES_PER_ENTRY * rows),
                f"{len(self._fs)} blocks of {rows} entries",
            )
            self.packs = packs.packed(self._names, self._fs, self._As, shape)
            ends = itertools.accumulate((pack.side.parts.size for pack in self.packs), initial=0)
            self._spans = [*itertools.starmap(slice, itertools.pairwise(ends))]
            self._shape, self._style = shape, None
        self._survey, sides = _core.BlockScales(rows), [pack.side for pack in self.packs]
        stride = 1 if len(sides) <= _MOST_PACKS else len(sides) // _SAMPLE + 1
        for members, side, _ in self.packs[::stride]:
            metric, informed = _own_metric(side, hints)
            self._survey.add(metric, len(members), informed)
        kinds = [
            (s.rigid, s.parts.linear.any(), not s.logarithmic, s.parts.logarithm()) for s in sides
        ]
        counts = np.array(kinds, float).reshape(-1, 4).sum(axis=0)
        return np.concatenate([[len(self._fs)], counts, self._survey.sums()])

    def build(self, sharing: bool, exact: bool, tolerance: float, rho: float) -> float:
        """Returns the coordinator's measure of these blocks. The steps outlive the solve, with
        their factors and warm starts."""
        scaled = not exact and len(self.packs) <= _MOST_PACKS
        scales = self._survey.scales(rho) if scaled else np.ones(len(self._fs))
        if self._style != (sharing, exact):
            self._style = self._scales = None
            self.steps = [PackStep.of(pack.side, exact) for pack in self.packs]
        if self._scales is None or not np.array_equal(scales, self._scales):
            names = [self._names[k] for pack in self.packs for k in pack.members]
            steps = [*map(PackStep.described, self.steps, (pack.side for pack in self.packs))]
            self.core = _core.BlockSet(steps, names, self._rows, scales, sharing)
        self._style, self._scales, self._sharing = (sharing, exact), scales, sharing
        self._tolerance = 0.0 if exact else tolerance
        for step in () if exact else self.steps:
            if step.inner and step.inexact:
                step.inner.loosen(tolerance)
        self._factorizations_before = self.core.factorizations()
        return float((1 / scales if sharing else scales).sum())

    def start(self, common: Array, own: list[Any] | None, rho: float, weights: Array) -> int:
        """``own`` has each block's variable, by the user's index."""
        given = [
            np.zeros(pack.side.parts.size) if own is None else self._joined(pack, own)
            for pack in self.packs
        ]
        return self.place(common, given, rho, weights)

    def _joined(self, pack: Pack, own: list[Any]) -> Array:
        names = [self._names[k] for k in pack.members]
        if all(type(own[k]) is np.ndarray and own[k].shape == pack.shape for k in names):
            whole = np.concatenate([own[k] for k in names], axis=None)
            if whole.dtype == np.float64 and np.isfinite(whole).all():
                return whole
        return np.concatenate(
            [dense.flat(f"block {k} of start", own[k], pack.shape) for k in names]
        )

    def place(self, common: Array, given: list[Array], rho: float, weights: Array) -> int:
        """As `start`, with an array for each pack."""
        self._inner_multipliers: dict[int, Array] = {}
        variables = np.concatenate([np.empty(0), *given])
        self.core.start(aligned(common), variables, rho, aligned(weights), self.run)
        return 0

    def resume(self, rho: float, weights: Array) -> int:
        self.core.resume(rho, aligned(weights))
        return 0

    def round(self, message: Array) -> Array:
        return self.core.round(aligned(message), self.run)

    def measure(self, message: Array, keep: bool) -> Array:
        """The core's sums, and then the number of this solve's factorisations."""
        sums = self.core.measure(aligned(message), keep, self._tolerance, self.run)
        return np.append(sums, self.core.factorizations() - self._factorizations_before)

    def support(self, ray: Array, slack: Array) -> Array:
        """A bound on ``Σ sup -rayᵢᵀAᵢxᵢ``. For consensus each ray is the last change of that
        block's multiplier. Inner iterations' multipliers are compared with the last call's."""
        now = {k: step.inner.multipliers() for k, step in enumerate(self.steps) if step.inner}
        before, self._inner_multipliers = self._inner_multipliers, now
        total, changes = np.zeros(3), [] if self._sharing else self._changes()
        for k, (members, side, _) in enumerate(self.packs):
            own = np.tile(ray, len(members)) if self._sharing else changes[k]
            term_rays = now[k] - before[k] if k in before else np.empty(0)
            x = self.steps[k].core.point()
            total += side.support(own, np.tile(slack, len(members)), x, term_rays)
            if total[0] == math.inf:
                break
        return total

    def slope(self, common: Array) -> Array:
        """A bound on the objective's slope far out along a ray; then the ray's image, and the
        squares of that image's terms. For sharing, the ray is the last growth of the blocks' x."""
        total, sums = np.zeros(3), np.zeros((2, common.size))
        changes = self._changes() if self._sharing else []
        for k, (members, side, _) in enumerate(self.packs):
            d = changes[k] if self._sharing else np.tile(common, len(members))
            if d.any():
                total += side.slope(d)
                sums += side.image_and_squares(d).reshape(2, len(members), -1).sum(axis=1)
            if total[0] == math.inf:
                break
        return np.concatenate([total, *sums])

    def _changes(self) -> list[Array]:
        before, after = self.core.earlier_variables(), self.core.variables()
        change: Any = _core.RayCheck.growing_part if self._sharing else lambda old, new: new - old
        return [change(before[span], after[span]) for span in self._spans]

    def changes(self) -> dict[int, Array]:
        """The blocks' rays in `slope` for sharing, and in `support` for consensus."""
        return self.by_block(self._changes())

    def variables(self, best: bool) -> dict[int, Array]:
        """As of the last measure, or of the best one before it."""
        joined = self.core.best_variables() if best else self.core.variables()
        return self.by_block([joined[span] for span in self._spans])

    def by_block(self, values: Sequence[Array]) -> dict[int, Array]:
        """Copies of the packs' arrays, by the blocks' names and in their order."""
        found: dict[int, Any] = dict.fromkeys(self._names)
        for (members, _, shape), own in zip(self.packs, values, strict=True):
            names = [self._names[k] for k in members]
            found.update(zip(names, own.reshape(len(members), *shape).copy(), strict=True))
        return found

    def zeros(self, shape: Shape) -> list[Array]:
        """For each block's variable. It needs no packs."""
        blocks = zip(self._names, self._fs, self._As, strict=True)
        return [np.zeros(packs.own_shape(*block, shape)) for block in blocks]
