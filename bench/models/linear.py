"""Linear models on real data, raw and standardised, with the specialists that a user would pick."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import adelie
import celer
import glum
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
from harness.case import Case, Race, Run, Solver, peer
from harness.data import Data
from models.fitting import (
    MANY,
    by_adelie,
    centred,
    coefficients,
    compiled,
    estimator,
    l1,
    model_case,
    squares,
)
from regression.suite import read

TIME_LIMIT = 4.0
BUNDLED = "breast_cancer", "digits", "wine"  # with scikit-learn
NARROW = 500  # columns; a peer that forms a dense Hessian is entered below this


def data_sets(data: Data, *names: str) -> Iterator[tuple[str, Any, np.ndarray]]:
    """Each as it is, and then with unit variances, or for word counts as tf-idf."""
    for name in names:
        if name in BUNDLED:
            X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        elif path := data.file(f"regression/{name}.npz"):
            X, y = read(path)
        else:
            continue
        X, y = X.astype(float), np.ravel(y).astype(float)
        if sp.issparse(X):
            scaled = TfidfTransformer().fit_transform(X).tocsc()
        else:
            X = np.asfortranarray(X[:, np.ptp(X, axis=0) > 0])
            scaled = (X - X.mean(axis=0)) / X.std(axis=0)
        yield from ((f"{name}, raw", X, y), (f"{name}, scaled", scaled, y))


def two_classes(y: np.ndarray) -> np.ndarray:
    return np.where(y > (np.median(y) if np.unique(y).size > 2 else y.min()), 1.0, -1.0)


def _sklearn_logistic(X: Any, y: np.ndarray, *names: str, **options: Any) -> dict[str, Solver]:
    return {
        f"scikit-learn, {name}": peer(
            "scikit-learn",
            estimator(linear_model.LogisticRegression, solver=name, max_iter=MANY, **options)(X, y),
        )
        for name in names
    }


def logistic_case(name: str, X: Any, y: np.ndarray, share: float) -> Case:
    """The penalty is share × ‖x‖₁ + (1 - share) × ‖x‖²/2."""

    def objective(v: np.ndarray) -> float:
        x = v[:-1]
        loss = np.logaddexp(0, -y * (X @ x + v[-1])).sum()
        return loss + share * l1(x) + (1 - share) * squares(x)

    def by_skglm(X: Any, y: np.ndarray) -> Run:
        parts = datafits.Logistic(), penalties.L1_plus_L2(1 / y.size, share)
        return lambda tol: solvers.ProxNewton(tol=tol, max_iter=200).solve(X, y, *parts)[0]

    def by_glum(X: Any, y: np.ndarray) -> Run:
        model = partial(glum.GeneralizedLinearRegressor, family="binomial", l1_ratio=share)
        return lambda tol: coefficients(model(alpha=1 / y.size, gradient_tol=tol).fit(X, y > 0))

    narrow, peers = X.shape[1] < NARROW, {}
    if share == 0:
        peers = _sklearn_logistic(X, y, *["newton-cholesky"] * narrow, "lbfgs", "newton-cg")
    else:
        top = np.abs(X.T @ (y - y.mean())).max() / (2 * share)
        peers["adelie"] = by_adelie(X, adelie.glm.binomial((y + 1) / 2), top, 1.0, alpha=share)
        peers["skglm"] = compiled("skglm", centred(by_skglm), X, y)
    if share == 1:
        free_intercept = {"intercept_scaling": 1e3, "random_state": 0}
        peers |= _sklearn_logistic(X, y, "liblinear", l1_ratio=1, **free_intercept)
    if narrow:
        peers["glum"] = compiled("glum", by_glum, X, y)
    return model_case(
        f"logistic, ℓ1 share {share}, {name}",
        lambda: models.logistic_regression(X, y, share, ridge=1 - share),
        objective,
        peers,
        group="logistic, with an ℓ1 term" if share else "logistic, ridge alone",
    )


def _multinomial(name: str, X: Any, y: np.ndarray) -> Case:
    def objective(v: np.ndarray) -> float:
        both = v.reshape(X.shape[1] + 1, -1)
        scores = X @ both[:-1] + both[-1]
        right = np.take_along_axis(scores, y.astype(int)[:, None], 1)
        return logsumexp(scores - right, axis=1).sum() + squares(both[:-1])

    return model_case(
        f"multinomial, {name}",
        lambda: models.multinomial_regression(X, y, 0, ridge=1),
        objective,
        _sklearn_logistic(X, y, "newton-cholesky", "newton-cg", "lbfgs"),
        group="multinomial",
    )


def _grouped(name: str, X: Any, y: np.ndarray) -> Case:
    """Runs of ten columns, at a twentieth of lam_max."""
    X = X[:, : X.shape[1] // 10 * 10]
    starts = np.arange(0, X.shape[1], 10)

    def norms(v: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(v * v, starts))

    lam = norms(X.T @ (y - y.mean())).max() / 20
    options = {"groups": 10, "alpha": lam / y.size}

    def by_skglm(X: Any, y: np.ndarray) -> Run:
        run = estimator(skglm.GroupLasso, **options)(X, y)
        return lambda tol: run(tol * options["alpha"])

    weights = {"groups": starts, "penalty": np.ones(starts.size)}
    peers = {
        "adelie": by_adelie(X, adelie.glm.gaussian(y), 20 * lam, lam, **weights),
        "celer": peer("celer", estimator(celer.GroupLasso, **options)(X, y)),
        "skglm": compiled("skglm", centred(by_skglm), X, y),
    }
    return model_case(
        f"group lasso, {name}",
        lambda: ac.Lasso(X, y, lam, groups=np.arange(X.shape[1]) // 10, intercept=True),
        lambda v: squares(X @ v[:-1] + v[-1] - y) + lam * norms(v[:-1]).sum(),
        peers,
        group="group lasso",
    )


def _hinge(name: str, X: Any, y: np.ndarray) -> Case:
    y, rows = two_classes(y), X.tocsr() if sp.issparse(X) else np.ascontiguousarray(X)
    options = {"loss": "hinge", "fit_intercept": False, "max_iter": 10 * MANY, "random_state": 0}
    run = estimator(svm.LinearSVC, **options)(rows, y)
    return model_case(
        f"SVM, {name}",
        lambda: models.linear_svm(X, y, intercept=False),
        lambda x: np.maximum(1 - y * (X @ x), 0).sum() + squares(x),
        {"scikit-learn, liblinear": peer("scikit-learn", lambda tol: run(tol)[:-1])},
        accuracy=1e-5,
        group="SVM",
    )


def _huber(name: str, X: Any, y: np.ndarray) -> Case:
    """delta is half of y's spread, and lam a twentieth of about lam_max."""
    y, delta = y - np.median(y), y.std() / 2
    lam = np.abs((X - X.mean(axis=0)).T @ y.clip(-delta, delta)).max() / 20
    alpha = lam / y.size
    parts = datafits.Huber(delta), penalties.WeightedL1(alpha, np.append(np.ones(X.shape[1]), 0))

    def by_skglm(X: np.ndarray, y: np.ndarray) -> Run:
        """Its step for the intercept is slow, so the intercept is an unpenalised column."""
        solver = partial(solvers.AndersonCD, max_iter=500, fit_intercept=False)
        X = np.asfortranarray(np.c_[X, np.ones(y.size)])
        return lambda tol: solver(tol=tol * alpha).solve(X, y, *parts)[0]

    return model_case(
        f"Huber, {name}",
        lambda: models.huber_regression(X, y, delta, lam),
        lambda v: huber_loss(delta, X @ v[:-1] + v[-1] - y).sum() + lam * l1(v[:-1]),
        {"skglm": compiled("skglm", centred(by_skglm), X, y)},
        group="Huber",
    )


def _cases(data: Data) -> Iterator[Case]:
    sets = data_sets(data, "breast_cancer", "digits", "california", "leukemia", "basehock")
    for (name, X, y), share in itertools.product(sets, (1.0, 0.5, 0.0)):
        yield logistic_case(name, X, two_classes(y), share)
    for build, names in {
        _multinomial: ("wine", "digits"),
        _grouped: ("gasoline", "eyedata", "leukemia", "basehock"),
        _hinge: ("digits", "leukemia", "basehock"),
        _huber: ("boston", "california", "eyedata", "leukemia"),
    }.items():
        yield from itertools.starmap(build, data_sets(data, *names))


RACE = Race(_cases, TIME_LIMIT)
