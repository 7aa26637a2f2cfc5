"""A QP's arguments, checked."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import dense, hessian, memory, operator, scalars
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.solving.warning import user_level

INFINITE = 1e19  # a limit of this size or more is no limit
ARGUMENTS = ("P", "q", "A", "lower", "upper", "bounds", "constant")
ABSENT, NUMBER, VECTOR = range(3)
_BYTES_PER_LINE = 1000.0  # the vectors of all three methods, for a row or a column


class QpData(NamedTuple):
    P: Map | None
    q: Array
    A: Map | None
    lower: Array  # of the rows, and then of the variables
    upper: Array
    constant: float
    indefiniteness: float = 0.0  # of P
    forms: tuple[int, ...] = (VECTOR,) * 4  # in which lower, upper and the two bounds were given

    def vectors(self) -> dict[str, Any]:
        """The arguments of the constructor other than the matrices."""
        rows = self.lower.size - self.q.size
        limits = self.lower[:rows], self.upper[:rows], self.lower[rows:], self.upper[rows:]
        lower, upper, lo, hi = (
            None if form == ABSENT else float(own[0]) if form == NUMBER and own.size else own
            for form, own in zip(self.forms, limits, strict=True)
        )
        return {
            "q": self.q,
            "lower": lower,
            "upper": upper,
            "bounds": (lo, hi),
            "constant": self.constant,
        }

    def arguments(self) -> dict[str, Any]:
        """All arguments of the constructor, in NumPy's and SciPy's own types."""
        return {"P": self.P and self.P.raw(), "A": self.A and self.A.raw(), **self.vectors()}


def checked(given: Mapping[str, Any], old: QpData | None = None) -> QpData:
    """The data of ``old``, with the ``given`` arguments in place of its own."""
    if old is None:
        return _from_scratch(given)
    if "P" in given or "A" in given or ("q" in given and not (old.P or old.A)):
        return _from_scratch(_kept(old, given))
    P, q, A, lower, upper, constant, indefiniteness, forms = old
    if "q" in given:
        q = dense.vector("q", given["q"], q.size, "variable")
    if "lower" in given or "upper" in given or "bounds" in given:
        lower, upper = lower.copy(), upper.copy()
        forms = _set_limits(given, lower, upper, lower.size - q.size, forms)
    constant = _constant(given.get("constant", constant))
    return QpData(P, q, A, lower, upper, constant, indefiniteness, forms)


def _kept(old: QpData, given: Mapping[str, Any]) -> dict[str, Any]:
    """Limits that are numbers, or all infinite, fit any new size."""
    P = old.P and hessian.Hessian(old.P, old.indefiniteness)
    kept = {**old.vectors(), "P": P, "A": old.A}
    if "A" in given:
        kept["A"] = checked_matrix(given["A"])
    rows, cols = kept["A"].rows if kept["A"] else 0, np.size(given.get("q", old.q))

    def fitting(limits: Any, size: int) -> Any:
        stays = limits is None or (size and np.size(limits) == size) or np.isfinite(limits).any()
        return limits if stays or (size and np.ndim(limits) == 0) else None

    kept |= {name: fitting(kept[name], rows) for name in ("lower", "upper")}
    kept["bounds"] = tuple(fitting(limits, cols) for limits in kept["bounds"])
    return {**kept, **given, "A": kept["A"]}


def _from_scratch(given: Mapping[str, Any]) -> QpData:
    (P, indefiniteness), A = checked_hessian(given["P"]), checked_matrix(given["A"])
    cols = P.cols if P else A.cols if A else None
    q = dense.vector("q", given["q"], cols, "column of P" if P else "column of A")
    if A and A.cols != q.size:
        raise ValueError(f"A has shape {(A.rows, A.cols)}; it must have {q.size} columns, as P has")
    rows = A.rows if A else 0
    memory.require(
        _BYTES_PER_LINE * (rows + q.size), f"a QP with {q.size} variables and {rows} rows"
    )
    if A is None and any(
        given[name] is not None and np.size(given[name]) for name in ("lower", "upper")
    ):
        raise ValueError("lower and upper limit the rows of A, and A is None; use bounds=(lo, hi)")
    lower, upper = np.empty(rows + q.size), np.empty(rows + q.size)
    forms = _set_limits(given, lower, upper, rows, (ABSENT,) * 4)
    return QpData(P, q, A, lower, upper, _constant(given["constant"]), indefiniteness, forms)


def checked_hessian(value: Any) -> tuple[Map | None, float]:
    if value is None or isinstance(value, hessian.Hessian):
        return value or (None, 0.0)
    P, indefiniteness = hessian.checked("P", _entries("P", value))
    return _copied(P), indefiniteness


def checked_matrix(value: Any) -> Map | None:
    if value is None or isinstance(value, Map):
        return value
    return _copied(operator.matrix("A", _entries("A", value)))


def _entries(name: str, value: Any) -> Any:
    if hasattr(value, "matvec"):
        raise TypeError(f"{name} is a LinearOperator, and this solver needs entries; use TwoBlock")
    return value


def _copied(matrix: Map) -> Map:
    borrowed = isinstance(matrix, operator.Dense)
    return operator.Dense(matrix.raw().copy(order="K")) if borrowed else matrix


def _constant(value: Any) -> float:
    if not math.isfinite(number := scalars.real("constant", value)):
        raise ValueError(f"constant={number} must be finite")
    return number


def _set_limits(
    given: Mapping[str, Any], lower: Array, upper: Array, rows: int, old_forms: tuple[int, ...]
) -> tuple[int, ...]:
    """Write the given limits into ``lower`` and ``upper``, and return the forms."""
    forms = list(old_forms)
    if "lower" in given:
        forms[0] = _fill(lower[:rows], "lower", given["lower"], -math.inf, "row of A")
    if "upper" in given:
        forms[1] = _fill(upper[:rows], "upper", given["upper"], math.inf, "row of A")
    if "bounds" in given:
        lo, hi = pair(given["bounds"], lower.size - rows)
        forms[2] = _fill(lower[rows:], "bounds[0]", lo, -math.inf, "variable")
        forms[3] = _fill(upper[rows:], "bounds[1]", hi, math.inf, "variable")
    if not _core.QpEngine.tidy_limits(lower, upper, INFINITE):
        parts = {("lower", "upper"): slice(rows), ("bounds[0]", "bounds[1]"): slice(rows, None)}
        for names, own in parts.items():
            for name, limits in zip(names, (lower[own], upper[own]), strict=True):
                dense.require_all(name, limits, ~np.isnan(limits), "a number")
            dense.require_ordered(names[0], lower[own], names[1], upper[own])
    return tuple(forms)


def pair(bounds: Any, cols: int) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(
            f"bounds={scalars.describe(bounds)} must be a pair (lo, hi) of numbers or vectors"
        )
    if cols == 2 and type(bounds) is list and all(type(p) is tuple and len(p) == 2 for p in bounds):
        warnings.warn(
            f"bounds={bounds} is read as (lo, hi), and not, as by linprog, as one pair for each "
            "variable; pass a tuple (lo, hi) to say so, or scipy.optimize.Bounds",
            stacklevel=user_level(),
        )
    return bounds[0], bounds[1]


def _fill(out: Array, name: str, value: Any, default: float, unit: str) -> int:
    if value is None:
        out[:] = default
        return ABSENT
    if not (type(value) is np.ndarray and value.shape == out.shape and value.dtype == out.dtype):
        value = dense.shaped(name, value, finite=False)
        if value.shape not in ((), out.shape):
            raise ValueError(
                f"{name} has shape {value.shape}; it must be a number, "
                f"or have shape {out.shape}, one entry for each {unit}"
            )
    out[:] = value
    return VECTOR if value.ndim else NUMBER
