"""Transport and dispatch beside general solvers, which are given their matrices ready made."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import admm_core as ac
from admm_core import functions as fn
from harness import case
from harness.case import OURS, Accuracy, Case, Race, Solver, Verdict
from harness.data import Data
from harness.through_cvxpy import compiled_by_cvxpy

TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
ACCURACY = 1e-5
Writings = dict[str, Callable[[], Any]]


def transport(side: int = 100) -> tuple[Writings, cp.Problem]:
    rng = np.random.default_rng(0)
    costs = np.linalg.norm(rng.random((side, 1, 2)) - rng.random((side, 2)), axis=2)
    supply, demand = rng.uniform(1, 10, (2, side))
    demand *= supply.sum() / demand.sum()
    ones, same = np.ones((1, side)), sp.eye(side)
    sums = sp.csc_array(sp.vstack([sp.kron(same, ones), sp.kron(ones, same)]))
    X = cp.Variable(costs.shape)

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
        cp.Minimize(cp.sum(cp.multiply(costs, X))), [X >= 0, X.sum(1) == supply, X.sum(0) == demand]
    )


def dispatch(plants: int = 100, hours: int = 24) -> tuple[Writings, cp.Problem]:
    """Each plant has a quadratic cost, a capacity and a limit on its ramps."""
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

    return {
        "Separable": lambda: ac.Separable(composed(), [1] * plants, demand),
        "Sharing": lambda: ac.Sharing(composed(), fn.Box(demand, demand)),
    }, cp.Problem(
        cp.Minimize(cp.sum(price @ X + wear @ cp.square(X) / 2)),
        [X >= 0, top[:, None] >= X, ramps <= limit, ramps >= -limit, X.sum(0) == demand],
    )


def _case(name: str, write: Callable[[], Any], model: cp.Problem) -> Case:
    """Our time includes writing the functions. CVXPY evaluates the model at every answer."""
    (X,) = model.variables()

    def judge(x: Any) -> Verdict:
        X.save_value(np.reshape(x, X.shape))
        violation = max(np.max(row.violation()) for row in model.constraints)
        return Verdict(violation <= ACCURACY * np.abs(X.value).max(), model.objective.value)

    solvers = {
        peer: Solver(peer.lower(), partial(compiled_by_cvxpy, model, peer, X), TOLERANCES)
        for peer in ("PIQP", "Clarabel")
    }
    solvers[OURS] = case.ours(
        lambda: write().solve(threads=1), lambda r: r.x if r.status == "solved" else None
    )
    return Case(name, solvers, judge, accuracy=Accuracy(ACCURACY, lambda: model.solve("CLARABEL")))


def _cases(_: Data) -> Iterator[Case]:
    for make in (transport, dispatch):
        writings, model = make()
        for name, write in writings.items():
            yield _case(f"{make.__name__}, as `{name}`", write, model)


RACE = Race(_cases, limit=10)
