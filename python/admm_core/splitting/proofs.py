"""Checks on rays: of multipliers, which prove infeasibility, and of points, along which the
objective falls without end. Any ray may be tried, since only one that passes is believed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from admm_core.functions import assembly
from admm_core.functions.custom import Prox, Smooth
from admm_core.functions.function import _Conjugate
from admm_core.functions.parts import Parts, Term
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.solving.check import Check
from admm_core.splitting.steps import Side

SLACK = 1e-9  # of a ray's size: how far from zero an entry that should be zero may be
_MARGIN = 1e-6  # of the terms of a certificate's value: how negative that must be
_REACH = 1e3  # the slack may not explain the value for points this many times the current one
_CANCELLED = 1e-10  # of its terms: a sum this small is zero
_GROWTH, _NOISE = 1e-3, 1e-13  # of the leading entry's relative growth, and of the largest size
_FAR = 1e40
_FEW_ROWS = 200

# A bound is an array, so that bounds add up over a cluster: its value, its terms, and its doubt.
UNBOUNDED: Array = np.array([math.inf, math.inf, 0.0])


def exact(value: float) -> Array:
    return np.array([value, abs(value), 0.0])


def negative(bound: Array) -> bool:
    value, terms, doubt = bound
    return bool(value < -doubt - _MARGIN * terms)


def support(side: Side, ray: Array, slack: Array, x: Array, rays: Sequence[Array] = ()) -> Array:
    """A bound on ``sup -rayᵀAx`` over the domain, where each entry of the ray may be off by its
    ``slack``. With ``rays`` for the terms, overlapping and composed sets count too."""
    parts = side.parts
    direction, forgiven = -side.matrix.adjoint(ray), side.matrix.adjoint_squares(slack**2)
    limited = [term for term in parts.terms if term.is_set or term.bounds or term.hull]
    apart = assembly.disjoint(sorted(limited, key=lambda term: term.bounds is None))
    total, hosts = np.zeros(3), {id(term) for term in apart}
    for term, own in zip(parts.terms, rays, strict=False):
        if id(term) not in hosts and own.any() and (domain := term.domain()):
            own = _cancelling(term, own, direction) if len(limited) == 1 else own
            value, outside = domain.conjugate(own, ONE_THREAD)
            if outside <= (allowed := SLACK * np.abs(own).max()):
                matrix = assembly.map_of(term)
                direction[term.columns] -= matrix.adjoint(own)
                forgiven[term.columns] += matrix.adjoint_squares(np.full(own.size, allowed**2))
                total += exact(value)
    forgiven, free = np.sqrt(forgiven), np.ones(parts.size, bool)
    for term in apart:
        free[term.columns] = False
    if (np.abs(direction) > forgiven)[free].any():
        return UNBOUNDED
    for term in apart:
        domain, own = term.domain(), direction[term.columns]
        assert domain is not None
        if term.bounds:
            own = np.where(np.abs(own) > forgiven[term.columns], own, 0.0)
        value, outside = domain.conjugate(own, ONE_THREAD)
        if outside > (0.0 if term.bounds else forgiven[term.columns].min()):
            return UNBOUNDED
        total += exact(value)
    total[2] = _REACH * float((forgiven * np.abs(x)).sum())
    return total


def _cancelling(term: Term, ray: Array, direction: Array) -> Array:
    """The nearest ray whose pull is the direction. An inner iteration leaves too much noise."""
    matrix = term.matrix
    if not matrix or not matrix.cols <= matrix.rows <= _FEW_ROWS or matrix.entries() is None:
        return ray
    adjoint = (matrix.entries() @ np.eye(matrix.cols)).T
    miss = direction[term.columns] - adjoint @ ray
    return np.asarray(ray + np.linalg.lstsq(adjoint, miss, rcond=None)[0])


def growth(before: Array, after: Array) -> Array:
    """The change of the entries that are running away; the others only settle."""
    change, size = after - before, np.abs(after)
    gain = size - np.abs(before)
    if not gain.max(initial=0) > 0:
        return np.zeros(size.size)
    leader = gain.argmax()
    growing = gain > _GROWTH * gain[leader] / size[leader] * size
    return np.where(growing & (gain > _NOISE * size.max()), change, 0.0)


class Runaway:
    """A ray shows in the steps only while they are steady. So when the objective keeps falling and
    the point growing, the penalty is held for some checks, and acceleration rests."""

    _GROWTH, _LEAP = 1.2, 1e6  # since the last check, or since the first
    _SUSPECT, _HELD = 2, 3

    def __init__(self) -> None:
        self._count, self._size, self._first = 0, math.inf, 0.0
        self._objective = self._dual = -math.inf

    @property
    def holds(self) -> bool:
        return self._count >= self._SUSPECT

    def falls(self, check: Check, size: float) -> bool:
        """Whether a ray is worth looking for, at this check of a point of this size."""
        falling = check.objective < self._objective and check.dual_residual > self._dual / 2
        self._first = self._first or size
        grown = size > min(self._GROWTH * self._size, self._LEAP * self._first)
        going = falling and (self.holds or grown)
        self._count = (self._count + 1) % (self._SUSPECT + self._HELD) if going else 0
        self._objective, self._dual, self._size = check.objective, check.dual_residual, size
        return falling


def cancelled(image: Array, squares: Array) -> Array:
    """A sum with its rounding error removed, given the sum of its terms' squares."""
    return np.where(np.abs(image) <= _CANCELLED * np.sqrt(squares), 0.0, image)


