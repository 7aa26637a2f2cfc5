"""Small and dense QPs: control loops, cold solves, batches and derivatives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import daqp
import numpy as np
import piqp

import admm_core as ac
from conic.peers import TOLERANCES
from conic.suite import balanced
from harness import case, table
from harness.case import OURS, Call, Case, Race, Solver, Verdict
from harness.data import Data
from harness.table import Record
from harness.timing import least_times
from qp.peers import piqp_at

TIME_LIMIT = 10.0
SMALL = ((10, 20), (30, 60), (100, 200))
LARGE = ((300, 600), (500, 1000), (1000, 500), (1000, 2000), (50, 5000), (200, 5000))
Points = list[tuple[np.ndarray, np.ndarray]]  # x and y of each member


class Member(NamedTuple):
    """min ½xᵀPx + qᵀx with Ax <= upper."""

    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    upper: np.ndarray

    def passes(self, x: np.ndarray, y: np.ndarray) -> bool:
        """The rule of the sparse QPs."""
        P, q, A, upper = self
        Ax, Px, y = A @ x, P @ x, y.clip(0)
        return (
            balanced(Ax, -np.minimum(Ax, upper))
            and balanced(Px, q, A.T @ y)
            and balanced(x @ Px, q @ x, upper[y > 0] @ y[y > 0])
        )


def _case(name: str, members: list[Member], solvers: dict[str, Solver], group: str = "") -> Case:
    def judge(points: Points) -> Verdict:
        return Verdict(all(m.passes(*point) for m, point in zip(members, points, strict=True)))

    return Case(name, solvers, judge, group, count=len(members))


def random_qps(count: int, n: int, m: int, shared: bool = False) -> tuple[np.ndarray, ...]:
    """P, q, A and upper, stacked. At a solution, about a third of the rows are active."""
    rng = np.random.default_rng(n)
    F, A = rng.standard_normal((count, n, n)), rng.standard_normal((count, m, n))
    P = F.transpose(0, 2, 1) @ F / n + 0.1 * np.eye(n)
    upper = np.einsum("kij,kj->ki", A, rng.standard_normal((count, n))) + rng.random((count, m))
    P, q = (P + P.transpose(0, 2, 1)) / 2, rng.standard_normal((count, n))
    if shared:
        return P[0], q, A[0], upper[0] + 0.1 * np.abs(upper) / np.abs(upper).max()
    return P, q, A, upper


def _members(P: np.ndarray, q: np.ndarray, A: np.ndarray, upper: np.ndarray) -> list[Member]:
    def of(matrix: np.ndarray, k: int) -> np.ndarray:
        return matrix[k] if matrix.ndim == 3 else matrix

    return [Member(of(P, k), q[k], of(A, k), upper[k]) for k in range(len(q))]


def _our_points(results: Any) -> Points | None:
    solved = all(result.status == "solved" for result in results)
    return [(result.x, result.y) for result in results] if solved else None


def _daqp_points(found: list[Any]) -> Points:
    return [(x, info["lam"]) for x, _, _, info in found]


def _daqp_anew(members: list[Member]) -> Solver:
    def run(tol: float) -> list[Any]:
        if tol == TOLERANCES[0]:  # its default, which costs no keyword
            return [daqp.solve(*member) for member in members]
        return [daqp.solve(*member, primal_tol=tol) for member in members]

    return Solver("daqp", lambda: Call(run, _daqp_points), TOLERANCES)


def _daqp_kept(members: list[Member], changes: list[dict[str, Any]], set_up_timed: bool) -> Solver:
    """One model takes ``changes`` in turn. It keeps its factors, and its active set if it may."""
    model, lower = daqp.Model(), np.full(members[0].upper.size, -1e30)

    def set_up(tol: float) -> None:
        model.setup(*members[0], lower)
        model.settings = {"primal_tol": tol}

    def run(tol: float) -> list[Any]:
        if set_up_timed:
            set_up(tol)
        found = []
        for change in changes:
            model.update(**change)
            found.append(model.solve())
        return found

    return Solver("daqp", lambda: Call(run, _daqp_points, set_up), TOLERANCES)


def _control_loop(path: Path) -> Case:
    file = {name: np.ascontiguousarray(array) for name, array in np.load(path).items()}
    members, moving = _members(*(file[name] for name in Member._fields)), file["P"].ndim == 3
    ours = [{"q": q, "upper": upper} | ({"P": P} if moving else {}) for P, q, _, upper in members]
    theirs = [
        {"f": q, "bupper": upper} | ({"H": P} if moving else {}) for P, q, _, upper in members
    ]
    problem = ac.QP(*members[0][:3], upper=members[0].upper)

    def run() -> list[ac.Result]:
        results = []
        for change in ours:
            problem.update(**change)
            results.append(problem.solve())
        return results

    solvers = {"DAQP": _daqp_kept(members, theirs, False), OURS: case.ours(run, _our_points)}
    return _case(path.stem, members, solvers)


def _control_loops(data: Data) -> Iterator[Case]:
    return map(_control_loop, [*data.files("ik/*.npz"), *data.files("mpc/*.npz")])


def _solve_each(members: list[Member]) -> list[ac.Result]:
    return [ac.QP(P, q, A, upper=upper).solve() for P, q, A, upper in members]


def _cold(_: Data) -> Iterator[Case]:
    for n, m in SMALL:
        members = _members(*random_qps(20, n, m))
        ours = case.ours(partial(_solve_each, members), _our_points)
        yield _case(f"{n}, {m}", members, {"DAQP": _daqp_anew(members), OURS: ours})


def _batch(n: int, m: int, shared: bool) -> Case:
    P, q, A, upper = stacks = random_qps(40_000 // n, n, m, shared)
    members = _members(*stacks)
    changes = [
        {"f": one.q, "bupper": one.upper} | ({} if shared else {"H": one.P, "A": one.A})
        for one in members
    ]
    no_active_rows = {"sense": np.zeros(m, np.intc)}

    def ours(threads: int) -> Solver:
        return case.ours(
            lambda: ac.QPBatch(P, q, A, upper=upper).solve(threads=threads), _our_points, threads
        )

    solvers = {
        "DAQP, kept and warm": _daqp_kept(members, changes, True),
        "DAQP, kept": _daqp_kept(members, [change | no_active_rows for change in changes], True),
        "DAQP, anew": _daqp_anew(members),
        OURS: ours(1),
        f"{OURS}, two threads": ours(2),
    }
    group = "shared matrices" if shared else "own matrices"
    return _case(f"{n}, {m}, {group}", members, solvers, group)


def _batches(_: Data) -> Iterator[Case]:
    return (_batch(n, m, shared) for shared in (True, False) for n, m in SMALL)


def _dense_piqp(member: Member) -> Call:
    P, A = np.asfortranarray(member.P), np.asfortranarray(member.A)
    return Call(
        lambda tol: piqp_at(
            piqp.DenseSolver(), tol, P, member.q, None, None, A, None, member.upper
        ),
        lambda solver: [(solver.result.x.copy(), solver.result.z_u.copy())],
    )


def _dense(_: Data) -> Iterator[Case]:
    for n, m in LARGE:
        members = _members(*random_qps(1, n, m))
        solvers = {
            "PIQP": Solver("piqp", partial(_dense_piqp, members[0]), TOLERANCES),
            "DAQP": _daqp_anew(members),
            OURS: case.ours(partial(_solve_each, members), _our_points),
        }
        yield _case(f"{n}, {m}", members, solvers)


def _backward(n: int, m: int) -> Record:
    P, q, A, upper = stacks = random_qps(100, n, m)
    problems = [ac.QP(*member[:3], upper=member.upper) for member in _members(*stacks)]
    results, batch = [problem.solve() for problem in problems], ac.QPBatch(P, q, A, upper=upper)
    jobs: dict[str, Callable[[], object]] = {
        "`QP.backward`": lambda: [*map(ac.QP.backward, problems, results, q)],
        "`QPBatch.backward`": partial(batch.backward, batch.solve(), q),
    }
    times = (table.digits(1e6 * t / len(q)) for t in least_times(*jobs.values(), turns=20))
    return {"Variables, rows": f"{n}, {m}", **dict(zip(jobs, times, strict=True))}


def backward(_: Data) -> Iterator[Record]:
    """µs for each problem."""
    return (_backward(n, m) for n, m in SMALL)


CONTROL_LOOPS = Race(_control_loops, TIME_LIMIT)
COLD = Race(_cold, TIME_LIMIT)
BATCHES = Race(_batches, TIME_LIMIT, repeat_for=0.4)
DENSE = Race(_dense, TIME_LIMIT, repeat_for=0.4)
