"""A small DC power flow in areas, written in several ways, and its answer by HiGHS."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import admm_core as ac
from admm_core import functions as fn
from admm_core.integrations.cvxpy import function


class Area(NamedTuple):
    cost: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    entries: np.ndarray

    def as_qp(self):
        return ac.QP(None, self.cost, self.rows, self.lower, self.upper, bounds=(self.lo, self.hi))

    def as_catalogue(self):
        limits = fn.Box(self.lower, self.upper).compose(sp.csr_array(self.rows))
        return fn.Linear(self.cost).restrict(fn.Box(self.lo, self.hi)) + limits

    def as_cvxpy(self):
        x, finite = cp.Variable(self.cost.size), np.isfinite(self.lo)
        rules = [self.lower <= self.rows @ x, self.rows @ x <= self.upper]
        rules += [self.lo[finite] <= x[finite], x[finite] <= self.hi[finite]]
        return function(cp.Problem(cp.Minimize(self.cost @ x), rules), x)


def ring(buses=24, count=3, seed=0, load=1.0):
    """Returns the areas, and the whole grid as one. The variables are angles and then outputs."""
    rng, same = np.random.default_rng(seed), np.eye(buses)
    starts = np.r_[:buses, :buses:3]
    C = same[starts] - same[np.r_[1 : buses + 1, 4 : buses + 4 : 3] % buses]
    flow, plants = C * 10 ** rng.uniform(0.7, 2.3, (len(C), 1)), same[:, ::4]
    rows = np.block([[-C.T @ flow, plants], [flow, np.zeros((len(C), plants.shape[1]))]])
    demand = rng.uniform(0, 0.8, buses)
    top, swing = np.full(plants.shape[1], 8 * demand.mean()), np.r_[0, [np.inf] * (buses - 1)]
    cost = np.r_[0 * demand, rng.uniform(1000, 4000, top.size)]
    rate, lo, hi = np.full(len(C), 2.0), np.r_[-swing, 0 * top], np.r_[swing, top]
    lower, upper = np.r_[load * demand, -rate], np.r_[load * demand, rate]

    def area(own):
        at = np.flatnonzero(rows[own].any(axis=0))
        return Area(cost[at], rows[own][:, at], lower[own], upper[own], lo[at], hi[at], at)

    owner = np.r_[:buses, starts] * count // buses
    return [area(owner == k) for k in range(count)], area(owner >= 0)


def optimum(whole):
    rows = LinearConstraint(whole.rows, whole.lower, whole.upper)
    return milp(whole.cost, constraints=rows, bounds=Bounds(whole.lo, whole.hi))


def copies(areas):
    """Matrices under which the sum of the areas' images is zero if their copies agree."""
    pairs = [
        (entry, a, b)
        for b, second in enumerate(areas)
        for a, first in enumerate(areas[:b])
        for entry in np.intersect1d(first.entries, second.entries)
    ]
    return [
        np.array([(area.entries == entry) * (1.0 * (k == a) - (k == b)) for entry, a, b in pairs])
        for k, area in enumerate(areas)
    ]
