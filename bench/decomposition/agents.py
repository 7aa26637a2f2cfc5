"""Transport and dispatch beside Clarabel, which is given its matrices ready made."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from admm_core import functions as fn
from harness import table, timing

Writings = dict[str, Callable[[], Any]]


def transport(side: int = 100) -> tuple[Writings, Any]:
    import cvxpy as cp

    rng = np.random.default_rng(0)
    costs = np.linalg.norm(rng.random((side, 1, 2)) - rng.random((side, 2)), axis=2)
    supply, demand = rng.uniform(1, 10, (2, side))
    demand *= supply.sum() / demand.sum()
    ones, same = np.ones((1, side)), sp.eye(side)
    sums = sp.csc_array(sp.vstack([sp.kron(same, ones), sp.kron(ones, same)]))
    X = cp.Variable(costs.shape, nonneg=True)

    def sources() -> list[fn.Function]:
        return [fn.Linear(c).restrict(fn.Simplex(s)) for c, s in zip(costs, supply, strict=True)]

    return {
        "TwoBlock": lambda: ac.TwoBlock(
            fn.Linear(costs.ravel()).restrict(fn.NonNegative()),
            fn.Affine(sums, np.r_[supply, demand]),
        ),
        "Separable": lambda: ac.Separable(sources(), [1] * side, demand),
        "Sharing": lambda: ac.Sharing(sources(), fn.Box(demand, demand)),
    }, cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(costs, X))), [X.sum(1) == supply, X.sum(0) == demand]
    )


def dispatch(plants: int = 100, hours: int = 24) -> tuple[Writings, Any]:
    """Each plant has a quadratic cost, a capacity and a limit on its ramps."""
    import cvxpy as cp

    rng = np.random.default_rng(0)
    wear, price, top = 10 ** rng.uniform([-3, 1, 1], [-1, 1.9, 3], (plants, 3)).T
    demand = top.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) / 4))
    D, X = np.diff(np.eye(hours), axis=0), cp.Variable((plants, hours))
    ramps, limit = X @ D.T, top[:, None] / 10

    def output(k: int) -> fn.Function:
        cost = fn.SquaredL2(wear[k]) + fn.Linear(np.full(hours, price[k]))
        return cost.restrict(fn.Box(0, top[k]))

    def composed() -> list[fn.Function]:
        return [output(k) + fn.Box(-top[k] / 10, top[k] / 10).compose(D) for k in range(plants)]

    def with_ramp_variables(k: int) -> fn.Function:
        both = fn.SeparableSum([output(k), fn.Box(-top[k] / 10, top[k] / 10)], [hours, hours - 1])
        return both.restrict(fn.Affine(np.c_[D, -np.eye(hours - 1)], np.zeros(hours - 1)))

    return {
        "Separable": lambda: ac.Separable(composed(), [1] * plants, demand),
        "Sharing": lambda: ac.Sharing(composed(), fn.Box(demand, demand)),
        "Sharing, ramps as variables": lambda: ac.Sharing(
            map(with_ramp_variables, range(plants)),
            fn.Box(demand, demand),
            As=[np.eye(hours, 2 * hours - 1)] * plants,
        ),
    }, cp.Problem(
        cp.Minimize(cp.sum(price @ X + wear @ cp.square(X) / 2)),
        [X >= 0, top[:, None] >= X, ramps <= limit, ramps >= -limit, X.sum(0) == demand],
    )


def _solve(write: Callable[[], Any]) -> ac.Result:
    return write().solve(threads=1)


def against_clarabel(_: Path) -> None:
    """Our time includes writing the functions; Clarabel's leaves out CVXPY's compilation."""
    table.header("Problem", "Written as", "admm_core", "Iterations", "Clarabel", "Ratio", "Error")
    for make in (transport, dispatch):
        writings, model = make()
        best = model.solve(solver="CLARABEL")
        data, chain, _inverse = model.get_problem_data("CLARABEL")
        theirs = timing.best_time(partial(chain.solve_via_data, model, data))
        for name, write in writings.items():
            result, ours = _solve(write), timing.best_time(partial(_solve, write))
            error = abs(result.objective / best - 1) if result.status == "solved" else np.inf
            cells = table.ms(ours), result.iterations, table.ms(theirs), f"{ours / theirs:.1f}×"
            table.row(make.__name__, name, *cells, f"{error:.0e}")
