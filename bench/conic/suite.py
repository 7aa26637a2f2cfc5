"""The cone programs, and the check that judges every solver's answer on the original data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness.case import Verdict

TOLERANCE = 1e-6
Answer = tuple[Any, Any, Any]  # x, s and y; a ray stands in the place of x or y
_FAMILIES = {"psd": "semidefinite", "power": "power", "exp": "exponential", "soc": "second-order"}


class Program(NamedTuple):
    """min ½xᵀPx + qᵀx with Ax + s = b and s in the cones. ``status`` is None if not known."""

    P: Any
    q: Any
    A: Any
    b: Any
    cones: ac.Cones
    status: str | None = "solved"

    @property
    def family(self) -> str:
        if self.status not in ("solved", None):
            return "without a solution"
        return next(name for kind, name in _FAMILIES.items() if getattr(self.cones, kind))


def matrices(file: Mapping[str, Any], rows: int) -> list[Any]:
    """P and A, from their CSC parts."""
    cols = file["q"].size
    return [
        sp.csc_matrix(
            tuple(file[f"{name}_{part}"] for part in ("data", "indices", "indptr")), shape
        )
        for name, shape in (("P", (cols, cols)), ("A", (rows, cols)))
    ]


def read(file: Mapping[str, Any]) -> Program:
    P, A = matrices(file, file["b"].size)
    kinds = "zero", "nonneg", "soc", "psd", "exp", "power"
    cones = ac.Cones(*(file[kind].tolist() for kind in kinds))
    return Program(P, file["q"], A, file["b"], cones, str(file.get("status", "solved")))


def largest(*arrays: Any) -> float:
    """The largest magnitude; NaN if there is one."""
    return float(np.max([np.abs(array).max(initial=0) for array in arrays]))


def balanced(*terms: Any) -> bool:
    """Whether the terms sum to zero, within 1e-6 + 1e-6 × the largest of them."""
    return largest(sum(terms)) <= TOLERANCE * (1 + largest(*terms)) < np.inf


def _in_cones(cones: ac.Cones, v: Any, dual: bool) -> bool:
    """Each curved cone may miss by the tolerance times one plus its largest entry."""
    rest = [v]

    def take(count: int) -> Any:
        own, rest[0] = rest[0][:count], rest[0][count:]
        return own

    def triples(count: int) -> Any:
        own = take(3 * count).reshape(-1, 3)
        return *own.T, TOLERANCE * (1 + np.abs(own).max(axis=1))

    tests = [
        largest(take(cones.zero)) <= TOLERANCE or dual,
        (take(cones.nonneg) >= -TOLERANCE).all(),
    ]
    for own in map(take, cones.soc):
        tests.append(np.linalg.norm(own[1:]) - own[0] <= TOLERANCE * (1 + largest(own)))
    for order in cones.psd:
        own, matrix = take(order * (order + 1) // 2), np.zeros((order, order))
        matrix[np.triu_indices(order)] = own / np.sqrt(2)
        matrix[np.diag_indices(order)] *= np.sqrt(2)
        tests.append(np.linalg.eigvalsh(matrix, "U")[0] >= -TOLERANCE * (1 + largest(own)))
    with np.errstate(all="ignore"):
        a, b, c, room = triples(cones.exp)
        a, b = (a - b - 2 * room, room - a) if dual else (a - room, b + room)
        tests.append(((b > 0) & (a <= b * np.log((c + room) / b))).all())
        (a, b, c, room), p = triples(len(cones.power)), np.array(cones.power)
        mean = (a + room) ** p * (b + room) ** (1 - p) / (p**p * (1 - p) ** (1 - p) if dual else 1)
        tests.append((np.abs(c) <= mean).all())
    return all(tests)


def _is_optimal(program: Program, x: Any, s: Any, y: Any) -> bool:
    P, q, A, b, cones, _ = program
    equations = (A @ x, s, -b), (P @ x, q, A.T @ y), (x @ (P @ x), q @ x, b @ y)
    held = all(balanced(*terms) for terms in equations)
    return held and _in_cones(cones, s, False) and _in_cones(cones, y, True)


def _proves_infeasible(program: Program, y: Any) -> bool:
    value = -program.b @ y
    if not (value > 0 and largest(program.A.T @ y) <= TOLERANCE * value < np.inf):
        return False
    return _in_cones(program.cones, y / value, True)


def _proves_unbounded(program: Program, x: Any) -> bool:
    fall = -program.q @ x
    if not (fall > 0 and largest(program.P @ x) <= TOLERANCE * fall < np.inf):
        return False
    return _in_cones(program.cones, program.A @ x / -fall, False)


def judge(program: Program, answer: Answer) -> Verdict:
    """Where the status is not known, a solution or either certificate will do."""
    x, s, y = answer
    if program.status in ("solved", None) and _is_optimal(program, x, s, y):
        return Verdict(True, x @ (program.P @ x) / 2 + program.q @ x)
    return Verdict(
        (program.status in ("primal_infeasible", None) and _proves_infeasible(program, y))
        or (program.status in ("dual_infeasible", None) and _proves_unbounded(program, x))
    )
