"""Reading MPS text, beside HiGHS's reader."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import highspy
import numpy as np

from admm_core.qp import files
from harness import table
from harness.data import Data
from harness.table import Record
from harness.timing import least_times
from qp import suite


def _highs() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    return solver


def _race(source: Path, path: Path) -> Record:
    program, writer = suite.read(source), _highs()
    A, cols = program.A.tocsr(), program.q.size
    writer.addVars(cols, program.lo, program.hi)
    writer.changeColsCost(cols, np.arange(cols), program.q)
    writer.addRows(A.shape[0], program.lower, program.upper, A.nnz, A.indptr, A.indices, A.data)
    writer.writeModel(str(path))
    ours, theirs = least_times(
        lambda: files.read(path), lambda: _highs().readModel(str(path)), turns=3
    )
    return {
        "Rows and costs of": source.stem,
        "MB": f"{path.stat().st_size / 1e6:.2f}",
        "admm_core": table.ms(ours),
        "HiGHS": table.ms(theirs),
    }


def mps(data: Data) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("QSHIP08L", "BOYD1"):
            if source := data.file(f"maros_meszaros/{name}.mat"):
                yield _race(source, Path(scratch, "problem.mps"))
