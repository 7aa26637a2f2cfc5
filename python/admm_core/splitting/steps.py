"""One function of a splitting together with its matrix, and the steps that can be made of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.functions import assembly
from admm_core.functions.custom import Subproblem, SubproblemImage
from admm_core.functions.function import Function
from admm_core.functions.parts import ZERO, Hint, Parts, rms
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.splitting import description

QUADRATIC, SMOOTH, FINITE, RESTRICTED = range(4)  # kinds of function, the most pliable first


@dataclass
class Solver:
    """A step, and for a re-split function the steps on its copies."""

    step: _core.Step
    quadratic: _core.Quadratic
    nested: _core.Nested | None = None
    copies: list[_core.Step] = field(default_factory=list)


class Side:
    """It keeps its steps, and so their factors, for as long as the problem keeps it."""

    def __init__(self, parts: Parts, matrix: Map, image: SubproblemImage | None = None) -> None:
        self.parts, self.matrix, self.image = parts, matrix, image
        self._solvers: dict[str, Solver] = {}

    @staticmethod
    def of(f: Function, matrix: Map, shape: Shape, rows: Shape, name: str) -> Side:
        if not isinstance(f, Subproblem):
            return Side(f._parts(shape, name), matrix)
        image = SubproblemImage(f, matrix, shape, rows, name)
        return Side(image.parts(), Diagonal(matrix.rows, 1.0), image)

    @cached_property
    def kind(self) -> int:
        terms = self.parts.terms
        return max(
            (SMOOTH if t.smooth else FINITE if t.finite else RESTRICTED for t in terms),
            default=QUADRATIC,
        )

    @cached_property
    def simple(self) -> bool:
        """Whether its step is a proximal map."""
        return isinstance(self.matrix, Diagonal) and assembly.is_simple(self.parts)

    @property
    def direct(self) -> bool:
        return self.simple or self.kind == QUADRATIC

    @property
    def rigid(self) -> bool:
        """Whether its step needs row penalties that make the variable's penalty one number."""
        return self.simple and not all(term.separable for term in self.parts.terms)

    @cached_property
    def row_squares(self) -> Array:
        return self.matrix.multiply_squares(np.ones(self.matrix.cols))

    @cached_property
    def data_sizes(self) -> list[_core.DataSizes]:
        return description.data_sizes(self.parts, opaque=bool(self.image))

    def row_sizes(self, quadratic: _core.Quadratic, curvature: Array | None = None) -> Array:
        """Those that its own data give the rows of its matrix."""
        curvature = quadratic.own_diagonal() if curvature is None else curvature
        maps, descent = [description.placed(self.matrix)], quadratic.descent_at_zero()
        return _core.Equilibration.row_sizes(maps, self.data_sizes, descent, curvature, ONE_THREAD)

    @cached_property
    def _rays(self) -> _core.RayCheck:
        return description.ray_check(self.parts, self.matrix)

    def support(self, ray: Array, slack: Array, x: Array, term_rays: Array = ZERO[:0]) -> Array:
        """A bound on ``sup -rayᵀAx`` over the domain."""
        return self._rays.support(ray, slack, x, term_rays, ONE_THREAD)

    def slope(self, d: Array) -> Array:
        """A bound on the function's rate of change far out along d."""
        return self._rays.slope(d, ONE_THREAD)

    def image_and_squares(self, d: Array) -> Array:
        """Ad, and the sums of the squares of its terms."""
        return np.array([self.matrix.multiply(d), self.matrix.multiply_squares(d * d)])

    def add_to(self, program: _core.EpigraphForm, x: Any) -> int:
        """As a function of the program's variables x. Returns its number there."""
        terms = [*map(description.polyhedral, self.parts.terms)]
        return program.add_function(x, assembly.quadratic(self.parts, False), terms, ONE_THREAD)

    @cached_property
    def logarithmic(self) -> bool:
        """Whether it has nothing but logarithms and sets."""
        parts = self.parts
        smooth = parts.squares or parts.hessians or parts.curvature.any() or parts.linear.any()
        return not smooth and all(term.is_set or term.hint.barrier for term in parts.terms)

    def forget(self) -> None:
        self._solvers.clear()

    def solver(self, style: str) -> Solver:
        """``"split"`` leaves the terms to copies. The others solve the whole subproblem:
        ``"plain"`` to rounding error, ``"joint"`` to a tolerance, ``"direct"`` as ADMM needs."""
        if style not in self._solvers:
            self._solvers[style] = self._split() if style == "split" else self._whole(style)
        return self._solvers[style]

    def _split(self) -> Solver:
        quadratic = assembly.quadratic(self.parts, exact=False)
        copies = [_step(term.core(), [(Diagonal(term.size, -1.0), 0)]) for term in self.parts.terms]
        return Solver(_step(quadratic, self.maps(split=True)), quadratic, copies=copies)

    def _whole(self, style: str) -> Solver:
        parts, matrix = self.parts, self.matrix
        quadratic = assembly.quadratic(parts, exact=style != "direct")
        scalar = isinstance(matrix, Diagonal) and isinstance(matrix.values, float)
        f: _core.Function = quadratic
        nested = None
        if self.simple and (scalar or style == "direct" or not self.rigid):
            f = assembly.simple(parts)
        elif scalar and assembly.is_smooth_loss(parts):
            f = assembly.function(parts)
        elif parts.terms:
            f = nested = assembly.nested(parts, quadratic, tidies=False)
        return Solver(_step(f, [(matrix, 0)]), quadratic, nested)

    def maps(self, split: bool) -> list[tuple[Map, int]]:
        """The blocks of rows of its step, each with its first column."""
        terms = self.parts.terms if split else ()
        own = [(self.matrix, 0)] if self.matrix.rows or not terms else []
        return [*own, *((assembly.map_of(term), term.first) for term in terms)]

    def curvature(self, quadratic: _core.Quadratic, split: bool) -> Array:
        """The Hessian's diagonal, with typical values for the terms that stay in the step."""
        diagonal = quadratic.own_diagonal()
        for term in () if split else self.parts.terms:
            if term.hint.curvature:
                own = np.full(term.size, term.hint.curvature)
                diagonal[term.columns] += assembly.map_of(term).adjoint_squares(own)
        return diagonal

    def hints(self, quadratic: _core.Quadratic) -> list[Hint]:
        diagonal, descent = quadratic.own_diagonal(), quadratic.descent_at_zero()
        curved = diagonal > 0
        own = Hint(rms(descent), rms(descent[curved] / diagonal[curved]))
        return [own, *(term.hint for term in self.parts.terms)]

    @cached_property
    def _term_values(self) -> list[tuple[_core.Function, Map, slice]]:
        terms = (term for term in self.parts.terms if not term.is_set)
        return [(term.core(), assembly.map_of(term), term.columns) for term in terms]

    def value(self, x: Array) -> float:
        """Of the user's function, leaving sets aside: the residuals answer for those."""
        if self.image:
            return self.image.value(x.copy())[0]
        values = [f.value(M.multiply(x[own]), ONE_THREAD)[0] for f, M, own in self._term_values]
        with np.errstate(over="ignore", invalid="ignore"):
            return self.parts.quadratic_value(x) + sum(values)


