"""Hard inputs for the lasso and the linear models, each with an independent judge of the verdict.

A kind takes a generator and a model's name, and returns one of `OUTCOMES`.
"""

import warnings

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.special import huber, logsumexp

import admm_core as ac
from admm_core import models
from units import fits
from units.trial import ACCURACY

OUTCOMES = ("right", "gave up", "wrong", "false claim")
CODES = (9999, -99999, 9999999, 999999999, -999999999)


def _svm(squared):
    return lambda X, y, **named: models.linear_svm(X, y, squared=squared, **named)


def _grouped(X, y, **named):
    return ac.Lasso(X, y, groups=np.arange(X.shape[1]) // 2, **named)


# The maker, the kind of response, and the rows' losses from their scores.
MODELS = {
    "lasso": (ac.Lasso, "real", lambda s, y: (s - y) ** 2 / 2),
    "group lasso": (_grouped, "real", lambda s, y: (s - y) ** 2 / 2),
    "huber": (models.huber_regression, "real", lambda s, y: huber(1, s - y)),
    "logistic": (models.logistic_regression, "signs", lambda s, y: np.logaddexp(0, -y * s)),
    "hinge": (_svm(False), "signs", lambda s, y: np.maximum(1 - y * s, 0)),
    "squared hinge": (_svm(True), "signs", lambda s, y: np.maximum(1 - y * s, 0) ** 2),
    "poisson": (models.poisson_regression, "counts", lambda s, y: np.exp(s.clip(max=99)) - y * s),
    "tweedie": (
        models.tweedie_regression,
        "counts",
        lambda s, y: 2 * (np.exp(s.clip(max=199) / 2) + y * np.exp(-s.clip(-199) / 2)) - 4 * y**0.5,
    ),
    "multinomial": (
        models.multinomial_regression,
        "classes",
        lambda s, y: logsumexp(s - s[np.arange(len(y)), y.astype(int), None], axis=1),
    ),
}
PENALTIES = ((1.0, 0.0), (0.1, 0.0), (0.0, 1.0), (0.3, 0.1))


def _draw(rng, name):
    lam, ridge = PENALTIES[rng.integers(len(PENALTIES))]
    (X, y), _ = fits.regression(rng, MODELS[name][1])
    return X, y, {"lam": lam, "ridge": ridge, "intercept": bool(rng.random() < 0.8)}


def _solve(problem, **keywords):
    with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
        return problem.solve(threads=1, max_iter=5000, **keywords)


def _fit(name, X, y, named, **keywords):
    return _solve(MODELS[name][0](X, y, **named), **keywords)


def _objective(name, X, y, named, x, intercept):
    norms = np.linalg.norm(x.reshape(-1, 2), axis=1) if name == "group lasso" else np.abs(x)
    penalty = named["lam"] * norms.sum() + named["ridge"] * (x**2).sum() / 2
    return MODELS[name][2](X @ x + intercept, y).sum() + penalty


def _outcome(result, right):
    """For a problem that has a minimiser."""
    if result.status == "solved":
        return "right" if right else "wrong"
    return "false claim" if "no minimiser" in result.message else "gave up"


def _close(x, answer):
    return np.abs(x - answer).max() <= ACCURACY * max(np.ptp(np.append(answer, 0)), 1e-3)


def _stored(rng, X):
    return [np.asarray, np.asfortranarray, sp.csc_array][rng.integers(3)](X)


def sentinel_in_X(rng, name):
    """The fits without the coded rows, and without the coded columns, bound the minimum."""
    X, y, named = _draw(rng, name)
    count = rng.choice([1, 1, 2, 3])
    rows, cols = rng.choice(len(X), count, replace=False), rng.integers(4, size=count)
    kept = ~np.isin(np.arange(len(X)), rows)
    X *= rng.random(X.shape) < rng.choice([1, 1, 0.5])
    rivals = [
        _fit(name, X[kept], y[kept], named),
        _fit(name, X * ~np.isin(np.arange(X.shape[1]), cols), y, named),
    ]
    X[rows, cols] = rng.choice(CODES)
    result = _fit(name, _stored(rng, X), y, named)
    value, *bounds = (
        _objective(name, X, y, named, r.x, r.intercept)
        for r in (result, *rivals)
        if r.x.shape == result.x.shape
    )
    return _outcome(result, value <= min(bounds) + 1e-5 * max(abs(value), 1))


def sentinel_in_a_masked_row(rng, name):
    """A row without weight may hold anything."""
    X, y, named = _draw(rng, name)
    named |= {"ridge": 0.5, "sample_weight": np.arange(len(X)) > 0}
    answer = _fit(name, X, y, named, rtol=1e-10).x
    X[0, rng.random(X.shape[1]) < 0.5] = code = rng.choice(CODES)
    y[0] = code if MODELS[name][1] == "real" else y[0]
    result = _fit(name, _stored(rng, X), y, named)
    return _outcome(result, _close(result.x, answer))


def sentinel_with_its_own_column(rng, name):
    """An unpenalised column fits one row exactly, so that its response does not matter."""
    name = name if name in ("lasso", "huber") else "lasso"
    X, y, named = _draw(rng, name)
    named |= {"lam": 1.0, "ridge": 0.0}
    answer = _fit(name, X[1:], y[1:], named, rtol=1e-10).x
    y[0], own = rng.choice(CODES), np.eye(len(X))[0] * rng.choice([1, 1e4, 1e9])
    named["weights"] = np.append(np.ones(X.shape[1]), 0)
    result = _fit(name, _stored(rng, np.c_[X, own]), y, named)
    return _outcome(result, _close(result.x[:-1], answer))


def offset_for_a_column(rng, name):
    """An offset of any size along the columns moves unpenalised coefficients, and nothing else."""
    name = "poisson" if "lasso" in name or name == "hinge" else name
    X, y, _ = _draw(rng, name)
    X, named = X[:, :2], {"lam": 0.0, "ridge": 0.0}
    answer = _fit(name, X, y, named, rtol=1e-10).x
    moved = rng.standard_normal(answer.shape) * rng.choice([0.1, 1, 5])
    level = rng.choice([0, 30, -1e4])
    result = _fit(name, _stored(rng, X), y, named | {"offset": X @ moved + level})
    error = result.x + moved - answer
    error -= error.mean(axis=-1, keepdims=True) * (name == "multinomial")
    return _outcome(result, _close(answer + error, answer))


def float32_data(rng, name):
    """Columns far from zero keep few digits, and one is the rounded sum of two others."""
    X, y, named = _draw(rng, name)
    X = (X + rng.choice([0, 1e3]) * named["intercept"]).astype(np.float32)
    X[:, -1], named["ridge"] = X[:, 0] + X[:, 1], rng.choice([1e-3, 1.0])
    exact = X.astype(float) - X.astype(float).mean(axis=0) * named["intercept"]
    result, rival = _fit(name, _stored(rng, X), y, named), _fit(name, exact, y, named, rtol=1e-10)
    value = _objective(name, X.astype(float), y, named, result.x, result.intercept)
    return _outcome(result, abs(value - rival.objective) <= 1e-5 * max(abs(value), 1))


def two_changes(rng, name):
    X, y, named = _draw(rng, name)
    named |= {"ridge": 0.5, "intercept": True}
    changes = [fits.moved_columns, fits.scaled_columns, fits.scaled_objective]
    if MODELS[name][1] == "real":
        changes.insert(0, fits.moved_response)
    if rng.random() < 0.4:
        named["intercept"] = False
        block = fits.large_block if MODELS[name][1] == "real" else fits.heavy_block
        changes = [block, fits.scaled_columns] + [fits.scaled_objective] * (
            block is fits.large_block
        )
    answer, data, backs = _fit(name, X, y, named, rtol=1e-10).x, [X, y], []
    for k in np.sort(rng.choice(len(changes), 2, replace=False)):
        data, named, back = changes[k](data, named, rng)
        backs.insert(0, back)
    result = _fit(name, *data, named)
    return _outcome(result, _close(backs[1](backs[0](result.x)), answer))


def chain_of_updates(rng, name):
    """Each solve is compared with a fresh problem's. Some end early, or run by another method."""
    X, y, named = _draw(rng, name)
    named |= {"lam": 1.0, "ridge": 0.1}
    problem, outcomes = MODELS[name][0](X, y, **named), []
    for _ in range(8):
        change = {rng.choice(["lam", "ridge"]).item(): 10 ** rng.uniform(-3, 2)}
        if rng.random() < 0.2:
            change = {"intercept": not named["intercept"]}
        named |= change
        problem.update(**change)
        with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
            detour = [{"rtol": 0.1}, {"max_iter": 1}, {"method": "admm", "max_iter": 3}, None]
            if keywords := detour[rng.integers(4)]:
                problem.solve(threads=1, **keywords)
        result, fresh = _solve(problem), _fit(name, X, y, named)
        excess = result.objective - fresh.objective
        outcomes.append(_outcome(result, excess <= 2e-6 * max(abs(fresh.objective), len(y))))
    return max(outcomes, key=OUTCOMES.index)


def _has_minimiser(name, X, y):
    """By a linear program for a direction in which no row loses and some row gains."""
    Z = np.c_[X, np.ones(len(X))]
    if name == "multinomial":
        classes = np.eye(3)
        gains = np.array(
            [np.kron(classes[k] - c, z) for z, k in zip(Z, y, strict=True) for c in classes]
        )
    else:
        gains = y[:, None] * Z if name == "logistic" else np.r_[-Z, Z[y > 0]]
    return linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1)).fun > -1e-7


