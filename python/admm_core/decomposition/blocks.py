"""The blocks that one process holds. Only vectors and sums go in and out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.decomposition import packs
from admm_core.decomposition.block_step import BlockStep, by_term
from admm_core.decomposition.packs import Pack
from admm_core.decomposition.rule import RowSums, Totals, packed
from admm_core.decomposition.scales import Scales
from admm_core.functions import function
from admm_core.functions.parts import Hint
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.solving import stored
from admm_core.splitting import proofs
from admm_core.splitting.data import coefficient

_INNER_SLACK = 1e3  # an inner iteration may end this far above its aim
_SET_SLACK = 1e5  # and its point this far outside its sets, relatively
_BYTES_PER_BLOCK, _BYTES_PER_ENTRY = 3000.0, 300.0


class Blocks:
    """``names`` are the blocks' indices in the user's list.

    Matrices have a column for each block, and lists an item for each pack, in the packs' order.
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
        self._built: tuple[Any, ...] = ()
        self.packs: list[Pack] = []
        self._t: Array  # the targets and the multipliers at the last measure
        self._y: Array

    def claims(self) -> list[tuple[str, Shape | None]]:
        """What the blocks say of the common shape, each claim once."""
        found: dict[Shape | None, str] = {}
        for k, f, A in zip(self._names, self._fs, self._As, strict=True):
            if (shape := f._shape if type(A) is float else (A.rows,)) not in found:
                found[shape] = f"fs[{k}]" if type(A) is float else f"the rows of As[{k}]"
        return [(name, shape) for shape, name in found.items()]

    def describe(self, shape: Shape, hints: list[Hint]) -> Array:
        """The number of blocks; of packs that take only one penalty, and of those with a linear
        term; the weight of their logarithms; and the sums of their scales."""
        rows = math.prod(shape)
        if self._built[:1] != (shape,):
            memory.require(
                len(self._fs) * (_BYTES_PER_BLOCK + _BYTES_PER_ENTRY * rows),
                f"{len(self._fs)} blocks of {rows} entries",
            )
            self.packs = packs.packed(self._names, self._fs, self._As, shape)
            self._ends = np.cumsum([len(pack.members) for pack in self.packs], dtype=int)
            self._built = (shape,)
        self._survey, sides = Scales(self.packs, rows, hints), [pack.side for pack in self.packs]
        kinds = sum(side.rigid for side in sides), sum(side.parts.linear.any() for side in sides)
        logarithm = sum(side.parts.logarithm() for side in sides)
        return np.concatenate([[len(self._fs), *kinds, logarithm], self._survey.sums()])

    def build(self, sharing: bool, exact: bool, tolerance: float, rho: float | None) -> float:
        """Returns the coordinator's measure of these blocks. The steps outlive the solve, with
        their factors and warm starts."""
        scales = self._survey.of_blocks(rho)
        if self._built[1:] != (sharing, exact):
            self._built = self._built[:1]
            self.steps = [BlockStep.of(pack.side, exact) for pack in self.packs]
        if self._built[1:] != (sharing, exact) or not np.array_equal(scales, self._scales):
            self._scales: Array = scales
            names = [self._names[pack.members[0]] for pack in self.packs]
            rows = math.prod(self._built[0])
            steps = [step.core for step in self.steps]
            self.core = _core.BlockSet(steps, names, rows, stored.aligned(scales), sharing)
            self._built = (self._built[0], sharing, exact)
        for step in self.steps:
            if step.rough and not exact:
                step.rough.loosen(tolerance)
        self._sharing, self._exact, self._tolerance = sharing, exact, tolerance
        self._nested: dict[int, float] = {}  # packs with an inner iteration, and their largest x
        self._factorizations_before = self.core.factorizations()
        return float((1 / scales if sharing else scales).sum())

    def start(self, common: Array, own: list[Array] | None, rho: float, weights: Array) -> int:
        """For consensus, z and each block's y. For sharing, y and each block's x."""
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
        self._variables = self._earlier = self._kept = given
        self._inner: list[Array | None] = [None] * len(given)
        if self._sharing:
            given = [own.side.matrix.multiply(x) for own, x in zip(self.packs, given, strict=True)]
        columns = np.concatenate([np.empty(0), *given]).reshape(self._scales.size, common.size).T
        self._t, self._y = (
            (columns, common[:, None]) if self._sharing else (common[:, None], columns)
        )
        return self.resume(rho, weights)

    def resume(self, rho: float, weights: Array) -> int:
        """Go on from the last measure, under these penalties."""
        self._weights = np.outer(self._scales, weights).T
        self.core.start(self._t + self._y / (rho * self._weights), stored.aligned(weights))
        return 0

    def round(self, message: Array) -> Array:
        return self.core.round(stored.aligned(message), self.run)

    def _by_pack(self, columns: Array) -> list[Array]:
        return [own.ravel() for own in np.split(columns.T, self._ends)[:-1]]

    def measure(self, message: Array, keep: bool) -> Array:
        """`Totals` and `RowSums`, packed. ``keep`` says that the measure before was the best."""
        message = stored.aligned(message)
        images, t, y, own_y = self.core.read(message)
        y, own_y = self._weights * y, self._weights * own_y
        self._earlier, self._kept = self._variables, self._variables if keep else self._kept
        self._variables = self._tidy_points(images) if self._sharing else self._by_pack(y)
        values = self.core.values(
            None if self._sharing else message[message.size - len(t) :], self.run
        )
        with np.errstate(over="ignore", invalid="ignore"):
            residual, excess = images - t, own_y - y
            products = (np.einsum("ij,ij->j", *pair) for pair in ((y, residual), (excess, images)))
            usual = float(np.abs(images).mean()) if self._nested and images.size else 0.0
            totals = Totals(
                gap=float(sum(np.abs(own).sum() for own in products)),
                objective=float(values.sum()),
                objective_scale=float(np.abs(values).sum()),
                primal=float(np.square(residual).sum()),
                dual=float(np.square(excess).sum()),
                factorizations=self.core.factorizations() - self._factorizations_before,
                unsettled=sum(not self._settled(k, usual) for k in self._nested),
            )
            scales, inverses = self._scales, 1 / self._scales
            sizes = residual, images, t, excess, y, t - self._t, y - self._y
            weights = scales, scales, scales, inverses, inverses, scales, inverses
            sums = [*map(_row_squares, sizes, weights)]
            unscaled = self._sharing and (scales != 1).any()
            judged = [np.square(own).sum(axis=1) for own in sizes[:3]] if unscaled else sums[:3]
            rows = RowSums._make([*sums, *judged, y.sum(axis=1)])
        self._t, self._y = t, y
        return packed(totals, rows)

    def _settled(self, k: int, usual: float) -> bool:
        """A conflict can drive an inner iteration to where it only seems to converge. A block that
        rests at zero is measured by its sets' extent, up to the ``usual`` size of all blocks."""
        x, inner = self._variables[k], self.steps[k].rough
        if self._exact or inner is None:
            return True
        error, outside = inner.error(), inner.value(x, ONE_THREAD)[1]
        extent = self._nested[k] = max(self._nested[k], float(np.abs(x).max(initial=0)))
        room = max(term.hint.extent for term in self.packs[k].side.parts.terms)
        extent = max(extent, min(room, usual))
        return (
            error <= _INNER_SLACK * self._tolerance
            and outside <= _SET_SLACK * self._tolerance * extent
        )

    def _tidy_points(self, images: Array) -> list[Array]:
        """The points that the user gets take the steps' places, and so are the ones judged."""
        points = [step.core.point() for step in self.steps]
        for k, (members, side, _) in enumerate(self.packs):
            if inner := self.steps[k].rough:
                inner.tidy(points[k])
                self._nested.setdefault(k, 0.0)
                self.steps[k].core.set_point(points[k])
                own = side.matrix.multiply(points[k]).reshape(len(members), -1)
                images[:, self._ends[k] - len(members) : self._ends[k]] = own.T
        return points

    def rewind(self) -> int:
        """The variables become those that were kept."""
        self._variables = self._kept
        return 0

    def support(self, ray: Array, slack: Array) -> Array:
        """A bound on ``Σ sup -rayᵢᵀAᵢxᵢ``. For consensus each ray is the last change of that
        block's multiplier. Inner iterations' multipliers are compared with the last call's."""
        total = np.zeros(3)
        for k, (members, side, _) in enumerate(self.packs):
            own = (
                np.tile(ray, len(members))
                if self._sharing
                else self._variables[k] - self._earlier[k]
            )
            inner = self.steps[k].inner
            before, now = self._inner[k], inner.multipliers() if inner else None
            self._inner[k] = now
            rays = [] if before is None or now is None else by_term(side, now - before)
            if total[0] < math.inf:
                x = self.steps[k].core.point()
                total = total + proofs.support(side, own, np.tile(slack, len(members)), x, rays)
        return total

    def slope(self, common: Array) -> Array:
        """A bound on the objective's slope far out along a ray; then the ray's image, and the
        squares of that image's terms. For sharing, the ray is the last growth of the blocks' x."""
        total, sums = np.zeros(3), np.zeros((2, common.size))
        for (members, side, _), d in zip(self.packs, self._directions(common), strict=True):
            if total[0] < math.inf and d.any():
                total = total + proofs.slope(side.parts, d)
                both = np.array([side.matrix.multiply(d), side.matrix.multiply_squares(d * d)])
                sums += both.reshape(2, len(members), -1).sum(axis=1)
        return np.concatenate([total, *sums])

    def _directions(self, common: Array) -> list[Array]:
        if self._sharing:
            return [*map(proofs.growth, self._earlier, self._variables)]
        return [np.tile(common, len(pack.members)) for pack in self.packs]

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

    def variables(self) -> dict[int, Array]:
        """Each block's x for sharing, and its y for consensus, as of the last measure."""
        return self.by_block(self._variables)

    def changes(self) -> dict[int, Array]:
        """The blocks' rays in `slope` for sharing, and in `support` for consensus."""
        change: Any = proofs.growth if self._sharing else lambda before, after: after - before
        return self.by_block([*map(change, self._earlier, self._variables)])


def _row_squares(columns: Array, weights: Array) -> Array:
    return np.asarray(np.einsum("ij,j->i", np.square(columns), weights))