def _image(matrix: Map, d: Array) -> Array:
    return cancelled(matrix.multiply(d), matrix.multiply_squares(d * d))


def slope(parts: Parts, d: Array) -> Array:
    """A bound on the function's rate of change far out along d."""
    if (parts.curvature * d).any():
        return UNBOUNDED
    curved: list[tuple[Map, int, Array | float]] = [(P, first, 1.0) for P, first in parts.hessians]
    curved += [(s.matrix, s.first, s.weights) for s in parts.squares]
    for matrix, first, weights in curved:
        if (weights * _image(matrix, d[first : first + matrix.cols])).any():
            return UNBOUNDED
    costs = parts.linear * d
    total = np.array([costs.sum(), np.abs(costs).sum(), 0.0])
    for term in parts.terms:
        own = _image(term.matrix, d[term.columns]) if term.matrix else d[term.columns]
        if own.any():
            total += exact(_term_slope(term, own))
        if not total[0] < math.inf:
            return UNBOUNDED
    return total


def _term_slope(term: Term, d: Array) -> float:
    """From its values at two far points. A function whose formula is unknown proves nothing."""
    if isinstance(term.source, Prox | Smooth | _Conjugate):
        return math.inf
    size = float(np.abs(d).max())
    far = _FAR / size * d
    if term.bounds:
        lower, upper = term.bounds
        if ((d < 0) & (lower > -math.inf)).any() or ((d > 0) & (upper < math.inf)).any():
            return math.inf
    elif (domain := term.domain()) and not domain.value(far, ONE_THREAD)[1] <= _CANCELLED * _FAR:
        return math.inf
    if term.is_set or term.hint.barrier:
        return 0.0
    f = term.core()
    near, farther = (f.value(k * far, ONE_THREAD)[0] / (k * _FAR) for k in (1.0, _FAR))
    return (
        size * farther if farther <= near + _MARGIN * abs(near) + 1 / math.sqrt(_FAR) else math.inf
    )


def descends(sides: Sequence[tuple[Side, Array]]) -> bool:
    """Whether the objective falls without end along these directions, whose images cancel."""
    if any(side.image for side, _ in sides):
        return False
    image = sum(side.matrix.multiply(d) for side, d in sides)
    squares = sum(side.matrix.multiply_squares(d * d) for side, d in sides)
    if cancelled(np.asarray(image), np.asarray(squares)).any():
        return False
    return negative(np.sum([slope(side.parts, d) for side, d in sides], axis=0))


def unit(rays: Sequence[Array]) -> list[Array]:
    """Scaled together, to a largest entry of 1."""
    size = float(np.abs(np.concatenate([ray.ravel() for ray in rays])).max(initial=0)) or 1.0
    return [ray / size for ray in rays]
