"""The cone programs, and the check that judges every solver's answer on the original data."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import admm_core as ac

TOLERANCE = 1e-6
Answer = tuple[Any, Any, Any] | None  # x, s and y; a ray stands in the place of x or y


class Program(NamedTuple):
    P: Any
    q: Any
    A: Any
    b: Any
    cones: ac.Cones
    status: str

    @property
    def family(self) -> str:
        kinds = (kind for kind in ("psd", "power", "exp", "soc") if getattr(self.cones, kind))
        return next(kinds) if self.status == "solved" else "infeasible"


def programs(folder: Path) -> Iterator[tuple[str, Program]]:
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            q, b = file["q"], file["b"]
            P, A = (
                sp.csc_matrix(
                    tuple(file[f"{name}_{part}"] for part in ("data", "indices", "indptr")),
                    shape=(rows, q.size),
                )
                for name, rows in (("P", q.size), ("A", b.size))
            )
            kinds = "zero", "nonneg", "soc", "psd", "exp", "power"
            cones = ac.Cones(*(file[kind].tolist() for kind in kinds))
            yield path.stem, Program(P, q, A, b, cones, str(file["status"]))


def _size(v: Any) -> float:
    return float(np.abs(v).max(initial=0))


def _in_cones(cones: ac.Cones, v: Any, dual: bool) -> bool:
    """Each curved cone may miss by the tolerance times one plus its largest entry."""
    rest = [v]

    def take(count: int) -> Any:
        own, rest[0] = rest[0][:count], rest[0][count:]
        return own

    def triples(count: int) -> Any:
        own = take(3 * count).reshape(-1, 3)
        return *own.T, TOLERANCE * (1 + np.abs(own).max(axis=1))

    tests = [_size(take(cones.zero)) <= TOLERANCE or dual, (take(cones.nonneg) >= -TOLERANCE).all()]
    for own in map(take, cones.soc):
        tests.append(np.linalg.norm(own[1:]) - own[0] <= TOLERANCE * (1 + _size(own)))
    for order in cones.psd:
        own, matrix = take(order * (order + 1) // 2), np.zeros((order, order))
        matrix[np.triu_indices(order)] = own / np.sqrt(2)
        matrix[np.diag_indices(order)] *= np.sqrt(2)
        tests.append(np.linalg.eigvalsh(matrix, "U")[0] >= -TOLERANCE * (1 + _size(own)))
    with np.errstate(all="ignore"):
        a, b, c, room = triples(cones.exp)
        a, b = (a - b - 2 * room, room - a) if dual else (a - room, b + room)
        tests.append(((b > 0) & (a <= b * np.log((c + room) / b))).all())
        (a, b, c, room), p = triples(len(cones.power)), np.array(cones.power)
        mean = (a + room) ** p * (b + room) ** (1 - p) / (p**p * (1 - p) ** (1 - p) if dual else 1)
        tests.append((np.abs(c) <= mean).all())
    return all(tests)


def passes(program: Program, answer: Answer) -> bool:
    P, q, A, b, cones, status = program
    if answer is None:
        return False
    x, s, y = answer
    if status == "primal_infeasible":
        value = -b @ y
        return (
            value > 0 and _size(A.T @ y) <= TOLERANCE * value and _in_cones(cones, y / value, True)
        )
    if status == "dual_infeasible":
        fall = -q @ x
        return (
            fall > 0 and _size(P @ x) <= TOLERANCE * fall and _in_cones(cones, A @ x / -fall, False)
        )
    equations = (A @ x, s, -b), (P @ x, q, A.T @ y), (x @ (P @ x), q @ x, b @ y)
    held = (_size(sum(terms)) <= TOLERANCE * (1 + max(map(_size, terms))) for terms in equations)
    return all(held) and _in_cones(cones, s, False) and _in_cones(cones, y, True)
