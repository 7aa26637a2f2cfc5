"""Engineering problems beside the Ipopt of CasADi's wheel, from cold and in a control loop.

Both solvers are at their defaults, with the same start and the same derivatives, whose building
is not timed. Ipopt's objective sets the goal: we miss if we end at a worse local minimum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

import admm_core as ac
from harness.case import ONCE, OURS, Accuracy, Call, Case, Race, Solver, Verdict
from harness.data import Data
from nlp import engineering, families
from nlp.modelling import Model, nlp_keywords, rk4

TIME_LIMIT = 30.0
VIOLATION, ACCURACY = 1e-5, Accuracy(1e-3)
# Ipopt's default share by which it relaxes limits, and none: a large limit may move too far.
RELAXATIONS = (1e-8, 0.0)
LOOP_STEPS = 60
WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    **{f"warm_start_{name}_push": 1e-6 for name in ("bound", "mult_bound", "slack_bound")},
}


def _ipopt(m: Model, **settings: Any) -> Callable[..., dict[str, ca.DM]]:
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", **settings}}
    solver = ca.nlpsol("ipopt", "ipopt", {"x": m.x, "f": m.f, "g": m.g}, options)
    limits = {"x0": m.x0, "lbx": m.x_lo, "ubx": m.x_hi, "lbg": m.g_lo, "ubg": m.g_hi}
    return partial(solver, **{name: ca.DM(values) for name, values in limits.items()})


def _x_of_ipopt(found: dict[str, ca.DM]) -> np.ndarray:
    return found["x"].full().ravel()


def _our_x(result: ac.Result) -> np.ndarray | None:
    return result.x if result.status == "solved" else None


def _judge(m: Model, x: np.ndarray) -> Verdict:
    objective, violation = m.evaluate(x)
    return Verdict(violation <= VIOLATION, objective)


def _cold(name: str, group: str, build: Callable[[], Model], hessians: bool = True) -> Case:
    model = cache(build)

    @cache
    def solver(relaxation: float) -> Any:
        approximation = "exact" if hessians else "limited-memory"
        return _ipopt(model(), hessian_approximation=approximation, bound_relax_factor=relaxation)

    def ipopt(relaxation: float) -> tuple[Any, dict[str, ca.DM]]:
        return solver(relaxation).func, solver(relaxation)()

    def read(both: tuple[Any, dict[str, ca.DM]]) -> np.ndarray | None:
        return _x_of_ipopt(both[1]) if both[0].stats()["success"] else None

    def ours() -> Call:
        keywords = nlp_keywords(model(), hessians)
        return Call(lambda _: ac.NLP(**keywords).solve(threads=1), _our_x)

    solvers = {
        "Ipopt": Solver("casadi", lambda: Call(ipopt, read, before=solver), RELAXATIONS),
        OURS: Solver(OURS, ours, ONCE),
    }
    return Case(name, solvers, lambda x: _judge(model(), x), group, ACCURACY, prepare=model)


def _engineering(hessians: bool, data: Data) -> Iterator[Case]:
    for path in data.files("grids/case*.npz"):
        name = f"opf_{path.stem.removeprefix('case')}"
        yield _cold(name, "power flow", partial(engineering.power_flow, path), hessians)
    for group, builders in (engineering.SIZES | families.SIZES).items():
        for build, sizes in builders.items():
            for n in sizes:
                yield _cold(f"{build.__name__}_{n}", group, partial(build, n), hessians)


def _long_horizons(_: Data) -> Iterator[Case]:
    for steps in (3334, 33334):
        yield _cold(f"{3 * steps:,} variables", "", partial(engineering.oscillator, steps))


class _Loop:
    """The reactor under noise. Every solver meets the states that Ipopt's controls lead to."""

    def __init__(self, horizon: int) -> None:
        self.first = m = engineering.reactor(horizon)
        self.steps: list[Model] = []
        self._best: list[float] = []
        solve, rng = _ipopt(m), np.random.default_rng(0)
        x = _x_of_ipopt(solve())
        for _ in range(LOOP_STEPS):
            coolant = x[2 * horizon + 2]
            state = rk4(engineering.reactor_slopes, ca.DM(x[:2]), coolant, engineering.REACTOR_STEP)
            state = state.full().ravel() + rng.normal(0, [0.002, 0.3])
            m = m._replace(g_lo=np.r_[state, m.g_lo[2:]], g_hi=np.r_[state, m.g_hi[2:]])
            x = _x_of_ipopt(solve(x0=x, lbg=m.g_lo, ubg=m.g_hi))
            self.steps.append(m)
            self._best.append(m.evaluate(x)[0])

    def judge(self, points: list[np.ndarray | None]) -> Verdict:
        def passes(m: Model, best: float, x: np.ndarray | None) -> bool:
            verdict = Verdict(False) if x is None else _judge(m, x)
            return verdict.passed and verdict.objective <= ACCURACY.goal(best)

        return Verdict(all(map(passes, self.steps, self._best, points)))

    def ipopt(self) -> Call:
        """It starts from its last primal and dual solution, with a small barrier parameter."""
        solve = _ipopt(self.first, **WARM_START)
        first = solve()
        limits = [{"lbg": ca.DM(m.g_lo), "ubg": ca.DM(m.g_hi)} for m in self.steps]

        def run(_: float) -> list[dict[str, ca.DM]]:
            found = [first]
            for step in limits:
                last = found[-1]
                found.append(
                    solve(x0=last["x"], lam_x0=last["lam_x"], lam_g0=last["lam_g"], **step)
                )
            return found[1:]

        return Call(run, lambda found: [*map(_x_of_ipopt, found)])

    def ours(self) -> Call:
        keywords, kept = nlp_keywords(self.first, hessians=True), []
        rows = keywords["constraints"]

        def before(_: float) -> None:
            rows.lb, rows.ub = self.first.g_lo, self.first.g_hi
            kept[:] = [ac.NLP(**keywords)]
            kept[0].solve(threads=1)

        def step(m: Model) -> ac.Result:
            rows.lb, rows.ub = m.g_lo, m.g_hi
            kept[0].update(constraints=rows)
            return kept[0].solve(threads=1)

        return Call(lambda _: [*map(step, self.steps)], lambda found: [*map(_our_x, found)], before)


def _closed_loops(_: Data) -> Iterator[Case]:
    for horizon in (20, 40, 150):
        loop = _Loop(horizon)
        solvers = {"Ipopt": Solver("casadi", loop.ipopt, ONCE), OURS: Solver(OURS, loop.ours, ONCE)}
        yield Case(f"horizon {horizon}", solvers, loop.judge, count=LOOP_STEPS)


ENGINEERING = Race(partial(_engineering, True), TIME_LIMIT)
WITHOUT_HESSIANS = Race(partial(_engineering, False), TIME_LIMIT / 3)
LONG_HORIZON = Race(_long_horizons, TIME_LIMIT)
CLOSED_LOOP = Race(_closed_loops, TIME_LIMIT)
