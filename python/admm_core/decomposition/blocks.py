"""The blocks that one process holds. Only vectors and sums go in and out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.decomposition import entries, full_penalty, packs
from admm_core.decomposition.entries import Entries, Indices
from admm_core.decomposition.packs import Pack
from admm_core.functions import assembly, function
from admm_core.functions.custom import Subproblem
from admm_core.functions.parts import Hint
from admm_core.inputs import dense, memory, operator, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD, SET_UP_POLL
from admm_core.inputs.shapes import Shape
from admm_core.solving.stopping import Clock
from admm_core.solving.stored import aligned
from admm_core.splitting.data import coefficient
from admm_core.splitting.description import placed
from admm_core.splitting.steps import Side

_BYTES_PER_BLOCK, _BYTES_PER_ENTRY = 3000.0, 300.0
_MOST_PACKS = 500  # beyond these only a sample is equilibrated, and all keep the scale 1
_SAMPLE = 16
_INNER_SHARE, _LEAST_INNER = 1e-5, 1e-13  # of rtol, for a block whose step is an inner ADMM


class Style(NamedTuple):
    sharing: bool
    exact: bool  # whether the steps are the textbook's
    full: bool  # whether a penalty may be a full matrix
    memory: int  # of Anderson acceleration


class PackStep(NamedTuple):
    """The step that a pack takes in each round."""

    core: _core.Step
    inner: _core.Nested | None  # the iteration inside it, if there is one
    inexact: bool = False  # that one stops at a tolerance, as it must under a general matrix
    root: full_penalty.Root | None = None  # of its penalty, if that is a full matrix

    @classmethod
    def of(cls, side: Side, exact: bool, root: full_penalty.Root | None) -> PackStep:
        SET_UP_POLL.get()()
        if root and side.program:
            maps = side.matrix, operator.after(root.matrix, side.matrix)
            return cls(_core.Step(side.program, *map(placed, maps)), None, root=root)
        scalar = isinstance(side.matrix, Diagonal) and isinstance(side.matrix.values, float)
        if scalar and not side.program_name:
            f = assembly.function(side.parts, exact)
            inner = f if isinstance(f, _core.Nested) else None
            return cls(_core.Step(f, [placed(side.matrix)]), inner)
        solver = side.solver("plain" if exact else "joint")
        return cls(solver.step, solver.nested, solver.nested is not None)

    def described(self, named: tuple[list[int], Side], rows: Indices) -> _core.BlockStep:
        names, side = named
        extent = max((term.hint.extent for term in side.parts.terms), default=0.0)
        step = _core.BlockStep(self.core, names, rows, self.inner if self.inexact else None, extent)
        if self.root:
            step.root, step.inverse_root = self.root
        return step


def _own_metric(side: Side, hints: list[Hint]) -> tuple[_core.SplitMetric, Array]:
    """In a problem of its own; and 1 for each row whose scale its own data tell."""
    quadratic = assembly.quadratic(side.parts, exact=False)
    natural = _core.Equilibration.reciprocal(side.row_squares)
    rows = [_core.RowBlock(placed(side.matrix), natural, False, 0.0)]
    curvature, own = side.curvature(quadratic, split=False), side.hints(quadratic)
    descent, c = side.diagonal_and_descent(quadratic)[1], np.zeros(side.matrix.rows)
    metric = _core.Equilibration.metric(rows, curvature, descent, own + hints, c, ONE_THREAD)
    metric.relative_width = _core.Equilibration.relative_width(side.data_sizes)
    metric.row_sizes = side.row_sizes(quadratic, metric.rho * metric.curvature)
    slope, extent, _, barrier = map(any, zip(Hint(), *own, strict=True))
    if side.program:
        return metric, c + (side.matrix.multiply_squares(curvature) > 0)
    return metric, c + bool(curvature.any() or barrier or (slope and extent))


def _matrix(pack: Pack) -> Map:
    """On the user's own variable."""
    return (pack.side.image or pack.side).matrix


