"""Cone programs with a planted solution, and the changes that keep it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

import admm_core as ac
from conic.reference import blocks, planted
from units.trial import Trial

KINDS = ("zero", "nonneg", "soc", "psd", "exp", "power")


def draw(rng, linear):
    """A linear objective has one solution if there are few variables."""
    cones = ac.Cones(
        zero=rng.integers(2),
        nonneg=rng.integers(1, 4),
        soc=rng.integers(2, 6, rng.integers(1, 3)),
        psd=rng.integers(2, 5, rng.integers(1, 3)),
        exp=rng.integers(1, 3),
        power=rng.uniform(0.2, 0.8, rng.integers(1, 3)),
    )
    return planted(rng, cones, n=5 if linear else None, curved=not linear)


def scaled_objective(p, rng):
    factor = rng.choice([1e-12, 1e12])
    return replace(p, P=factor * p.P, q=factor * p.q), lambda x: x


def scaled_cone(p, rng):
    every = [rows for _, rows, _ in blocks(p.cones)]
    factors = np.ones(p.b.size)
    factors[every[rng.integers(len(every))]] = rng.choice([1e-6, 1e6])
    return replace(p, A=factors[:, None] * p.A, b=factors * p.b), lambda x: x


def scaled_variable(p, rng):
    unit = np.where(np.arange(p.q.size) == rng.integers(p.q.size), rng.choice([1e-6, 1e6]), 1.0)
    return replace(p, P=unit[:, None] * p.P * unit, q=p.q * unit, A=p.A * unit), lambda x: x * unit


def moved_origin(p, rng):
    d = 1e4 * np.ptp(p.x) * rng.choice([-1, 1], p.q.size) * rng.uniform(0.5, 1, p.q.size)
    return replace(p, q=p.q - p.P @ d, b=p.b + p.A @ d), lambda x: x - d


def _beside(p, P, q, A, b, cones):
    kinds = [
        KINDS.index(kind)
        for own in (p.cones, cones)
        for kind, rows, _ in blocks(own)
        for _ in range(rows.start, rows.stop)
    ]
    order = np.argsort(kinds, kind="stable")
    both = ac.Cones(*(getattr(p.cones, kind) + getattr(cones, kind) for kind in KINDS))
    A, b = block_diag(p.A, A)[order], np.r_[p.b, b][order]
    return replace(p, P=block_diag(p.P, P), q=np.r_[p.q, q], A=A, b=b, cones=both)


def large_block(p, rng):
    """Its solution is 1e7 times as large, or its objective, or both."""
    o = draw(rng, linear=not p.P.any())
    size, cost = [(1e7, 1e7), (1e7, 1), (1, 1e7)][rng.integers(3)]
    changed = _beside(p, cost / size * o.P, cost * o.q, o.A, size * o.b, o.cones)
    return changed, lambda x: x[: p.x.size]


def penalised_slack(p, rng):
    """The first second-order cone may be exceeded, at a price that is never worth paying."""
    price = 10.0 ** rng.integers(6, 10)
    changed = _beside(p, [[0]], [price], [[-1]], [0], ac.Cones(nonneg=1))
    changed.A[changed.cones.zero + changed.cones.nonneg, -1] = -1
    return changed, lambda x: x[:-1]


CHANGES = scaled_objective, scaled_cone, scaled_variable, moved_origin, large_block, penalised_slack


def trial(rng, number, method="auto", linear=False, warm=False):
    """A `warm` problem has solved one of ordinary size, whose scales no longer fit."""
    change, p = CHANGES[number % len(CHANGES)], draw(rng, linear)
    changed, back = change(p, rng)
    problem = changed.problem()
    if warm:
        problem = planted(rng, changed.cones, changed.q.size).problem()
        problem.solve()
        problem.update(**changed.arguments)
    return Trial(change.__name__, problem, lambda r: back(r.x), p.x, method)
