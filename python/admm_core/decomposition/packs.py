"""Small blocks of one kind, joined into one function of all their variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from admm_core import functions as fn
from admm_core.functions.function import Function, _Scaled, _Shifted, _Sum
from admm_core.inputs import operator, shapes, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Dense, Diagonal, Map
from admm_core.inputs.running import SET_UP_POLL
from admm_core.inputs.shapes import Shape
from admm_core.splitting.steps import Side

_FEWEST = 16  # blocks that are worth a pack
_PACK_ENTRIES = 16_384  # a pack is one thread's work, and stays in the cache
_SMALL_MATRIX = 400  # entries, up to which a sparse factor is as fast as a dense one


class Pack(NamedTuple):
    """One or more blocks. Their variables, and their rows, follow each other."""

    members: list[int]  # positions among this process's blocks
    side: Side
    shape: Shape  # of each one's variable


def _matrix_kind(A: Any) -> Hashable:
    if type(A) is float:
        return A != 0 or None
    return (A.rows, A.cols) if type(A) is Dense and A.rows * A.cols <= _SMALL_MATRIX else None


def _sum_kind(f: _Sum) -> Hashable:
    kinds = tuple([_kind(own) for own in f._functions])
    return None if None in kinds else kinds


def _loss_kind(f: Any) -> Any:
    return None if f._A else (type(f), f._arguments.get("delta"), f._arguments.get("quantile"))


def _with(tag: Any, kind: Hashable) -> Hashable:
    return kind and (tag, kind)


_LOSSES = fn.Huber, fn.Quantile, fn.Hinge, fn.Logistic, fn.Poisson
_PLAIN = fn.Zero, fn.NonNegative, fn.Box, fn.Linear, fn.L1, fn.SquaredL2, fn.ElasticNet
_KINDS: dict[type, Callable[[Any], Hashable]] = {
    **dict.fromkeys((*_PLAIN, fn.NegativeLog), type),
    **dict.fromkeys(_LOSSES, _loss_kind),
    fn.LeastSquares: lambda f: _with(fn.LeastSquares, f._A is None or _matrix_kind(f._A)),
    fn.Quadratic: lambda f: _with(fn.Quadratic, _matrix_kind(f._P)),
    _Sum: _sum_kind,
    _Scaled: lambda f: _with(_Scaled, _kind(f._f)),
    _Shifted: lambda f: _with(_Shifted, _kind(f._f)),
}


def _kind(f: Function) -> Hashable:
    """Functions of one kind differ only in numbers that `_joined` can stack. None is no kind."""
    rule = _KINDS.get(type(f))
    return rule and rule(f)


def _stacked(values: Sequence[Any], size: int) -> Array:
    """Each value is a number, or has ``size`` entries."""
    flat = np.concatenate(values, axis=None)
    if flat.size == len(values) * size:
        return flat
    if flat.size == len(values):
        return flat.repeat(size)
    return np.concatenate([np.broadcast_to(np.ravel(value), size) for value in values])


def _block_diagonal(maps: Sequence[Map], factors: Array | float = 1.0) -> Map:
    count, rows, cols = len(maps), maps[0].rows, maps[0].cols
    values = np.array([own.raw().T for own in maps]) * np.reshape(factors, (-1, 1, 1))
    places = np.arange(count * rows, dtype=np.int32).reshape(count, 1, rows).repeat(cols, axis=1)
    starts = rows * np.arange(count * cols + 1)
    shape = count * rows, count * cols
    return operator.Sparse(sparse.Compressed(shape, starts, places.ravel(), values.ravel()))


def _joined(fs: Sequence[Any], size: int, factors: Array) -> Function:
    """``Σ factors[i] fs[i](xᵢ)``, for functions of one kind and variables of this size."""
    first, kind = fs[0], type(fs[0])

    def each(name: str, width: int = size) -> Array:
        return _stacked([getattr(f, name) for f in fs], width)

    def weighted(name: str, width: int = size) -> Array:
        return each(name, width) * factors.repeat(width)

    if kind is _Sum:
        terms = (
            _joined(own, size, factors) for own in zip(*(f._functions for f in fs), strict=True)
        )
        return _Sum([*terms, float((factors * [f._constant for f in fs]).sum())])
    if kind is _Scaled:
        return _joined([f._f for f in fs], size, factors * [f._factor for f in fs])
    if kind is _Shifted:
        return _joined([f._f for f in fs], size, factors).shift(each("_offset"))
    if kind is fn.LeastSquares:
        A, rows = (_block_diagonal([f._A for f in fs]), first._A.rows) if first._A else (None, size)
        return fn.LeastSquares(A, each("_data", rows), weights=weighted("_weights", rows))
    if kind in _LOSSES:
        more = {k: v for k, v in first._arguments.items() if k in ("delta", "quantile")}
        loss: Function = kind(None, each("_data"), **more, weights=weighted("_weights"))
        return loss
    makers: dict[type, Callable[[], Function]] = {
        fn.Quadratic: lambda: fn.Quadratic(
            _block_diagonal([f._P for f in fs], factors), weighted("_q")
        ),
        fn.Box: lambda: fn.Box(each("_lo"), each("_hi")),
        fn.Linear: lambda: fn.Linear(weighted("_q")),
        fn.L1: lambda: fn.L1(weighted("_slopes")),
        fn.SquaredL2: lambda: fn.SquaredL2(1.0, weighted("_curvature")),
        fn.ElasticNet: lambda: fn.L1(weighted("_lam")) + fn.SquaredL2(1.0, weighted("_ridge")),
        fn.NegativeLog: lambda: fn.NegativeLog(weighted("_weights")),
    }
    return makers.get(kind, lambda: first)()


def own_shape(name: int, f: Function, A: Map | float, shape: Shape) -> Shape:
    """Of a block's variable; ``shape`` is that of the rows."""
    if not isinstance(A, Map):
        return shape
    return shapes.common({f"fs[{name}]": f._shape, f"the columns of As[{name}]": (A.cols,)}) or ()


