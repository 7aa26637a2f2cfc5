"""The sparse QP and LP solvers. Each adapter converts data and answer outside the timed call."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
import osqp
import piqp
import qpalm
import scipy.sparse as sp
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp

import admm_core as ac
from conic import peers as cone_peers
from conic import suite as cone_suite
from conic.peers import MANY, TOLERANCES
from harness import case
from harness.case import OURS, Call, Solver
from qp.suite import Answer, Program


def _our_answer(result: ac.Result) -> Answer | None:
    if result.status == "solved":
        return result.x, np.concatenate([result.y, result.y_bounds])
    return (result.x, result.certificate) if result.status == "primal_infeasible" else None


def _rows(program: Program) -> tuple[Any, np.ndarray, np.ndarray, Any]:
    """The rows that have a limit, and the matrix that puts their multipliers back."""
    C, lower, upper = program.stacked()
    pick = sp.eye(lower.size, format="csr")[np.isfinite(lower) | np.isfinite(upper)]
    return sp.csc_matrix(pick @ C), lower[pick.indices], upper[pick.indices], pick.T


def _as_cones(adapter: cone_peers.Adapter, program: Program) -> Call:
    """Gx + s = h, with s zero in the first rows and not negative in the others."""
    C, lower, upper = program.stacked()
    same, equal = sp.eye(lower.size, format="csr"), lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    pick = sp.vstack([same[equal], same[above], -same[below]])
    h, zero = np.r_[upper[equal], upper[above], -lower[below]], int(equal.sum())
    cones = ac.Cones(zero, h.size - zero)
    call = adapter(cone_suite.Program(program.P, program.q, sp.csc_matrix(pick @ C), h, cones))

    def read(found: Any) -> Answer:
        x, _, y = call.read(found)
        return x, pick.T @ y

    return Call(call.run, read)


def _with_osqp(program: Program) -> Call:
    C, lower, upper, back = _rows(program)
    P, feasible = sp.triu(program.P, format="csc"), program.status == "solved"

    def run(tol: float) -> Any:
        solver = osqp.OSQP()
        settings = {"eps_abs": tol, "eps_rel": tol, "eps_prim_inf": tol, "max_iter": MANY}
        solver.setup(P, program.q, C, lower, upper, polishing=True, verbose=False, **settings)
        return solver.solve(raise_error=False)

    osqp.OSQP()  # loads its back end
    return Call(run, lambda r: (r.x, back @ (r.y if feasible else r.prim_inf_cert)))


def _with_qpalm(program: Program) -> Call:
    C, lower, upper, back = _rows(program)
    data = qpalm.Data(*C.shape[::-1])
    data.Q, data.q, data.A = program.P, program.q, C
    data.bmin, data.bmax = np.maximum(lower, -1e20), np.minimum(upper, 1e20)

    def run(tol: float) -> Any:
        settings = qpalm.Settings()
        settings.eps_abs = settings.eps_rel = settings.eps_prim_inf = tol
        settings.max_iter, settings.verbose = MANY, 0
        solver = qpalm.Solver(data, settings)
        solver.solve()
        return solver

    def read(solver: Any) -> Answer:
        y = solver.solution.y if program.status == "solved" else solver.prim_inf_certificate
        return solver.solution.x.copy(), back @ y

    return Call(run, read)


def piqp_at(solver: Any, tol: float, *data: Any) -> Any:
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, tol)
    solver.setup(*data)
    solver.solve()
    return solver


def _with_piqp(program: Program) -> Call:
    P, q, A, lower, upper, lo, hi, _ = program
    A, equal = A.tocsr(), lower == upper
    other = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    rows = A[equal].tocsc(), upper[equal], A[other].tocsc(), lower[other], upper[other]

    def read(solver: Any) -> Answer:
        result, y = solver.result, np.zeros(lower.size)
        y[equal], y[other] = result.y, result.z_u - result.z_l
        return result.x.copy(), np.concatenate([y, result.z_bu - result.z_bl])

    return Call(lambda tol: piqp_at(piqp.SparseSolver(), tol, P, q, *rows, lo, hi), read)


def _highs_model(program: Program) -> Any:
    model, A, P = highspy.HighsModel(), program.A.tocsc(), sp.tril(program.P, format="csc")
    lp, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.q, program.lo, program.hi
    lp.row_lower_, lp.row_upper_ = program.lower, program.upper
    matrix.start_, matrix.index_, matrix.value_ = A.indptr, A.indices, A.data
    if P.nnz:
        hessian.dim_ = program.q.size
        hessian.start_, hessian.index_, hessian.value_ = P.indptr, P.indices, P.data
    return model


def _with_highs(program: Program, **options: Any) -> Call:
    """No vertex is asked for, so there is no crossover. Its duals have the other sign."""
    model, highs = _highs_model(program), highspy.Highs()

    def configure(**settings: Any) -> None:
        for name, value in settings.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses {name}={value}")

    def before(tol: float) -> None:
        highs.clearModel()
        configure(primal_feasibility_tolerance=tol, dual_feasibility_tolerance=tol)
        configure(ipm_optimality_tolerance=tol / 10, pdlp_optimality_tolerance=tol)

    def run(_: float) -> Any:
        highs.passModel(model)
        highs.run()
        return highs.getSolution() if program.status == "solved" else highs.getDualRay()

    def read(found: Any) -> Answer:
        if program.status == "solved":
            return np.array(found.col_value), -np.r_[found.row_dual, found.col_dual]
        ray = found[-1]
        return program.q, np.r_[-ray, program.A.T @ ray]

    configure(output_flag=False, threads=1, run_crossover="off", **options)
    return Call(run, read, before)


def _with_pdlp(program: Program) -> Call:
    lp = pdlp.QuadraticProgram()
    lp.objective_vector, lp.constraint_matrix = program.q, program.A
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = program.lower, program.upper
    lp.variable_lower_bounds, lp.variable_upper_bounds = program.lo, program.hi

    def run(tol: float) -> Any:
        settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
        settings.termination_criteria.optimality_norm = solvers_pb2.OPTIMALITY_NORM_L_INF
        limits = settings.termination_criteria.simple_optimality_criteria
        limits.eps_optimal_absolute = limits.eps_optimal_relative = tol / 2  # its gap sums two
        return pdlp.primal_dual_hybrid_gradient(lp, settings)

    def read(found: Any) -> Answer:
        y = found.dual_solution
        return found.primal_solution, -np.r_[y, program.q - program.A.T @ y]

    return Call(run, read)


ADAPTERS: dict[str, tuple[str, Callable[[Program], Call]]] = {
    "PIQP": ("piqp", _with_piqp),
    "OSQP": ("osqp", _with_osqp),
    "QPALM": ("qpalm", _with_qpalm),
    "PDLP": ("ortools", _with_pdlp),
    "HiGHS, simplex": ("highspy", partial(_with_highs, solver="simplex")),
    "HiGHS, no presolve": ("highspy", partial(_with_highs, solver="simplex", presolve="off")),
    "HiGHS, IPX": ("highspy", partial(_with_highs, solver="ipx")),
    "HiGHS, HiPO": ("highspy", partial(_with_highs, solver="hipo")),
    "HiGHS, HiPDLP": ("highspy", partial(_with_highs, solver="hipdlp")),
    "Clarabel": ("clarabel", partial(_as_cones, cone_peers.with_clarabel)),
    "SCS": ("scs", partial(_as_cones, cone_peers.with_scs)),
}


def solvers(program: Program, names: tuple[str, ...]) -> dict[str, Solver]:
    """The named peers, and we."""
    P, q, A, lower, upper, lo, hi, _ = program
    P = P if P.nnz else None
    entered = {
        name: Solver(ADAPTERS[name][0], partial(ADAPTERS[name][1], program), TOLERANCES)
        for name in names
    }

    def solve() -> ac.Result:
        return ac.QP(P, q, A, lower, upper, bounds=(lo, hi)).solve(threads=1)

    return entered | {OURS: case.ours(solve, _our_answer)}
