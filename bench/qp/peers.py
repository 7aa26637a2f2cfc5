"""Each QP solver, as a call from a program and a tolerance to x and y.

Putting the data in a solver's own form is not timed; its set-up and its solve are.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import clarabel
import numpy as np
import osqp
import piqp
import qpalm
import scipy.sparse as sp
import scs

import admm_core as ac
from qp.suite import TIME_LIMIT, Program

Answer = tuple[np.ndarray, np.ndarray] | np.ndarray | None  # a point, a ray, or neither
Run = Callable[[float], Answer]
MANY = 10**8  # iterations: only time limits a run


def ours(program: Program, method: str) -> Run:
    def run(_: float) -> Answer:
        problem = ac.QP(*program[:5], bounds=program[5:])
        result = problem.solve(method=method, threads=1, time_limit=TIME_LIMIT, max_iter=MANY)
        if result.status == "solved":
            return result.x, np.concatenate([result.y, result.y_bounds])
        return result.certificate if result.status == "primal_infeasible" else None

    return run


def _rows(program: Program) -> tuple[Any, np.ndarray, np.ndarray, Any]:
    """The rows that have a limit, and the matrix that puts their multipliers back."""
    C, lower, upper = program.stacked()
    pick = sp.eye(lower.size, format="csr")[np.isfinite(lower) | np.isfinite(upper)]
    return sp.csc_matrix(pick @ C), lower[pick.indices], upper[pick.indices], pick.T


def _cones(program: Program) -> tuple[Any, np.ndarray, int, Any]:
    """Gx + s = h, with s zero in the first rows and not negative in the others."""
    C, lower, upper = program.stacked()
    same, equal = sp.eye(lower.size, format="csr"), lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    pick = sp.vstack([same[equal], same[above], -same[below]])
    h = np.r_[upper[equal], upper[above], -lower[below]]
    return sp.csc_matrix(pick @ C), h, int(equal.sum()), pick.T


def with_osqp(program: Program, infeasible: bool = False) -> Run:
    C, lower, upper, back = _rows(program)
    P = sp.triu(program.P, format="csc")

    def run(tol: float) -> Answer:
        solver = osqp.OSQP()
        settings = {"eps_abs": tol, "eps_rel": tol, "max_iter": MANY, "time_limit": TIME_LIMIT}
        settings |= {"eps_prim_inf": tol} if infeasible else {}
        solver.setup(P, program.q, C, lower, upper, polishing=True, verbose=False, **settings)
        result = solver.solve(raise_error=False)
        if result.info.status.startswith("primal infeasible"):
            return back @ result.prim_inf_cert
        return result.x.astype(float), back @ result.y.astype(float)

    return run


def with_scs(program: Program, infeasible: bool = False) -> Run:
    G, h, equations, back = _cones(program)
    data = {"P": sp.triu(program.P, format="csc"), "A": G, "b": h, "c": program.q}

    def run(tol: float) -> Answer:
        settings = {
            "eps_abs": tol,
            "eps_rel": tol,
            "max_iters": MANY,
            "time_limit_secs": TIME_LIMIT,
        }
        settings |= {"eps_infeas": tol / 10} if infeasible else {}
        result = scs.SCS(
            data, {"z": equations, "l": h.size - equations}, verbose=False, **settings
        ).solve()
        y = back @ result["y"]
        return y if result["info"]["status"].startswith("infeasible") else (result["x"], y)

    return run


def with_qpalm(program: Program, infeasible: bool = False) -> Run:
    C, lower, upper, back = _rows(program)

    def run(tol: float) -> Answer:
        data, settings = qpalm.Data(*C.shape[::-1]), qpalm.Settings()
        data.Q, data.q, data.A = program.P, program.q, C
        data.bmin, data.bmax = np.maximum(lower, -1e20), np.minimum(upper, 1e20)
        settings.eps_abs = settings.eps_rel = tol
        settings.max_iter, settings.time_limit, settings.verbose = MANY, TIME_LIMIT, 0
        if infeasible:
            settings.eps_prim_inf = tol
        solver = qpalm.Solver(data, settings)
        solver.solve()
        if solver.info.status == "primal infeasible":
            return back @ solver.prim_inf_certificate
        return solver.solution.x.copy(), back @ solver.solution.y

    return run


def with_clarabel(program: Program) -> Run:
    G, h, equations, back = _cones(program)
    P = sp.triu(program.P, format="csc")

    def run(tol: float) -> Answer:
        settings = clarabel.DefaultSettings()
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
        settings.verbose, settings.time_limit, settings.max_threads = False, TIME_LIMIT, 1
        cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(h.size - equations)]
        result = clarabel.DefaultSolver(P, program.q, G, h, cones, settings).solve()
        y = back @ np.array(result.z)
        return y if "PrimalInfeasible" in str(result.status) else (np.array(result.x), y)

    return run


def with_piqp(program: Program) -> Run:
    P, q, A, lower, upper, lo, hi = program
    equal = lower == upper
    other = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    data = (
        P,
        q,
        sp.csc_matrix(A[equal]),
        upper[equal],
        sp.csc_matrix(A[other]),
        lower[other],
        upper[other],
        lo,
        hi,
    )

    def run(tol: float) -> Answer:
        solver = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, tol)
        solver.setup(*data)
        status, result, y = solver.solve(), solver.result, np.zeros(lower.size)
        y[equal], y[other] = result.y, result.z_u - result.z_l
        y = np.concatenate([y, result.z_bu - result.z_bl])
        return y if status == piqp.PIQP_PRIMAL_INFEASIBLE else (result.x.copy(), y)

    return run


PEERS = {
    "OSQP": with_osqp,
    "SCS": with_scs,
    "QPALM": with_qpalm,
    "Clarabel": with_clarabel,
    "PIQP": with_piqp,
}
# Their own tolerance for a certificate is looser than the check's.
PROVERS = {name: partial(PEERS[name], infeasible=True) for name in ("OSQP", "SCS", "QPALM")}
