"""The normal form of a function: one quadratic, plus terms that each have a cheap proximal map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map

ZERO: Array = np.zeros(1)  # a parameter has one entry, or one for each entry of its variable
ZERO.flags.writeable = False


def rms(values: Array) -> float:
    top = float(np.abs(values).max(initial=0))
    return top * math.sqrt(np.square(values / top).mean()) if top > 0 else 0.0


class Hint(NamedTuple):
    """Typical sizes for one entry, from which the first penalty comes. Zero means unknown."""

    slope: float = 0.0
    extent: float = 0.0
    curvature: float = 0.0
    barrier: float = 0.0  # the weight of a logarithm, for which only slope × extent is known


class Kink(NamedTuple):
    """Entry by entry, a slope on each side of ``centre``; Huber's curvature rounds the corner."""

    centre: Array
    lower_slope: Array
    upper_slope: Array
    curvature: Array | None = None


@dataclass(frozen=True, slots=True)
class Term:
    """``scale * h(matrix @ x[first:] - shift)``, where no matrix stands for the identity."""

    build: Callable[[], _core.Function]
    size: int
    hint: Hint = field(default_factory=Hint)
    elementwise: bool = False  # in the core's sense: it can be fused and clipped
    separable: bool = False  # it takes a penalty for each entry
    smooth: bool = False
    finite: bool = True
    is_set: bool = False
    equations: bool = False  # a set that no floating-point x meets exactly
    bounds: tuple[Array, Array] | None = None  # the domain of an element-wise h
    hull: Callable[[], _core.Function] | None = None  # another set that holds the domain
    kink: Kink | None = None  # what h is within its bounds, if it is of that kind
    source: object = None  # the entry of the catalogue that h is
    matrix: Map | None = None
    first: int = 0
    scale: float = 1.0
    shift: Array = field(default_factory=lambda: ZERO)

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + (self.matrix.cols if self.matrix else self.size))

    def core(self) -> _core.Function:
        """The term as a function of ``matrix @ x``."""
        if self.scale == 1 and self.shift is ZERO:
            return self.build()
        return self.build().transformed(self.scale, self.shift, ZERO, ZERO, ZERO, 0.0)

    def placed_kink(self) -> Kink | None:
        """That of the term as a function of ``matrix @ x``."""
        if self.kink is None:
            return None
        centre, lower, upper, curvature = self.kink
        rounded = None if curvature is None else self.scale * curvature
        return Kink(centre + self.shift, self.scale * lower, self.scale * upper, rounded)

    def domain(self) -> _core.Function | None:
        """The indicator of a set that holds the domain, if one is known."""
        if self.bounds:
            return box(self.size, *(bound + self.shift for bound in self.bounds))
        build = self.build if self.is_set else self.hull
        return replace(self, build=build, scale=1.0).core() if build else None


def box(size: int, lower: Array, upper: Array) -> _core.Function:
    return _core.Function.piecewise(size, ZERO, ZERO, ZERO, ZERO, lower, upper)


class Squares(NamedTuple):
    """``½ Σ weights (matrix @ x[first:] - target)²``"""

    matrix: Map
    weights: Array
    target: Array
    first: int = 0


