"""The arguments of a batch of QPs, checked. One with a further, leading axis differs by problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import dense, hessian, memory, operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp import data as qp_data
from admm_core.qp.gradient import Shapes
from admm_core.solving.bounds import pair

_LIMITS = ("lower", "upper", "bounds[0]", "bounds[1]")
_SHARED_AXES = {"P": 2, "q": 1, "A": 2, **dict.fromkeys(_LIMITS, 1), "constant": 0}
_BYTES_PER_LINE = 80.0  # of the results, the limits and the start, for a row or a column


class BatchData(NamedTuple):
    """``given`` has each argument as a checked copy: a shared matrix as a `Map`, else an array."""

    given: dict[str, Any]
    size: int
    cols: int
    rows: int
    lower: Array  # of the rows and then the variables; one row of them, or one for each problem
    upper: Array

    def arguments(self, member: int | None = None) -> dict[str, Any]:
        """Those of the constructor, or of one member's `QP`."""
        own = {}
        for name, value in self.given.items():
            if isinstance(value, Map):
                own[name] = value.raw()
            elif member is None or not _is_stacked(name, value):
                own[name] = value
            else:
                own[name] = value[member, 0] if _is_column(name, value) else value[member]
        own["bounds"] = own.pop("bounds[0]"), own.pop("bounds[1]")
        return own

    def shapes(self) -> Shapes:
        values = (self.given[name] for name in ("P", "q", "A", *_LIMITS))
        return Shapes(
            *((v.rows, v.cols) if isinstance(v, Map) else getattr(v, "shape", None) for v in values)
        )

    def sample(self, name: str) -> Map | None:
        """The shared matrix, or the first problem's."""
        value = self.given[name]
        return operator.Dense(value[0]) if isinstance(value, np.ndarray) else value


def _is_stacked(name: str, value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > _SHARED_AXES[name]


def _is_column(name: str, value: Array) -> bool:
    return name in _LIMITS and value.shape[1] == 1


def checked(arguments: Mapping[str, Any], old: BatchData | None) -> BatchData:
    """The data of ``old``, with these arguments in place of its own."""
    new = dict(arguments)
    if "bounds" in new:
        new["bounds[0]"], new["bounds[1]"] = pair(new.pop("bounds"), 0)
    given = (old.given if old else {}) | {name: _copy(name, value) for name, value in new.items()}
    size, (rows, cols) = _size(given), _shape(given)
    memory.require(_BYTES_PER_LINE * size * (rows + cols), f"a batch of {size} QPs")
    if old:  # limits that are all infinite fit any new size
        for name, changed in zip(
            _LIMITS, [old.rows != rows] * 2 + [old.cols != cols] * 2, strict=True
        ):
            if changed and name not in new and given[name] is not None:
                given[name] = None if np.isinf(given[name]).all() else given[name]
    if old and (old.rows, old.cols) == (rows, cols) and not new.keys() & set(_LIMITS):
        return old._replace(given=given, size=size)
    return BatchData(given, size, cols, rows, *_limits(given, rows, cols))


def _copy(name: str, value: Any) -> Any:
    if value is None and name not in ("q", "constant"):
        return None
    if name in "PA":
        if isinstance(value, list | tuple) and any(map(sp.issparse, value)):
            memory.require(
                8.0 * len(value) * np.prod(value[0].shape, dtype=float), f"{name}, dense,"
            )
            value = [item.toarray() if hasattr(item, "toarray") else item for item in value]
        is_array = not (sp.issparse(value) or hasattr(value, "matvec"))
        if not is_array or (value := dense.real_array(name, value)).ndim == 2:
            shared = (
                qp_data.checked_hessian(value)[0] if name == "P" else qp_data.checked_matrix(value)
            )
            borrowed = isinstance(shared, operator.Dense)
            return operator.Dense(shared.raw().copy(order="K")) if shared and borrowed else shared
    array, axes = dense.real_array(name, value), _SHARED_AXES[name]
    if array.ndim > axes + 1 or (array.ndim < axes and name not in _LIMITS):
        raise ValueError(
            f"{name} has shape {array.shape}; it must have {axes} axes to be shared, "
            f"or {axes + 1} to differ by problem"
        )
    memory.require(8.0 * array.size, f"a copy of {name}, of shape {array.shape},")
    array = np.array(array, dtype=np.float64, order="C")
    if name in _LIMITS:
        dense.require_all(name, array, ~np.isnan(array), "a number")
    elif name == "P":
        _make_convex(array)
    else:
        with np.errstate(all="ignore"):
            if not np.isfinite(np.einsum("i->", array.reshape(-1))):
                dense.require_finite(name, array)
    return array


def _make_convex(stack: Array) -> None:
    """The core passes nearly all. The others are made whole, or have their fault named."""
    if stack.shape[1] != stack.shape[2]:
        raise ValueError(f"P has shape {stack.shape}; each of its matrices must be square")
    for k in _core.DenseBatch.refused_hessians(stack, ONE_THREAD) if stack.size else ():
        stack[k] = hessian.checked(f"P[{k}]", stack[k]).matrix.raw()


def _size(given: Mapping[str, Any]) -> int:
    sizes = {name: len(value) for name, value in given.items() if _is_stacked(name, value)}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the leading axes must agree on the number of problems, but {listed}")
    if 0 in sizes.values():
        raise ValueError(f"{next(iter(sizes))} is empty; a batch needs at least one problem")
    return max(sizes.values(), default=1)


def _shape(given: Mapping[str, Any]) -> tuple[int, int]:
    cols, rows = given["q"].shape[-1], 0
    for name in "PA":
        if (value := given[name]) is None:
            continue
        shape = (value.rows, value.cols) if isinstance(value, Map) else value.shape
        if shape[-1] != cols:
            raise ValueError(
                f"{name} has shape {shape} and q has shape {given['q'].shape}; "
                "their last axes must agree"
            )
        rows = shape[-2] if name == "A" else 0
    return rows, cols


def _limits(given: Mapping[str, Any], rows: int, cols: int) -> tuple[Array, Array]:
    if given["A"] is None and any(
        given[name] is not None and given[name].size for name in _LIMITS[:2]
    ):
        raise ValueError("lower and upper limit the rows of A, and A is None; use bounds=(lo, hi)")
    count = max((len(given[name]) for name in _LIMITS if _is_stacked(name, given[name])), default=1)
    both = np.empty((2, count, rows + cols))
    for k, name in enumerate(_LIMITS):
        value, out = given[name], both[k % 2, :, slice(rows) if k < 2 else slice(rows, None)]
        fits = value is None or value.ndim == 0 or value.shape[-1] == out.shape[1]
        if not (fits or (value.ndim == 2 and _is_column(name, value))):
            raise ValueError(
                f"{name} has shape {value.shape}; it must be a number, or have a last axis of "
                f"{out.shape[1]}, one entry for each {'row of A' if k < 2 else 'variable'}"
            )
        out[:] = (-np.inf, np.inf)[k % 2] if value is None else value
    lower, upper = both
    if not _core.QpSolver.tidy_limits(lower.reshape(-1), upper.reshape(-1), qp_data.INFINITE):
        k = int(np.argmin(((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all(axis=1)))
        low, high, lo, hi = (
            f"{name}[{k}]" if _is_stacked(name, given[name]) else name for name in _LIMITS
        )
        dense.require_ordered(low, lower[k, :rows], high, upper[k, :rows])
        dense.require_ordered(lo, lower[k, rows:], hi, upper[k, rows:])
    return lower, upper