def _step(f: _core.Function, maps: list[tuple[Map, int]]) -> _core.Step:
    return _core.Step(f, [description.placed(*own) for own in maps])


def ties_variables(left: Side, right: Side, c: Array) -> bool:
    """Whether the constraint says that the two variables are equal."""
    A, B = left.matrix, right.matrix
    if left.image or right.image or c.any():
        return False
    return (
        isinstance(A, Diagonal) and isinstance(B, Diagonal) and bool(np.all(A.values == -B.values))
    )


def proportional(first: Array, second: Array) -> bool:
    ratio = first / second
    return not ratio.size or math.isclose(ratio.min(), ratio.max(), rel_tol=1e-13)


def descends(sides: Sequence[tuple[Side, Array]]) -> bool:
    """Whether the objective falls without end along these directions, whose images cancel."""
    if any(side.image for side, _ in sides):
        return False
    image = np.sum([side.image_and_squares(d) for side, d in sides], axis=0)
    if _core.RayCheck.without_rounding(*image).any():
        return False
    return _core.RayCheck.proves_negative(np.sum([side.slope(d) for side, d in sides], axis=0))


def unit(rays: Sequence[Array]) -> list[Array]:
    """Scaled together, to a largest entry of 1."""
    size = float(np.abs(np.concatenate([ray.ravel() for ray in rays])).max(initial=0)) or 1.0
    return [ray / size for ray in rays]
