"""Insurance, survival, genetics and many-class text, beside glum, adelie, skglm, scikit-learn."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import adelie
import glum
import numpy as np
import scipy.sparse as sp
import skglm
from sklearn import linear_model, svm
from sklearn.feature_extraction.text import TfidfTransformer

import admm_core as ac
from admm_core import models
from admm_core.integrations import sklearn as estimators
from harness import case
from harness.case import OURS, Accuracy, Call, Case, Race, Solver, Verdict
from harness.data import Data
from models.fitting import (
    MANY,
    by_adelie,
    coefficients,
    compiled,
    estimator,
    l1,
    our_model,
    squares,
)

TIME_LIMIT = 30.0
DECADES = tuple(10.0**-k for k in range(1, 13))


def _case(
    name: str,
    group: str,
    objective: Callable[[np.ndarray], float],
    ours: Callable[[int], Solver],
    peers: dict[str, Solver],
    tight: float = 1e-8,
    accuracy: float = 1e-6,
) -> Case:
    """The reference is the first peer's answer at the tolerance ``tight``."""

    def reference() -> float:
        call = next(iter(peers.values())).prepare()
        return objective(call.read(call.run(tight)))

    solvers = peers | {OURS: ours(1), f"{OURS}, two threads": ours(2)}
    return Case(
        name, solvers, lambda v: Verdict(True, objective(v)), group, Accuracy(accuracy, reference)
    )


def _by_glum(
    X: Any, y: np.ndarray, lam: float, weights: np.ndarray, offset: Any = None, **options: Any
) -> dict[str, Solver]:
    options |= {"link": "log", "alpha": lam / weights.sum(), "l1_ratio": 1, "max_iter": 200}

    def run(tol: float) -> np.ndarray:
        model = glum.GeneralizedLinearRegressor(gradient_tol=tol, **options)
        return coefficients(model.fit(X, y, sample_weight=weights, offset=offset))

    def prepare() -> Call:
        run(0.1)  # imports
        return Call(run)

    return {"glum": Solver("glum", prepare)}


def _frequency(name: str, X: Any, policies: Any, lam: float, cap: float = np.inf) -> Case:
    """The number of claims, with the years of exposure as an offset."""
    claims, offset = policies["numclaims"].astype(float), np.log(policies["exposure"].astype(float))

    def objective(v: np.ndarray) -> float:
        x = v[:-1].clip(-cap, cap)
        scores = X @ x + v[-1] + offset
        return (np.exp(scores) - claims * scores).sum() + lam * l1(x)

    bounds, limits = {}, {}
    if cap < np.inf:
        bounds, caps = {"bounds": (-cap, cap)}, np.full(X.shape[1], cap)
        limits = {"lower_bounds": -caps, "upper_bounds": caps}
    peers = _by_glum(X, claims, lam, np.ones(claims.size), offset, family="poisson", **limits)
    ours = partial(
        our_model, lambda: models.poisson_regression(X, claims, lam, offset=offset, **bounds)
    )
    return _case(name, "insurance", objective, ours, peers)


def _cost(
    name: str, X: Any, total: np.ndarray, weights: np.ndarray, power: float, lam: float
) -> Case:
    y = total / weights

    def objective(v: np.ndarray) -> float:
        s = X @ v[:-1] + v[-1]
        last = s if power == 2 else np.exp((2 - power) * s) / (2 - power)
        return weights @ (y * np.exp((1 - power) * s) / (power - 1) + last) + lam * l1(v[:-1])

    def make() -> Any:
        return models.tweedie_regression(X, y, lam, power=power, sample_weight=weights)

    peers = _by_glum(X, y, lam, weights, family=glum.TweedieDistribution(power))
    return _case(name, "insurance", objective, partial(our_model, make), peers)


def _one_hot(column: np.ndarray) -> Any:
    codes = np.unique(column, return_inverse=True)[1]
    return sp.csc_matrix((np.ones(codes.size), (np.arange(codes.size), codes)))


def _insurance(policies: Any) -> Iterator[Case]:
    factors = "veh_body", "veh_age", "gender", "area", "agecat"
    X = sp.hstack([_one_hot(policies[name]) for name in factors], format="csc")
    years, claims, total = (
        policies[k].astype(float) for k in ("exposure", "numclaims", "claimcst0")
    )
    yield _frequency("Poisson", X, policies, 5.0)
    yield _frequency("Poisson, bounded", X, policies, 1.0, cap=0.1)
    paid = total > 0
    yield _cost("gamma", X[paid], total[paid], claims[paid], 2, 5.0)
    yield _cost("Tweedie", X, total, years, 1.5, 300.0)


def _standardised(X: np.ndarray) -> np.ndarray:
    return np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))


