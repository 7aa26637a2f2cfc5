"""Convex sets, as functions that are 0 inside and infinite outside."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.functions.leaf import OfMatrix, OneTerm
from admm_core.functions.parts import Hint, Term, box, rms
from admm_core.inputs import complex as complexes
from admm_core.inputs import dense, memory, scalars, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape


def _indicator(build: Callable[[], _core.Function], size: int, extent: float = 0.0) -> Term:
    return Term(build, size, Hint(extent=extent), finite=False, is_set=True)


def _box_term(size: int, lower: Array, upper: Array) -> Term:
    sizes = np.abs(np.concatenate([lower, upper]))
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    extent = rms(np.clip(0, lower, upper)) or (float(np.median(sizes)) if sizes.size else 0.0)
    term = _indicator(partial(box, size, lower, upper), size, extent)
    return replace(term, elementwise=True, separable=True, bounds=(lower, upper))


class Box(OneTerm):
    """``lo <= x <= hi``. A limit is a number or an array, and may be infinite or None."""

    def __init__(self, lo: ArrayLike | None = None, hi: ArrayLike | None = None) -> None:
        self._lo = dense.shaped("lo", -math.inf if lo is None else lo, finite=False)
        self._hi = dense.shaped("hi", math.inf if hi is None else hi, finite=False)
        shape = shapes.common({"lo": shapes.of(self._lo), "hi": shapes.of(self._hi)})
        dense.require_ordered("lo", self._lo.ravel(), "hi", self._hi.ravel())
        super().__init__(shape, lo=self._lo, hi=self._hi)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return _box_term(size, self._lo.ravel(), self._hi.ravel())


class NonNegative(OneTerm):
    """``x >= 0``."""

    def __init__(self) -> None:
        super().__init__(None)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return _box_term(size, np.zeros(1), np.array([math.inf]))


class Affine(OneTerm):
    """``Ax = b``. The equations may repeat each other, but not conflict."""

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self._A = complexes.matrix("A", A)
        self._b = complexes.either(dense.vector, "b", np.atleast_1d(b), self._A.rows, "row of A")
        super().__init__((self._A.cols,), A=self._A, b=self._b)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        norms = np.sqrt(self._A.multiply_squares(np.ones(size)))
        dense.require_all("b", self._b, (norms > 0) | (self._b == 0), "0 where its row of A is")
        term = _indicator(self._core, size, rms(self._b[norms > 0] / norms[norms > 0]))
        return replace(term, equations=True)

    def _core(self) -> _core.Function:
        maps = self._A.core(), self._A.transposed().core()
        return _core.Function.affine_set(*maps, self._b, memory.factor_budget(), ONE_THREAD)


class HalfSpace(OneTerm):
    """``Σ a * x <= b``."""

    def __init__(self, a: ArrayLike, b: float) -> None:
        self._a = np.atleast_1d(dense.shaped("a", a))
        self._b = float(dense.shaped("b", scalars.real("b", b)))
        if not self._a.any():
            raise ValueError("a is zero everywhere; a half-space needs a normal")
        super().__init__(self._a.shape, a=self._a, b=self._b)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        build = partial(_core.Function.half_space, self._a.ravel(), self._b)
        return _indicator(build, size, abs(self._b) / (size * rms(self._a)))


class Simplex(OneTerm):
    """``x >= 0`` and ``Σ x = total``."""

    def __init__(self, total: float = 1.0) -> None:
        self._total = scalars.positive("total", total)
        super().__init__(None, total=self._total)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        if size == 0:
            raise ValueError(
                f"Simplex needs at least one entry, and the variable of {name} has none"
            )
        return _indicator(
            partial(_core.Function.simplex, size, self._total), size, self._total / size
        )


class _Ball(OneTerm):
    def __init__(self, radius: float = 1.0) -> None:
        self._radius = scalars.non_negative("radius", radius)
        super().__init__(None, radius=self._radius)


class L1Ball(_Ball):
    """``‖x‖₁ <= radius``."""

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return _indicator(
            partial(_core.Function.l1_ball, size, self._radius), size, self._radius / (size or 1)
        )


class L2Ball(_Ball):
    """``‖x‖₂ <= radius``."""

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        build = partial(_core.Function.l2_ball, size, self._radius)
        return _indicator(build, size, self._radius / math.sqrt(size or 1))


class SecondOrderCone(OneTerm):
    """``‖x[1:]‖₂ <= x[0]``."""

    def __init__(self) -> None:
        super().__init__(None)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return _indicator(partial(_core.Function.second_order_cone, size), size)


def _triples(owner: OneTerm, size: int, shape: Shape, name: str) -> int:
    if size % 3 or (len(shape) > 1 and shape[-1] != 3):
        raise ValueError(
            f"{type(owner).__name__} needs triples, and the variable of {name} has shape {shape}; "
            "it must have 3 k entries, or 3 in its last dimension"
        )
    return size // 3


class ExponentialCone(OneTerm):
    """``b exp(a / b) <= c`` with ``b > 0``, or a limit of such points, for each triple of ``x``."""

    def __init__(self) -> None:
        super().__init__(None)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        count = _triples(self, size, shape, name)
        return _indicator(partial(_core.Function.exponential_cones, count), size)


class PowerCone(OneTerm):
    """``aᵖ b¹⁻ᵖ >= |c|`` with ``a, b >= 0``, for each triple ``(a, b, c)`` of ``x``.

    ``0 < p < 1`` is a number, or has one entry for each triple.
    """

    def __init__(self, p: ArrayLike) -> None:
        self._p = dense.shaped("p", p)
        dense.require_all("p", self._p, (self._p > 0) & (self._p < 1), "above 0 and below 1")
        super().__init__(None, p=self._p)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        count = _triples(self, size, shape, name)
        if self._p.ndim and self._p.size != count:
            raise ValueError(
                f"p has {self._p.size} entries, and the variable of {name} has {count} triples"
            )
        exponents = np.full(count, self._p.ravel())
        return _indicator(partial(_core.Function.power_cones, exponents), size)


class PSDCone(OfMatrix):
    """The symmetric positive semidefinite matrices."""

    def __init__(self, *, shape: tuple[int, int] | None = None) -> None:
        super().__init__(shape)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        order, _ = self._sides(shape, name, square=True)
        return _indicator(partial(_core.Function.semidefinite_cone, order), size)