@dataclass(frozen=True, slots=True)
class Parts:
    """``½ Σ curvature (x - centre)² + linearᵀx + constant``, and the listed parts."""

    size: int
    terms: tuple[Term, ...] = ()
    squares: tuple[Squares, ...] = ()
    hessians: tuple[tuple[Map, int], ...] = ()  # ½xᵀPx, each with its first column
    curvature: Array = field(default_factory=lambda: ZERO)
    centre: Array = field(default_factory=lambda: ZERO)
    linear: Array = field(default_factory=lambda: ZERO)
    constant: float = 0.0

    def full(self, parameter: Array) -> Array:
        return parameter if parameter.size == self.size else np.full(self.size, parameter[0])

    def scaled(self, factor: float) -> Parts:
        def term(t: Term) -> Term:
            hint = Hint(*(factor * size for size in t.hint))._replace(extent=t.hint.extent)
            return replace(t, scale=1.0 if t.is_set else factor * t.scale, hint=hint)

        return replace(
            self,
            terms=tuple(map(term, self.terms)),
            squares=tuple(s._replace(weights=factor * s.weights) for s in self.squares),
            hessians=tuple((P.times(factor), first) for P, first in self.hessians),
            curvature=factor * self.curvature,
            linear=factor * self.linear,
            constant=factor * self.constant,
        )

    def shifted(self, offset: Array) -> Parts:
        """The function ``x ↦ f(x - offset)``."""
        offset = self.full(offset)

        def image(matrix: Map, first: int) -> Array:
            return matrix.multiply(offset[first : first + matrix.cols])

        def term(t: Term) -> Term:
            move = image(t.matrix, t.first) if t.matrix else offset[t.columns]
            hint = t.hint._replace(extent=math.hypot(t.hint.extent, rms(move)))
            return replace(t, shift=t.shift + move, hint=hint)

        linear = self.full(self.linear).copy()
        constant = self.constant - float((linear * offset).sum())
        for P, first in self.hessians:
            own, product = slice(first, first + P.cols), image(P, first)
            linear[own] -= product
            constant += float((product * offset[own]).sum()) / 2
        squares = (s._replace(target=s.target + image(s.matrix, s.first)) for s in self.squares)
        return replace(
            self,
            terms=tuple(map(term, self.terms)),
            squares=tuple(squares),
            centre=self.centre + offset,
            linear=linear,
            constant=constant,
        )

    def composed(self, K: Map) -> Parts:
        """The function ``x ↦ f(Kx)``."""

        def through(matrix: Map | None, columns: slice) -> Map:
            own = operator.rows_of(K, columns)
            return operator.product(matrix, own) if matrix else own

        def of_block(matrix: Map, first: int) -> Map:
            return through(matrix, slice(first, first + matrix.cols))

        squares = [s._replace(matrix=of_block(s.matrix, s.first), first=0) for s in self.squares]
        if self.curvature.any():
            squares.append(Squares(K, self.full(self.curvature), self.full(self.centre)))
        hessians = (
            operator.product(through(None, slice(at, at + P.cols)).transposed(), of_block(P, at))
            for P, at in self.hessians
        )
        return Parts(
            K.cols,
            tuple(replace(t, matrix=through(t.matrix, t.columns), first=0) for t in self.terms),
            tuple(squares),
            tuple((P, 0) for P in hessians),
            linear=K.adjoint(self.full(self.linear)) if self.linear.any() else ZERO,
            constant=self.constant,
        )

    def logarithm(self) -> float:
        """The weight of all its logarithms."""
        return sum(term.hint.barrier * term.size for term in self.terms)

    def maps(self) -> list[Map]:
        own = (*(t.matrix for t in self.terms), *(s.matrix for s in self.squares))
        return [*filter(None, own), *(P for P, _ in self.hessians)]

    def quadratic_value(self, x: Array) -> float:
        twice = (self.curvature * np.square(x - self.centre)).sum()
        for W, weights, target, first in self.squares:
            twice += (weights * np.square(W.multiply(x[first : first + W.cols]) - target)).sum()
        for P, first in self.hessians:
            twice += (x[first : first + P.cols] * P.multiply(x[first : first + P.cols])).sum()
        return float(twice / 2 + (self.linear * x).sum() + self.constant)

    def subgradient(self, x: Array | None, multipliers: Sequence[Array]) -> Array:
        """From a subgradient of each term. Without a point, the quadratic is left out."""
        total = np.zeros(self.size) if x is None else self._gradient(x)
        for term, own in zip(self.terms, multipliers, strict=True):
            total[term.columns] += term.matrix.adjoint(own) if term.matrix else own
        return total

    def _gradient(self, x: Array) -> Array:
        total = self.curvature * (x - self.centre) + self.linear
        for W, weights, target, first in self.squares:
            own = slice(first, first + W.cols)
            total[own] += W.adjoint(weights * (W.multiply(x[own]) - target))
        for P, first in self.hessians:
            total[first : first + P.cols] += P.multiply(x[first : first + P.cols])
        return total

    def plus(self, *others: Parts) -> Parts:
        curvature, centre = self.curvature, self.centre
        linear, constant = self.linear, self.constant
        for other in others:
            total = curvature + other.curvature
            share = other.curvature / np.where(total > 0, total, 1)
            between = self.full(curvature * share * (other.centre - centre) ** 2)
            curvature, centre = total, (1 - share) * centre + share * other.centre
            linear = linear + other.linear
            constant = constant + other.constant + float(between.sum()) / 2
        terms, squares, hessians = (
            tuple(item for parts in (self, *others) for item in getattr(parts, name))
            for name in ("terms", "squares", "hessians")
        )
        terms = _with_boxes_merged(terms)
        return Parts(self.size, terms, squares, hessians, curvature, centre, linear, constant)


def concatenated(blocks: Sequence[Parts]) -> Parts:
    """The sum of functions of consecutive blocks of the variable."""
    terms: list[Term] = []
    squares: list[Squares] = []
    hessians: list[tuple[Map, int]] = []
    size = 0
    for block in blocks:
        terms += (replace(t, first=size + t.first) for t in block.terms)
        squares += (s._replace(first=size + s.first) for s in block.squares)
        hessians += ((P, size + first) for P, first in block.hessians)
        size += block.size
    curvature, centre, linear = (
        np.concatenate([block.full(getattr(block, name)) for block in blocks]) if size else ZERO
        for name in ("curvature", "centre", "linear")
    )
    constant = math.fsum(block.constant for block in blocks)
    return Parts(
        size, tuple(terms), tuple(squares), tuple(hessians), curvature, centre, linear, constant
    )


def _with_boxes_merged(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """An element-wise term takes in a box on the same entries, at no cost."""
    groups: list[list[Term]] = []
    hosts: dict[tuple[int, int], int] = {}
    for term in sorted(terms, key=lambda t: t.is_set):
        if term.elementwise and term.matrix is None:
            host = hosts.setdefault((term.first, term.size), len(groups))
            if term.is_set and host < len(groups):
                groups[host].append(term)
                continue
        groups.append([term])
    return tuple(_within(term, boxes) if boxes else term for term, *boxes in groups)


def _within(term: Term, boxes: list[Term]) -> Term:
    lower, upper = np.array([-math.inf]), np.array([math.inf])
    for t in (term, *boxes):
        if t.bounds:
            lower = np.maximum(lower, t.bounds[0] + t.shift)
            upper = np.minimum(upper, t.bounds[1] + t.shift)
    if (lower > upper).any():
        raise ValueError("a function is restricted to a Box that misses its domain")
    return Term(
        lambda: term.core().clipped(lower, upper),
        term.size,
        term.hint._replace(
            extent=next((t.hint.extent for t in (term, *boxes) if t.hint.extent), 0.0)
        ),
        elementwise=True,
        separable=True,
        finite=False,
        is_set=term.is_set,
        bounds=(lower, upper),
        kink=term.placed_kink(),
        first=term.first,
    )
