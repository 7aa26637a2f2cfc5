"""What the races of models share: a case judged by its objective, and adapters for peers.

An answer is one vector: the coefficients, and then the intercept if there is one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import adelie
import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness import case
from harness.case import OURS, Accuracy, Call, Case, Run, Solver, Verdict

MANY = 10**6  # iterations: only the tolerance stops a peer
Fit = Callable[[Any, np.ndarray], Run]  # from X and y


def l1(x: np.ndarray) -> float:
    return np.abs(x).sum()


def squares(r: np.ndarray) -> float:
    return np.sum(r * r) / 2


def _vector(result: ac.Result) -> np.ndarray:
    return np.append(result.x, result.intercept) if np.any(result.intercept) else result.x


def our_model(make: Callable[[], Any], threads: int = 1, **options: Any) -> Solver:
    return case.ours(
        lambda: make().solve(threads=threads, **options),
        lambda result: _vector(result) if result.status == "solved" else None,
        threads,
    )


def model_case(
    name: str,
    make: Callable[[], Any],
    objective: Callable[[np.ndarray], float],
    peers: dict[str, Solver],
    accuracy: float = 1e-6,
    group: str = "",
    **options: Any,
) -> Case:
    """The reference is our own solve, at a quarter of the tolerance of the timed one."""

    def reference() -> float:
        return objective(_vector(make().solve(rtol=options.get("rtol", 1e-6) / 4)))

    solvers = peers | {OURS: our_model(make, **options)}
    return Case(
        name, solvers, lambda x: Verdict(True, objective(x)), group, Accuracy(accuracy, reference)
    )


def coefficients(fit: Any) -> np.ndarray:
    """Of a scikit-learn estimator."""
    return np.append(fit.coef_.T, fit.intercept_)


def estimator(make: Any, **options: Any) -> Fit:
    return lambda X, y: lambda tol: coefficients(make(tol=tol, **options).fit(X, y))


def centred(fit: Fit) -> Fit:
    """Coordinate descent needs centred columns. Centring is part of its work."""

    def run(X: Any, y: np.ndarray, tol: float) -> np.ndarray:
        if sp.issparse(X):
            return fit(X, y)(tol)
        means = X.mean(axis=0)
        both = fit(X - means, y)(tol)
        return np.append(both[:-1], both[-1] - means @ both[:-1])

    return lambda X, y: partial(run, X, y)


def compiled(package: str, fit: Fit, X: Any, y: np.ndarray) -> Solver:
    """A peer that compiles or imports on its first call makes that call on a few rows, untimed."""

    def prepare() -> Call:
        rows = slice(None, None, max(1, len(y) // 30))
        few = X[rows] if sp.issparse(X) else X[rows].copy(order="K")
        for tol in (1e-1, 1e-4):  # the loosest may end before its inner loop
            with contextlib.suppress(ArithmeticError, ValueError):  # the rows may be degenerate
                fit(few, y[rows].copy())(tol)
        return Call(fit(X, y))

    return Solver(package, prepare)


def by_adelie(X: Any, glm: Any, top: float, lam: float, **options: Any) -> Solver:
    """The last point of a short path from ``top``, as glmnet's authors advise."""
    lams = np.geomspace(max(top, lam), lam, 6) / X.shape[0]
    quiet = {"early_exit": False, "progress_bar": False, "max_iters": 100 * MANY}

    def run(tol: float) -> Any:
        matrix = adelie.matrix.sparse(X) if sp.issparse(X) else X
        tolerances = {"tol": tol**2, "irls_tol": tol**2}  # they bound squared steps
        return adelie.grpnet(matrix, glm, lmda_path=lams, **tolerances, **quiet, **options)

    def read(state: Any) -> np.ndarray:
        return np.append(state.betas[-1].toarray(), state.intercepts[-1])

    return Solver("adelie", lambda: Call(run, read))
