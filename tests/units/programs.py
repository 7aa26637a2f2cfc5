"""Programs with a planted solution, the changes that keep it, and how each class writes them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac
from admm_core import functions as fn


@dataclass
class Program:
    """min ½‖Fx - b‖² + cᵀx with lower <= Ax <= upper and lo <= x <= hi.

    F has a block for each agent. The first variables are those of the unchanged program, as
    ``(x - origin) * unit``.
    """

    F: np.ndarray
    b: np.ndarray
    c: np.ndarray
    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    agents: list
    answer: np.ndarray
    origin: np.ndarray
    unit: np.ndarray

    def back(self, x):
        return (x[: self.answer.size] - self.origin) * self.unit


def planted(rng, rows=True, linear=False):
    """The active limits are independent and all push, so the solution is unique."""
    sizes = rng.integers(2, 5, rng.integers(2, 4))
    n = sizes.sum()
    m = rng.integers(n // 2, n) if rows else 0
    F = block_diag(*(rng.standard_normal((3 * size, size)) for size in sizes)) * (not linear)
    x, b = rng.standard_normal(n), rng.standard_normal(len(F))
    while True:
        C = np.vstack([rng.standard_normal((m, n)), np.eye(n)])
        active = np.r_[0, 1 + rng.permutation(m + n - 1)][: n if linear else rng.integers(1, n)]
        if np.linalg.cond(C[active]) < 30:
            break
    y = np.zeros(m + n)
    y[active] = rng.uniform(0.5, 2, active.size) * rng.choice([-1, 1], active.size)
    y[0] = abs(y[0])
    below, above = rng.choice([0.5, 2, np.inf], (2, m + n))
    equation = (y != 0) & (rng.random(m + n) < 0.3) & (np.arange(m + n) < m)
    lower = C @ x - np.where((y < 0) | equation, 0, below)
    upper = C @ x + np.where((y > 0) | equation, 0, above)
    c = -F.T @ (F @ x - b) - C.T @ y
    agents = np.split(np.arange(n), np.cumsum(sizes)[:-1])
    limits = lower[:m], upper[:m], lower[m:], upper[m:]
    return Program(F, b, c, C[:m], *limits, agents, x, np.zeros(n), np.ones(n))


def scaled_objective(p, rng):
    root = rng.choice([1e-6, 1e6])
    return replace(p, F=root * p.F, b=root * p.b, c=root**2 * p.c)


def _one_factor(size, rng):
    return np.where(np.arange(size) == rng.integers(max(size, 1)), rng.choice([1e-6, 1e6]), 1.0)


def scaled_row(p, rng):
    s = _one_factor(len(p.A), rng)
    return replace(p, A=s[:, None] * p.A, lower=s * p.lower, upper=s * p.upper)


def scaled_variable(p, rng):
    s = _one_factor(p.c.size, rng)
    return replace(p, F=p.F * s, c=p.c * s, A=p.A * s, lo=p.lo / s, hi=p.hi / s, unit=s)


def moved_origin(p, rng):
    d = 1e4 * np.ptp(p.answer) * rng.choice([-1, 1], p.c.size) * rng.uniform(0.5, 1, p.c.size)
    limits = {
        "lower": p.lower + p.A @ d,
        "upper": p.upper + p.A @ d,
        "lo": p.lo + d,
        "hi": p.hi + d,
    }
    return replace(p, b=p.b + p.F @ d, origin=d, **limits)


def large_block(p, rng):
    """Its solution is 1e7 times as large, or its objective, or both."""
    other = planted(rng, rows=len(p.A) > 0, linear=not p.F.any())
    size, cost = [(1e7, 1e7), (1e7, 1), (1, 1e7)][rng.integers(3)]
    root = np.sqrt(cost / size)
    sized = {
        k: np.r_[getattr(p, k), size * getattr(other, k)] for k in ("lower", "upper", "lo", "hi")
    }
    return replace(
        p,
        F=block_diag(p.F, root * other.F),
        b=np.r_[p.b, root * size * other.b],
        c=np.r_[p.c, cost * other.c],
        A=block_diag(p.A, other.A) if len(p.A) else np.zeros((0, p.c.size + other.c.size)),
        agents=p.agents + [own + p.c.size for own in other.agents],
        **sized,
    )


def penalised_slack(p, rng):
    """The first row may be exceeded, at a price that is never worth paying."""
    return replace(
        p,
        F=np.c_[p.F, np.zeros(len(p.F))],
        c=np.r_[p.c, 10.0 ** rng.integers(6, 10)],
        A=np.c_[p.A, -1.0 * (np.arange(len(p.A)) == 0)],
        lo=np.r_[p.lo, 0],
        hi=np.r_[p.hi, np.inf],
        agents=[*p.agents[:-1], np.r_[p.agents[-1], p.c.size]],
    )


CHANGES = (
    scaled_objective,
    scaled_row,
    scaled_variable,
    moved_origin,
    large_block,
    penalised_slack,
)


def _cost(p, own=slice(None)):
    F = p.F[:, own]
    rows = F.any(axis=1)
    return fn.LeastSquares(F[rows], p.b[rows]) + fn.Linear(p.c[own])


def _agents(p):
    return [_cost(p, own).restrict(fn.Box(p.lo[own], p.hi[own])) for own in p.agents]


def as_qp(p):
    return ac.QP(p.F.T @ p.F, p.c - p.F.T @ p.b, p.A, p.lower, p.upper, bounds=(p.lo, p.hi))


def as_warm_qp(p):
    """It has solved a problem of ordinary size, whose factor and scales no longer fit."""
    problem = ac.QP(None, np.ones(p.c.size), p.A, upper=1, bounds=(-1, 1))
    problem.solve()
    problem.update(P=p.F.T @ p.F)
    problem.solve()
    problem.update(q=p.c - p.F.T @ p.b, lower=p.lower, upper=p.upper, bounds=(p.lo, p.hi))
    return problem


def as_two_block(p):
    limits = fn.Box(np.r_[p.lower, p.lo], np.r_[p.upper, p.hi])
    return ac.TwoBlock(_cost(p), limits, np.r_[p.A, np.eye(p.c.size)])


def as_restricted_two_block(p):
    return ac.TwoBlock(_cost(p).restrict(fn.Box(p.lo, p.hi)), fn.Box(p.lower, p.upper), p.A)


def as_separable(p):
    As = [p.A[:, own] for own in p.agents]
    return ac.Separable([*_agents(p), fn.Box(p.lower, p.upper)], [*As, -1], np.zeros(len(p.A)))


def as_consensus(p):
    fs = [fn.LeastSquares(p.F[k::3], p.b[k::3]) + fn.Linear(p.c / 3) for k in range(3)]
    return ac.Consensus(fs, fn.Box(p.lo, p.hi))


def as_sharing(p):
    return ac.Sharing(_agents(p), fn.Box(p.lower, p.upper), As=[p.A[:, own] for own in p.agents])


def _own_qp(p, own, rows=slice(0), share=1.0):
    F, A = p.F[:, own], p.A[rows][:, own]
    limits = {"lower": p.lower[rows], "upper": p.upper[rows], "bounds": (p.lo[own], p.hi[own])}
    return ac.QP(share * F.T @ F, share * (p.c[own] - F.T @ p.b), A, **limits)


def as_sharing_of_qps(p):
    fs, As = [_own_qp(p, own) for own in p.agents], [p.A[:, own] for own in p.agents]
    return ac.Sharing(fs, fn.Box(p.lower, p.upper), As=As)


def as_consensus_of_qps(p):
    """Each has half the cost and every other row."""
    every = np.arange(p.c.size)
    return ac.Consensus([_own_qp(p, every, slice(k, None, 2), 0.5) for k in range(2)])


def as_local_entries(p):
    """One block holds all the entries, and each other the cost of one agent but the first."""
    first, *others = p.agents
    own = np.isin(np.arange(p.c.size), first)
    whole = as_qp(replace(p, F=p.F * own, c=p.c * own))
    return ac.Consensus([whole, *(_cost(p, k) for k in others)], entries=[range(own.size), *others])


def as_conic_side(p):
    finite = np.isfinite(b := np.r_[p.upper, -p.lower])
    rows = np.r_[p.A, -p.A][finite], b[finite], ac.Cones(nonneg=finite.sum())
    return ac.TwoBlock(ac.Conic(p.F.T @ p.F, p.c - p.F.T @ p.b, *rows), fn.Box(p.lo, p.hi))


def as_operator(p):
    cost = fn.LeastSquares(aslinearoperator(p.F), p.b) + fn.Linear(p.c)
    return ac.TwoBlock(cost, fn.Box(p.lo, p.hi))


def as_nlp(p, order):
    """With derivatives up to this order. It starts from the origin."""
    rows = LinearConstraint(p.A, p.lower, p.upper)
    return ac.NLP(
        lambda x: np.sum((p.F @ x - p.b) ** 2) / 2 + p.c @ x,
        np.zeros(p.c.size),
        grad=(lambda x: p.F.T @ (p.F @ x - p.b) + p.c) if order else None,
        hess=(lambda x: p.F.T @ p.F) if order == 2 else None,
        constraints=rows if order else NonlinearConstraint(lambda x: p.A @ x, p.lower, p.upper),
        bounds=Bounds(p.lo, p.hi),
    )
