"""A QP's arguments, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import dense, hessian, memory, operator, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.solving.bounds import pair

INFINITE = 1e19  # a limit of this size or more is no limit
ARGUMENTS = ("P", "q", "A", "lower", "upper", "bounds", "constant")
ABSENT, NUMBER, VECTOR = range(3)
_BYTES_PER_ROW = 1000.0  # the vectors of all three methods, for a row or a column


class Held(NamedTuple):
    """Stands for a matrix that the solver has, and keeps."""

    rows: int
    cols: int


def changed(**matrices: Map | Held | None) -> dict[str, Any]:
    """What a solver's ``load`` takes."""
    return {name: M and M.core() for name, M in matrices.items() if not isinstance(M, Held)}


def held_matrix(solver: _core.QpSolver | _core.ConicSolver, name: str) -> Any:
    """A copy in NumPy's or SciPy's own type, or None."""
    held = solver.matrix(name)
    return sparse.Compressed(*held).to_scipy() if type(held) is tuple else held


def held_vectors(solver: _core.QpSolver) -> dict[str, Any]:
    """The arguments of the constructor other than the matrices, each in the form that it had."""
    q, lower, upper, constant = solver.vectors()
    rows = lower.size - q.size
    limits = lower[:rows], upper[:rows], lower[rows:], upper[rows:]
    low, high, lo, hi = (
        None if form == ABSENT else float(given[0]) if form == NUMBER and given.size else given
        for form, given in zip(solver.layout()[2:], limits, strict=True)
    )
    return {"q": q, "lower": low, "upper": high, "bounds": (lo, hi), "constant": constant}


def load(solver: _core.QpSolver, given: Mapping[str, Any]) -> None:
    """Give the solver these arguments in place of its own, unless one is refused."""
    held_rows, held_cols = solver.shape()
    P: Map | Held | None = Held(held_cols, held_cols) if solver.layout()[1] else None
    A: Map | Held | None = Held(held_rows, held_cols) if held_rows else None
    indefiniteness = 0.0
    if "P" in given:
        P, indefiniteness = checked_hessian(given["P"])
    if "A" in given:
        A = checked_matrix(given["A"])
    held = held_vectors(solver)
    cols = P.cols if P else A.cols if A else None
    unit = "variable" if given.keys().isdisjoint("PA") else "column of P" if P else "column of A"
    q = dense.vector("q", given.get("q", held["q"]), cols, unit)
    if A and A.cols != q.size:
        raise ValueError(f"A has shape {(A.rows, A.cols)}; it must have {q.size} columns, as P has")
    rows = A.rows if A else 0
    memory.require(
        _BYTES_PER_ROW * (rows + q.size), f"a QP with {q.size} variables and {rows} rows"
    )

    kept = {name: _fitting(held[name], rows) for name in ("lower", "upper")}
    limits = {**kept, "bounds": tuple(_fitting(side, q.size) for side in held["bounds"]), **given}
    if A is None and any(limits[name] is not None and np.size(limits[name]) for name in kept):
        raise ValueError("lower and upper limit the rows of A, and A is None; use bounds=(lo, hi)")
    lower, upper = np.empty((2, rows + q.size))
    forms = _set_limits(limits, lower, upper, rows)
    constant = _constant(given.get("constant", held["constant"]))
    solver.load(changed(P=P, A=A), indefiniteness, q, lower, upper, constant, forms)


def _fitting(limits: Any, size: int) -> Any:
    """Limits that are numbers, or all infinite, fit any new size."""
    stays = limits is None or (size and np.size(limits) == size) or np.isfinite(limits).any()
    return limits if stays or (size and np.ndim(limits) == 0) else None


def checked_hessian(value: Any) -> tuple[Map | None, float]:
    return (None, 0.0) if value is None else hessian.checked("P", _entries("P", value))


def checked_matrix(value: Any) -> Map | None:
    return None if value is None else operator.matrix("A", _entries("A", value))


def _entries(name: str, value: Any) -> Any:
    if hasattr(value, "matvec"):
        raise TypeError(f"{name} is a LinearOperator, and this solver needs entries; use TwoBlock")
    return value


def _constant(value: Any) -> float:
    if not math.isfinite(number := scalars.real("constant", value)):
        raise ValueError(f"constant={number} must be finite")
    return number


def _set_limits(given: Mapping[str, Any], lower: Array, upper: Array, rows: int) -> list[int]:
    """Write the limits into ``lower`` and ``upper``, and return their forms."""
    forms = [
        _fill(lower[:rows], "lower", given["lower"], -math.inf, "row of A"),
        _fill(upper[:rows], "upper", given["upper"], math.inf, "row of A"),
    ]
    lo, hi = pair(given["bounds"], lower.size - rows)
    forms.append(_fill(lower[rows:], "bounds[0]", lo, -math.inf, "variable"))
    forms.append(_fill(upper[rows:], "bounds[1]", hi, math.inf, "variable"))
    if not _core.QpSolver.tidy_limits(lower, upper, INFINITE):
        parts = {("lower", "upper"): slice(rows), ("bounds[0]", "bounds[1]"): slice(rows, None)}
        for names, own in parts.items():
            for name, limits in zip(names, (lower[own], upper[own]), strict=True):
                dense.require_all(name, limits, ~np.isnan(limits), "a number")
            dense.require_ordered(names[0], lower[own], names[1], upper[own])
    return forms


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
