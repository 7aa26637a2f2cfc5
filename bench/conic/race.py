"""Cone programs from cold, and again after a small change."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from conic import peers, suite
from conic.suite import Program
from harness.case import ONCE, OURS, Call, Case, Race, Solver
from harness.data import Data

TIME_LIMIT = 10.0
CHANGE = 0.01


def _programs(data: Data) -> Iterator[tuple[str, Program]]:
    for path in data.files("cones/*.npz"):
        yield path.stem, suite.read(dict(np.load(path)))


def _cold(data: Data) -> Iterator[Case]:
    for name, program in _programs(data):
        yield Case(name, peers.solvers(program), partial(suite.judge, program), program.family)


def _kept(
    first: Callable[[float], Any], again: Callable[[Any], Any], read: Callable[[Any], Any]
) -> Call:
    """``first`` makes a solver for the old data, untimed. ``again`` updates it and solves."""
    kept = []

    def before(tol: float) -> None:
        kept[:] = [first(tol)]

    return Call(lambda _: again(kept[0]), read, before)


def _ours_again(old: Program, new: Program) -> Call:
    def first(_: float) -> Any:
        problem = peers.problem_of(old)
        problem.solve(threads=1, time_limit=TIME_LIMIT)
        return problem

    def again(problem: Any) -> Any:
        problem.update(q=new.q, b=new.b)
        return problem.solve(threads=1)

    return _kept(first, again, partial(peers.answer_of, new))


def _scs_again(old: Program, new: Program) -> Call:
    """It keeps its factor and its scale, and starts from its last iterate."""
    model = peers.scs_model(old)

    def first(tol: float) -> Any:
        solver = model(tol, time_limit_secs=TIME_LIMIT)
        solver.solve()
        return solver

    def again(solver: Any) -> Any:
        solver.update(b=new.b, c=new.q)
        return solver.solve(warm_start=True)

    return _kept(first, again, peers.read_scs)


def _clarabel_again(old: Program, new: Program) -> Call:
    """It has no warm start, but keeps its scaling and ordering if it may not reshape the data."""
    model = peers.ClarabelModel(old)
    b = new.b[model.rows]

    def again(solver: Any) -> Any:
        solver.update(q=new.q, b=b)
        return solver.solve()

    return _kept(partial(model.set_up, presolve_enable=False), again, model.read)


def _again(data: Data) -> Iterator[Case]:
    """Each entry of q and b moves by up to 1%, which leaves some programs without a solution."""
    for name, old in _programs(data):
        if old.status != "solved":
            continue
        rng = np.random.default_rng(0)
        q, b = (v * (1 + CHANGE * rng.uniform(-1, 1, v.size)) for v in (old.q, old.b))
        new = old._replace(q=q, b=b, status=None)
        solvers = {"SCS, warm": Solver("scs", partial(_scs_again, old, new), peers.TOLERANCES)}
        if not old.cones.psd:  # an update would cost it the chordal decomposition
            kept = Solver("clarabel", partial(_clarabel_again, old, new), peers.TOLERANCES)
            solvers["Clarabel, kept"] = kept
        solvers = peers.solvers(new, ("SDPA", "QOCO", "Clarabel")) | solvers
        solvers[OURS] = Solver(OURS, partial(_ours_again, old, new), ONCE)
        yield Case(name, solvers, partial(suite.judge, new), old.family)


COLD = Race(_cold, TIME_LIMIT, in_full=("SDPA", "QOCO", "Clarabel"))
AGAIN = Race(_again, TIME_LIMIT)
