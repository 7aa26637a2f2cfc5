"""LPs, QPs and cone programs that take seconds, beside the fastest of the open solvers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from conic import peers as cone_peers
from conic import suite as cone_suite
from harness.case import Case, Race
from harness.data import Data
from large import generated
from qp import peers, suite

TIME_LIMIT = 25.0
HIGHS = "HiGHS, IPX", "HiGHS, simplex", "HiGHS, HiPDLP", "HiGHS, HiPO"
ENTERED = {
    "linear": (*HIGHS, "PDLP", "PIQP", "SCS"),
    "quadratic": ("HiGHS, HiPO", "Clarabel", "PIQP", "SCS", "OSQP"),
}
CONE_PEERS = "SDPA", "Clarabel", "QOCO", "SCS"


def _read(path: Path) -> suite.Program | cone_suite.Program:
    file = dict(np.load(path))
    if "b" in file:
        return cone_suite.read(file)
    P, A = cone_suite.matrices(file, file["lower"].size)
    return suite.Program(P, file["q"], A, file["lower"], file["upper"], file["lo"], file["hi"])


def _case(name: str, program: suite.Program | cone_suite.Program) -> Case:
    if isinstance(program, suite.Program):
        group = "quadratic" if program.P.nnz else "linear"
        solvers, judge = peers.solvers(program, ENTERED[group]), suite.judge
    else:
        group = program.family
        solvers, judge = cone_peers.solvers(program, CONE_PEERS), cone_suite.judge
    return Case(name, solvers, partial(judge, program), group)


def _cases(data: Data) -> Iterator[Case]:
    for path in data.files("large/*.npz"):
        yield _case(path.stem, _read(path))
    for build in generated.BUILDERS:
        yield _case(f"gen_{build.__name__}", build())


RACE = Race(_cases, TIME_LIMIT)
