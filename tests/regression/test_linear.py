"""Every loss with every penalty, beside its statement in CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import TweedieRegressor

import admm_core as ac
from admm_core import models
from admm_core.inputs import memory
from functions.catalogue import minimum

rng = np.random.default_rng(0)
ROWS, COLS = 40, 8
X = rng.standard_normal((ROWS, COLS)) * (rng.random((ROWS, COLS)) < 0.6) + 3 * np.eye(COLS)[0]
TASKS = X[:, 1:4] @ rng.standard_normal((3, 3)) + rng.standard_normal((ROWS, 3))
Y, SIGNS, CLASSES = TASKS[:, 0], np.sign(TASKS[:, 0]), TASKS.argmax(axis=1)
COUNTS, WEIGHTS = rng.poisson(np.exp(Y / 2)), rng.integers(0, 4, ROWS)
SIZES = rng.gamma(2, np.exp(Y / 3))
AMOUNTS = COUNTS * SIZES
GROUPS = [[0, 1, 2], [3, 4], [6, 7]]
RIDGES = np.array([0, 1, 5, 2, 2, 0, 0.1, 3])
BOUNDS = [0.1, -0.2, -np.inf, 0, -1e20, -0.5, -0.1, 0.3], [1, 0.2, 0, 0.1, 1e20, -0.05, 0.1, 0.3]

# The response and other arguments, and each row's loss from its scores.
LOSSES = {
    "huber_regression": (Y, {"delta": 0.5}, lambda s: cp.huber(s[:, 0] - Y, 0.5) / 2),
    "logistic_regression": (SIGNS, {}, lambda s: cp.logistic(-cp.multiply(SIGNS, s[:, 0]))),
    "linear_svm": (SIGNS, {}, lambda s: cp.pos(1 - cp.multiply(SIGNS, s[:, 0]))),
    "linear_svm squared": (
        SIGNS,
        {"squared": True},
        lambda s: cp.pos(1 - cp.multiply(SIGNS, s[:, 0])) ** 2,
    ),
    "poisson_regression": (COUNTS, {}, lambda s: cp.exp(s[:, 0]) - cp.multiply(COUNTS, s[:, 0])),
    "tweedie_regression": (
        AMOUNTS,
        {"power": 1.3},
        lambda s: (
            (cp.exp(0.7 * s[:, 0]) / 0.7 - AMOUNTS**0.7 / 0.21)
            + cp.multiply(AMOUNTS, cp.exp(-0.3 * s[:, 0])) / 0.3
        ),
    ),
    "tweedie_regression gamma": (
        SIZES,
        {"power": 2},
        lambda s: s[:, 0] - np.log(SIZES) - 1 + cp.multiply(SIZES, cp.exp(-s[:, 0])),
    ),
    "multinomial_regression": (
        CLASSES,
        {},
        lambda s: cp.log_sum_exp(s, axis=1) - s[np.arange(ROWS), CLASSES],
    ),
    "multi_task_lasso": (TASKS, {}, lambda s: cp.sum((s - TASKS) ** 2, axis=1) / 2),
}
PENALTIES = {
    "l1": {"lam": 2.0, "ridge": 0.0},
    "ridge": {"lam": 0.0, "ridge": 3.0},
    "weighted": {
        "lam": 1.0,
        "ridge": 0.0,
        "weights": np.arange(COLS) % 3,
        "sample_weight": WEIGHTS,
    },
    "positive": {"lam": 0.5, "ridge": 0.5, "positive": True, "intercept": False},
    "groups": {"lam": 4.0, "ridge": 0.0, "groups": GROUPS, "weights": [1, 0.5, 2]},
    "positive groups": {"lam": 2.0, "ridge": 0.1, "groups": GROUPS, "positive": True},
    "rows": {"lam": 3.0, "ridge": 0.0, "groups": np.arange(COLS)},
    "bounds": {"lam": 0.5, "ridge": 0.0, "bounds": BOUNDS},
    "free bounds": {"lam": 0.0, "ridge": 0.0, "bounds": (-0.1, 0.2), "intercept": False},
    "bounded groups": {"lam": 2.0, "ridge": 0.0, "groups": GROUPS, "bounds": BOUNDS},
    "ridges": {"lam": 1.0, "ridge": RIDGES, "weights": [1, np.inf, 0, 1, 2, 1, 1, np.inf]},
    "standardised": {"lam": 2.0, "ridge": 1.0, "standardize": True, "sample_weight": WEIGHTS},
    "standardised groups": {
        "lam": 2.0,
        "ridge": RIDGES,
        "groups": GROUPS,
        "weights": [1, 2, np.inf],
        "standardize": True,
        "bounds": (-0.3, None),
    },
}
losses = pytest.mark.parametrize("name", LOSSES)


def make(name, matrix=X, **given):
    response, more, _ = LOSSES[name]
    return getattr(models, name.split()[0])(matrix, response, **more | given)


def statement(name, given, matrix=X):
    cols, outputs = matrix.shape[1], 3 if name.startswith("multi") else 1
    x, c = (
        cp.Variable((cols, outputs), nonneg=given.get("positive", False)),
        cp.Variable((1, outputs)),
    )
    scores = matrix @ x + given.get("intercept", True) * np.ones((ROWS, 1)) @ c
    scores += np.reshape(given.get("offset", np.zeros(scores.shape)), scores.shape)
    rows, scaled = given.get("sample_weight", np.ones(ROWS)), x
    if given.get("standardize"):
        scaled = np.diag(np.cov(matrix.T, aweights=rows, ddof=0).diagonal() ** 0.5) @ x
    if given.get("groups") is GROUPS:
        norms = cp.hstack([cp.norm(scaled[own], "fro") for own in GROUPS])
    else:
        norms = cp.norm(scaled, 2 if "groups" in given or name == "multi_task_lasso" else 1, axis=1)
    weights = np.nan_to_num(given.get("weights", 1), posinf=0)
    penalty = given["lam"] * cp.sum(cp.multiply(weights, norms))
    ridge = (given["ridge"] * np.ones(cols)) @ cp.sum(scaled**2, axis=1) / 2
    return x, c, rows @ LOSSES[name][2](scores) + penalty + ridge


def limits(given, cols):
    lo, hi = given.get("bounds", (-np.inf, None))
    lo, hi = np.zeros(cols) + lo, np.zeros(cols) + (np.inf if hi is None else hi)
    for k in np.flatnonzero(np.isinf(given.get("weights", 1))):
        own = GROUPS[k] if given.get("groups") is GROUPS else k
        lo[own] = hi[own] = 0
    return lo, hi


def assert_minimal(name, given, results, matrix=X):
    x, c, objective = statement(name, given, matrix)
    lo, hi = limits(given, x.shape[0])
    bounds = [x[j] >= lo[j] for j in np.flatnonzero(lo > -1e9)]
    best = minimum(objective, bounds + [x[j] <= hi[j] for j in np.flatnonzero(hi < 1e9)])
    for result in results:
        x.value, c.value = result.x.reshape(x.shape), np.reshape(result.intercept, c.shape)
        assert ((lo <= x.value.T) & (hi >= x.value.T)).all()
        assert result.status == "solved"
        assert_allclose([result.objective, objective.value], best, rtol=1e-5, atol=1e-5)


@losses
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_layout_and_method_agrees_with_cvxpy(name, penalty):
    given = PENALTIES[penalty]
    results = [
        make(name, own, **given).solve() for own in (X, np.asfortranarray(X), sp.csr_array(X))
    ]
    by_admm = make(name, **given).solve(method="admm")
    assert by_admm.history["method"][-1] == "admm"
    assert_minimal(name, given, [*results, by_admm])


@losses
@pytest.mark.parametrize("penalty", ["l1", "ridge", "groups"])
@pytest.mark.parametrize("factors", [True, False], ids=["factors", "CG"])
def test_more_columns_than_rows(name, penalty, factors, monkeypatch):
    """In the case of groups, the further ones are in none, and have only the ridge."""
    wide = np.c_[X, np.random.default_rng(1).standard_normal((ROWS, 110))]
    given = PENALTIES[penalty] | ({"ridge": 1.0} if penalty == "groups" else {})
    if not factors:
        monkeypatch.setattr(memory, "factor_budget", lambda: 0.0)
    results = [make(name, own, **given).solve() for own in (wide, sp.csc_array(wide))]
    assert_minimal(name, given, results, wide)


@losses
@pytest.mark.parametrize("penalty", ["weighted", "ridge", "positive groups"])
def test_an_offset_is_added_to_the_scores(name, penalty):
    offset = np.random.default_rng(3).normal(1, 1, (ROWS, 3) if name.startswith("multi") else ROWS)
    given = PENALTIES[penalty] | {"offset": offset}
    results = [make(name, matrix, **given).solve() for matrix in (X, sp.csr_array(X))]
    assert_minimal(name, given, [*results, make(name, **given).solve(method="admm")])


@losses
def test_an_offset_on_wide_data(name):
    rng = np.random.default_rng(1)
    wide, shape = rng.standard_normal((ROWS, 110)), (ROWS, 3) if name.startswith("multi") else ROWS
    given = PENALTIES["ridge"] | {"offset": rng.standard_normal(shape)}
    assert_minimal(name, given, [make(name, wide, **given).solve()], wide)


def test_an_exposure_as_an_offset_is_a_rate_with_a_weight():
    exposure = np.random.default_rng(3).uniform(1e3, 1e5, ROWS)
    counts = models.poisson_regression(X, COUNTS, 1.0, offset=np.log(exposure)).solve()
    rates = models.poisson_regression(X, COUNTS / exposure, 1.0, sample_weight=exposure).solve()
    assert_allclose(np.r_[counts.x, counts.intercept], np.r_[rates.x, rates.intercept], atol=1e-5)


@pytest.mark.parametrize(("y", "power"), [(AMOUNTS, 1.01), (AMOUNTS, 1.9), (SIZES, 2)])
def test_tweedie_agrees_with_scikit_learn(y, power):
    peer = TweedieRegressor(power=power, alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, y)
    result = models.tweedie_regression(X, y, 0.0, power=power, ridge=0.1 * ROWS).solve()
    assert_allclose(np.r_[result.x, result.intercept], [*peer.coef_, peer.intercept_], atol=1e-5)


def test_the_logistic_labels_may_be_0_and_1():
    expected = models.logistic_regression(X, SIGNS, 1.0).solve().x
    assert_array_equal(models.logistic_regression(X, SIGNS > 0, 1.0).solve().x, expected)


def test_the_sparse_group_lasso():
    x = cp.Variable(COLS)
    objective = (
        cp.sum_squares(X @ x - Y) / 2 + 3 * sum(cp.norm(x[g]) for g in GROUPS) + 2 * cp.norm1(x)
    )
    best, result = minimum(objective, []), models.group_lasso(X, Y, 3, GROUPS, l1=2).solve()
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert_array_equal(result.x == 0, np.abs(x.value) < 1e-6)


@losses
@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_the_gap_bounds_the_distance_from_the_optimum(name):
    given = PENALTIES["weighted"]
    best = minimum(statement(name, given)[2], [])
    least = WEIGHTS @ (COUNTS - COUNTS * np.log(COUNTS + 1e-300)) * (name == "poisson_regression")
    for steps in range(6):
        result = make(name, **given).solve(max_iter=steps)
        assert result.objective - best <= result.gap * (result.objective - least) + 1e-6


@losses
@pytest.mark.parametrize("penalty", ["l1", "weighted", "groups", "standardised"])
def test_a_path_begins_at_lam_max(name, penalty):
    given = PENALTIES[penalty]
    problem, held = (
        make(name, **given),
        [0, 1, 2, 3, 4, 6, 7]
        if penalty == "groups"
        else np.flatnonzero(given.get("weights", np.ones(COLS))),
    )
    top = problem.lam_max()
    path = problem.path(top * np.array([0.1, 1.001, 0.3 if name == "linear_svm" else 0.99]))
    assert [result.x[held].any() for result in path] == [True, False, True]
    assert_minimal(name, given | {"lam": 0.1 * top}, path[:1])
    assert_minimal(name, given, [problem.solve()])


def test_the_default_grid_and_models_without_one():
    path = pickle.loads(pickle.dumps(make("multinomial_regression", lam=1).path()))
    assert path.coefficients.shape == (100, COLS, 3)
    assert not path[0].x.any()
    quantiles = models.quantile_regression(X, Y, 0.4)
    assert_allclose(quantiles.path([1, 9])[0].x, models.quantile_regression(X, Y, 0.4, 1).solve().x)
    with pytest.raises(TypeError, match="give path"):
        quantiles.path()
    with pytest.raises(TypeError, match="has no lam"):
        models.basis_pursuit(X.T, Y[:COLS]).path([1])


@pytest.mark.parametrize("everywhere", [True, False])
@pytest.mark.parametrize(
    "name",
    ["logistic_regression", "multinomial_regression", "poisson_regression", "tweedie_regression"],
)
def test_a_loss_without_a_minimiser_says_so(name, everywhere):
    """The last column gives away the response of some rows, or of all."""
    tell = {"l": SIGNS, "m": CLASSES - 1, "p": COUNTS == 0, "t": COUNTS == 0}[name[0]]
    if not everywhere:
        tell = (tell == 1) & (np.arange(ROWS) < 12)
    with pytest.warns(ac.ConvergenceWarning, match="no minimiser.*Give ridge or lam"):
        assert make(name, np.c_[X[:, :2], tell], lam=0).solve().status == "stalled"
    assert make(name, np.c_[X[:, :2], tell], lam=0, ridge=1e-4).solve().status == "solved"


def test_labels_may_be_anything_that_sorts():
    by_name = models.multinomial_regression(X, np.array(["a", "b", "c"])[CLASSES], 1.0).solve()
    assert_array_equal(by_name.x, make("multinomial_regression", lam=1.0).solve().x)
    assert by_name.intercept.sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: models.logistic_regression(X, CLASSES, 1), "-1 or 1"),
        (lambda: models.poisson_regression(X, Y, 1), "counts.*at least 0"),
        (lambda: models.logistic_regression(X, CLASSES - 1, 1), "all 0 or 1, or all -1 or 1"),
        (lambda: models.tweedie_regression(X, Y, 1), "y.*at least 0"),
        (lambda: models.tweedie_regression(X, AMOUNTS, 1, power=2), "y.*above 0 for power=2"),
        (lambda: models.tweedie_regression(X, SIZES, 1, power=1), "power=1.0 is outside"),
        (lambda: models.huber_regression(X, Y, offset=Y[1:]), "offset"),
        (lambda: models.poisson_regression(X, COUNTS, 1, offset=Y - np.inf), "offset.*inf"),
        (lambda: models.multi_task_lasso(X, TASKS, 1, offset=TASKS.T), "offset has shape"),
        (lambda: models.multinomial_regression(X, 0 * CLASSES, 1), "at least two"),
        (lambda: models.multinomial_regression(X, CLASSES[1:], 1), "labels has shape"),
        (lambda: models.multi_task_lasso(X, TASKS.T, 1), "Y has shape"),
        (lambda: models.huber_regression(X * np.nan, Y), r"X\[0, 0\] is nan"),
        (lambda: models.linear_svm(X, SIGNS, groups=GROUPS, weights=[1]), "weights"),
        (lambda: models.linear_svm(X, SIGNS, weights=-np.inf), "weights=-inf must be at least 0"),
        (lambda: models.linear_svm(X, SIGNS, weights=np.nan), "weights=nan"),
        (lambda: models.linear_svm(X, SIGNS, RIDGES[1:]), "ridge has shape"),
        (lambda: models.linear_svm(X, SIGNS, -RIDGES), r"ridge\[1\] is -1.0"),
        (lambda: models.linear_svm(X, SIGNS, RIDGES + np.inf), "ridge.*finite"),
        (lambda: models.linear_svm(X, SIGNS, bounds=(RIDGES, 4)), r"bounds\[0\]\[2\] is 5.0 and"),
        (lambda: models.linear_svm(X, SIGNS, bounds=([0, 0], 1)), r"bounds\[0\] has shape"),
        (lambda: models.linear_svm(X, SIGNS, bounds=(0, np.nan)), r"bounds\[1\]=nan"),
        (lambda: models.linear_svm(X, SIGNS, bounds=1), "must be a pair"),
        (lambda: models.linear_svm(X, SIGNS, bounds=(-2, -1), positive=True), "as positive=True"),
        (lambda: models.linear_svm(X, SIGNS, bounds=(1, 2), weights=np.inf), "infinite weight"),
        (lambda: models.linear_svm(X, SIGNS, penalty="l2"), "penalty='l2' is not"),
        (lambda: models.linear_svm(X, SIGNS, penalty="mcp", gamma=1), "gamma=1.0 must be above 1"),
        (lambda: models.linear_svm(X, SIGNS, penalty="scad", gamma=2), "must be above 2"),
        (lambda: models.linear_svm(X, SIGNS, penalty="mcp").solve(method="admm"), "not convex"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_missing_class_is_named_as_the_cause():
    with pytest.warns(ac.ConvergenceWarning, match="a class has no weight"):
        make("multinomial_regression", lam=1, sample_weight=CLASSES > 0).solve()


def test_a_nearly_straight_loss_on_wide_data_is_solved():
    rng = np.random.default_rng(2)
    wide = sp.csr_array(1.0 * rng.poisson(0.05, (200, 500)))
    y, x, c = rng.choice([-100.0, 100], 200), cp.Variable(500), cp.Variable()
    best = minimum(cp.sum(cp.huber(wide @ x + c - y)) / 2 + cp.norm1(x), [])
    assert models.huber_regression(wide, y, lam=1).solve().objective == pytest.approx(
        best, rel=1e-5
    )
