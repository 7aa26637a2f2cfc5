"""Nonlinear programs, beside SLSQP, trust-constr, NLopt's AUGLAG and Ipopt.

The variable NLP_SOLVERS can name those to run.
"""

from __future__ import annotations

import contextlib
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cyipopt
import nlopt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import admm_core as ac
from harness import table
from harness.footprint import MB, watched
from nlp import suite
from nlp.suite import Problem

MOST_POINTS = 3000


def _ours(p: Problem) -> np.ndarray:
    result = ac.NLP(p.f, p.x0, grad=p.grad, **p.for_scipy()).solve(threads=1)
    if result.status == "solved" and not p.is_kkt(result.x, result.y, result.y_bounds):
        print(f"WRONG: {p.name} is called solved at a point that fails the KKT test")
    return result.x


def _scipy(method: str, **options: Any) -> Callable[[Problem], np.ndarray]:
    return lambda p: (
        minimize(
            p.f,
            p.x0,
            jac=p.grad,
            method=method,
            options={"maxiter": MOST_POINTS, **options},
            **p.for_scipy(),
        ).x
    )


def _auglag(p: Problem) -> np.ndarray:
    def scalar(value: Any, gradient: Any) -> Any:
        def call(x: np.ndarray, out: np.ndarray) -> float:
            if out.size:
                out[:] = gradient(x)
            return float(value(x))

        return call

    outer, inner = nlopt.opt(nlopt.AUGLAG, p.x0.size), nlopt.opt(nlopt.LD_LBFGS, p.x0.size)
    for solver in (inner, outer):
        solver.set_xtol_rel(1e-9)
        solver.set_maxeval(MOST_POINTS)
    outer.set_local_optimizer(inner)
    outer.set_lower_bounds(p.lo)
    outer.set_upper_bounds(p.hi)
    outer.set_min_objective(scalar(p.f, p.grad))
    for i, (low, high) in enumerate(zip(p.lower, p.upper, strict=True)):
        add = outer.add_equality_constraint if low == high else outer.add_inequality_constraint
        for sign, limit in [(1, high), (-1, low)][: 1 + int(low < high)]:
            if np.isfinite(limit):
                add(
                    scalar(
                        lambda x, i=i, s=sign, b=limit: s * (p.c(x)[i] - b),
                        lambda x, i=i, s=sign: s * p.jac(x)[i],
                    ),
                    1e-8,
                )
    try:
        return outer.optimize(np.clip(p.x0, p.lo, p.hi))
    except (nlopt.RoundoffLimited, nlopt.runtime_error):  # it then withholds its last point
        return np.frombuffer(next(reversed(p.points)))


def _with_ipopt(
    callbacks: Any, x0: np.ndarray, limits: tuple[Any, ...], **options: Any
) -> np.ndarray:
    solver = cyipopt.Problem(x0.size, len(limits[2]), callbacks, *limits)
    for name, value in {"print_level": 0, "sb": "yes", "constr_viol_tol": 1e-7, **options}.items():
        solver.add_option(name, value)
    return solver.solve(x0)[0]


def _ipopt(p: Problem) -> np.ndarray:
    callbacks = SimpleNamespace(objective=p.f, gradient=p.grad, constraints=p.c, jacobian=p.jac)
    return _with_ipopt(callbacks, p.x0, (p.lo, p.hi, p.lower, p.upper), bound_relax_factor=0.0)


SOLVERS = {
    "admm_core": _ours,
    "Ipopt": _ipopt,
    "SLSQP": _scipy("SLSQP", ftol=1e-10),
    "trust-constr": _scipy("trust-constr", gtol=1e-10, xtol=1e-10, barrier_tol=1e-10),
    "AUGLAG": _auglag,
}


def hock_schittkowski(folder: Path) -> None:
    _race(list(suite.hock_schittkowski(folder)), " ".join(SOLVERS), suite.TIME_LIMIT)


def medium_problems(folder: Path) -> None:
    _race(list(suite.medium(folder)), "admm_core Ipopt SLSQP", 2 * suite.TIME_LIMIT)