def _cox(X: np.ndarray, time: np.ndarray, event: np.ndarray, share: float) -> Case:
    """With Breslow's rule for ties."""
    order = np.argsort(-time, kind="stable")
    at_risk = np.searchsorted(-time[order], -time, side="right")  # the first so many in `order`
    hazard = ((time[:, None] >= time[event > 0]) / at_risk[event > 0]).sum(axis=1)
    top = np.abs(X.T @ (event - hazard)).max()

    def objective(v: np.ndarray) -> float:
        x = v[: X.shape[1]]
        s = X @ x
        return event @ (np.logaddexp.accumulate(s[order])[at_risk - 1] - s) + share * top * l1(x)

    def make() -> Any:
        return models.cox_regression(X, time, event, share * top, ties="breslow")

    glm = adelie.glm.cox(np.full(time.size, -1.0), time, event, tie_method="breslow")
    peers = {"adelie": by_adelie(X, glm, top, share * top, intercept=False)}
    name = f"Cox, λ/λmax = {share}"
    return _case(name, "survival", objective, partial(our_model, make), peers, tight=1e-6)


def _survival(patients: Any) -> Iterator[Case]:
    X, time, event = (patients[name].astype(float) for name in ("X", "time", "status"))
    return (_cox(_standardised(X), time, event, share) for share in (0.3, 0.1))


def _mcp(X: np.ndarray, y: np.ndarray, share: float, gamma: float = 3.0) -> Case:
    """MCP has local minima, so the objective need only be within 1% of the best."""
    n, lam = y.size, share * np.abs(X.T @ y).max()

    def objective(v: np.ndarray) -> float:
        x = v[: X.shape[1]]
        size = np.minimum(np.abs(x), gamma * lam / n)
        return squares(y - X @ x) + np.sum(lam * size - n * size**2 / (2 * gamma))

    fit = estimator(skglm.MCPRegression, alpha=lam / n, gamma=gamma, fit_intercept=False)
    ours = partial(our_model, lambda: ac.Lasso(X, y, lam, penalty="mcp", gamma=gamma))
    peers = {"skglm": compiled("skglm", fit, X, y)}
    return _case(f"MCP, λ/λmax = {share}", "genetics", objective, ours, peers, accuracy=1e-2)


def _genetics(mice: Any) -> Iterator[Case]:
    y = mice["weight"].astype(float)
    X = _standardised(np.unpackbits(mice["bits"], axis=2, count=y.size).sum(0, dtype=np.int8).T)
    return (_mcp(X, y - y.mean(), share) for share in (0.3, 0.1))


def _text(file: Any) -> Iterator[Case]:
    counts = sp.csc_matrix(
        (file["data"].astype(float), file["indices"], file["indptr"]), file["shape"]
    )
    X, y = TfidfTransformer().fit_transform(counts).tocsr(), file["y"].astype(int)
    own_class = y[:, None] == np.arange(y.max() + 1)

    def logistic(v: np.ndarray) -> float:
        both = v.reshape(X.shape[1] + 1, -1)
        s = X @ both[:-1] + both[-1]
        return 10 * (np.logaddexp.reduce(s, axis=1) - s[own_class]).sum() + squares(both[:-1])

    def squared_hinge(v: np.ndarray) -> float:
        both = v.reshape(X.shape[1] + 1, -1)
        margins = np.where(own_class, 1, -1) * (X @ both[:-1] + both[-1])
        return 2 * squares(np.maximum(1 - margins, 0)) + squares(v)

    def ours(model: Any) -> Callable[[int], Solver]:
        return partial(case.ours, lambda: model.fit(X, y), coefficients)

    def theirs(make: Any, ladder: tuple[float, ...], **options: Any) -> Solver:
        return case.peer("scikit-learn", estimator(make, **options)(X, y), ladder)

    peers = {
        f"scikit-learn, {name}": theirs(
            linear_model.LogisticRegression, DECADES[3:], C=10, solver=name, max_iter=MANY
        )
        for name in ("newton-cg", "lbfgs")
    }
    model = estimators.LogisticRegression(C=10)
    yield _case("logistic, 77 classes", "text", logistic, ours(model), peers)
    peers = {"scikit-learn, liblinear": theirs(svm.LinearSVC, DECADES, random_state=0)}
    yield _case("SVM, 77 classes", "text", squared_hinge, ours(estimators.LinearSVC()), peers, 1e-6)


def _cases(data: Data) -> Iterator[Case]:
    sets = {"datacar": _insurance, "banking77": _text, "sorlie": _survival, "mice": _genetics}
    for name, cases in sets.items():
        if path := data.file(f"statistics/{name}.npz"):
            yield from cases(np.load(path))


RACE = Race(_cases, TIME_LIMIT)