def no_minimiser(rng, name):
    """A mix of columns gives away the response of some rows. One row may spoil that."""
    name = name if name in ("poisson", "tweedie", "multinomial") else "logistic"
    X, y, _ = _draw(rng, name)
    tell = (y == y.min()) & (rng.random(len(y)) < rng.choice([0.2, 1]))
    tell[np.argmax(y)] = rng.random() < 0.4
    X = np.c_[X[:, :3], tell + X[:, :3] @ rng.standard_normal(3) * rng.integers(2)]
    exists = _has_minimiser(name, X, y)
    problem = MODELS[name][0](_stored(rng, X * 10 ** rng.uniform(-3, 3, 4)), y, lam=0.0)
    result = [_solve(problem) for _ in range(2)][rng.integers(2)]
    if exists or result.status == "solved":
        return _outcome(result, exists)
    return "right" if "no minimiser" in result.message else "gave up"


KINDS = {
    kind.__name__: kind
    for kind in (
        sentinel_in_X,
        sentinel_in_a_masked_row,
        sentinel_with_its_own_column,
        offset_for_a_column,
        float32_data,
        two_changes,
        chain_of_updates,
        no_minimiser,
    )
}


def outcome(kind, number):
    return KINDS[kind](np.random.default_rng(number), list(MODELS)[number % len(MODELS)])
