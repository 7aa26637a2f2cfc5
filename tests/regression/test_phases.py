"""Each optional phase of the two solvers, beside the same solve with its switch off."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import models
from admm_core.regression import data as lasso_data
from admm_core.regression.linear import data as linear_data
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
    X = rng.standard_normal((60, 1)) + 1e-3 * rng.standard_normal((60, 12))
    counts = np.round(np.exp((X[:, 0] + rng.standard_normal(60)).clip(-3, 3) + 2))
    for status in ("solved", "max_iter"):
        model = models.poisson_regression(sp.csc_array(X), counts, 0.01)
        assert model.solve(max_iter=90).status == status
        monkeypatch.setattr(linear_data.TUNING, "cg_allowance", np.inf)
