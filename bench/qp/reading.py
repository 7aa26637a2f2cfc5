"""Reading MPS text, beside HiGHS's reader."""

from __future__ import annotations

import tempfile
from pathlib import Path

import highspy
import numpy as np

from admm_core.qp import files
from harness import table
from qp import suite
from qp.small import least_times


def _highs() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    return solver


def _race(source: Path, path: Path) -> None:
    program, writer = suite.read(source), _highs()
    A, cols = program.A.tocsr(), program.q.size
    writer.addVars(cols, program.lo, program.hi)
    writer.changeColsCost(cols, np.arange(cols), program.q)
    writer.addRows(A.shape[0], program.lower, program.upper, A.nnz, A.indptr, A.indices, A.data)
    writer.writeModel(str(path))
    times = least_times(lambda: files.read(path), lambda: _highs().readModel(str(path)), turns=5)
    table.row(source.stem, f"{path.stat().st_size / 1e6:.2f}", *map(table.ms, times))


def mps(folder: Path) -> None:
    table.header("Rows and costs of", "MB", "admm_core, ms", "HiGHS, ms")
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("QAFIRO", "QSHIP08L", "BOYD1", "CONT-300"):
            _race(folder / "maros_meszaros" / f"{name}.mat", Path(scratch, "problem.mps"))
