"""The solution of a QP as a differentiable JAX function."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.integrations import layer
from admm_core.qp.batch import QPBatch

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("this module needs JAX: install admm_core's `jax` extra") from error

__all__ = ["solve_qp"]

_Keywords = tuple[tuple[str, Any], ...]


def _leading(arrays: Sequence[Any], axes: Sequence[int]) -> tuple[int, ...]:
    shapes = (a.shape[: a.ndim - own] for a, own in zip(arrays, axes, strict=True) if a is not None)
    return np.broadcast_shapes(*shapes)


def _batch(arrays: Sequence[Any], lead: tuple[int, ...]) -> QPBatch:
    """On the host. All leading axes, those that `vmap` adds too, become one."""

    def flat(array: Any, axes: int, may_share: bool) -> Array | None:
        if array is None:
            return None
        own = array.shape[array.ndim - axes :]
        if may_share and array.size == math.prod(own):
            return np.asarray(array).reshape(own)
        return np.broadcast_to(array, lead + own).reshape(math.prod(lead), *own)

    # q is never shared, so that the batch has its full size.
    return layer.batch_of([flat(a, layer.AXES[k], k != 1) for k, a in enumerate(arrays)])


def _solve_on_host(keywords: _Keywords, *arrays: Any) -> tuple[Any, Any]:
    """x, and the bits of x and y: JAX may have no doubles, and the derivative needs them."""
    lead = _leading(arrays, layer.AXES)
    results = layer.solved(_batch(arrays, lead), dict(keywords))
    bits = np.concatenate([results.x, results.y, results.y_bounds], axis=1).view(np.uint32)
    return results.x.astype(arrays[1].dtype).reshape(*lead, -1), bits.reshape(*lead, -1)


def _adjoint_on_host(threads: int | None, bits: Any, dx: Any, *arrays: Any) -> Any:
    lead, n = _leading([*arrays, bits, dx], [*layer.AXES, 1, 1]), dx.shape[-1]
    bits, force = (
        np.broadcast_to(a, lead + a.shape[-1:]).reshape(-1, a.shape[-1]) for a in (bits, dx)
    )
    point = np.ascontiguousarray(bits).view(np.float64)
    packed = _batch(arrays, lead)._adjoint(point[:, :n], point[:, n:], force, threads)
    return packed.astype(dx.dtype).reshape(*lead, -1)


def _forward(keywords: _Keywords, *arrays: Any) -> tuple[Any, Any]:
    lead, q, A = _leading(arrays, layer.AXES), arrays[1], arrays[2]
    n, m = q.shape[-1], 0 if A is None else A.shape[-2]
    shapes = (
        jax.ShapeDtypeStruct((*lead, n), q.dtype),
        jax.ShapeDtypeStruct((*lead, 2 * (2 * n + m)), jnp.uint32),
    )
    host = functools.partial(_solve_on_host, keywords)
    x, bits = jax.pure_callback(host, shapes, *arrays, vmap_method="expand_dims")
    return x, (bits, arrays)


def _backward(keywords: _Keywords, saved: Any, dx: Any) -> tuple[Any, ...]:
    """The formulas of `QPGradient`, left to JAX so that it drops those that nobody needs."""
    bits, arrays = saved
    n, size = dx.shape[-1], bits.shape[-1]
    m = size // 2 - 2 * n
    host = functools.partial(_adjoint_on_host, dict(keywords).get("threads"))
    shape = jax.ShapeDtypeStruct((*dx.shape[:-1], size), dx.dtype)
    packed = jax.pure_callback(host, shape, bits, dx, *arrays, vmap_method="expand_dims")
    x, u, y, w = jnp.split(packed, [n, 2 * n, 3 * n + m], axis=-1)

    def outer(left: Any, right: Any) -> Any:
        return left[..., :, None] * right[..., None, :]

    def summed(value: Any, like: Any) -> Any:
        shared = tuple(k for k in range(like.ndim) if like.shape[k] != value.shape[k])
        return value.sum(shared, keepdims=True)

    low, high = jnp.where(y < 0, -w, 0), jnp.where(y < 0, 0, -w)
    values = (
        (outer(u, x) + outer(x, u)) / 2,
        u,
        outer(y[..., :m], u) + outer(w[..., :m], x),
        *(low[..., :m], high[..., :m], low[..., m:], high[..., m:]),
    )
    return tuple(None if a is None else summed(v, a) for v, a in zip(values, arrays, strict=True))


def _primal(keywords: _Keywords, *arrays: Any) -> Any:
    return _forward(keywords, *arrays)[0]


_solution = jax.custom_vjp(_primal, nondiff_argnums=(0,))
_solution.defvjp(_forward, _backward)


def solve_qp(
    P: Any,
    q: Any,
    A: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    bounds: Any = None,
    **keywords: Any,
) -> Any:
    """The solution x, with first derivatives, in reverse mode, with respect to every argument.

    The arguments are as for `QPBatch`, but dense, with P whole, and with any number of leading
    axes. The keywords are those of its ``solve``. It works under ``jit`` and ``vmap``. The solve
    runs on the host in double precision. A problem that is not solved raises a ``RuntimeError``.
    """
    given = [
        None if a is None else jnp.asarray(a) for a in layer.in_order(P, q, A, lower, upper, bounds)
    ]
    kind = jnp.result_type(float, jnp.float32, *(a for a in given if a is not None))
    arrays: list[Any] = [None if a is None else a.astype(kind) for a in given]
    for name, array, axes in zip("PqA", arrays, layer.AXES, strict=False):
        if (array is not None or name == "q") and np.ndim(array) < axes:
            raise ValueError(
                f"{name} has shape {np.shape(array)}; it must have {axes} axes or more"
            )
    sizes = [np.shape(arrays[2])[-2] if A is not None else 1] * 2 + [np.shape(arrays[1])[-1]] * 2
    for k, size in enumerate(sizes, 3):
        if (limit := arrays[k]) is not None:
            arrays[k] = jnp.broadcast_to(limit, (*limit.shape[:-1], size))
    depth = len(_leading(arrays, layer.AXES))
    aligned = (
        None if a is None else a.reshape((1,) * (depth + axes - a.ndim) + a.shape)
        for a, axes in zip(arrays, layer.AXES, strict=True)
    )
    return _solution(tuple(keywords.items()), *aligned)
