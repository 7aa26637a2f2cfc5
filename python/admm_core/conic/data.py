"""A cone program's arguments, checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core.conic.cones import Cones, rows_by_kind
from admm_core.inputs import dense, memory, operator, scalars
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.qp.data import checked_hessian, checked_matrix

ARGUMENTS = ("P", "q", "A", "b", "cones")
_BYTES_PER_LINE = 700.0  # the vectors of both methods, for a row or a column


class ConicData(NamedTuple):
    P: Map | None
    q: Array
    A: Map
    b: Array
    cones: Cones
    indefiniteness: float = 0.0  # of P

    def arguments(self) -> dict[str, Any]:
        """All arguments of the constructor, in public types."""
        P, A = self.P and self.P.raw(), self.A.raw()
        return {"P": P, "q": self.q, "A": A, "b": self.b, "cones": self.cones}


class Point(NamedTuple):
    x: Array
    s: Array
    y: Array

    @classmethod
    def zero(cls, data: ConicData) -> Point:
        return cls(np.zeros(data.q.size), np.zeros(data.b.size), np.zeros(data.b.size))


def checked(given: Mapping[str, Any], old: ConicData | None) -> ConicData:
    """The data of ``old``, with the ``given`` arguments in place of its own."""
    own = {**old._asdict(), **given} if old else given
    cones = own["cones"]
    if not isinstance(cones, Cones):
        raise TypeError(
            f"cones={scalars.describe(cones)} must be a Cones, such as Cones(nonneg=2, soc=[3])"
        )
    P, indefiniteness = (
        (old.P, old.indefiniteness) if old and "P" not in given else checked_hessian(given["P"])
    )
    A = checked_matrix(own["A"])
    if P and A and A.cols != P.cols:
        raise ValueError(f"A has shape {(A.rows, A.cols)}; it must have {P.cols} columns, as P has")
    cols = P.cols if P else A.cols if A else None
    q = dense.vector("q", own["q"], cols, "column of P" if P else "column of A")
    A = A or operator.zero(0, q.size)
    _require_fit(cones, A)
    b = dense.vector("b", () if own["b"] is None else own["b"], A.rows, "row of A")
    memory.require(
        _BYTES_PER_LINE * (A.rows + A.cols),
        f"a cone program with {A.cols} variables and {A.rows} rows",
    )
    return ConicData(P, q, A, b, cones, indefiniteness)


def _require_fit(cones: Cones, A: Map) -> None:
    if cones.rows == A.rows:
        return
    counts = ", ".join(f"{rows} {kind}" for kind, rows in rows_by_kind(cones).items() if rows)
    hint = "; a psd cone of order k has k (k + 1) / 2" * bool(cones.psd)
    hint += "; exp counts triples" * bool(cones.exp)
    raise ValueError(
        f"A has shape {(A.rows, A.cols)}, and cones has {cones.rows} rows"
        f"{counts and f' ({counts})'}; the cones must cover the rows of A{hint}"
    )
