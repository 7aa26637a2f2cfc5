"""Functions of complex arrays, as functions of the pairs of their real and imaginary parts."""

from __future__ import annotations

import math
from functools import singledispatch
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.functions import custom, losses, penalties, sets
from admm_core.functions.function import (
    Function,
    SeparableSum,
    _Composed,
    _Conjugate,
    _Scaled,
    _Shifted,
    _Sum,
)
from admm_core.functions.parts import Parts, Squares, Term
from admm_core.inputs import complex as complexes
from admm_core.inputs import dense
from admm_core.inputs.dense import Array
from admm_core.inputs.shapes import Shape


class _Given(Function):
    def __init__(self, parts: Parts) -> None:
        super().__init__((parts.size,))
        self._own = parts

    def _parts(self, shape: Shape, name: str) -> Parts:
        return self._own


def _twice(values: Array) -> Array:
    return values if values.size == 1 else values.repeat(2)


@singledispatch
def on_pairs(f: Function, shape: Shape, name: str) -> Function:
    """``shape`` is that of the complex variable. Errors call the function ``name``."""
    raise TypeError(
        f"the variable of {name} is complex, and {type(f).__name__} needs real numbers; least "
        "squares, affine sets, norms, balls, Prox and Subproblem take complex ones"
    )


@on_pairs.register(losses.Zero)
@on_pairs.register(penalties.SquaredL2)
@on_pairs.register(penalties.ElasticNet)
@on_pairs.register(penalties.L1)
@on_pairs.register(penalties.L2)
@on_pairs.register(penalties.LInf)
@on_pairs.register(penalties.GroupNorm)
@on_pairs.register(sets.L1Ball)
@on_pairs.register(sets.L2Ball)
def _of_moduli(f: Function, shape: Shape, name: str) -> Function:
    def term(t: Term) -> Term:
        return Term(
            lambda: t.build().of_moduli(), 2 * t.size, t.hint, finite=t.finite, is_set=t.is_set
        )

    parts = f._parts(shape, name)
    terms = tuple(map(term, parts.terms))
    return _Given(Parts(2 * parts.size, terms, curvature=_twice(parts.curvature)))


@on_pairs.register
def _least_squares(f: losses.LeastSquares, shape: Shape, name: str) -> Function:
    rows = f._A.rows if f._A else math.prod(shape)
    weights, b = _twice(f._weights), complexes.paired(f._data, rows)
    if f._A is None:
        return _Given(Parts(2 * rows, curvature=weights, centre=b))
    squares = Squares(complexes.on_pairs(f._A), np.broadcast_to(weights, b.size), b)
    return _Given(Parts(2 * f._A.cols, squares=(squares,)))


@on_pairs.register
def _affine(f: sets.Affine, shape: Shape, name: str) -> Function:
    return sets.Affine(complexes.on_pairs(f._A), complexes.paired(f._b))


@on_pairs.register
def _variation(f: penalties.TotalVariation, shape: Shape, name: str) -> Function:
    return _Given(f._of_differences(shape, paired=True))


@on_pairs.register
def _nuclear(f: penalties.NuclearNorm, shape: Shape, name: str) -> Function:
    """The real form of a complex matrix has each of its singular values twice."""
    rows, cols = f._sides(shape, name, square=False)
    real = 2 * np.arange(rows * cols).reshape(rows, cols)
    sources = np.block([[real, real + 1], [real + 1, real]]).ravel()
    signs: Any = np.kron([[1.0, -1], [1, 1]], np.ones((rows, cols))).ravel()
    form = sp.csr_array((signs, sources, np.arange(sources.size + 1)))
    return penalties.NuclearNorm(f._lam / 2, shape=(2 * rows, 2 * cols)).compose(form)


@on_pairs.register(custom.Prox)
@on_pairs.register(custom.Subproblem)
def _users_own(f: Any, shape: Shape, name: str) -> Function:
    size = math.prod(shape)

    def seen(v: Array) -> Any:
        own = complexes.unpaired(v)
        return own.reshape(shape) if own.size == size else own

    def step(v: Array, amount: float) -> Array:
        x = f._callable(seen(v), amount)
        return dense.returned(f"the map of {name}", x, shape, paired=True)

    value = None if f._value is None else lambda x: f._value(seen(x))
    result: Function = type(f)(step, value, shape=2 * size)
    return result


@on_pairs.register
def _scaled(f: _Scaled, shape: Shape, name: str) -> Function:
    return f._factor * on_pairs(f._f, shape, name)


@on_pairs.register
def _shifted(f: _Shifted, shape: Shape, name: str) -> Function:
    return on_pairs(f._f, shape, name).shift(complexes.paired(f._offset, math.prod(shape)))


@on_pairs.register
def _composed(f: _Composed, shape: Shape, name: str) -> Function:
    K, inner = f._operands(shape)
    return on_pairs(f._f, inner, name).compose(complexes.on_pairs(K))


@on_pairs.register
def _sum(f: _Sum, shape: Shape, name: str) -> Function:
    return _Sum([*(on_pairs(own, shape, name) for own in f._functions), f._constant])


@on_pairs.register
def _conjugate(f: _Conjugate, shape: Shape, name: str) -> Function:
    return on_pairs(f._f, shape, name).conjugate()


@on_pairs.register
def _blocks(f: SeparableSum, shape: Shape, name: str) -> Function:
    blocks = zip(f._fs, f._blocks, strict=True)
    return SeparableSum([on_pairs(*block, name) for block in blocks])
