"""Small programs with cheap functions, where the solver's own time is most of the time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der

import admm_core as ac
from harness import case
from harness.case import OURS, Accuracy, Case, Race, Verdict
from harness.data import Data

SLSQP_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10)


class Problem(NamedTuple):
    name: str
    f: Callable[[np.ndarray], float]
    grad: Callable[[np.ndarray], np.ndarray]
    x0: Any
    constraints: Any = ()
    bounds: Any = None


def _row(kind: str, fun: Any, jac: Any) -> dict[str, Any]:
    return {"type": kind, "fun": fun, "jac": jac}


def _textbook() -> Iterator[Problem]:
    yield Problem("Rosenbrock", rosen, rosen_der, [-1.2, 1])
    disc = _row("ineq", lambda x: 1 - x @ x, lambda x: -2 * x)
    yield Problem("Rosenbrock in a disc", rosen, rosen_der, [0, 0], [disc])
    yield Problem("Rosenbrock, 20 in a box", rosen, rosen_der, np.zeros(20), (), [(-1, 0.8)] * 20)
    yield Problem(
        "Hock-Schittkowski 71",
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        lambda x: (
            np.array([x[3] * x[:3].sum(), 0, 1, 0])
            + x[0] * np.array([x[3], x[3], x[3], x[:3].sum()])
        ),
        [1, 5, 5, 1],
        [
            _row("ineq", lambda x: x.prod() - 25, lambda x: x.prod() / x),
            _row("eq", lambda x: x @ x - 40, lambda x: 2 * x),
        ],
        [(1, 5)] * 4,
    )
    walls = np.array([[1.0, -2], [-1, -2], [-1, 2]])
    yield Problem(
        "nearest point of a polygon",
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2,
        lambda x: 2 * (x - [1, 2.5]),
        [2, 0],
        [LinearConstraint(walls, [-2, -6, -2])],
        [(0, None)] * 2,
    )


def _applied() -> Iterator[Problem]:
    rng = np.random.default_rng(0)
    whole = _row("eq", lambda w: w.sum() - 1, np.ones_like)
    for size in (10, 50):
        C = np.cov(rng.standard_normal((size, 3 * size)) * rng.uniform(1, 3, (size, 1)))
        gain = rng.uniform(0, 1, size)
        yield Problem(
            f"Sharpe ratio, {size} assets",
            lambda w, C=C, gain=gain: -gain @ w / np.sqrt(w @ C @ w),
            lambda w, C=C, gain=gain: (gain @ w * (C @ w) / (v := w @ C @ w) - gain) / np.sqrt(v),
            np.full(size, 1 / size),
            [whole],
            [(0, 1)] * size,
        )
    moments = np.vander(np.linspace(-1, 1, 30), 3).T
    yield Problem(
        "largest entropy, 30 states",
        lambda p: p @ np.log(p),
        lambda p: np.log(p) + 1,
        np.full(30, 1 / 30),
        [LinearConstraint(moments, [0.2, 0.1, 1], [0.2, 0.1, 1])],
        [(1e-9, 1)] * 30,
    )
    points = rng.standard_normal((100, 3))
    covers = _row(
        "ineq",
        lambda v: v[3] - ((points - v[:3]) ** 2).sum(axis=1),
        lambda v: np.hstack([2 * (points - v[:3]), np.ones((100, 1))]),
    )
    last = np.eye(4)[3]
    yield Problem("smallest ball, 100 points", lambda v: v[3], lambda _: last, np.ones(4), [covers])


def _judge(problem: Problem, x: np.ndarray) -> Verdict:
    excesses = [0.0]
    for row in problem.constraints:
        if isinstance(row, LinearConstraint):
            excesses.append(-np.min(row.residual(x)))
        else:
            excesses.append(
                np.max(np.abs(row["fun"](x)) if row["type"] == "eq" else -row["fun"](x))
            )
    if problem.bounds:
        lo, hi = np.array(problem.bounds, float).T  # None becomes NaN
        excesses.append(np.nanmax([lo - x, x - hi]))
    return Verdict(np.max(excesses) <= 1e-6, problem.f(x))


def _case(problem: Problem, gradients: bool) -> Case:
    jac = problem.grad if gradients else None
    rows = [c | {"jac": None} if not jac and type(c) is dict else c for c in problem.constraints]
    given = {"constraints": rows, "bounds": problem.bounds}
    through_scipy = partial(minimize, problem.f, problem.x0, jac=jac, **given)

    def slsqp(tol: float) -> np.ndarray:
        return through_scipy(method="SLSQP", tol=tol, options={"maxiter": 1000}).x

    solvers = {
        "SLSQP": case.peer("scipy", slsqp, SLSQP_TOLERANCES),
        OURS: case.ours(
            lambda: ac.NLP(problem.f, problem.x0, grad=jac, **given).solve(threads=1),
            lambda result: result.x if result.status == "solved" else None,
        ),
        f"{OURS}, through `minimize`": case.ours(
            partial(through_scipy, method=ac.minimize_alm),
            lambda result: result.x if result.success else None,
        ),
    }
    group = "gradients given" if gradients else "gradients estimated"
    accuracy = Accuracy(1e-5, lambda: problem.f(slsqp(1e-12)), floor=1)
    return Case(f"{problem.name}, {group}", solvers, partial(_judge, problem), group, accuracy)


def _cases(_: Data) -> Iterator[Case]:
    for problem in (*_textbook(), *_applied()):
        yield from (_case(problem, True), _case(problem, False))


RACE = Race(_cases, limit=5)
