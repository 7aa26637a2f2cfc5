"""Constraints and bounds in the forms that SciPy takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from types import MethodType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, operator, scalars
from admm_core.inputs.dense import Array
from admm_core.nlp import answers


class Constraint(NamedTuple):
    """``lower <= fun(x, *args) <= upper``, where a linear one has a ``matrix`` and no callables.

    Any other derivative that is None has to be estimated. A limit may be one number for all rows.
    """

    name: str
    lower: float | Array
    upper: float | Array
    fun: Callable[..., Any] | None = None
    jac: Callable[..., Any] | None = None
    hess: Callable[[Array, Array], Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None
    sparsity: Any = None  # of a Jacobian that is estimated

    def has_function_of(self, old: Constraint) -> bool:
        if self.matrix is not None and old.matrix is not None:
            return (self.matrix.shape, self.matrix.size) == (old.matrix.shape, old.matrix.size)
        return (
            all(map(is_same, (self.fun, self.jac, self.hess), (old.fun, old.jac, old.hess)))
            and self.sparsity is old.sparsity
            and [*map(id, self.args)] == [*map(id, old.args)]
        )


def is_same(a: Any, b: Any) -> bool:
    """Of callables, whose own ``==`` may compare arrays. Each access makes a new bound method."""
    return a is b or (type(a) is type(b) is MethodType and a == b)


def derivative(name: str, value: Any) -> Any:
    """A callable, or None for each of SciPy's ways to ask for an estimate."""
    estimated = isinstance(value, str) and value in ("2-point", "3-point", "cs")
    if value is None or value is False or estimated or hasattr(value, "get_matrix"):
        return None
    return scalars.function(name, value)


def checked(given: Any, size: int) -> list[Constraint]:
    if given is None:
        return []
    single = isinstance(given, Mapping) or not isinstance(given, Iterable)
    return [
        _one(f"constraints[{k}]", item, size) for k, item in enumerate([given] if single else given)
    ]


def _one(name: str, item: Any, size: int) -> Constraint:
    if isinstance(item, Mapping):
        return _from_dict(name, item)
    if not (hasattr(item, "lb") and (hasattr(item, "A") or hasattr(item, "fun"))):
        raise TypeError(
            f"{name}={scalars.describe(item)} is not a dict, "
            "a LinearConstraint or a NonlinearConstraint"
        )
    lower, upper = _limits(name, item.lb, item.ub)
    if hasattr(item, "fun"):
        jac, hess = derivative(f"{name}.jac", item.jac), derivative(f"{name}.hess", item.hess)
        fun, pattern = (
            scalars.function(f"{name}.fun", item.fun),
            None if jac else _pattern(name, item),
        )
        return Constraint(name, lower, upper, fun, jac, hess, sparsity=pattern)
    A = operator.matrix(f"{name}.A", item.A)
    if A.cols != size:
        raise ValueError(f"{name}.A has {A.cols} columns, and x0 has {size} entries")
    return Constraint(name, lower, upper, matrix=answers.matrix(f"{name}.A", A.raw(), A.rows, size))


def _pattern(name: str, item: Any) -> Any:
    given = getattr(item, "finite_diff_jac_sparsity", None)
    if given is None or sp.issparse(given):
        return given
    return np.atleast_2d(dense.shaped(f"{name}.finite_diff_jac_sparsity", given))


def _from_dict(name: str, item: Mapping[str, Any]) -> Constraint:
    kind, args = str(item.get("type")).lower(), item.get("args", ())
    if not hasattr(args, "__iter__"):
        raise TypeError(f"{name}['args']={scalars.describe(args)} must be a tuple")
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] is {item.get('type')!r}; it must be 'eq' or 'ineq'")
    fun = scalars.function(f"{name}['fun']", item.get("fun"))
    jac = derivative(f"{name}['jac']", item.get("jac"))
    return Constraint(name, 0.0, 0.0 if kind == "eq" else math.inf, fun, jac, args=tuple(args))


def _limits(name: str, lb: Any, ub: Any) -> tuple[Array, Array]:
    lower = dense.shaped(f"{name}.lb", lb, finite=False).ravel()
    upper = dense.shaped(f"{name}.ub", ub, finite=False).ravel()
    if lower.size == upper.size or 1 in (lower.size, upper.size):  # else `spread` will object
        dense.require_ordered(f"{name}.lb", lower, f"{name}.ub", upper)
    return lower, upper


def spread(name: str, limit: float | Array, out: Array) -> None:
    if not isinstance(limit, float) and limit.size not in (1, out.size):
        raise ValueError(f"{name} has {limit.size} limits for {out.size} entries")
    out[:] = limit


def bounds(given: Any, size: int) -> tuple[Array, Array]:
    """From SciPy's ``Bounds``, or from a pair ``(min, max)`` for each variable."""
    lower: float | Array = -math.inf
    upper: float | Array = math.inf
    if hasattr(given, "lb"):
        lower, upper = _limits("bounds", _side(given.lb, -math.inf), _side(given.ub, math.inf))
    elif given is not None and not (hasattr(given, "__len__") and len(given) == 0):
        try:
            lows, highs = zip(*given, strict=True)
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds={scalars.describe(given)} must be a Bounds, "
                "or a pair (min, max) for each variable"
            ) from None
        lower, upper = _limits("bounds", _side(lows, -math.inf), _side(highs, math.inf))
    lo, hi = np.empty(size), np.empty(size)
    spread("bounds", lower, lo)
    spread("bounds", upper, hi)
    return lo, hi


def _side(values: Any, absent: float) -> Any:
    """Each bound is a number, None, or an array of one entry."""
    if not isinstance(values, tuple):
        values = np.ravel(values)
        if values.dtype != object:
            return values
    return [
        absent if v is None else v if isinstance(v, float | int) else _single(v) for v in values
    ]


def _single(bound: Any) -> Any:
    if np.size(bound) != 1:
        raise ValueError(f"bounds holds {scalars.describe(bound)}; each bound must be one number")
    return np.ravel(bound)[0]
