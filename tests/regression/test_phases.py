"""Each optional phase of the two solvers, beside the same solve with its switch off."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import models
from admm_core.regression import data as lasso_data
from admm_core.regression.linear import data as linear_data
from admm_core.regression.linear.problem import against_rest
from regression.reference import problem

pytestmark = pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")


@pytest.fixture
def with_and_without(monkeypatch):
    def both(data, switch, solve):
        first = solve()
        monkeypatch.setattr(data.TUNING, switch, False)
        return first, solve()

    return both


def test_continuation_saves_steps_at_a_small_penalty(with_and_without):
    A, b, lam = problem(60, 2000, correlation=0.5)
    on, off = with_and_without(
        lasso_data, "continuation", lambda: ac.Lasso(A, b, lam / 1e3).solve()
    )
    assert on.status == off.status == "solved"
    assert 1.5 * on.iterations < off.iterations


def test_the_whole_gram_matrix_saves_passes_on_tall_data(with_and_without, monkeypatch):
    monkeypatch.setattr(lasso_data.TUNING, "sketch", False)  # so that each pass is a check
    A, b, lam = problem(3000, 150, correlation=0.99)
    on, off = with_and_without(
        lasso_data, "complete_gram", lambda: ac.Lasso(A, b, lam / 1e4).solve()
    )
    assert on.status == off.status == "solved"
    assert on.history["gap"].size < off.history["gap"].size


def test_cg_is_not_left_for_a_factor_just_before_the_end(with_and_without):
    A, b, lam = problem(400, 1200, seed=1, density=0.02)
    solve = lambda: ac.Lasso(sp.csc_array(A), b, lam / 1.4).solve()  # noqa: E731
    on, off = with_and_without(lasso_data, "finish_by_cg", solve)
    assert on.status == off.status == "solved"
    assert on.factorizations == 0 < off.factorizations


@pytest.mark.parametrize(
    ("data", "groups"), [(lasso_data, None), (linear_data, np.arange(30) // 2)]
)
def test_a_start_that_is_worse_than_zero_is_dropped(with_and_without, data, groups):
    def solve(start=(1e200,) * 30):
        return ac.Lasso(*problem(40, 30), groups=groups).solve(start=start)

    cold = solve(None)
    on, off = with_and_without(data, "discard_bad_start", solve)
    assert on.iterations == cold.iterations
    assert_allclose(on.x, cold.x, atol=1e-12)
    assert off.status == "numerical_error"


def test_a_wide_ridge_is_fitted_in_the_row_space(with_and_without):
    A, b, _ = problem(30, 1000, correlation=0.9)
    solve = lambda: models.linear_svm(10 * A, np.sign(b), squared=True).solve()  # noqa: E731
    on, off = with_and_without(linear_data, "row_space", solve)
    assert list(on.history["method"]) == ["start", "row-space"]
    assert on.iterations < off.iterations
    assert_allclose(on.x, off.x, atol=1e-4 * np.abs(on.x).max())


def test_a_sparse_svm_is_solved_by_its_dual(with_and_without):
    A, b, _ = problem(200, 1000, density=0.02)
    solve = lambda: models.linear_svm(sp.csr_array(A), np.sign(b + 0.1)).solve()  # noqa: E731
    on, off = with_and_without(linear_data, "dual_ascent", solve)
    assert on.history["method"][1] == "dual"
    assert 3 * on.iterations < off.iterations
    assert on.objective == pytest.approx(off.objective, rel=2e-6)


def coded(seed, code):
    """One cell holds a code for a missing value."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((60, 8))
    y = np.sign(X[:, 0] - X[:, 1] + rng.standard_normal(60))
    X[0, seed % 3] = code
    return X, y


