"""One function of a splitting together with its matrix, and the steps that can be made of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.functions import assembly
from admm_core.functions.custom import Image, Implicit, Smooth
from admm_core.functions.function import Function
from admm_core.functions.parts import ZERO, Hint, Parts, rms
from admm_core.functions.problems import Marginal
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map, Sparse
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.solving.stopping import Clock
from admm_core.splitting import description
from admm_core.splitting.tuning import TUNING

QUADRATIC, SMOOTH, FINITE, RESTRICTED = range(4)  # kinds of function, the most pliable first


@dataclass
class Solver:
    """A step, and for a re-split function the steps on its copies."""

    step: _core.Step
    quadratic: _core.Quadratic
    nested: _core.Nested | None = None
    copies: list[_core.Step] = field(default_factory=list)
    # A function that can be linearised, with its place among the copies; -1 is the step itself.
    model: tuple[_core.Linearised, int] | None = None


class Side:
    """It keeps its steps, and so their factors, for as long as the problem keeps it."""

    def __init__(self, parts: Parts, matrix: Map, image: Image | None = None) -> None:
        self.parts, self.matrix, self.image = parts, matrix, image
        self.program_name = ""  # errors say it, if the step is the solve of a QP or cone program
        self.stated = False  # whether the user wrote that as a whole problem
        self._solvers: dict[str, Solver] = {}

    @staticmethod
    def of(
        f: Function, matrix: Map, shape: Shape, rows: Shape, name: str, block: bool = False
    ) -> Side:
        """A whole problem keeps its own solver. So does a ``block`` with linear constraints."""
        if isinstance(f, Implicit):
            image = f._image(matrix, shape, rows, name)
            return Side(image.parts(), Diagonal(matrix.rows, 1.0), image)
        side = Side(parts := f._parts(shape, name), matrix)
        marginal = any(isinstance(term.source, Marginal) for term in parts.terms)
        wanted = f._is_program or (block and side._constrained())
        if (marginal or (wanted and not side.direct)) and side.polyhedral:
            side = Side(parts, matrix)  # with none of the other's cached properties
            side.program_name, side.stated = name, marginal or f._is_program
        return side

    @property
    def polyhedral(self) -> bool:
        """Whether a QP or a cone program can hold it, with its matrix."""
        maps = None if self.image else description.qp_matrices(self.parts)
        return maps is not None and all(
            isinstance(M, Diagonal | Sparse) or M.entries() is not None
            for M in (self.matrix, *maps)
        )

    @property
    def has_rows(self) -> bool:
        """Whether it has a constraint other than bounds."""
        return any(not t.finite and (t.matrix or not t.bounds) for t in self.parts.terms)

    def _constrained(self) -> bool:
        few = self.parts.size <= TUNING.most_bounded_variables
        return TUNING.exact_blocks and (self.has_rows or (few and self.kind == RESTRICTED))

    @cached_property
    def program(self) -> _core.ProgramFunction | None:
        if not self.program_name:
            return None
        parts, form = self.parts, self.epigraph()
        formula: _core.Function | None = None
        if not any(isinstance(term.source, Marginal) for term in parts.terms):
            finite = tuple(term for term in parts.terms if not term.is_set)
            formula = quadratic = assembly.quadratic(parts, exact=False)
            if finite:
                formula = assembly.nested(replace(parts, terms=finite), quadratic, tidies=False)
        budget = memory.factor_budget()
        return _core.ProgramFunction(form, parts.size, formula, budget, self.program_name)

    def epigraph(self) -> _core.EpigraphForm:
        form = _core.EpigraphForm(term_multipliers=False)
        self.add_to(form, form.add_variables(self.parts.size))
        return form

    @cached_property
    def tangent(self) -> Side | None:
        """For an NLP, the linear program that touches it at its start. It tells only the scales."""
        if not (self.image and (f := self.image.tangent())):
            return None
        side = Side(f._parts(f._shape or (), "a tangent"), self.image.matrix)
        side.program_name = "a tangent"
        return side if side.polyhedral else None

    def function(self) -> _core.Function:
        """Without its matrix. A program is not to be used as a step as well."""
        return self.program or assembly.function(self.parts)

    def set_tolerance(self, rtol: float, clock: Clock | None = None) -> None:
        """That of the solve, which a problem's own solver has to beat; and its time limit."""
        if self.program:
            self.program.set_tolerance(rtol)
        if self.image:
            self.image.rtol, self.image.clock = rtol, clock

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
        diagonal = isinstance(self.matrix, Diagonal)
        return diagonal and not self.program_name and assembly.is_simple(self.parts)

    @property
    def solves(self) -> bool:
        """Whether its step is the solve of a whole problem."""
        return bool(self.program_name or self.image)

    @property
    def direct(self) -> bool:
        return self.simple or self.kind == QUADRATIC or bool(self.program_name)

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
        own, descent = self.diagonal_and_descent(quadratic)
        maps, curvature = [description.placed(self.matrix)], own if curvature is None else curvature
        return _core.Equilibration.row_sizes(maps, self.data_sizes, descent, curvature, ONE_THREAD)

    @cached_property
    def _rays(self) -> _core.RayCheck:
        return description.ray_check(self.parts, self.matrix)

    def support(self, ray: Array, slack: Array, x: Array, term_rays: Array = ZERO[:0]) -> Array:
        """A bound on ``sup -rayᵀAx`` over the domain."""
        if self.program:
            direction = self.matrix.adjoint(-ray)
            direction[direction**2 <= self.matrix.adjoint_squares(slack**2)] = 0
            return np.array([*self.program.support(direction, ONE_THREAD), 0.0])
        return self._rays.support(ray, slack, x, term_rays, ONE_THREAD)

    def slope(self, d: Array) -> Array:
        """A bound on the function's rate of change far out along d."""
        return np.array([math.inf, math.inf, 0]) if self.image else self._rays.slope(d, ONE_THREAD)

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
        vars(self).pop("program", None)

    def solver(self, style: str) -> Solver:
        """``"split"`` leaves the terms to copies. The others solve the whole subproblem:
        ``"plain"`` to rounding error, ``"joint"`` to a tolerance, ``"direct"`` as ADMM needs."""
        style = "direct" if self.program_name and style != "split" else style
        if style not in self._solvers:
            self._solvers[style] = self._split() if style == "split" else self._whole(style)
        return self._solvers[style]

    def _split(self) -> Solver:
        quadratic, terms = assembly.quadratic(self.parts, exact=False), self.parts.terms
        fs: list[_core.Function] = [*(term.core() for term in terms), quadratic]
        smooth = [k for k, term in enumerate(terms) if isinstance(term.source, Smooth)]
        model = None
        for k in ([-1] if self._needs_cg() else smooth)[:1]:
            own = quadratic.own_diagonal() if k < 0 else ZERO + terms[k].hint.curvature
            model = _linearised(fs[k], np.broadcast_to(own, terms[k].size) if k >= 0 else own), k
            fs[k] = model[0]
        pairs = zip(fs, terms, strict=False)
        copies = [_step(f, [(Diagonal(term.size, -1.0), 0)]) for f, term in pairs]
        return Solver(_step(fs[-1], self.maps(split=True)), quadratic, copies=copies, model=model)

    def _needs_cg(self) -> bool:
        """Whether its quadratic has an operator for which there is no factor or transform."""
        parts = self.parts
        grid = next((M.grid for M in (self.matrix, *parts.maps()) if M.grid), None)
        maps = [*((s.matrix, 1) for s in parts.squares), *((P, 0) for P, _ in parts.hessians)]
        return any(
            not (grid and grid.diagonaliser([M.core()] * (1 - square), [M.core()] * square))
            for M, square in maps
            if M.entries() is None and M.grid is None
        )

    def _whole(self, style: str) -> Solver:
        parts, matrix = self.parts, self.matrix
        quadratic = assembly.quadratic(parts, exact=style != "direct")
        if self.program:
            return Solver(_step(self.program, [(matrix, 0)]), quadratic)
        scalar = isinstance(matrix, Diagonal) and isinstance(matrix.values, float)
        f: _core.Function = quadratic
        nested = None
        if self.simple and (scalar or style == "direct" or not self.rigid):
            f = assembly.simple(parts)
        elif scalar and assembly.is_smooth_loss(parts):
            f = assembly.function(parts)
        elif parts.terms:
            f = nested = assembly.nested(parts, quadratic, tidies=False)
        smooth = [isinstance(t.source, Smooth) and t.size == parts.size for t in parts.terms]
        if style == "direct" and (smooth == [True] or (not smooth and self._needs_cg())):
            model = _linearised(f, self.curvature(quadratic, split=False))
            return Solver(_step(model, [(matrix, 0)]), quadratic, model=(model, -1))
        return Solver(_step(f, [(matrix, 0)]), quadratic, nested)

    def maps(self, split: bool) -> list[tuple[Map, int]]:
        """The blocks of rows of its step, each with its first column."""
        terms = self.parts.terms if split else ()
        own = [(self.matrix, 0)] if self.matrix.rows or not terms else []
        return [*own, *((assembly.map_of(term), term.first) for term in terms)]

    def diagonal_and_descent(self, quadratic: _core.Quadratic) -> tuple[Array, Array]:
        """The Hessian's diagonal and the negative slope at zero. A program's constraints give its
        variables both, also where its objective does not."""
        if self.tangent and (own := self.tangent.diagonal_and_descent(quadratic)[0]).any():
            seen = self.tangent.matrix.multiply_squares(_core.Equilibration.reciprocal(own))
            return _core.Equilibration.reciprocal(seen), np.zeros(seen.size)
        if not self.program:
            return quadratic.own_diagonal(), quadratic.descent_at_zero()
        extent, _, curvature = self.program.sizes()
        return curvature, curvature * extent

    def curvature(self, quadratic: _core.Quadratic, split: bool) -> Array:
        """The Hessian's diagonal, with typical values for the terms that stay in the step."""
        diagonal = self.diagonal_and_descent(quadratic)[0]
        for term in () if split or self.program else self.parts.terms:
            if term.hint.curvature:
                own = np.full(term.size, term.hint.curvature)
                diagonal[term.columns] += assembly.map_of(term).adjoint_squares(own)
        return diagonal

    def hints(self, quadratic: _core.Quadratic) -> list[Hint]:
        if self.program:  # its entries may have any units
            return []
        diagonal, descent = self.diagonal_and_descent(quadratic)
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
        if self.program:
            return self.program.value(x, ONE_THREAD)[0]
        values = [f.value(M.multiply(x[own]), ONE_THREAD)[0] for f, M, own in self._term_values]
        with np.errstate(over="ignore", invalid="ignore"):
            return self.parts.quadratic_value(x) + sum(values)


def _step(f: _core.Function, maps: list[tuple[Map, int]]) -> _core.Step:
    return _core.Step(f, [description.placed(*own) for own in maps])


def _linearised(f: _core.Function, diagonal: Array) -> _core.Linearised:
    zero = assembly.quadratic(Parts(diagonal.size), exact=False)
    return _core.Linearised(f, zero, 1 / _core.Equilibration.reciprocal(diagonal))


def ties_variables(left: Side, right: Side, c: Array) -> bool:
    """Whether the constraint says that the two variables are equal."""
    A, B = left.matrix, right.matrix
    if left.image or right.image or c.any():
        return False
    return (
        isinstance(A, Diagonal) and isinstance(B, Diagonal) and bool(np.all(A.values == -B.values))
    )


def proportional(first: Array, second: Array | float) -> bool:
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
