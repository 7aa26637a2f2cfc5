"""The blocks that one process holds. Only vectors and sums go in and out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.decomposition.cluster import UnboundedBlockError
from admm_core.decomposition.rule import RowSums, Totals, packed
from admm_core.functions import assembly, function
from admm_core.functions.parts import Hint
from admm_core.inputs import dense, memory, operator, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.shapes import Shape
from admm_core.solving import stored
from admm_core.splitting import equilibration
from admm_core.splitting.data import coefficient
from admm_core.splitting.steps import Side

_SAMPLE = 16  # blocks whose scale is looked at
_INNER_SLACK = 1e2  # an inner iteration may end this far above its aim
_SET_SLACK = 1e5  # and its point this far outside its sets, relatively
_BYTES_PER_BLOCK, _BYTES_PER_ENTRY = 3000.0, 300.0


class Blocks:
    """``names`` are the blocks' indices in the user's list."""

    def __init__(
        self, names: Sequence[int], fs: Sequence[Any], As: Sequence[Any], threads: int
    ) -> None:
        self._names = list(names)
        self._fs = [function.checked(f"fs[{k}]", f) for k, f in zip(names, fs, strict=True)]
        self._As = [
            A if isinstance(A, Map | float) else coefficient(f"As[{k}]", A, 1.0)
            for k, A in zip(names, As, strict=True)
        ]
        self.run = _core.Runner(threads, None)
        self._built: tuple[Any, ...] = ()
        self._sides: list[Side] = []
        self._t: Array  # the targets and the multipliers at the last measure
        self._y: Array

    def claims(self) -> list[tuple[str, Shape | None]]:
        """What the blocks say of the common shape, each claim once."""
        found: dict[Shape | None, str] = {}
        for k, f, A in zip(self._names, self._fs, self._As, strict=True):
            if isinstance(A, Map):
                found.setdefault((A.rows,), f"the rows of As[{k}]")
            else:
                found.setdefault(f._shape, f"fs[{k}]")
        return [(name, shape) for shape, name in found.items()]

    def describe(self, shape: Shape, hints: list[Hint]) -> Array:
        """The number of blocks, and of those that take only one penalty; and over a sample, its
        size and the logarithms of their scales and their rows' weights."""
        rows = math.prod(shape)
        if self._built[:1] != (shape,):
            memory.require(
                len(self._fs) * (_BYTES_PER_BLOCK + _BYTES_PER_ENTRY * rows),
                f"{len(self._fs)} blocks of {rows} entries",
            )
            self._shapes = [
                self._shape_of(k, f, A, shape)
                for k, f, A in zip(self._names, self._fs, self._As, strict=True)
            ]
            self._sides = [
                Side(
                    f._parts(own, f"fs[{k}]"), A if isinstance(A, Map) else operator.scalar(rows, A)
                )
                for k, f, A, own in zip(self._names, self._fs, self._As, self._shapes, strict=True)
            ]
            self._built = (shape,)
        sample = self._sides[:: len(self._sides) // _SAMPLE + 1]
        logs = np.log(np.maximum([_scales(side, hints) for side in sample], 1e-300)).reshape(
            -1, 4 + rows
        )
        rigid = sum(side.rigid for side in self._sides)
        return np.concatenate([[len(self._fs), rigid, len(sample)], logs.sum(axis=0)])

    @staticmethod
    def _shape_of(k: int, f: function.Function, A: Map | float, shape: Shape) -> Shape:
        if not isinstance(A, Map):
            return shape
        return shapes.common({f"fs[{k}]": f._shape, f"the columns of As[{k}]": (A.cols,)}) or ()

    def build(self, sharing: bool, exact: bool, tolerance: float) -> int:
        """The steps outlive the solve, with their factors and warm starts."""
        if self._built[1:] != (sharing, exact):
            self._built = self._built[:1]
            self._steps = [_step(side, exact) for side in self._sides]
            self.core = _core.BlockSet(self._steps, self._names, math.prod(self._built[0]), sharing)
            self._built += (sharing, exact)
        for side in () if exact else self._sides:
            side.loosen(tolerance)
        self._sharing, self._tolerance = sharing, tolerance
        self._nested: dict[int, float] = {}  # blocks with an inner iteration, and their largest x
        self._factorizations_before = self.core.factorizations()
        return 0

    def start(self, common: Array, own: list[Array] | None, rho: float, weights: Array) -> int:
        """For consensus, z and each block's y. For sharing, y and each block's x."""
        given = [
            np.zeros(math.prod(shape))
            if own is None
            else dense.flat(f"block {k} of start", own[k], shape)
            for k, shape in zip(self._names, self._shapes, strict=True)
        ]
        self._variables = given
        if self._sharing:
            given = [side.matrix.multiply(x) for side, x in zip(self._sides, given, strict=True)]
        columns = np.array(given).reshape(len(given), common.size).T
        self._t, self._y = (
            (columns, common[:, None]) if self._sharing else (common[:, None], columns)
        )
        return self.resume(rho, weights)

    def resume(self, rho: float, weights: Array) -> int:
        """Go on from the last measure, under these penalties."""
        self._weights = weights[:, None]
        self.core.start(self._t + self._y / (rho * self._weights), stored.aligned(weights))
        return 0

    def round(self, message: Array) -> Array:
        return self.core.round(stored.aligned(message), self.run)

    def measure(self, message: Array) -> Array:
        """`Totals` and `RowSums`, packed."""
        message = stored.aligned(message)
        images, t, y, own_y = self.core.read(message)
        y, own_y = self._weights * y, self._weights * own_y
        self._variables = self._tidy_points(images) if self._sharing else list(y.T)
        values = self.core.values(
            None if self._sharing else message[message.size - len(t) :], self.run
        )
        with np.errstate(over="ignore", invalid="ignore"):
            residual, excess = images - t, own_y - y
            products = (y * residual).sum(axis=0), (excess * images).sum(axis=0)
            totals = Totals(
                gap=float(np.abs(products).sum()),
                objective=float(values.sum()),
                objective_scale=float(np.abs(values).sum()),
                factorizations=self.core.factorizations() - self._factorizations_before,
                unsettled=sum(not self._settled(k) for k in self._nested),
            )
            sizes = residual, images, t, excess, y, t - self._t, y - self._y
            rows = RowSums._make([*(np.einsum("ij,ij->i", v, v) for v in sizes), y.sum(axis=1)])
        self._t, self._y = t, y
        return packed(totals, rows)

    def _settled(self, k: int) -> bool:
        """A conflict can drive an inner iteration to where it only seems to converge."""
        x = self._variables[k]
        error, outside = self._sides[k].inner_errors(x)
        extent = self._nested[k] = max(self._nested[k], float(np.abs(x).max(initial=0)))
        return (
            error <= _INNER_SLACK * self._tolerance
            and outside <= _SET_SLACK * self._tolerance * extent
        )

    def _tidy_points(self, images: Array) -> list[Array]:
        """The points that the user gets take the steps' places, and so are the ones judged."""
        points = [step.point() for step in self._steps]
        for k, side in enumerate(self._sides):
            if side.tidy(points[k]):
                self._nested.setdefault(k, 0.0)
                self._steps[k].set_point(points[k])
                images[:, k] = side.matrix.multiply(points[k])
        return points

    def zeros(self) -> dict[int, Array]:
        return {k: np.zeros(shape) for k, shape in zip(self._names, self._shapes, strict=True)}

    def variables(self) -> dict[int, Array]:
        """Each block's x for sharing, and its y for consensus, as of the last measure."""
        return {
            k: v.reshape(shape).copy()
            for k, v, shape in zip(self._names, self._variables, self._shapes, strict=True)
        }

    def ascend(self, y: Array, last_size: float, curvature: float) -> Array:
        """Minimise the Lagrangian at y. Returns ``Σ Aᵢxᵢ``; the last x joins the mean first."""
        if not self._sides:
            return np.zeros(y.size)
        if self._built[1:] != ("ascent",):
            self._joined = operator.side_by_side([side.matrix for side in self._sides])
            functions = [assembly.function(side.parts) for side in self._sides]
            self._ascent = _core.DualAscent(
                functions, np.full(len(functions), curvature), self._joined.core(), np.zeros(y.size)
            )
            self._sum = np.zeros(self._joined.cols)
            self._built = (self._built[0], "ascent")
        self._sum += last_size * self._ascent.x()
        self._ascent.start(stored.aligned(y), np.ones(y.size))
        unbounded = self._ascent.run(
            _core.AscentBurst(1, 0.0, 1.0, 0.0, 0.0, False), self.run
        ).unbounded
        if unbounded >= 0:
            raise UnboundedBlockError(self._names[unbounded])
        return self._ascent.residual()

    def ascent_points(self) -> dict[int, Array]:
        """Each block's x, and below it the weighted sum of those before, which is then cleared."""
        if not self._sides:
            return {}
        both, self._sum = np.array([self._ascent.x(), self._sum]), 0 * self._sum
        ends = np.cumsum([side.parts.size for side in self._sides])[:-1]
        return dict(zip(self._names, np.split(both, ends, axis=1), strict=True))


def _step(side: Side, exact: bool) -> _core.Step:
    if isinstance(side.matrix, Diagonal) and isinstance(side.matrix.values, float):
        return _core.Step(
            assembly.function(side.parts, exact), [_core.Placed(side.matrix.core(), 0)]
        )
    return side.solver("plain" if exact else "joint").step


def _scales(side: Side, hints: list[Hint]) -> Array:
    quadratic = assembly.quadratic(side.parts, exact=False)
    rows = equilibration.Rows(side.matrix, 0, equilibration.inverse(side.row_squares))
    curvature, hints = side.curvature(quadratic, split=False), side.hints(quadratic) + hints
    descent, c = quadratic.descent_at_zero(), np.zeros(side.matrix.rows)
    metric = equilibration.equilibrate([rows], curvature, descent, hints, c)
    return np.concatenate(
        [
            [
                metric.rho,
                metric.primal_floor,
                metric.dual_floor,
                equilibration.nearness([side.parts]),
            ],
            metric.weights,
        ]
    )