@pytest.mark.parametrize(
    ("seed", "code", "named"),
    [(15, 999999999, {"squared": True, "ridge": 0.0, "lam": 0.1}), (4, 9999999, {})],
)
def test_a_wild_cell_on_the_right_side_of_the_margin_changes_nothing(
    with_and_without, seed, code, named
):
    X, y = coded(seed, code)
    others = models.linear_svm(X[1:], y[1:], **named).solve()
    solve = lambda: models.linear_svm(X, y, **named).solve(method="alm", max_iter=200)  # noqa: E731
    on, off = with_and_without(linear_data, "resist_outliers", solve)
    assert on.status == "solved"
    assert on.objective == pytest.approx(others.objective, rel=2e-6)
    assert off.status != "solved"


def test_a_singular_model_is_left_to_the_interior_point_method(with_and_without):
    rng = np.random.default_rng(2)
    X, y = sp.csr_array(1.0 * rng.poisson(0.05, (200, 500))), rng.choice([-1.0, 1], 200)
    solve = lambda: models.linear_svm(X, y, ridge=0.0, lam=0.1).solve(max_iter=90)  # noqa: E731
    on, off = with_and_without(linear_data, "interior_point", solve)
    assert (on.status, off.status) == ("solved", "max_iter")
    assert on.history["method"][-1] == "interior-point"
    assert np.count_nonzero(on.x) <= 200


def test_a_factor_follows_much_cg_on_nearly_equal_columns(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 1)) + 1e-3 * rng.standard_normal((300, 70))
    counts = np.round(np.exp((X[:, 0] + rng.standard_normal(300)).clip(-3, 3) + 2))
    for status in ("solved", "max_iter"):
        model = models.poisson_regression(sp.csc_array(X), counts, 0.01)
        assert model.solve(max_iter=90).status == status
        monkeypatch.setattr(linear_data.TUNING, "cg_allowance", np.inf)


def tall(rare=False):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 31))
    if rare:  # the sample takes the first 16 rows of every 48
        X[:, 0] = np.isin(np.arange(20_000) % 4800, range(20, 40))
    return X, X[:, :5].sum(axis=1) / 3 + rng.logistic(size=20_000) > 0


@pytest.mark.parametrize("rare", [False, True])
def test_a_sample_of_tall_data_gives_the_same_fit_in_few_more_steps(with_and_without, rare):
    solve = lambda: models.logistic_regression(*tall(rare), 0.0).solve(rtol=1e-9)  # noqa: E731
    on, off = with_and_without(linear_data, "sample_rows", solve)
    assert on.status == off.status == "solved"
    assert on.x.tobytes() != off.x.tobytes()
    assert on.iterations <= off.iterations + 6
    assert_allclose(on.x, off.x, atol=1e-6)


def texts(rows=600, words=500, classes=7):
    rng = np.random.default_rng(0)
    X = sp.csr_array(rng.random((rows, words)) * (rng.random((rows, words)) < 0.03))
    return X, (X @ rng.standard_normal((words, classes))).argmax(axis=1)


@pytest.mark.parametrize("unit", [1.0, 1e-4, 1e25])
@pytest.mark.parametrize("intercept", [True, False])
def test_steps_in_single_precision_reach_double_precision(with_and_without, unit, intercept):
    """In units beyond its range it is not used."""
    X, y = texts()
    given = {"ridge": unit**2 / 2, "intercept": intercept}
    solve = lambda: models.multinomial_regression(unit * X, y, 0.0, **given).solve(rtol=1e-11)  # noqa: E731
    on, off = with_and_without(linear_data, "single_precision", solve)
    assert on.status == off.status == "solved"
    assert (on.x.tobytes() == off.x.tobytes()) == (unit > 1)
    assert_allclose(unit * on.x, unit * off.x, atol=1e-8)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_sparse_squared_hinge_is_solved_by_its_dual(with_and_without, intercept):
    X, y = texts()
    given = {"squared": True, "intercept": intercept, "offset": y / 10, "sample_weight": y % 3}
    solve = lambda: models.linear_svm(X, 2 * (y > 3) - 1, **given).solve()  # noqa: E731
    on, off = with_and_without(linear_data, "dual_ascent", solve)
    assert on.history["method"][1] == "dual"
    assert 2 * on.iterations < off.iterations
    assert_allclose(on.x, off.x, atol=1e-4)


