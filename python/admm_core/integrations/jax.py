"""The solution of a QP as a differentiable JAX function."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np

from admm_core.integrations import layer

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("this module needs JAX: install admm_core's `jax` extra") from error

__all__ = ["solve_qp"]


class _Keywords(dict[str, Any]):
    """JAX reuses compiled code for equal ones. A value without a hash equals only itself."""

    def _key(self) -> Any:
        return frozenset(
            (k, type(v), v if isinstance(v, Hashable) else id(v)) for k, v in self.items()
        )

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keywords) and self._key() == other._key()


def _forward(keywords: _Keywords, *arrays: Any) -> tuple[Any, Any]:
    """JAX may have no doubles, and the derivative needs the point in them. So it keeps the bits."""
    lead, q, A = layer.leading(arrays), arrays[1], arrays[2]
    n, m = q.shape[-1], 0 if A is None else A.shape[-2]

    def on_host(*given: Any) -> tuple[Any, Any]:
        point = layer.solve(keywords, jax.tree.map(np.asarray, given))
        return point[..., :n].astype(given[1].dtype), point.view(np.uint32)

    shapes = (
        jax.ShapeDtypeStruct((*lead, n), q.dtype),
        jax.ShapeDtypeStruct((*lead, 2 * (2 * n + m)), jnp.uint32),
    )
    x, bits = jax.pure_callback(on_host, shapes, *arrays, vmap_method="expand_dims")
    return x, (bits, arrays)


def _backward(keywords: _Keywords, saved: Any, dx: Any) -> tuple[Any, ...]:
    """The compiler drops the derivatives that nobody needs."""

    def on_host(*given: Any) -> Any:
        bits, dx, *arrays = jax.tree.map(np.asarray, given)
        point = np.ascontiguousarray(bits).view(np.float64)
        return layer.adjoint(keywords.get("threads"), point, dx, arrays).astype(dx.dtype)

    bits, arrays = saved
    shape = jax.ShapeDtypeStruct((*dx.shape[:-1], bits.shape[-1]), dx.dtype)
    packed = jax.pure_callback(on_host, shape, bits, dx, *arrays, vmap_method="expand_dims")
    return tuple(
        None if a is None else layer.derivative(jnp, k, packed, arrays)
        for k, a in enumerate(arrays)
    )


_solution = jax.custom_vjp(lambda *arguments: _forward(*arguments)[0], nondiff_argnums=(0,))
_solution.defvjp(_forward, _backward)


@functools.partial(jax.jit, static_argnums=0)
def _compiled(keywords: _Keywords, *given: Any) -> Any:
    """The solve gets JAX's widest type, so that no argument is rounded to another's."""
    # JAX's quick dispatch turns a callback's error into a ValueError. An effect switches it off.
    jax.debug.callback(lambda: None)
    kind = jnp.promote_types(jnp.result_type(float, *jax.tree.leaves(given)), jnp.float32)
    arrays = layer.aligned(jax.tree.map(lambda a: a.astype(float), given))
    return _solution(keywords, *arrays).astype(kind)


def _array(name: str, value: Any) -> Any:
    array = None if value is None else jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} {layer.COMPLEX}")
    return array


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
    arguments = layer.in_order(P, q, A, lower, upper, bounds)
    return _compiled(_Keywords(keywords), *map(_array, layer.NAMES, arguments))
