"""The cone solvers. Each adapter converts the data and the answer outside the timed call."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import clarabel
import numpy as np
import qoco
import scipy.sparse as sp
import scs
import sdpap

import admm_core as ac
from conic.suite import Answer, Program
from harness import case
from harness.case import OURS, Call, Solver

# A peer's own stopping rule may be looser than the judge's.
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
MANY = 10**9  # iterations: only time limits a run
Adapter = Callable[[Program], Call]


def problem_of(program: Program) -> ac.Conic:
    P, q, A, b, cones, _ = program
    return ac.Conic(P if P.nnz else None, q, A, b, cones)


def answer_of(program: Program, result: ac.Result) -> Answer | None:
    x, s, y = (np.full(v.size, np.nan) for v in (program.q, program.b, program.b))
    return {
        "solved": (result.x, result.z, result.y),
        "primal_infeasible": (x, s, result.certificate),
        "dual_infeasible": (result.certificate, s, y),
    }.get(str(result.status))


def _upper(P: Any) -> Any:
    return sp.triu(P, format="csc") if P.nnz else None


def scs_model(program: Program) -> Callable[..., Any]:
    """From a tolerance to a solver that is set up."""
    P, q, A, b, k, _ = program
    data = {"P": _upper(P), "A": A, "b": b, "c": q}
    cones = {"z": k.zero, "l": k.nonneg, "q": [*k.soc], "s": [*k.psd], "ep": k.exp, "p": [*k.power]}
    one = {"A": sp.csc_matrix([[1.0]]), "b": np.ones(1), "c": np.zeros(1)}
    scs.SCS(one, {"l": 1}, verbose=False).solve()  # loads its linear solver

    def model(tol: float, **options: Any) -> Any:
        limits = {"eps_abs": tol, "eps_rel": tol, "eps_infeas": tol / 10, "max_iters": MANY}
        return scs.SCS(data, cones, verbose=False, **limits, **options)

    return model


def read_scs(found: dict[str, Any]) -> Answer:
    return found["x"], found["s"], found["y"]


def with_scs(program: Program, **options: Any) -> Call:
    model = scs_model(program)
    return Call(lambda tol: model(tol, **options).solve(), read_scs)


class ClarabelModel:
    """Clarabel takes each lower triangle by rows, so its row ``places[i]`` is our row i."""

    def __init__(self, program: Program) -> None:
        P, q, A, b, k, _ = program
        self._places, first = np.arange(b.size), k.zero + k.nonneg + sum(k.soc)
        for order in k.psd:
            column, row = np.triu_indices(order)
            self._places[first : first + row.size] = first + row * (row + 1) // 2 + column
            first += row.size
        self.rows = np.argsort(self._places)
        cones = [clarabel.ZeroConeT(k.zero), clarabel.NonnegativeConeT(k.nonneg)]
        cones += [*map(clarabel.SecondOrderConeT, k.soc), *map(clarabel.PSDTriangleConeT, k.psd)]
        cones += [*[clarabel.ExponentialConeT()] * k.exp, *map(clarabel.PowerConeT, k.power)]
        self._data = sp.triu(P, format="csc"), q, A.tocsr()[self.rows].tocsc(), b[self.rows], cones
        clarabel.force_load_blas_lapack()

    def set_up(self, tol: float, **options: Any) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_iter = False, 1, 1000
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
        settings.tol_infeas_abs = settings.tol_infeas_rel = tol / 100
        for name, value in options.items():
            setattr(settings, name, value)
        return clarabel.DefaultSolver(*self._data, settings)

    def read(self, found: Any) -> Answer:
        return np.array(found.x), np.array(found.s)[self._places], np.array(found.z)[self._places]


def with_clarabel(program: Program) -> Call:
    model = ClarabelModel(program)
    return Call(lambda tol: model.set_up(tol).solve(), model.read)


def with_qoco(program: Program) -> Call:
    P, q, A, b, k, _ = program
    A, zero = A.tocsr(), k.zero
    equations = (A[:zero].tocsc(), b[:zero]) if zero else (None, None)
    cones = A[zero:].tocsc(), b[zero:], k.nonneg, len(k.soc), [*k.soc]
    data = q.size, b.size - zero, zero, _upper(P), q, *equations, *cones

    def run(tol: float) -> Any:
        solver = qoco.QOCO()
        solver.setup(*data, abstol=tol, reltol=tol, verbose=0)
        return solver.solve()

    return Call(run, lambda r: (np.array(r.x), np.r_[np.zeros(zero), r.s], np.r_[r.y, r.z]))


def _whole_matrices(cones: ac.Cones) -> Any:
    """The isometry from our packed triangles to whole matrices."""
    blocks = [sp.eye(cones.nonneg)]
    for order in cones.psd:
        j, i = np.triu_indices(order)
        weights, packed = np.tile(np.where(i == j, 0.5, 0.5**0.5), 2), np.tile(np.arange(i.size), 2)
        places = np.r_[i * order + j, j * order + i]
        blocks.append(sp.coo_matrix((weights, (places, packed)), (order * order, i.size)))
    return sp.block_diag(blocks, format="csr")


def with_sdpa(program: Program) -> Call:
    """Its primal variable is our y. It has no equations, so each becomes two inequalities."""
    _, q, A, b, k, _ = program
    same = sp.eye(b.size, format="csr")
    doubled = ac.Cones(nonneg=2 * k.zero + k.nonneg, psd=k.psd)
    lift = _whole_matrices(doubled) @ sp.vstack([-same[: k.zero], same])
    data = (lift @ A).T.tocsc(), sp.csc_matrix(-q[:, None]), sp.csc_matrix((lift @ b)[:, None])
    cones = sdpap.SymCone(l=doubled.nonneg, s=tuple(k.psd))

    def run(tol: float) -> Any:
        settings = {"print": "no", "numThreads": 1, "epsilonStar": tol, "epsilonDash": tol}
        return sdpap.sdpacall.solve_sdpa(*data, cones, sdpap.param(settings))

    def read(found: Any) -> Answer:
        y, x, s = (v.toarray().ravel() for v in found[:3])
        return x, np.r_[np.zeros(k.zero), (lift.T @ s)[k.zero :]], lift.T @ y

    return Call(run, read)


ADAPTERS: dict[str, tuple[str, Adapter]] = {
    "SDPA": ("sdpa-python", with_sdpa),
    "QOCO": ("qoco", with_qoco),
    "Clarabel": ("clarabel", with_clarabel),
    "SCS": ("scs", with_scs),
}


def _accepts(name: str, program: Program) -> bool:
    k = program.cones
    if name == "SDPA":
        return bool(k.psd) and not (k.soc or k.exp or k.power or program.P.nnz)
    return name != "QOCO" or not (k.psd or k.exp or k.power)


def solvers(program: Program, names: tuple[str, ...] = tuple(ADAPTERS)) -> dict[str, Solver]:
    """Those of the named peers that have the program's cones, and we."""
    entered = {
        name: Solver(ADAPTERS[name][0], partial(ADAPTERS[name][1], program), TOLERANCES)
        for name in names
        if _accepts(name, program)
    }
    ours = case.ours(lambda: problem_of(program).solve(threads=1), partial(answer_of, program))
    return entered | {OURS: ours}
