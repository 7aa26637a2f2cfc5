"""Constraints and bounds in the forms that SciPy takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core.inputs import dense, operator, scalars
from admm_core.inputs.dense import Array


class Constraint(NamedTuple):
    """``lower <= fun(x) <= upper``. A derivative that is None has to be estimated."""

    name: str
    fun: Callable[[Array], Any]
    jac: Callable[[Array], Any] | None
    hess: Callable[[Array, Array], Any] | None
    lower: Array
    upper: Array
    linear: bool = False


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
    lower, upper = (
        dense.shaped(f"{name}.{side}", getattr(item, side), finite=False).ravel()
        for side in ("lb", "ub")
    )
    if hasattr(item, "fun"):
        jac, hess = (derivative(f"{name}.{part}", getattr(item, part)) for part in ("jac", "hess"))
        return Constraint(name, scalars.function(f"{name}.fun", item.fun), jac, hess, lower, upper)
    A = operator.matrix(f"{name}.A", item.A)
    if A.cols != size:
        raise ValueError(f"{name}.A has {A.cols} columns, and x0 has {size} entries")
    entries = A.raw()
    return Constraint(name, A.multiply, lambda _: entries, None, lower, upper, linear=True)


def _from_dict(name: str, item: Mapping[str, Any]) -> Constraint:
    kind, arguments = str(item.get("type")).lower(), tuple(item.get("args", ()))
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] is {item.get('type')!r}; it must be 'eq' or 'ineq'")
    fun = scalars.function(f"{name}['fun']", item.get("fun"))
    jac = derivative(f"{name}['jac']", item.get("jac"))
    upper = np.array([0.0 if kind == "eq" else math.inf])
    return Constraint(
        name,
        lambda x: fun(x, *arguments),
        jac and (lambda x: jac(x, *arguments)),
        None,
        np.zeros(1),
        upper,
    )


def limits(name: str, lower: Array, upper: Array, size: int) -> tuple[Array, Array]:
    if not {lower.size, upper.size} <= {1, size}:
        raise ValueError(f"{name} has {max(lower.size, upper.size)} limits for {size} entries")
    lower, upper = np.broadcast_to(lower, size).copy(), np.broadcast_to(upper, size).copy()
    dense.require_ordered(f"{name}.lb", lower, f"{name}.ub", upper)
    return lower, upper


def bounds(given: Any, size: int) -> tuple[Array, Array]:
    """From SciPy's ``Bounds``, or from a pair ``(min, max)`` for each variable."""
    if given is None or (hasattr(given, "__len__") and len(given) == 0):
        lo, hi = [-math.inf], [math.inf]
    elif hasattr(given, "lb"):
        lo, hi = np.ravel(given.lb).tolist(), np.ravel(given.ub).tolist()
    else:
        try:
            lo, hi = map(list, zip(*given, strict=True))
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds={scalars.describe(given)} must be a Bounds, "
                "or a pair (min, max) for each variable"
            ) from None
    lower = dense.shaped("bounds.lb", [-math.inf if v is None else v for v in lo], finite=False)
    upper = dense.shaped("bounds.ub", [math.inf if v is None else v for v in hi], finite=False)
    return limits("bounds", lower, upper, size)
