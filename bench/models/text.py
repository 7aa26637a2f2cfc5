"""ℓ1 logistic regression on generated text with a million columns."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import models
from harness import table, timing
from harness.footprint import MB, watched
from models.linear import ACCURACY, logistic_case
from regression.suite import word_counts

ROWS, COLS, WORDS = 100_000, 1_000_000, 100
LIMIT = 60.0


def million_columns(_: Path) -> None:
    X, y = word_counts(ROWS, COLS, WORDS)
    y = np.where(y > 0, 1.0, -1.0)
    top = np.abs(X.T @ (y - y.mean())).max() / 2
    table.header("λ/λmax", "Support", "admm_core", "Peak MB", "liblinear", "skglm")
    for fraction in (0.1, 0.01):
        # At lam = 1, the peers' default scaling.
        scaled: Any = sp.csc_matrix(X / (fraction * top))
        case = logistic_case("text", scaled, y, 1.0)
        start = time.perf_counter()
        result, peak, _ = watched(
            lambda Z=scaled: models.logistic_regression(Z, y, 1.0).solve(threads=1)
        )
        seconds = time.perf_counter() - start
        goal = (1 + ACCURACY) * (1 - result.gap) * result.objective
        logistic_case("small", scaled[:200, :200], y[:200], 1.0).peers["skglm"](0.1)  # compiles
        theirs = [
            timing.loosest_passing(
                case.peers[name],
                lambda x, case=case, goal=goal: case.objective(x) <= goal,
                LIMIT,
                timing.TOLERANCES[2::2],
            )[0]
            for name in ("liblinear", "skglm")
        ]
        ours = table.ms(seconds), f"{peak / MB:.0f}"
        table.row(fraction, np.count_nonzero(result.x), *ours, *map(table.ms, theirs))
