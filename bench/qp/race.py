"""The public QP and LP sets."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from harness.case import Case, Race
from harness.data import Data
from qp import peers, suite

TIME_LIMIT = 10.0
SMALL_FILE = 20_000  # bytes; below this, a solver's fixed costs are most of its time
SIMPLEX = "HiGHS, simplex", "HiGHS, no presolve"
ENTERED = {
    "maros_meszaros": ("PIQP", "Clarabel", "QPALM", "OSQP", "SCS"),
    "netlib": (*SIMPLEX, "HiGHS, IPX", "HiGHS, HiPO", "PIQP", "Clarabel"),
    "netlib_infeasible": (*SIMPLEX, "Clarabel", "PIQP", "SCS"),
}


def _cases(folder: str, status: str, data: Data) -> Iterator[Case]:
    for path in data.files(f"{folder}/*.mat"):
        program = suite.read(path, status)
        group = "files under 20 kB" if path.stat().st_size < SMALL_FILE else "larger files"
        solvers = peers.solvers(program, ENTERED[folder])
        yield Case(path.stem, solvers, partial(suite.judge, program), group)


MAROS_MESZAROS = Race(partial(_cases, "maros_meszaros", "solved"), TIME_LIMIT, ("PIQP",))
NETLIB = Race(partial(_cases, "netlib", "solved"), TIME_LIMIT, ("HiGHS", "PIQP"))
INFEASIBLE = Race(
    partial(_cases, "netlib_infeasible", "primal_infeasible"), TIME_LIMIT, ("HiGHS", "Clarabel")
)
