"""Optimal power flow in areas: rounds beside the textbook loop, and a round's traffic."""

from __future__ import annotations

import pickle
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness import table
from harness.data import Data
from harness.table import Record

AREAS, RTOL, MOST_BUSES = 4, 1e-4, 300
PENALTIES = np.logspace(3, 8, 11)
MOST_ROUNDS = 20_000
Grid = dict[str, Any]


class Area(NamedTuple):
    """The arguments of its QP, and its entries of the whole program's variables."""

    P: Any
    q: np.ndarray
    A: Any
    lower: np.ndarray
    upper: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray]
    entries: np.ndarray

    def qp(self, penalties: Any = 0.0) -> ac.QP:
        P = self.P + sp.diags(penalties + 0 * self.q)
        return ac.QP(P, *self[1:5], bounds=self.bounds)


def incidence(grid: Grid) -> Any:
    same = sp.identity(len(grid["pd"]), format="csr")
    return same[grid["from_bus"]] - same[grid["to_bus"]]


def partition(grid: Grid, count: int) -> np.ndarray:
    """Each bus's area, by recursive spectral bisection."""
    C = incidence(grid)
    links, area = (C.T @ C).toarray() < 0, np.zeros(C.shape[1], int)
    while area.max() + 1 < count:
        own = np.flatnonzero(area == np.bincount(area).argmax())
        near = links[np.ix_(own, own)]
        fiedler = np.linalg.eigh(np.diag(near.sum(axis=1) + 0.01 * own.size) - near - 0.01)[1][:, 1]
        order = np.argsort(fiedler * np.sign(fiedler[0]), kind="stable")
        area[own[order[own.size // 2 :]]] = area.max() + 1
    return area


def dc_areas(grid: Grid, count: int) -> list[Area]:
    """The variables are the angles and the outputs. An area has its buses' balances, the limits of
    the lines that start in it, and so the angles of its neighbours across the border."""
    C, area, buses = incidence(grid), partition(grid, count), len(grid["pd"])
    plants = sp.identity(buses, format="csr")[grid["gen_bus"]].T
    susceptance = 1 / (grid["x"] * grid["tap"])
    flow, offset = sp.diags(susceptance) @ C, susceptance * grid["shift"]
    rows = sp.csr_array(sp.bmat([[-C.T @ flow, plants], [flow, None]]))
    demand = grid["pd"] + grid["gs"] - C.T @ offset
    lower, upper = np.r_[demand, offset - grid["rate"]], np.r_[demand, offset + grid["rate"]]
    swing = np.where(np.arange(buses) == grid["reference"], 0, np.inf)
    lo, hi = np.r_[-swing, grid["pmin"]], np.r_[swing, grid["pmax"]]
    curvature, cost = np.c_[np.zeros((2, buses)), grid["cost"].T[:2] * [[2], [1]]]

    def one(own: np.ndarray) -> Area:
        at = np.flatnonzero(abs(rows[own]).sum(axis=0))
        limits = lower[own], upper[own], (lo[at], hi[at])
        return Area(sp.diags(curvature[at]), cost[at], rows[own][:, at], *limits, at)

    return [one(np.flatnonzero(np.r_[area, area[grid["from_bus"]]] == k)) for k in range(count)]


def consensus(areas: list[Area]) -> ac.Consensus:
    return ac.Consensus([area.qp() for area in areas], entries=[area.entries for area in areas])


def plain_loop(areas: list[Area], rho: float) -> Iterator[float]:
    """The cost after each round of textbook ADMM, in which each area solves its own QP."""
    entries = np.concatenate([area.entries for area in areas])
    holders = np.bincount(entries)
    weights = [rho * (holders[area.entries] > 1) for area in areas]
    qps = [area.qp(w) for area, w in zip(areas, weights, strict=True)]
    z, us = np.zeros(holders.size), [0 * w for w in weights]
    curvatures = [area.P.diagonal() for area in areas]
    while True:
        for qp, area, w, u in zip(qps, areas, weights, us, strict=True):
            qp.update(q=area.q - w * (z[area.entries] - u))
        xs = [qp.solve(rtol=1e-9, threads=1).x for qp in qps]
        z = np.bincount(entries, np.concatenate(xs)) / holders
        us = [u + x - z[area.entries] for u, x, area in zip(us, xs, areas, strict=True)]
        yield sum((c * x / 2 + a.q) @ x for c, a, x in zip(curvatures, areas, xs, strict=True))


def rounds_to_stay_within(costs: Iterator[float], best: float, error: float, most: int) -> float:
    """The cost swings across its limit, so it has to stay near for half as many rounds again."""
    needed = 1
    for count, cost in enumerate(costs, 1):
        if abs(cost - best) > error * best:
            needed = count + 1
        if needed > most or count >= 1.5 * needed + 10:
            break
    return needed if needed <= most else np.inf


def _grids(data: Data) -> Iterator[tuple[str, Grid]]:
    found = [(path.stem[4:], dict(np.load(path))) for path in data.files("grids/case*.npz")]
    found.sort(key=lambda named: len(named[1]["pd"]))
    return (named for named in found if len(named[1]["pd"]) <= MOST_BUSES)


def dc_rounds(data: Data) -> Iterator[Record]:
    """The loop is told when to stop, and gets the best of 11 values of rho."""
    for name, grid in _grids(data):
        areas, best = dc_areas(grid, AREAS), dc_areas(grid, 1)[0].qp().solve(rtol=1e-9).objective
        start = time.process_time()
        result = consensus(areas).solve(method="admm", rtol=RTOL, threads=1)
        seconds, error = time.process_time() - start, abs(result.objective / best - 1)
        most, loop = min(2 * result.iterations, MOST_ROUNDS), np.inf
        for rho in sorted(PENALTIES, key=lambda rho: abs(np.log(rho / 1e5))):
            loop = min(
                loop, rounds_to_stay_within(plain_loop(areas, rho), best, error, min(most, loop))
            )
        yield {
            "Grid": name,
            "Status": result.status,
            "Cost error": f"{error:.0e}",
            "Seconds": table.digits(seconds),
            "Rounds": result.iterations,
            "The loop's, for that error": loop if loop <= most else f"over {most}",
        }


def ac_areas(path: Path, count: int) -> tuple[list[ac.NLP], list[np.ndarray]]:
    """Each takes its rows of the whole model, as in `dc_areas`."""
    import casadi as ca

    from nlp.engineering import power_flow
    from nlp.modelling import Model, nlp_keywords

    grid = dict(np.load(path))
    whole, area = power_flow(path), partition(grid, count)
    owners = np.r_[area, area, np.tile(area[grid["from_bus"]], 3)]
    problems, entries = [], []
    for k in range(count):
        rows = np.flatnonzero(owners == k)
        g = whole.g[rows.tolist()]
        at = np.unique(ca.jacobian(g, whole.x).sparsity().get_col())
        others = whole.x[np.setdiff1d(np.arange(whole.x0.size), at).tolist()]
        f = ca.substitute(whole.f, others, ca.SX.zeros(others.shape))
        f -= grid["cost"][area[grid["gen_bus"]] != k, 2].sum()
        limits = *(v[at] for v in whole[3:6]), whole.g_lo[rows], whole.g_hi[rows]
        problems.append(ac.NLP(**nlp_keywords(Model(whole.x[at.tolist()], f, g, *limits), True)))
        entries.append(at)
    return problems, entries


def ac_rounds(data: Data) -> Iterator[Record]:
    for path in data.files("grids/case118_ieee.npz"):
        best = ac_areas(path, 1)[0][0].solve().objective
        problems, entries = ac_areas(path, AREAS)
        start = time.process_time()
        result = ac.Consensus(problems, entries=entries).solve(rtol=RTOL, threads=1)
        yield {
            "Grid": path.stem[4:],
            "Status": result.status,
            "Cost error": f"{abs(result.objective / best - 1):.0e}",
            "Seconds": table.digits(time.process_time() - start),
            "Rounds": result.iterations,
        }


class _Counted:
    """Stands for the communicator of one MPI rank, and counts the bytes that it is given."""

    def __init__(self) -> None:
        self.bytes = 0

    def Get_rank(self) -> int:
        return 0

    def allreduce(self, value: Any, op: Any) -> Any:
        self.bytes += len(pickle.dumps(value))
        return value


def _bytes_of_a_round(shared: int, local: int) -> float:
    """From the difference of two solves, so checks count and the set-up and the end do not."""
    rng, size = np.random.default_rng(0), shared + local
    entries = [np.r_[:shared, shared + k * local + np.arange(local)] for k in range(AREAS)]
    chain = sp.eye(size - 1, size) - sp.eye(size - 1, size, 1)
    fs = [ac.QP(sp.eye(size), rng.standard_normal(size), chain, -0.3, 0.3) for _ in entries]
    totals = []
    for rounds in (50, 150):
        options = {"cluster": (counted := _Counted()), "max_iter": rounds, "rho": 1e-3, "rtol": 0}
        assert ac.Consensus(fs, entries=entries).solve(**options, threads=1).iterations == rounds
        totals.append(counted.bytes)
    return (totals[1] - totals[0]) / 100


def traffic(_: Data) -> Iterator[Record]:
    for shared, local in ((20, 100), (20, 1000), (200, 100)):
        sent = _bytes_of_a_round(shared, local)
        yield {
            "Shared entries": shared,
            "Local ones, each block": local,
            "Bytes a round": round(sent),
        }
