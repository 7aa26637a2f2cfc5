"""Linear models on real data, raw and standardised, with the specialists that a user would pick."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import adelie
import celer
import numpy as np
import scipy.sparse as sp
import skglm
from scipy.special import huber as huber_loss
from scipy.special import logsumexp
from skglm import datafits, penalties, solvers
from sklearn import datasets, linear_model, svm
from sklearn.feature_extraction.text import TfidfTransformer

import admm_core as ac
from admm_core import models
from models.suite import MANY, Case, Run
from regression.suite import read

ACCURACY = 1e-6
Data = tuple[str, Any, np.ndarray]


def data_sets(folder: Path, *names: str) -> Iterator[Data]:
    """Each as it is, and then with unit variances, or for word counts as tf-idf."""
    for name in names:
        bundled = getattr(datasets, f"load_{name}", None) if name != "boston" else None
        X, y = bundled(return_X_y=True) if bundled else read(folder, name)
        X, y = X.astype(float), np.ravel(y).astype(float)
        if sp.issparse(X):
            scaled = TfidfTransformer().fit_transform(X).tocsc()
        else:
            X = np.asfortranarray(X[:, np.ptp(X, axis=0) > 0])
            scaled = (X - X.mean(axis=0)) / X.std(axis=0)
        yield from ((f"{name}, raw", X, y), (f"{name}, scaled", scaled, y))


def two_classes(y: np.ndarray) -> np.ndarray:
    return np.where(y > (np.median(y) if np.unique(y).size > 2 else y.min()), 1.0, -1.0)


def _estimator(make: Any, X: Any, y: np.ndarray, **options: Any) -> Run:
    def run(tol: float) -> np.ndarray:
        fit = make(tol=tol, **options).fit(X, y)
        return np.append(fit.coef_.T, fit.intercept_)

    return run


def _centred(X: Any, solve: Any) -> Run:
    """Coordinate descent needs centred columns."""

    def run(tol: float) -> np.ndarray:
        means = np.zeros(X.shape[1]) if sp.issparse(X) else X.mean(axis=0)
        both = solve(X if sp.issparse(X) else X - means, tol)
        return np.append(both[:-1], both[-1] - means @ both[:-1])

    return run


def _adelie(X: Any, glm: Any, top: float, lam: float, **options: Any) -> Run:
    def run(tol: float) -> np.ndarray:
        lams = np.geomspace(max(top, lam), lam, 6) / X.shape[0]
        matrix = adelie.matrix.sparse(X) if sp.issparse(X) else X
        quiet = {"early_exit": False, "progress_bar": False, "max_iters": 100 * MANY}
        state = adelie.grpnet(
            matrix, glm, lmda_path=lams, tol=tol**2, irls_tol=tol**2, **quiet, **options
        )
        return np.append(state.betas[-1].toarray(), state.intercepts[-1])

    return run


def logistic_case(name: str, X: Any, y: np.ndarray, lam: float) -> Case:
    def objective(v: np.ndarray) -> float:
        x = v[:-1]
        return (
            np.logaddexp(0, -y * (X @ x + v[-1])).sum()
            + lam * np.abs(x).sum()
            + (1 - lam) * x @ x / 2
        )

    names = ["lbfgs", "newton-cg"] + ["newton-cholesky"] * (X.shape[1] < 500) if lam == 0 else []
    common = {"l1_ratio": lam, "max_iter": MANY, "intercept_scaling": 1e3, "random_state": 0}
    peers = {
        solver: _estimator(linear_model.LogisticRegression, X, y, solver=solver, **common)
        for solver in names + ["liblinear"] * (lam == 1)
    }
    if lam:
        parts = datafits.Logistic(), penalties.L1_plus_L2(1 / y.size, lam)
        peers["skglm"] = _centred(
            X, lambda Z, tol: solvers.ProxNewton(tol=tol, max_iter=200).solve(Z, y, *parts)[0]
        )
        top = np.abs(X.T @ (y - y.mean())).max() / (2 * lam)
        peers["adelie"] = _adelie(X, adelie.glm.binomial((y + 1) / 2), top, 1.0, alpha=lam)
    return Case(
        f"logistic, ℓ1 share {lam}, {name}",
        lambda: models.logistic_regression(X, y, lam, ridge=1 - lam),
        objective,
        peers,
        ACCURACY,
    )


def logistic(folder: Path) -> Iterator[Case]:
    sets = data_sets(folder, "breast_cancer", "digits", "california", "leukemia", "basehock")
    for (name, X, y), lam in itertools.product(sets, (1.0, 0.5, 0.0)):
        yield logistic_case(name, X, two_classes(y), lam)


def multinomial(folder: Path) -> Iterator[Case]:
    def case(name: str, X: Any, y: np.ndarray) -> Case:
        def objective(v: np.ndarray) -> float:
            both = v.reshape(X.shape[1] + 1, -1)
            scores = X @ both[:-1] + both[-1]
            own = np.take_along_axis(scores, y.astype(int)[:, None], 1)
            return logsumexp(scores - own, axis=1).sum() + np.sum(both[:-1] ** 2) / 2

        peers = {
            solver: _estimator(linear_model.LogisticRegression, X, y, solver=solver, max_iter=MANY)
            for solver in ("newton-cholesky", "newton-cg", "lbfgs")
        }
        return Case(
            f"multinomial, {name}",
            lambda: models.multinomial_regression(X, y, 0, ridge=1),
            objective,
            peers,
            ACCURACY,
        )

    return itertools.starmap(case, data_sets(folder, "wine", "digits"))


def grouped(folder: Path) -> Iterator[Case]:
    """Runs of ten columns, at a twentieth of lam_max."""

    def case(name: str, X: Any, y: np.ndarray) -> Case:
        X = X[:, : X.shape[1] // 10 * 10]
        starts = np.arange(0, X.shape[1], 10)

        def norms(v: np.ndarray) -> np.ndarray:
            return np.sqrt(np.add.reduceat(v * v, starts))

        lam = norms(X.T @ (y - y.mean())).max() / 20
        peers = {
            "adelie": _adelie(
                X,
                adelie.glm.gaussian(y),
                20 * lam,
                lam,
                groups=starts,
                penalty=np.ones(starts.size),
            ),
            "celer": _estimator(celer.GroupLasso, X, y, groups=10, alpha=lam / y.size),
            "skglm": _centred(
                X,
                lambda Z, tol: _estimator(skglm.GroupLasso, Z, y, groups=10, alpha=lam / y.size)(
                    tol * lam / y.size
                ),
            ),
        }
        return Case(
            f"group lasso, {name}",
            lambda: ac.Lasso(X, y, lam, groups=np.arange(X.shape[1]) // 10, intercept=True),
            lambda v: np.sum((X @ v[:-1] + v[-1] - y) ** 2) / 2 + lam * norms(v[:-1]).sum(),
            peers,
            ACCURACY,
        )

    return itertools.starmap(case, data_sets(folder, "gasoline", "eyedata", "leukemia", "basehock"))


def hinge(folder: Path) -> Iterator[Case]:
    def case(name: str, X: Any, y: np.ndarray) -> Case:
        y, rows = two_classes(y), X.tocsr() if sp.issparse(X) else np.ascontiguousarray(X)
        peer = _estimator(
            svm.LinearSVC,
            rows,
            y,
            loss="hinge",
            fit_intercept=False,
            max_iter=10 * MANY,
            random_state=0,
        )
        return Case(
            f"SVM, {name}",
            lambda: models.linear_svm(X, y, intercept=False),
            lambda x: np.maximum(1 - y * (X @ x), 0).sum() + x @ x / 2,
            {"LinearSVC": lambda tol: peer(tol)[:-1]},
        )

    return itertools.starmap(case, data_sets(folder, "digits", "leukemia", "basehock"))


def huber(folder: Path) -> Iterator[Case]:
    """delta is half of y's spread, and lam a twentieth of about lam_max."""

    def case(name: str, X: Any, y: np.ndarray) -> Case:
        y, delta = y - np.median(y), y.std() / 2
        lam = np.abs((X - X.mean(axis=0)).T @ y.clip(-delta, delta)).max() / 20
        parts = (
            datafits.Huber(delta),
            penalties.WeightedL1(lam / y.size, np.append(np.ones(X.shape[1]), 0)),
        )

        def by_skglm(Z: np.ndarray, tol: float) -> np.ndarray:
            solver = solvers.AndersonCD(tol=tol * lam / y.size, max_iter=500, fit_intercept=False)
            return solver.solve(np.asfortranarray(np.c_[Z, np.ones(y.size)]), y, *parts)[0]

        return Case(
            f"Huber, {name}",
            lambda: models.huber_regression(X, y, delta, lam),
            lambda v: huber_loss(delta, X @ v[:-1] + v[-1] - y).sum() + lam * np.abs(v[:-1]).sum(),
            {"skglm": _centred(X, by_skglm)},
            ACCURACY,
        )

    return itertools.starmap(case, data_sets(folder, "boston", "california", "eyedata", "leukemia"))


FAMILIES = (logistic, multinomial, grouped, hinge, huber)
