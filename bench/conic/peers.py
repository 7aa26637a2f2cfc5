"""Each adapter converts the data, and returns the timed call: from a tolerance to an answer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from conic.suite import TOLERANCE, Answer, Program

Run = Callable[[float], Answer]


def answer_of(result: ac.Result, program: Program) -> Answer:
    if result.status != program.status:
        return None
    ray = result.certificate
    return (result.x, result.z, result.y) if ray is None else (ray, None, ray)


def ours(program: Program) -> Run:
    P, q, A, b, cones, _ = program

    def run(_: float) -> Answer:
        problem = ac.Conic(P if P.nnz else None, q, A, b, cones)
        return answer_of(problem.solve(atol=TOLERANCE, threads=1), program)

    return run


def scs(program: Program) -> Run:
    import scs

    P, q, A, b, k, _ = program
    data = {"P": sp.triu(P, format="csc") if P.nnz else None, "A": A, "b": b, "c": q}
    cones = {"z": k.zero, "l": k.nonneg, "q": [*k.soc], "s": [*k.psd], "ep": k.exp, "p": [*k.power]}

    def run(tol: float) -> Answer:
        limits = {"eps_abs": tol, "eps_rel": tol, "eps_infeas": tol / 10, "max_iters": 10**9}
        found = scs.SCS(data, cones, verbose=False, **limits).solve()
        return found["x"], found["s"], found["y"]

    return run


def clarabel(program: Program) -> Run:
    import clarabel

    P, q, A, b, k, _ = program
    places, first = np.arange(b.size), k.zero + k.nonneg + sum(k.soc)
    for order in k.psd:  # it takes each lower triangle by rows
        column, row = np.triu_indices(order)
        places[first : first + row.size] = first + row * (row + 1) // 2 + column
        first += row.size
    rows = np.argsort(places)
    data = sp.triu(P, format="csc"), q, A.tocsr()[rows].tocsc(), b[rows]
    cones = [clarabel.ZeroConeT(k.zero), clarabel.NonnegativeConeT(k.nonneg)]
    cones += [*map(clarabel.SecondOrderConeT, k.soc), *map(clarabel.PSDTriangleConeT, k.psd)]
    cones += [*[clarabel.ExponentialConeT()] * k.exp, *map(clarabel.PowerConeT, k.power)]

    def run(tol: float) -> Answer:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_iter = False, 1, 1000
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
        settings.tol_infeas_abs = settings.tol_infeas_rel = tol / 100
        found = clarabel.DefaultSolver(*data, cones, settings).solve()
        return np.array(found.x), np.array(found.s)[places], np.array(found.z)[places]

    return run


SOLVERS = {"ours": ours, "clarabel": clarabel, "scs": scs}
