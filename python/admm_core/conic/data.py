"""A cone program's arguments, checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from admm_core import _core
from admm_core.conic.cones import Cones, rows_by_kind
from admm_core.inputs import dense, memory, scalars
from admm_core.inputs.operator import Map
from admm_core.qp.data import Held, changed, checked_hessian, checked_matrix

ARGUMENTS = ("P", "q", "A", "b", "cones")
_BYTES_PER_ROW = 700.0  # the vectors of both methods, for a row or a column


def held_cones(solver: _core.ConicSolver) -> Cones:
    return Cones(*solver.cones())


def load(solver: _core.ConicSolver, given: Mapping[str, Any]) -> None:
    """Give the solver these arguments in place of its own, unless one is refused."""
    cones = given["cones"] if "cones" in given else held_cones(solver)
    if not isinstance(cones, Cones):
        raise TypeError(
            f"cones={scalars.describe(cones)} must be a Cones, such as Cones(nonneg=2, soc=[3])"
        )
    held_q, held_b = solver.vectors()
    P: Map | Held | None = Held(held_q.size, held_q.size) if solver.has_hessian() else None
    A: Map | Held | None = Held(held_b.size, held_q.size)
    indefiniteness = 0.0
    if "P" in given:
        P, indefiniteness = checked_hessian(given["P"])
    if "A" in given:
        A = checked_matrix(given["A"])
    if P and A and A.cols != P.cols:
        raise ValueError(f"A has shape {(A.rows, A.cols)}; it must have {P.cols} columns, as P has")
    cols = P.cols if P else A.cols if A else None
    q = dense.vector("q", given.get("q", held_q), cols, "column of P" if P else "column of A")
    rows, b = A.rows if A else 0, given.get("b", held_b)
    _require_fit(cones, (rows, q.size))
    b = dense.vector("b", () if b is None else b, rows, "row of A")
    size = f"a cone program with {q.size} variables and {rows} rows"
    memory.require(_BYTES_PER_ROW * (rows + q.size), size)
    solver.load(changed(P=P, A=A), indefiniteness, q, b, cones)


def _require_fit(cones: Cones, shape: tuple[int, int]) -> None:
    if cones.rows == shape[0]:
        return
    counts = ", ".join(f"{rows} {kind}" for kind, rows in rows_by_kind(cones).items() if rows)
    hint = "; a psd cone of order k has k (k + 1) / 2" * bool(cones.psd)
    hint += "; exp counts triples" * bool(cones.exp)
    raise ValueError(
        f"A has shape {shape}, and cones has {cones.rows} rows"
        f"{counts and f' ({counts})'}; the cones must cover the rows of A{hint}"
    )