def _race(problems: list[Problem], solvers: str, seconds: float) -> None:
    table.header("Solver", f"Solved of {len(problems)}", "Median points", "Missed")
    for name in os.environ.get("NLP_SOLVERS", solvers).split():
        solve, points = SOLVERS[name], {}
        for p in problems:
            p.points.clear()
            p.deadline = time.process_time() + seconds
            with contextlib.suppress(Exception):  # a solver that raises has missed
                x = solve(p)
                count, p.deadline = len(p.points), np.inf
                if p.passes(x):
                    points[p.name] = count
        missed = " ".join(p.name.removeprefix("HS") for p in problems if p.name not in points)
        table.row(name, len(points), statistics.median(points.values()), missed)


class Oscillator:
    """Steers Van der Pol's oscillator to rest, by Euler steps. The variables are (p, v, u)."""

    def __init__(self, steps: int) -> None:
        self.steps, self.h = steps, 10 / steps
        self.x0 = np.zeros(3 * steps)
        self.lo = np.r_[np.full(steps, -np.inf), np.full(steps, -0.4), np.full(steps, -1.0)]
        self.hi = np.r_[np.full(2 * steps, np.inf), np.ones(steps)]
        self.lo[[0, steps]] = self.hi[[0, steps]] = 1, 0
        k, p, v, u = np.arange(steps - 1), 0, steps, 2 * steps
        rows = [k] * 3 + [steps - 1 + k] * 4
        cols = [p + k + 1, p + k, v + k, v + k + 1, v + k, p + k, u + k]
        self._pattern = np.concatenate(rows), np.concatenate(cols)
        self._lower = np.r_[np.arange(3 * steps), v + k], np.r_[np.arange(3 * steps), p + k]

    def objective(self, x: np.ndarray) -> float:
        return self.h * x @ x

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return 2 * self.h * x

    def constraints(self, x: np.ndarray) -> np.ndarray:
        p, v, u = x.reshape(3, -1)
        return np.r_[
            np.diff(p) / self.h - v[:-1], np.diff(v) / self.h - ((1 - p * p) * v - p + u)[:-1]
        ]

    def jacobianstructure(self) -> Any:
        return self._pattern

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        p, v, _ = x.reshape(3, -1)[:, :-1]
        one, rate = np.ones(p.size), np.full(p.size, 1 / self.h)
        return np.r_[rate, -rate, -one, rate, p * p - 1 - rate, 2 * p * v + 1, -one]

    def hessianstructure(self) -> Any:
        return self._lower

    def hessian(self, x: np.ndarray, y: np.ndarray, weight: float) -> np.ndarray:
        (p, v, _), y = x.reshape(3, -1)[:, :-1], y[self.steps - 1 :]
        entries = np.r_[np.full(x.size, 2 * self.h * weight), 2 * p * y]
        entries[: p.size] += 2 * v * y
        return entries

    def ours(self) -> ac.Result:
        def curvature(x: np.ndarray, y: np.ndarray) -> Any:
            lower = sp.csr_array((self.hessian(x, y, 0), self._lower))
            return lower + sp.tril(lower, -1).T

        def jacobian(x: np.ndarray) -> Any:
            return sp.csr_array(
                (self.jacobian(x), self._pattern), shape=(2 * self.steps - 2, x.size)
            )

        dynamics = NonlinearConstraint(self.constraints, 0, 0, jacobian, curvature)
        given = {
            "grad": self.gradient,
            "hess": lambda x: 2 * self.h * sp.eye(x.size),
            "constraints": dynamics,
        }
        return ac.NLP(self.objective, self.x0, bounds=Bounds(self.lo, self.hi), **given).solve(
            threads=1
        )


def optimal_control(_: Path) -> None:
    table.header(
        "Variables",
        "Status",
        "Objective",
        "Seconds",
        "MB added",
        "Peak MB",
        "Ipopt's objective",
        "Its seconds",
    )
    for steps in (3334, 33334):
        problem = Oscillator(steps)
        result, peak, growth = watched(problem.ours)
        start, zero = time.perf_counter(), np.zeros(2 * steps - 2)
        x = _with_ipopt(problem, problem.x0, (problem.lo, problem.hi, zero, zero))
        theirs = f"{problem.objective(x):.6f}", f"{time.perf_counter() - start:.1f}"
        cells = (
            f"{result.objective:.6f}",
            f"{result.seconds:.1f}",
            f"{growth / MB:.0f}",
            f"{peak / MB:.0f}",
        )
        table.row(3 * steps, result.status, *cells, *theirs)
