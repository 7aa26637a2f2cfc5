"""Small programs with cheap functions, where the solver's own time is most of the time."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der

import admm_core as ac
from harness import table

REPEATS = 15


class Case(NamedTuple):
    name: str
    f: Callable[[np.ndarray], float]
    grad: Callable[[np.ndarray], np.ndarray]
    x0: Any
    constraints: Any = ()
    bounds: Any = None


def _row(kind: str, fun: Any, jac: Any) -> dict[str, Any]:
    return {"type": kind, "fun": fun, "jac": jac}


def _textbook() -> Iterator[Case]:
    yield Case("Rosenbrock", rosen, rosen_der, [-1.2, 1])
    disc = _row("ineq", lambda x: 1 - x @ x, lambda x: -2 * x)
    yield Case("Rosenbrock in a disc", rosen, rosen_der, [0, 0], [disc])
    yield Case("Rosenbrock, 20 in a box", rosen, rosen_der, np.zeros(20), (), [(-1, 0.8)] * 20)
    yield Case(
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
    yield Case(
        "nearest point of a polygon",
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2,
        lambda x: 2 * (x - [1, 2.5]),
        [2, 0],
        [LinearConstraint(walls, [-2, -6, -2])],
        [(0, None)] * 2,
    )


def _applied() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    whole = _row("eq", lambda w: w.sum() - 1, np.ones_like)
    for size in (10, 50):
        C = np.cov(rng.standard_normal((size, 3 * size)) * rng.uniform(1, 3, (size, 1)))
        gain = rng.uniform(0, 1, size)
        yield Case(
            f"Sharpe ratio, {size} assets",
            lambda w, C=C, gain=gain: -gain @ w / np.sqrt(w @ C @ w),
            lambda w, C=C, gain=gain: (gain @ w * (C @ w) / (v := w @ C @ w) - gain) / np.sqrt(v),
            np.full(size, 1 / size),
            [whole],
            [(0, 1)] * size,
        )
    moments = np.vander(np.linspace(-1, 1, 30), 3).T
    yield Case(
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
    yield Case("smallest ball, 100 points", lambda v: v[3], lambda _: last, np.ones(4), [covers])


def _least_time(job: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = job()
        times.append(time.process_time() - start)
    return min(times), answer


def _ours(case: Case, jac: Any, given: dict[str, Any]) -> ac.Result:
    return ac.NLP(case.f, case.x0, grad=jac, **given).solve()


def small_problems(_: Path) -> None:
    """Set-up is included. SLSQP runs at its defaults, which ask for less accuracy than ours."""
    table.header("Problem", "Gradients", "SLSQP, ms", "`NLP`", "`minimize_alm`", "Objective, less")
    ratios = []
    for case in (*_textbook(), *_applied()):
        for jac in (case.grad, None):
            rows = [
                c | {"jac": None} if not jac and type(c) is dict else c for c in case.constraints
            ]
            given = {"constraints": rows, "bounds": case.bounds}
            run = partial(minimize, case.f, case.x0, jac=jac, **given)
            theirs, peer = _least_time(partial(run, method="SLSQP"))
            direct, result = _least_time(partial(_ours, case, jac, given))
            wrapped, same = _least_time(partial(run, method=ac.minimize_alm))
            if not (result.status == "solved" and same.success):
                print(f"MISSED: {case.name} ends as {result.status}")
            ratios.append((direct / theirs, wrapped / theirs))
            cells = f"{1e3 * theirs:.2f}", *(f"{ratio:.2f}x" for ratio in ratios[-1])
            kind = "given" if jac else "estimated"
            table.row(case.name, kind, *cells, f"{result.objective - peer.fun:.0e}")
    means = (f"{statistics.geometric_mean(column):.2f}x" for column in zip(*ratios, strict=True))
    table.row("geometric mean", "", "", *means, "")
