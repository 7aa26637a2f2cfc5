"""MCP and SCAD, bounds, left-out columns and standardised ones, beside formulas."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import models
from regression.test_linear import BOUNDS, COLS, COUNTS, GROUPS, ROWS, SIGNS, X, Y, losses, make

concave = pytest.mark.parametrize("penalty", ["mcp", "scad"])


def least_squares(A, b, lam, **given):
    return models.huber_regression(A, b, 1e9, lam, **given)


def concave_value(penalty, size, t, c, gamma):
    size = np.minimum(size, gamma * t / c)
    if penalty == "mcp":
        return t * size - c * size**2 / (2 * gamma)
    return t * size - np.maximum(c * size - t, 0) ** 2 / (2 * c * (gamma - 1))


@concave
@pytest.mark.parametrize("gamma", [None, 2.5])
def test_orthogonal_columns_get_the_thresholding_rule_of_the_papers(penalty, gamma):
    n, z = 16, np.linspace(-5, 5, 16)
    A = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0] * np.sqrt(n)
    result = least_squares(A, A @ z, n * 1.0, intercept=False, penalty=penalty, gamma=gamma).solve()
    g, size = gamma or {"mcp": 3, "scad": 3.7}[penalty], np.abs(z)
    soft = np.maximum(size - 1, 0)
    inner = (
        soft / (1 - 1 / g) if penalty == "mcp" else np.maximum(soft, ((g - 1) * size - g) / (g - 2))
    )
    assert_allclose(result.x, np.sign(z) * np.where(size > g, size, inner), atol=1e-7)
    value = concave_value(penalty, np.abs(result.x), n, n, g).sum()
    assert result.objective == pytest.approx(n * np.sum((result.x - z) ** 2) / 2 + value)
    assert np.isnan(result.gap)


@concave
def test_no_small_move_lowers_the_objective_of_a_poisson_fit(penalty):
    squares = ROWS * X.var(axis=0)

    def objective(v):
        s = X @ v[:-1] + v[-1]
        return (
            np.sum(np.exp(s) - COUNTS * s)
            + concave_value(penalty, abs(v[:-1]), 6, squares, 4).sum()
        )

    result = models.poisson_regression(X, COUNTS, 6.0, penalty=penalty, gamma=4).solve()
    found = np.r_[result.x, result.intercept]
    assert 0 < np.count_nonzero(result.x) < COLS
    assert objective(found) == pytest.approx(result.objective)
    moves = 1e-4 * np.r_[np.eye(COLS + 1), -np.eye(COLS + 1)]
    assert min(objective(found + move) for move in moves) > result.objective


@losses
@concave
@pytest.mark.parametrize(
    "more",
    [{}, {"groups": GROUPS, "standardize": True}, {"bounds": BOUNDS}],
    ids=["alone", "groups", "bounds"],
)
def test_a_concave_path_is_stationary_throughout(name, penalty, more):
    """The audit holds each point to the manual's test."""
    model = make(name, sp.csc_array(X), lam=1.0, ridge=0.5, penalty=penalty, **more)
    path = model.path(model.lam_max() * np.geomspace(1, 0.03, 6))
    assert all(result.status == "solved" for result in path)
    assert np.count_nonzero(path[-1].x) > np.count_nonzero(path[0].x)


@concave
def test_a_large_signal_is_not_shrunk(penalty):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 400)) + rng.standard_normal((100, 1))
    b = A[:, :4] @ [3, -3, 2, -2] + 0.3 * rng.standard_normal(100)
    result = least_squares(A, b, 20.0, penalty=penalty, intercept=False).solve()
    assert_allclose(
        result.x, np.r_[np.linalg.lstsq(A[:, :4], b, None)[0], np.zeros(396)], atol=1e-6
    )


def test_a_flat_penalty_does_not_stop_separable_classes():
    with pytest.warns(ac.ConvergenceWarning, match="the penalty is flat.*columns: 1$"):
        models.logistic_regression(np.c_[X[:, 0], SIGNS], SIGNS, 1.0, penalty="mcp").solve()


def test_a_bound_stops_separable_classes():
    result = models.logistic_regression(SIGNS[:, None], SIGNS, 0.0, bounds=(None, 7.3)).solve()
    assert result.x[0] == 7.3


@losses
def test_active_bounds_are_met_to_the_bit(name):
    x = make(name, lam=0.1, bounds=(-0.03, 0.07)).solve().x
    assert (x.min(), x.max()) == (-0.03, 0.07)
    assert np.abs(x[(x != -0.03) & (x != 0.07), None] - [-0.03, 0.07]).min(initial=1) > 1e-6


def test_lam_max_counts_only_the_directions_that_the_bounds_allow():
    model = least_squares(X, Y, 1.0, bounds=BOUNDS)
    nearest, top = np.clip(0, *BOUNDS), model.lam_max()
    above, below = model.path([top, 0.99 * top])
    assert_array_equal(above.x, nearest)
    assert (below.x != nearest).sum() == 1


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_a_constant_column_still_meets_its_bounds(store):
    both = store(np.c_[X, np.full(ROWS, 3.0), np.zeros(ROWS)])
    lo = np.r_[np.full(COLS, -np.inf), 0.5, 2]
    result = least_squares(both, Y, 1.0, bounds=(lo, None)).solve()
    expected = least_squares(X, Y, 1.0).solve()
    assert_allclose(result.x, np.r_[expected.x, 0.5, 2], atol=1e-6)
    assert result.intercept == pytest.approx(expected.intercept - 1.5, abs=1e-5)
    assert result.objective == pytest.approx(expected.objective + 2.5)


@pytest.mark.parametrize("lam", [0.0, 1.0])
def test_an_infinite_weight_leaves_a_column_out(lam):
    kept = np.arange(COLS) % 3 > 0
    result = models.poisson_regression(X, COUNTS, lam, weights=np.where(kept, 1, np.inf)).solve()
    assert not result.x[~kept].any()
    expected = models.poisson_regression(X[:, kept], COUNTS, lam).solve().x
    assert_allclose(result.x[kept], expected, atol=1e-5)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
def test_standardize_is_a_fit_to_columns_of_unit_variance(store, intercept):
    raw = np.c_[X * np.geomspace(1e-3, 1e3, COLS), np.full(ROWS, 0.1)]
    scales, given = np.r_[raw.std(axis=0)[:-1], 1], {"ridge": 2.0, "intercept": intercept}
    result = models.logistic_regression(store(raw), SIGNS, 1.0, standardize=True, **given).solve()
    expected = models.logistic_regression(raw / scales, SIGNS, 1.0, **given).solve()
    assert_allclose(result.x * scales, expected.x, atol=1e-5)
    assert result.objective == pytest.approx(expected.objective)


@concave
def test_above_lam_max_a_cold_solve_fits_only_the_unpenalised_columns(penalty):
    """The second column is a noisy copy of the first, and would take its place."""
    A = np.c_[X[:, 1], X[:, 1] + 0.3 * X[:, 2]][:, ::-1]
    model = least_squares(A, 20 * A[:, 1] + Y, 1.0, weights=[1, 0], penalty=penalty)
    model.update(lam=2 * model.lam_max())
    assert model.solve().x[0] == 0


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_a_base_level_without_counts_is_not_blamed_on_the_other_levels(store):
    level = np.arange(ROWS) % 4
    dummies, counts = store(np.eye(4)[level, 1:]), (COUNTS + 1) * (level % 3 > 0)
    with pytest.warns(ac.ConvergenceWarning, match="base level.*: 0, 1.*by itself: 2$"):
        models.poisson_regression(dummies, counts, 0.0).solve()