def single(name: int, f: Function, A: Map | float, shape: Shape, own: Shape) -> Side:
    """``shape`` is that of its rows, and ``own`` that of its variable."""
    SET_UP_POLL.get()()
    matrix = A if isinstance(A, Map) else operator.scalar(math.prod(shape), A)
    return Side.of(f, matrix, own, shape, f"fs[{name}]", block=True)


def packed(
    names: Sequence[int],
    fs: Sequence[Function],
    As: Sequence[Any],
    shape: Shape,
    own_shapes: Sequence[Shape] | None,
) -> list[Pack]:
    """Blocks are joined only where the step stays one proximal map or one linear solve. ``shape``
    is that of all the rows. With ``own_shapes``, a block has no rows but those of its variable."""

    def alone(k: int) -> Pack:
        A, own = As[k], own_shapes[k] if own_shapes else own_shape(names[k], fs[k], As[k], shape)
        whole = not own_shapes and (type(A) is float or A.rows == math.prod(shape))
        rows = shape if whole else own if type(A) is float else (A.rows,)
        return Pack([k], single(names[k], fs[k], A, rows, own), own)

    groups: dict[Hashable, list[int]] = {}
    for k, (f, A) in enumerate(zip(fs, As, strict=True)):
        known = own_shapes[k] if own_shapes else type(A) is float or f._shape
        groups.setdefault((_kind(f), _matrix_kind(A), known), []).append(k)
    packs: list[Pack] = []
    for members in groups.values():
        _, side, own = first_pack = alone(k := members[0])
        size = side.parts.size
        count = _PACK_ENTRIES // max(size, side.matrix.rows, 1)
        alike = _kind(fs[k]) and _matrix_kind(As[k]) and size and side.matrix.rows
        if alike and side.direct and not side.program_name and min(len(members), count) >= _FEWEST:
            for first in range(0, len(members), count):
                some = members[first : first + count]
                joined = _side([fs[k] for k in some], [As[k] for k in some], size)
                packs.append(Pack(some, joined, own))
        else:
            packs += [first_pack, *map(alone, members[1:])]
    return packs


def _side(fs: list[Function], As: list[Any], size: int) -> Side:
    count = len(fs)
    parts = _joined(fs, size, np.ones(count))._parts((count * size,), "a block")
    if isinstance(As[0], Map):
        return Side(parts, _block_diagonal(As))
    same = As.count(As[0]) == count
    return Side(parts, Diagonal(count * size, As[0] if same else np.repeat(As, size)))
