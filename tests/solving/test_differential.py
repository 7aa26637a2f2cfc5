"""Seeded hard lassos and QPs, each judged by a check that shares no code with the library.

CI runs a slice. The variable DIFFERENTIAL_CASES sets the number of problems.
"""

import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import admm_core as ac
from qp import reference as qp_reference
from regression import reference

CASES, SLICE = int(os.environ.get("DIFFERENTIAL_CASES", 400)), 100
LEAST_DECIDED = 0.95  # giving up is honest, but it has to be rare


def lasso_is_decided(seed):
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(1, 50, 2)
    rank = rng.choice([min(rows, cols), rng.integers(1, 6)])
    A = rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, cols))
    A = A[:, rng.integers(cols, size=cols)] if rng.random() < 0.3 else A
    A = np.sign(A) if rng.random() < 0.2 else A  # ties
    A = (
        A
        * (rng.random(A.shape) < rng.choice([1, 0.2]))
        * 10 ** (rng.choice([0, 3]) * rng.uniform(-1, 1, cols))
    )
    b = A @ rng.choice([0, 0, 1], cols) + rng.choice([1e-3, 1]) * rng.standard_normal(rows)
    A, b = (v * 10.0 ** rng.choice([0, -8, 8]) for v in (A, b))
    lam = (np.abs(A.T @ b).max() or 1) * rng.choice([2, 1, 0.5, 0.1, 1e-2, 1e-4])
    problem = ac.Lasso(sp.csc_array(A) if seed % 3 == 0 else A, b, lam)
    result = problem.solve(method=rng.choice(["auto", "auto", "alm", "admm"]).item(), time_limit=60)
    assert result.status in ("solved", "stalled", "max_iter")
    if result.status == "solved" and A.any():
        assert reference.relative_gap(A, b, lam, result.x) <= 1.01e-6
    return result.status == "solved"


def qp_is_decided(seed):
    rng = np.random.default_rng(seed)
    cols, rows = rng.integers(1, 25, 2)
    given, _ = qp_reference.planted(seed, cols, rows, rng.choice([0, 1, cols // 2, cols]))
    P, q, C, lower, upper = qp_reference.stacked(given)
    A, (lower, lo), (upper, hi) = C[:rows], np.split(lower, [rows]), np.split(upper, [rows])
    expected = rng.choice(["solved", "solved", "primal_infeasible", "dual_infeasible"])
    if rng.random() < 0.3:
        twice = np.r_[np.arange(rows), rng.integers(rows, size=3)]
        A, lower, upper = A[twice], lower[twice], upper[twice]
    if expected == "primal_infeasible":  # two rows that contradict a third
        u, v = rng.standard_normal((2, cols))
        A = np.vstack([A, u, v, u + v])
        lower, upper = (
            np.r_[lower, 1, 1, -np.inf],
            np.r_[upper, np.inf, np.inf, 2 - rng.choice([1, 0.01])],
        )
    if expected == "dual_infeasible":  # two new variables that can rise together, at a gain
        column = rng.standard_normal((len(A), 1))
        A, P, q = (
            np.c_[A, column, -column],
            np.pad(P, (0, 2)),
            np.r_[q, 1, -1 - rng.choice([1, 0.01])],
        )
        lo, hi = np.r_[lo, 0, 0], np.r_[hi, np.inf, np.inf]
    spread = rng.choice([0, 2])
    r, c = (10 ** rng.uniform(-spread, spread, size) for size in A.shape)
    cost = 10.0 ** rng.choice([0, -6, 6])
    given = {
        "P": cost * np.outer(c, c) * P,
        "q": cost * c * q,
        "A": np.outer(r, c) * A,
        "lower": r * lower,
        "upper": r * upper,
        "bounds": (lo / c, hi / c),
    }
    result = ac.QP(**given).solve(
        method=rng.choice(["auto", "auto", "alm", "admm"]).item(), time_limit=60
    )
    if result.status in ("stalled", "max_iter"):
        return False
    assert result.status == expected
    judges = {
        "solved": qp_reference.assert_optimal,
        "primal_infeasible": qp_reference.assert_infeasible,
        "dual_infeasible": qp_reference.assert_unbounded,
    }
    judges[expected](given, result)
    return True


@pytest.mark.parametrize("first", range(0, CASES // 2, SLICE))
@pytest.mark.parametrize("is_decided", [lasso_is_decided, qp_is_decided])
def test_no_claim_is_false(is_decided, first):
    decided = 0
    for seed in range(first, first + SLICE):
        try:
            with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
                decided += is_decided(seed)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert decided >= LEAST_DECIDED * SLICE