def test_classes_that_share_their_first_sweeps_get_their_own_fits():
    X, y = texts()
    costs = np.where(y[:, None] == np.arange(7), 2.0, -1.0) * (np.arange(len(y)) % 4)[:, None]
    rows, penalty = linear_data.Rows.checked(X, False, None), linear_data.Penalty(0.0, 0.7)
    for cost, (fit, start) in zip(
        costs.T, against_rest(rows, "squared_hinge", costs, penalty), strict=True
    ):
        given = {"squared": True, "intercept": False, "sample_weight": np.abs(cost)}
        alone = models.linear_svm(X, np.copysign(1, cost), 0.7, **given).solve()
        assert_allclose(fit.solve(start=start).x, alone.x, atol=1e-4)
        assert_allclose(-X.T @ start._state["multipliers"] / 0.7, alone.x, atol=0.05)


def policies(rows=2000):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.eye(count)[rng.integers(count, size=rows)] for count in (3, 4, 5)])
    years, scores = rng.uniform(0.1, 2, rows), X @ rng.normal(0, 0.3, 12)
    claims = rng.poisson(years * np.exp(scores))
    weights = rng.integers(0, 3, rows) * (X[:, 0] * X[:, 3] == 0)
    return X, claims, rng.gamma(2, np.exp(scores)), np.log(years), weights


@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, sp.csc_array])
@pytest.mark.parametrize("name", ["poisson", "tweedie", "gamma", "logistic", "classes", "tasks"])
def test_equal_rows_merge_and_change_nothing(with_and_without, name, store):
    X, claims, sizes, offset, weights = policies()
    make, y, more = {
        "poisson": (models.poisson_regression, claims, {"offset": offset}),
        "tweedie": (models.tweedie_regression, claims * sizes, {"offset": offset, "power": 1.3}),
        "gamma": (models.tweedie_regression, sizes, {"offset": offset, "power": 2}),
        "logistic": (models.logistic_regression, claims > 0, {"penalty": "mcp", "gamma": 30}),
        "classes": (models.multinomial_regression, claims.clip(0, 2), {}),
        "tasks": (models.multi_task_lasso, np.c_[sizes, claims], {"offset": np.c_[offset, offset]}),
    }[name]

    def solve():
        model = make(store(X), y, 9.0, ridge=1.0, sample_weight=weights, standardize=True, **more)
        return model.solve(rtol=1e-9), model._data.restated.problem._solver.rows()

    (on, merged), (off, whole) = with_and_without(linear_data, "merge_rows", solve)
    assert merged <= 240 < whole
    assert on.objective == pytest.approx(off.objective, rel=1e-9)
    assert_allclose(on.x, off.x, atol=1e-6)
    assert_allclose(on.intercept, off.intercept, atol=1e-6)


def test_merged_rows_still_name_a_bad_entry_and_a_level_without_claims():
    X, claims, *_ = policies()
    with pytest.warns(ac.ConvergenceWarning, match="no minimiser.*columns: 2$"):
        models.poisson_regression(
            X[:, 1:3].repeat([2, 1], axis=1) * [0, 1, 1], claims * (1 - X[:, 2]), 0.0
        ).solve()
    for bad in (np.nan, np.inf):
        X[1500, 4] = bad
        with pytest.raises(ValueError, match=rf"X\[1500, 4\] is {bad}"):
            models.poisson_regression(X, claims, 1.0)


def test_a_wide_set_of_a_large_matrix_in_c_order_is_read_along_its_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((70_000, 124), np.float32).astype(float) + np.arange(124)
    y, weights = X[:, 0] + rng.logistic(size=70_000) > 0, np.r_[1, np.inf, np.ones(122)]
    fits = [
        models.logistic_regression(own, y, 0.0, ridge=1.0, weights=weights).solve(threads=threads)
        for own, threads in ((X, 2), (np.asfortranarray(X), 1))
    ]
    assert_allclose(fits[0].x, fits[1].x, atol=1e-5)
