"""A problem as the two-block engine sees it, and the way back to the user's variables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from admm_core import _core
from admm_core.functions import assembly
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.splitting.description import placed
from admm_core.splitting.interfaces import Point, Start
from admm_core.splitting.steps import FINITE, SMOOTH, Side, Solver, proportional, ties_variables

_EMPTY: Array = np.empty(0)

Sides = tuple[Array | None, Array | None, Array | None]


class Translation(NamedTuple):
    """Between the user's (x, z, y) and the form's (left, right, y)."""

    to_user: Callable[[Array, Array, Array], Point]
    from_user: Callable[[Array, Array | None, Array | None], Sides]


class _Rows(NamedTuple):
    """Consecutive rows of the left matrix, as `_core.RowBlock` has them."""

    matrix: Map
    first: int
    natural: Array
    rigid: bool
    curvature: float = 0.0


class Form:
    """``left + right = c``, and below it ``Mx - s = 0`` for each term of a re-split left side.

    Without a right side the first rows are fixed. Several left sides each have rows of their own.
    """

    def __init__(
        self,
        lefts: Sequence[Side],
        right: Side | None,
        c: Array,
        style: str,
        translation: Translation,
        key: str,
    ) -> None:
        self.key = f"{key} {style}"  # forms of one problem with the same key have the same rows
        self.lefts, self.right, self.c, self.translation = lefts, right, c, translation
        self.sides = [*lefts, *filter(None, [right])]
        self.split = style == "split"
        self._solvers = [side.solver(style) for side in lefts]
        self._right_solver = right.solver("direct" if self.split else style) if right else None
        self._copies = self._solvers[0].copies
        self._terms = lefts[0].parts.terms if self.split else ()
        self._starts = [0, *itertools.accumulate(side.parts.size for side in lefts)]
        self.fixed_rows = 0 if right else c.size
        self.groups = [c.size] * bool(right) + [term.size for term in self._terms]
        self.inner = [s.nested for s in self._solvers if s.nested and style == "joint"]
        self._mirrored = self._mirrors_right()
        self._blocks = self._row_blocks()
        self.metric = self._equilibrate()
        steps = [self._right_solver.step] if self._right_solver else []
        padded = np.concatenate([c, np.zeros(self.metric.weights.size - c.size)])
        self.engine = _core.TwoBlockAdmm(
            [s.step for s in self._solvers], steps + self._copies, padded, self.metric, ONE_THREAD
        )

    def _row_blocks(self) -> list[_Rows]:
        right = self.right
        blocks = []
        for side, first in zip(self.lefts, self._starts, strict=False):
            rigid = side.rigid and not self.split
            squares = side.row_squares
            if right and len(self.lefts) == 1 and not rigid:
                squares = right.row_squares if right.simple else squares + right.row_squares
            natural = _core.Equilibration.reciprocal(squares)
            blocks.append(_Rows(side.matrix, first, natural, rigid or bool(right and right.rigid)))
        for term in self._terms:
            own = term.hint.curvature if term.matrix or term.smooth else 0.0
            matrix = assembly.map_of(term)
            blocks.append(_Rows(matrix, term.first, np.ones(term.size), not term.separable, own))
        return blocks

    def _equilibrate(self) -> _core.SplitMetric:
        pairs = list(zip(self.lefts, self._solvers, strict=True))
        diagonal = np.concatenate([side.curvature(s.quadratic, self.split) for side, s in pairs])
        descent = np.concatenate([side.diagonal_and_descent(s.quadratic)[1] for side, s in pairs])
        hints = [hint for side, s in pairs for hint in side.hints(s.quadratic)]
        targets = np.abs(self.c)[:, None].repeat(2, axis=1)
        if self.right and self._right_solver:
            hints += self.right.hints(self._right_solver.quadratic)
            targets = np.maximum(targets, self.right.row_sizes(self._right_solver.quadratic))
        maps = [placed(block.matrix, block.first) for block in self._blocks]
        rows = [_core.RowBlock(M, *block[2:]) for M, block in zip(maps, self._blocks, strict=True)]
        metric = _core.Equilibration.metric(rows, diagonal, descent, hints, self.c, ONE_THREAD)
        stated = [own for side in self.sides for own in side.data_sizes]
        metric.relative_width = _core.Equilibration.relative_width(stated)
        metric.logarithm = sum(side.parts.logarithm() for side in self.sides)
        curvature = metric.rho * metric.curvature
        if len(pairs) > 1:
            columns = np.split(curvature, self._starts[1:-1])
            sizes = [*map(Side.row_sizes, self.lefts, [s.quadratic for _, s in pairs], columns)]
            metric.row_sizes = np.maximum(np.vstack(sizes), targets)
        else:
            data = [*self.lefts[0].data_sizes, _core.DataSizes(maps[0], targets)]
            metric.row_sizes = _core.Equilibration.row_sizes(
                maps, data, descent, curvature, ONE_THREAD
            )
        if metric.logarithm and all(s.logarithmic for s in self.sides) and self.flexible.all():
            metric.weigh_by_sizes()
        return metric

    def _by_block(self, v: Array) -> list[Array]:
        return np.split(v, list(itertools.accumulate(b.matrix.rows for b in self._blocks))[:-1])

    @cached_property
    def flexible(self) -> Array:
        """1 for each row whose penalty may differ from its neighbours', and else 0."""
        return np.concatenate([np.full(b.matrix.rows, float(not b.rigid)) for b in self._blocks])

    @property
    def proximal(self) -> bool:
        """Whether every step is a proximal map."""
        return all(side.simple for side in self.sides)

    @property
    def refactorises(self) -> bool:
        """Whether a new penalty costs a factor. It is known once an iteration has run."""
        solvers = *self._solvers, self._right_solver
        programs = any(side.program_name for side in self.sides)
        return programs or any(solver.quadratic.factorizations() for solver in solvers if solver)

    def model(self, start: Start | None) -> tuple[_core.Linearised, _core.Step] | None:
        """A function that can be linearised, and its step, whose point is put at the start."""
        left, right, _ = self.translation.from_user(*start[:3]) if start else (None,) * 3
        for solver, x in ((self._solvers[0], left), (self._right_solver, right)):
            if solver and solver.model and len(self.lefts) == 1:
                model, k = solver.model
                step = solver.step if k < 0 else solver.copies[k]
                if k >= 0:
                    x = self._by_block(self.targets(left, right))[1 + k]
                step.set_point(0 * step.point() if x is None else x)
                return model, step
        return None

    @property
    def transforms(self) -> bool:
        """Whether its linear solve is by a grid's fast transform."""
        maps = [self.lefts[0].matrix, *self.lefts[0].parts.maps()]
        return any(own.grid and own.entries() is None for own in maps)

    def admits(self, penalty: Array) -> bool:
        """Whether every step can take these penalties."""
        pairs = zip(self._blocks, self._by_block(penalty), strict=True)
        return all(proportional(own, block.natural) for block, own in pairs if block.rigid)

    def _mirrors_right(self) -> bool:
        """Whether the constraint is x = z, and the right side's point also suits the left."""
        left, right = self.lefts[0], self.right
        if not right or len(self.lefts) > 1 or not ties_variables(left, right, self.c):
            return False
        bounded = any(term.bounds for term in right.parts.terms)
        return right.kind > SMOOTH and (left.kind <= SMOOTH or (left.kind == FINITE and bounded))

    def _variables(self, tidy: bool) -> tuple[list[Array], Array]:
        lefts = [_point(solver, tidy) for solver in self._solvers]
        right = _point(self._right_solver, tidy) if self._right_solver else _EMPTY
        if tidy and self._mirrored:
            lefts = [right.copy()]
        elif tidy and self.split:
            for k in assembly.exact_copies(self.lefts[0].parts):
                lefts[0][self._terms[k].columns] = self._copies[k].point()
        return lefts, right

    def point(self, tidy: bool) -> Point:
        """If ``tidy``, a variable takes the exact zeros and bounds of its copies."""
        lefts, right = self._variables(tidy)
        left = image.x if (image := self.lefts[0].image) else np.concatenate(lefts)
        right = self.right.image.x if self.right and self.right.image else right
        return self.translation.to_user(left, right, self._user_multiplier(self.engine.y(), left))

    def _user_multiplier(self, y: Array, x: Array | None) -> Array:
        """From those of all the rows at the left point x, or from a ray of them."""
        return y[: self.c.size]

    def settle(self) -> None:
        """Move the engine's own point to the tidy one."""
        for solver, x in zip(self._solvers, self._variables(tidy=True)[0], strict=True):
            if not solver.nested:  # its error would come back multiplied by the penalty
                solver.step.set_point(x)

    def state(self, start: tuple[Array, Array | None, Array | None] | None) -> tuple[Array, Array]:
        """The engine's t and y, at a point in the user's terms."""
        left, right, multiplier = self.translation.from_user(*start) if start else (None,) * 3
        y = np.zeros(self.metric.weights.size)
        if multiplier is not None:
            y[: self.c.size] = multiplier
        return self.targets(left, right), y

    def targets(self, left: Array | None, right: Array | None) -> Array:
        rows, t = self.c.size, np.zeros(self.metric.weights.size)
        t[:rows] = self.c
        if left is not None:
            left = image.matrix.multiply(left) if (image := self.lefts[0].image) else left
            t = np.concatenate([M.multiply(left[at : at + M.cols]) for M, at, *_ in self._blocks])
        if right is not None and self.right:
            t[:rows] = self.c - (self.right.image or self.right).matrix.multiply(right)
        return t

    def proves_conflict(self, direction: Array) -> bool:
        """Whether its first rows make directionᵀ(Ax + Bz - c) > 0 throughout the domains."""
        rows, size = self.c.size, float(np.abs(direction).max(initial=0))
        if not 0 < size < np.inf:
            return False
        ray, weights = direction / size, self.metric.weights
        slack = _core.RayCheck.slack(np.sqrt((ray**2 / weights).sum()), weights)
        lefts, right = self._variables(tidy=False)
        total, each = _core.RayCheck.exact_bound(self.c @ ray[:rows]), rows // len(lefts)
        for k, (side, x) in enumerate(zip(self.lefts, lefts, strict=True)):
            own = slice(k * each, (k + 1) * each)
            total += side.support(ray[own], slack[own], x, ray[rows:])
        if self.right and total[0] < np.inf:
            total += self.right.support(ray[:rows], slack[:rows], right)
        return _core.RayCheck.proves_negative(total)

    def cancelling(self, ray: Array) -> Array | None:
        """A ray whose first rows cancel what the copies of sets do to x. Those rows settle last."""
        matrix = self.lefts[0].matrix
        if not (self.split and self.right and isinstance(matrix, Diagonal)):
            return None
        own = zip(self._terms, self._by_block(ray)[1:], strict=True)
        copies = [part * (not term.finite) for term, part in own]
        pull = self.lefts[0].parts.subgradient(None, copies)
        return np.concatenate([-pull / matrix.values, *copies])

    def user_ray(self, direction: Array) -> Array:
        """The multiplier of the user's constraint, from a ray of all the rows'."""
        lefts, right = self._variables(tidy=False)
        own = self._user_multiplier(direction, None)
        return self.translation.to_user(np.concatenate(lefts), right, own).y


def _point(solver: Solver, tidy: bool) -> Array:
    x = solver.step.point()
    if tidy and solver.nested:
        solver.nested.tidy(x)
    return x
