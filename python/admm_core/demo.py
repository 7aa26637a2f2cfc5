"""Recovers a sparse signal from too few noisy measurements."""

from __future__ import annotations

import time

import numpy as np

from admm_core._core import vector_level
from admm_core.regression.problem import Lasso
from admm_core.solving.result import Status

_ROWS, _COLS, _NONZEROS, _NOISE = 500, 5000, 20, 0.01


def run() -> bool:
    """Print the outcome, and return whether the problem was solved."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((_ROWS, _COLS))
    signal = np.zeros(_COLS)
    support = rng.choice(_COLS, _NONZEROS, replace=False)
    signal[support] = rng.choice([-1, 1], _NONZEROS) * rng.uniform(1, 2, _NONZEROS)
    b = A @ signal + _NOISE * rng.standard_normal(_ROWS)
    lam = 0.005 * np.abs(A.T @ b).max()

    started = time.perf_counter()
    result = Lasso(A, b, lam).solve()
    seconds = time.perf_counter() - started

    found = np.count_nonzero(result.x[support])
    error = np.linalg.norm(result.x - signal) / np.linalg.norm(signal)
    print(f"Lasso: {_NONZEROS} nonzeros among {_COLS} unknowns, from {_ROWS} noisy measurements")
    print(f"  status        {result.status}")
    print(
        f"  recovered     {found} of {_NONZEROS}, and {np.count_nonzero(result.x) - found} others"
    )
    print(f"  signal error  {error:.2%}")
    print(f"  duality gap   {result.gap:.1e}")
    print(f"  time          {1000 * seconds:.1f} ms")
    print(f"  vector level  {vector_level()}")
    return result.status is Status.SOLVED
