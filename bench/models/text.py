"""ℓ1 logistic regression on generated text with a million columns."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from harness.case import TOLERANCES, Case, Race
from harness.data import Data
from models.linear import logistic_case
from regression.suite import word_counts

ROWS, COLS, WORDS = 100_000, 1_000_000, 100
FRACTION = 0.01


def _cases(_: Data) -> Iterator[Case]:
    X, y = word_counts(ROWS, COLS, WORDS)
    y = np.where(y > 0, 1.0, -1.0)
    top = np.abs(X.T @ (y - y.mean())).max() / 2
    case = logistic_case("", sp.csc_matrix(X / (FRACTION * top)), y, 1.0)  # so that lam is 1
    solvers = {  # a run takes seconds, so the tolerances go by decades
        name: solver._replace(tolerances=TOLERANCES[::2]) if len(solver.tolerances) > 1 else solver
        for name, solver in case.solvers.items()
    }
    yield case._replace(name=f"λ/λmax = {FRACTION}", solvers=solvers)


RACE = Race(_cases, limit=30)
