"""A QP as a layer of a network: what the JAX and PyTorch adapters share.

The arrays are P, q, A, lower, upper and the two bounds, each of which may be None. `aligned` gives
all the same number of leading axes. `solve` and `adjoint` run on the host, on NumPy's arrays.
"""

from __future__ import annotations

import math
import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs.dense import Array
from admm_core.qp.batch import QPBatch
from admm_core.solving.result import Status

NAMES = "P", "q", "A", "lower", "upper", "bounds[0]", "bounds[1]"
_AXES = 2, 1, 2, 1, 1, 1, 1  # of one problem's arrays
COMPLEX = "is complex; a QP has real data"


def in_order(P: Any, q: Any, A: Any, lower: Any, upper: Any, bounds: Any) -> tuple[Any, ...]:
    if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        raise ValueError("bounds must be a pair (lo, hi) of numbers or arrays")
    if any(sp.issparse(M) or "sparse" in str(getattr(M, "layout", "")) for M in (P, A)):
        raise TypeError("a layer takes dense matrices; make them so, or use QPBatch.backward")
    return P, q, A, lower, upper, *(bounds or (None, None))


def leading(arrays: Sequence[Any], *vectors: Any) -> tuple[int, ...]:
    """The shape of the batch."""
    given = [each for each in zip(NAMES, arrays, _AXES, strict=True) if each[1] is not None]
    shapes = {name: tuple(array.shape[:-axes]) for name, array, axes in given}
    try:
        return np.broadcast_shapes(*shapes.values(), *(v.shape[:-1] for v in vectors))
    except ValueError:
        raise ValueError(f"the leading axes do not broadcast: {shapes}") from None


def aligned(arrays: Sequence[Any]) -> list[Any]:
    for name, array, axes in zip("PqA", arrays, _AXES, strict=False):
        shape = () if array is None else tuple(array.shape)
        if (array is not None or name == "q") and len(shape) < axes:
            raise ValueError(f"{name} has shape {shape}; it must have {axes} axes or more")
    depth = len(leading(arrays))
    return [
        None if a is None else a.reshape((1,) * (depth + axes - a.ndim) + tuple(a.shape))
        for a, axes in zip(arrays, _AXES, strict=True)
    ]


def _flat(array: Array, lead: tuple[int, ...], axes: int = 1) -> Array:
    own = array.shape[-axes:]
    return np.broadcast_to(array, lead + own).reshape(math.prod(lead), *own)


def _batch(arrays: Sequence[Any], lead: tuple[int, ...]) -> QPBatch:
    """All leading axes become one. q is never shared, so that the batch has its full size."""

    def stacked(array: Any, axes: int) -> Any:
        if array is None or math.prod(array.shape[:-axes]) != 1:
            return None if array is None else _flat(array, lead, axes)
        return np.reshape(array, () if array.size == axes == 1 else array.shape[-axes:])

    P, _, A, lower, upper, lo, hi = map(stacked, arrays, _AXES)
    batch = QPBatch(P, _flat(arrays[1], lead), A, lower, upper, bounds=(lo, hi))
    if P is not None and (np.tril(P, -1).any((-2, -1)) != np.triu(P, 1).any((-2, -1))).any():
        raise ValueError(
            "P is one triangle; a layer needs it whole, or its derivative would be half"
        )
    return batch


def solve(keywords: Mapping[str, Any], arrays: Sequence[Any]) -> Array:
    """x, y and y_bounds, joined. A network has no use for a status, so a failure raises."""
    lead = leading(arrays)
    results = _batch(arrays, lead).solve(**keywords)
    if (failed := np.flatnonzero(results.status != Status.SOLVED)).size:
        raise RuntimeError(
            f"{failed.size} of {len(results)} QPs are not solved; number {failed[0]} has status "
            f"'{results.status[failed[0]]}'. QPBatch gives each problem's result"
        )
    point = np.concatenate([results.x, results.y, results.y_bounds], axis=1)
    return point.reshape(*lead, point.shape[1])


def adjoint(threads: int | None, point: Array, dx: Array, arrays: Sequence[Any]) -> Array:
    """What `QPGradient` packs. It is NaN where dx is not finite: a loss scaler looks for that."""
    lead, n = leading(arrays, point, dx), dx.shape[-1]
    point, dx = _flat(point, lead), _flat(dx, lead).astype(np.float64)
    overflowed = ~np.isfinite(dx).all(axis=1)
    dx[overflowed] = 0
    packed = _batch(arrays, lead)._adjoint(point[:, :n], point[:, n:], dx, threads)
    packed[overflowed] = np.nan
    return packed.reshape(*lead, packed.shape[1])


def derivative(xp: Any, k: int, packed: Any, arrays: Sequence[Any]) -> Any:
    """For ``arrays[k]``, by the formulas of `QPGradient`. ``xp`` is the framework's module."""
    shape, n = arrays[k].shape, arrays[1].shape[-1]
    m = packed.shape[-1] // 2 - 2 * n
    x, u = packed[..., :n], packed[..., n : 2 * n]
    y, w = packed[..., 2 * n : 3 * n + m], packed[..., 3 * n + m :]

    def product(axes: Sequence[str], *factors: Any) -> Any:
        """Summed over the axes along which the array is broadcast."""
        lead = string.ascii_uppercase[: packed.ndim - 1]
        kept = (axis for axis, size in zip(lead + "".join(axes), shape, strict=True) if size != 1)
        terms = ",".join(lead + axis for axis in axes)
        return xp.einsum(f"{terms}->{''.join(kept)}", *factors).reshape(shape)

    if NAMES[k] == "P":
        return (product("ij", u, x) + product("ij", x, u)) / 2
    if NAMES[k] == "q":
        return product("i", u)
    if NAMES[k] == "A":
        return product("ij", y[..., :m], u) + product("ij", w[..., :m], x)
    own = slice(m) if NAMES[k] in ("lower", "upper") else slice(m, None)
    binds = y[..., own] < 0 if NAMES[k] in ("lower", "bounds[0]") else y[..., own] >= 0
    return product("i", -w[..., own] * binds)
