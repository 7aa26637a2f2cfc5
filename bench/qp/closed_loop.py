"""Model-predictive control of masses on springs in a closed loop: long horizons, and worst steps.

The states of a loop are recorded once, so that every solver gets the same problems.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import daqp
import numpy as np
import piqp
import scipy.linalg
import scipy.sparse as sp

import admm_core as ac
from conic.peers import TOLERANCES
from harness import case, table
from harness.case import OURS, Call, Case, Race, Solver, Verdict
from harness.data import Data
from harness.table import Record
from qp.suite import Answer, Program, judge

FORCE, FORCE_COST = 0.5, 0.1
HORIZONS = ((6, 100, 0.25), (6, 100, 0.05), (2, 200, 0.25), (4, 400, 0.1), (12, 40, 0.1))
CONDENSED = ((2, 10), (4, 10), (4, 30), (8, 20))


def springs(masses: int) -> tuple[np.ndarray, np.ndarray]:
    """The next state is A x + B u, with a force on every second mass."""
    forces, states = np.eye(masses)[:, ::2], 2 * masses
    rates = np.zeros((states + forces.shape[1],) * 2)
    rates[:masses, masses:states] = np.eye(masses)
    rates[masses:states, :masses] = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    rates[masses:states, states:] = forces
    step = scipy.linalg.expm(0.5 * rates)[:states]
    return step[:, :states], step[:, states:]


def _staged_loop(masses: int, horizon: int, noise: float) -> list[Program]:
    """The variables go stage by stage: u0, x1, u1, x2, ..."""
    A, B = springs(masses)
    states, forces = B.shape
    rows = sp.kron(sp.eye(horizon), np.c_[B, -np.eye(states)])
    rows = sp.csc_matrix(rows + sp.kron(sp.eye(horizon, k=-1), np.c_[0 * B, A]))
    rows.eliminate_zeros()
    P = sp.diags(np.tile([FORCE_COST] * forces + [1.0] * states, horizon), format="csc")
    top = np.tile([FORCE] * forces + [4.0] * masses + [np.inf] * masses, horizon)
    rng, x, programs = np.random.default_rng(0), np.ones(states), []
    for _ in range(20):
        b = np.r_[-A @ x, np.zeros(rows.shape[0] - states)]
        programs.append(Program(P, np.zeros(top.size), rows, b, b, -top, top))
        u = ac.QP(*programs[-1][:5], bounds=(-top, top)).solve().x[:forces]
        x = A @ x + B @ u + noise * rng.standard_normal(states)
    return programs


def _kept_piqp(programs: list[Program], back_end: Any) -> Call:
    solver, (P, q, A, b, _, lo, hi, _) = piqp.SparseSolver(), programs[0]
    solver.settings.kkt_solver = back_end
    solver.setup(P, q, A, b, None, None, None, lo, hi)

    def before(tol: float) -> None:
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, tol)

    def run(_: float) -> list[Answer]:
        answers = []
        for program in programs:
            solver.update(b=program.upper)
            solver.solve()
            found = solver.result
            answers.append((found.x.copy(), np.concatenate([found.y, found.z_bu - found.z_bl])))
        return answers

    return Call(run, before=before)


def _long_horizon(masses: int, horizon: int, noise: float) -> Case:
    programs = _staged_loop(masses, horizon, noise)
    problem = ac.QP(*programs[0][:5], bounds=programs[0][5:7])
    problem.solve()

    def run() -> list[ac.Result]:
        results = []
        for program in programs:
            problem.update(lower=program.lower, upper=program.upper)
            results.append(problem.solve(threads=1))
        return results

    def passes(answers: list[Answer]) -> Verdict:
        return Verdict(all(judge(*pair).passed for pair in zip(programs, answers, strict=True)))

    back_ends = {
        "multistage": piqp.KKTSolver.sparse_multistage,
        "sparse": piqp.KKTSolver.sparse_ldlt,
    }
    solvers = {
        f"PIQP, {name}": Solver("piqp", partial(_kept_piqp, programs, back_end), TOLERANCES)
        for name, back_end in back_ends.items()
    }
    solvers[OURS] = case.ours(run, lambda results: [(r.x, np.r_[r.y, r.y_bounds]) for r in results])
    name = f"{2 * masses} states, {horizon} stages, noise {noise}"
    return Case(name, solvers, passes, count=len(programs))


def _step_times(step: Callable[[int], bool], count: int) -> tuple[np.ndarray, list[bool]]:
    """Each step's µs and whether it was solved. A step is too short for the CPU's clock."""
    times, solved = np.empty(count), []
    for k in range(count):
        start = time.perf_counter()
        verdict = step(k)
        times[k] = 1e6 * (time.perf_counter() - start)
        solved.append(verdict)
    return times, solved


def _condensed(masses: int, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """All states of the horizon, from the present state and from the forces."""
    A, B = springs(masses)
    powers = [np.linalg.matrix_power(A, k) for k in range(horizon + 1)]
    forced = [
        [powers[i - j] @ B if j <= i else 0 * B for j in range(horizon)] for i in range(horizon)
    ]
    return np.vstack(powers[1:]), np.block(forced)


def _worst_step(masses: int, horizon: int) -> Record:
    (A, B), (free, forced) = springs(masses), _condensed(masses, horizon)
    places, top = np.tile(np.arange(len(A)) < masses, horizon), np.full(forced.shape[1], FORCE)
    P, G = forced.T @ forced + FORCE_COST * np.eye(top.size), forced[places]
    problem, moments = ac.QP(P, 0 * top, G, bounds=(-top, top)), []
    rng, x = np.random.default_rng(0), np.zeros(len(A))
    for k in range(300):
        drift = free @ x
        moments.append(
            {"q": forced.T @ drift, "lower": -2 - drift[places], "upper": 2 - drift[places]}
        )
        problem.update(**moments[-1])
        result = problem.solve()
        x = A @ x + B @ result.x[: B.shape[1]] if result.status == "solved" else A @ x / 2
        x += (1.0 if k % 15 == 14 else 0.05) * rng.standard_normal(len(A))
    changes = [
        {"f": m["q"], "blower": np.r_[-top, m["lower"]], "bupper": np.r_[top, m["upper"]]}
        for m in moments
    ]
    model = daqp.Model()
    model.setup(P, changes[0]["f"], G, changes[0]["bupper"], changes[0]["blower"])

    def ours(k: int) -> bool:
        problem.update(**moments[k])
        return problem.solve().status == "solved"

    def theirs(k: int) -> bool:
        model.update(**changes[k])
        return model.solve()[2] == 1

    turns = [[_step_times(step, len(moments)) for step in (ours, theirs)] for _ in range(15)]
    (_, solved), (_, solved_by_daqp) = turns[-1]
    if solved != solved_by_daqp:
        raise AssertionError("the two solvers find different steps infeasible")
    own, other = np.min([[times for times, _ in turn] for turn in turns], axis=0)
    steps = {"Mean": slice(None), "Infeasible": ~np.array(solved)}
    figures = {name: (own[chosen].mean(), other[chosen].mean()) for name, chosen in steps.items()}
    figures["Worst"] = own.max(), other.max()
    return {
        "Variables, rows": f"{top.size}, {len(G)}",
        "Infeasible steps": solved.count(False),
        **{name: f"{table.digits(a)} ({table.digits(b)})" for name, (a, b) in figures.items()},
        "Lead at the worst": table.lead(other.max() / own.max()),
    }


def worst_steps(_: Data) -> Iterator[Record]:
    """µs, with DAQP's in brackets."""
    return (_worst_step(*size) for size in CONDENSED)


LONG_HORIZONS = Race(lambda _: (_long_horizon(*spec) for spec in HORIZONS), 10.0, repeat_for=0.4)