class Blocks:
    """``names`` are the blocks' indices in the user's list. For consensus, ``As`` may hold their
    `Entries`. A block's **variable** is its x, but for consensus a shared entry holds its y.

    A cluster sums every answer, so a method with nothing to say returns 0.
    """

    def __init__(
        self, names: Sequence[int], fs: Sequence[Any], As: Sequence[Any], threads: int
    ) -> None:
        self._names = list(names)
        self._fs = function.checked_all("fs", fs, self._names)
        self._As: list[Any] = [
            A
            if type(A) is float or isinstance(A, Map | Entries)
            else coefficient(f"As[{k}]", A, 1.0)
            for k, A in zip(names, As, strict=True)
        ]
        self.run = _core.Runner(threads, None)
        self.clock: Clock | None = None  # of the solve, if that runs in this process
        self.packs: list[Pack] = []
        self._shape: Shape | None = None  # of the rows
        self._layout: Any = None  # for which the packs were made
        self._style: tuple[Style, bytes] | None = None  # for which their steps were made
        self._units: bytes | None = None
        self.steps: list[PackStep] = []
        self._own_shapes = [
            shapes.common({f"fs[{k}]": f._shape, f"entries[{k}]": A.indices.shape}) or ()
            for k, f, A in zip(self._names, self._fs, self._As, strict=True)
            if type(A) is Entries
        ]

    def claims(self) -> list[tuple[str, Shape | None]]:
        """What the blocks say of the common shape, each claim once."""
        found: dict[Shape | None, str] = {}
        for k, f, A in (
            () if self._own_shapes else zip(self._names, self._fs, self._As, strict=True)
        ):
            if (shape := f._shape if type(A) is float else (A.rows,)) not in found:
                found[shape] = f"fs[{k}]" if type(A) is float else f"the rows of As[{k}]"
        return [(name, shape) for shape, name in found.items()]

    def holders(self, size: int, drops_zeros: bool) -> Array:
        """For each row: the number of blocks, of those that hold it, and of those that can hold it
        only by sharing it. With ``drops_zeros``, none holds a row in which its matrix is zero."""
        counts, rows = np.zeros((3, size)), {id(A): A for A in self._As if type(A) is not float}
        masks = {k: entries.nonzero_rows(A) for k, A in rows.items()} if drops_zeros else {}
        self._held: dict[int, Any] = {}  # by the blocks that do not hold all rows
        for k, (f, A) in enumerate(zip(self._fs, self._As, strict=True) if rows else ()):
            whole = isinstance(f, Subproblem)  # it takes one penalty, for all of its rows
            if (own := A.indices if type(A) is Entries else masks.get(id(A))) is None:
                continue
            if type(A) is Entries or not whole:
                self._held[k] = own
                counts[1 : 2 + whole, own] += 1
        counts[0] = len(self._fs)
        counts[1] += len(self._fs) - len(self._held)
        return counts

    def _narrowed(self, kept: Any) -> tuple[list[Any], dict[int, Indices]]:
        """Each block's matrix, and the rows of those that do not hold all. The `Entries` that are
        ``kept`` are the rows. Otherwise a kept row stays with every block, even if it is zero."""
        As, rows, places = list(self._As), {}, np.cumsum(kept) - 1
        for k, own in self._held.items():
            if self._own_shapes:
                shared = kept[own.ravel()]
                As[k] = 1.0 if shared.all() else entries.selection(shared)
                rows[k] = places[own.ravel()[shared]]
            elif not (mask := own | kept).all():
                As[k], rows[k] = entries.marked_rows(As[k], mask), np.flatnonzero(mask)
        return As, rows

    def _make_packs(self, shape: Shape, kept: Any) -> None:
        As, rows = self._narrowed(kept)
        total = sum(map(len, rows.values())) + (len(As) - len(rows)) * self._rows
        memory.require(
            len(As) * _BYTES_PER_BLOCK + _BYTES_PER_ENTRY * total,
            f"{len(As)} blocks of {self._rows} entries",
        )
        made = packs.packed(self._names, self._fs, As, shape, self._own_shapes)
        every = np.arange(self._rows)
        self.rows = [
            np.concatenate([rows.get(k, every) for k in own]) if rows else np.tile(every, len(own))
            for own, _, _ in made
        ]
        ends = itertools.accumulate((pack.side.parts.size for pack in made), initial=0)
        self.packs, self._spans = made, [*itertools.starmap(slice, itertools.pairwise(ends))]

    def columns(self, k: int) -> Indices:
        """For consensus: the entries of the common variable that pack k has."""
        if not self._own_shapes:
            return self.rows[k]
        return np.concatenate([self._held[j] for j in self.packs[k].members], axis=None)

    def describe(self, shape: Shape, kept: Any, rows: int, hints: list[Hint]) -> Array:
        """The number of packs that take only one penalty, that have a linear term, that have more
        than logarithms and sets, and that solve a whole problem; the weight of their logarithms;
        the number of NLPs; and the sums of their scales. ``kept`` is as for `_narrowed`, and
        ``hints`` are g's."""
        self._shape, self._rows = shape, rows
        if self._layout != (layout := (shape, len(self._held), kept.tobytes())):
            self._layout = self._style = None
            self._make_packs(shape, kept)
            self._layout = layout
        self._survey, sides = _core.BlockScales(rows), [pack.side for pack in self.packs]
        sampled = len(sides) > _MOST_PACKS and not self._held
        for k in range(0, len(sides), len(sides) // _SAMPLE + 1 if sampled else 1):
            SET_UP_POLL.get()()
            metric, informed = _own_metric(sides[k], hints)
            self._survey.add(metric, self.rows[k], len(self.packs[k].members), informed)
        kinds = [
            (s.rigid, s.parts.linear.any(), not s.logarithmic, s.solves, s.parts.logarithm())
            for s in sides
        ]
        counts = np.array(kinds, float).reshape(-1, 5).sum(axis=0)
        nonconvex = sum(side.image.local for side in sides if side.image)
        return np.concatenate([counts, [nonconvex], self._survey.sums()])

    def build(self, style: Style, rtol: float, rho: float, weights: Array) -> Array:
        """Returns the coordinator's measure of these blocks. The steps outlive the solve, with
        their factors and warm starts."""
        sharing, exact, full, memory = style
        scaled = not exact and (len(self.packs) <= _MOST_PACKS or self._held)
        scales = self._survey.scales(rho * weights) if scaled else np.ones(len(self._fs))
        firsts = itertools.accumulate((len(pack.members) for pack in self.packs), initial=0)
        self._weights, self._sharing = weights, sharing
        units = weights.tobytes() + scales.tobytes()
        if self._style != (wanted := (style, units if full else b"")):
            again, self._style, self._units, self.steps = bool(self.steps), None, None, []
            for (_, side, _), rows, first in zip(self.packs, self.rows, firsts, strict=False):
                if side.program_name and again:
                    side.forget()  # its solver holds the rows of one penalty
                root = full_penalty.root(side, rho, scales[first] * weights[rows]) if full else None
                self.steps.append(PackStep.of(side, exact, root))
        if self._units != units:
            named = (([self._names[k] for k in own], side) for own, side, _ in self.packs)
            steps = [*map(PackStep.described, self.steps, named, self.rows)]
            self.core = _core.BlockSet(steps, self._rows, scales, weights, sharing, memory)
        self._style, self._units, self._scales = wanted, units, scales
        self._tolerance = 0.0 if exact else max(_INNER_SHARE * rtol, _LEAST_INNER)
        for step, pack in zip(self.steps, self.packs, strict=True):
            pack.side.set_tolerance(rtol, self.clock)
            if step.inner and step.inexact and not exact:
                step.inner.loosen(self._tolerance)
        self._images = {k: p.side.image for k, p in enumerate(self.packs) if p.side.image}
        self._factorizations_before = self.core.factorizations()
        return self.core.mass()

    def summed_penalty(self) -> Any:
        """The sum of the blocks' matrices, or for sharing of their inverses."""
        counts = [len(pack.members) for pack in self.packs]
        sign = -1 if self._sharing else 1
        scales = np.split(self._scales, np.cumsum(counts))
        values, rows, cols = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)]
        for step, own, scale in zip(self.steps, self.rows, scales, strict=False):
            if step.root:
                values.append(step.root.summand(self._sharing).ravel())
            else:
                values.append((scale.repeat(own.size // scale.size) * self._weights[own]) ** sign)
            rows.append(own.repeat(own.size) if step.root else own)
            cols.append(np.tile(own, own.size) if step.root else own)
        places = np.concatenate(rows), np.concatenate(cols)
        return sp.csr_array((np.concatenate(values), places), (self._rows, self._rows))

    def guesses(self) -> Array:
        """For each row, the sum of the starts that NLP blocks suggest, and their number."""
        sums = np.zeros((2, self._rows))
        for k, image in self._images.items():
            if image.local:
                sums[:, self.rows[k]] += np.array(
                    [image.matrix.multiply(image.guess()), 0 * self.rows[k] + 1]
                )
        return sums

    def start(self, common: Array, own: list[Any] | None, rho: float, weights: Array) -> int:
        """``own`` has each block's variable, by the user's index."""
        given = [
            np.zeros(_matrix(pack).cols) if own is None else self._joined(pack, own)
            for pack in self.packs
        ]
        for k, image in self._images.items():
            rows = self.rows[k]
            if own is None:
                x = image.guess()
                given[k] = x if self._sharing else self._with_shared(k, x, np.zeros(rows.size))
            if own is not None or (common.any() and not self._sharing):
                x = given[k] if self._sharing else self._with_shared(k, given[k], common[rows])
                image.start_at(x)
        self._image_points = self._best_image_points = {k: given[k] for k in self._images}
        for k, image in self._images.items():
            given[k] = image.matrix.multiply(given[k])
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

    def _with_shared(self, k: int, x: Array, shared: Array) -> Array:
        """For consensus: a vector on pack k's variable, with these values in its shared entries."""
        matrix = _matrix(self.packs[k])
        return np.where(matrix.adjoint(np.ones(matrix.rows)) > 0, matrix.adjoint(shared), x)

    def place(self, common: Array, given: list[Array], rho: float, weights: Array) -> int:
        """As `start`, with an array for each pack's step."""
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
        """The core's sums; then the number of steps that have not converged, and that of this
        solve's factorisations."""
        core, images = self.core, self._images
        sums = core.measure(aligned(message), keep, self._tolerance, self.run)
        if keep:
            self._best_image_points = self._image_points
        self._image_points = {k: image.x for k, image in images.items()}
        unconverged = core.unconverged() + sum(not image.converged for image in images.values())
        return np.append(sums, [unconverged, core.factorizations() - self._factorizations_before])

    def support(self, ray: Array, slack: Array) -> Array:
        """A bound on ``Σ sup -rayᵢᵀAᵢxᵢ``. For consensus each ray is the last change of that
        block's multiplier. Inner iterations' multipliers are compared with the last call's."""
        now = {k: step.inner.multipliers() for k, step in enumerate(self.steps) if step.inner}
        before, self._inner_multipliers = self._inner_multipliers, now
        total, turns = np.zeros(3), [] if self._sharing else self._turns()
        for k, (pack, rows) in enumerate(zip(self.packs, self.rows, strict=True)):
            term_rays = now[k] - before[k] if k in before else np.empty(0)
            own, x = ray[rows] if self._sharing else turns[k], self.steps[k].core.point()
            total += pack.side.support(own, slack[rows], x, term_rays)
            if total[0] == math.inf:
                break
        return total

    def slope(self, common: Array) -> Array:
        """A bound on the objective's slope far out along a ray; then the ray's image, and the
        squares of that image's terms. The blocks' own part of the ray is their last growth."""
        total, sums = np.zeros(3), np.zeros((2, common.size))
        for pack, rows, d in zip(self.packs, self.rows, self._growth(common), strict=True):
            if d.any():
                total += pack.side.slope(d)
                sums += [np.bincount(rows, v, common.size) for v in pack.side.image_and_squares(d)]
            if total[0] == math.inf:
                break
        return np.concatenate([total, *sums])

    def _turns(self) -> list[Array]:
        change = self.core.variables() - self.core.earlier_variables()
        pairs = zip(self.packs, self._spans, strict=True)
        return [pack.side.matrix.multiply(change[span]) for pack, span in pairs]

    def _growth(self, common: Array) -> list[Array]:
        before, after = self.core.earlier_variables(), self.core.variables()
        grown = [_core.RayCheck.growing_part(before[span], after[span]) for span in self._spans]
        for k, rows in enumerate(() if self._sharing else self.rows):
            whole = grown[k].size == rows.size
            grown[k] = common[rows] if whole else self._with_shared(k, grown[k], common[rows])
        return grown

    def turns(self) -> dict[int, Array]:
        """The blocks' rays in `support`, for consensus."""
        return self.by_block([*map(Map.adjoint, map(_matrix, self.packs), self._turns())])

    def growth(self, common: Array) -> dict[int, Array]:
        """The blocks' rays in `slope`. That of a block whose step is a callable is zero."""
        rays = dict(enumerate(self._growth(common)))
        rays |= {k: np.zeros(image.matrix.cols) for k, image in self._images.items()}
        return self.by_block(list(rays.values()))

    def variables(self, best: bool) -> dict[int, Array]:
        """As of the last measure, or of the best one before it."""
        joined = self.core.best_variables() if best else self.core.variables()
        own = [joined[span] for span in self._spans]
        for k, x in (self._best_image_points if best else self._image_points).items():
            own[k] = x if self._sharing else self._with_shared(k, x, own[k])
        return self.by_block(own)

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
        return [*map(np.zeros, self._own_shapes or (packs.own_shape(*b, shape) for b in blocks))]
