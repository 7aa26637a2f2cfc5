"""Answers against the optimality conditions, closed forms and scikit-learn."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model

import admm_core as ac
from regression.reference import assert_optimal, problem, relative_gap

LAYOUTS = [np.ascontiguousarray, np.asfortranarray, sp.csc_array]


@st.composite
def lassos(draw):
    rows, cols = draw(st.integers(1, 40)), draw(st.integers(1, 70))
    seed = draw(st.integers(0, 10**6))
    density, correlation = draw(st.sampled_from([1, 0.3])), draw(st.sampled_from([0, 0.95]))
    A, b, _ = problem(rows, cols, seed, density, correlation)
    rng = np.random.default_rng(seed)
    if draw(st.booleans()):
        A[:, rng.integers(cols, size=3)] = np.c_[np.zeros(rows), np.full(rows, 0.1), A[:, 0]]
    model = {"positive": draw(st.booleans()), "intercept": draw(st.booleans())}
    model["ridge"] = draw(st.sampled_from([0, 0, 1e-3, 5]))
    if draw(st.booleans()):
        model["weights"] = rng.uniform(0.2, 3, cols) * (rng.random(cols) < 0.9)
    if draw(st.booleans()):
        model["sample_weight"] = np.r_[
            1, rng.uniform(0.2, 3, rows - 1) * (rng.random(rows - 1) < 0.9)
        ]
    lam = draw(st.sampled_from([2, 0.5, 0.05, 1e-3, 0])) * np.abs(A.T @ b).max()
    return draw(st.sampled_from(LAYOUTS))(A), b, lam, model


@pytest.mark.parametrize("method", ["auto", "admm"])
@given(lassos())
def test_random_problems(method, case):
    A, b, lam, model = case
    result = ac.Lasso(A, b, lam, **model).solve(method=method, rtol=1e-9)
    assert_optimal(A, b, lam, result, **model)


@pytest.mark.usefixtures("matrix_free")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(lassos())
def test_random_problems_without_a_factor(case):
    A, b, lam, model = case
    result = ac.Lasso(A, b, lam, **model).solve(rtol=1e-9)
    assert_optimal(A, b, lam, result, **model)
    assert result.factorizations == 0


@pytest.mark.usefixtures("matrix_free")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_admm_without_a_factor(layout):
    A, b, lam = problem(60, 90, density=0.5)
    result = ac.Lasso(layout(A), b, lam, intercept=True).solve(method="admm")
    assert_optimal(A, b, lam, result, intercept=True)
    assert result.factorizations == 0


@pytest.mark.parametrize("shape", [(80, 30), (30, 200)])
def test_gap_can_be_rechecked(method, shape):
    A, b, lam = problem(*shape)
    for rtol in (1e-1, 1e-3, 1e-6, 1e-10):
        result = ac.Lasso(A, b, lam).solve(**method, rtol=rtol)
        assert result.status == "solved"
        assert result.gap <= rtol
        assert result.gap == pytest.approx(relative_gap(A, b, lam, result.x), abs=2e-12)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@given(lassos(), st.integers(0, 4))
def test_gap_bounds_the_error_of_unfinished_solves(case, iterations):
    A, b, lam, model = case
    optimum = ac.Lasso(A, b, lam, **model).solve().objective
    early = ac.Lasso(A, b, lam, **model).solve(method="admm", max_iter=iterations)
    assert early.objective - optimum <= (early.gap + 1e-9) * early.objective + 1e-13 * (b @ b)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("positive", [False, True])
def test_agrees_with_scikit_learn(method, layout, positive):
    A, b, lam = problem(70, 40, density=0.4)
    s = np.random.default_rng(1).uniform(0.5, 2, 70)
    peer = linear_model.ElasticNet(
        (lam + 3) / s.sum(), l1_ratio=lam / (lam + 3), positive=positive, tol=1e-13
    ).fit(A, b + 7, sample_weight=s)
    model = {"ridge": 3, "positive": positive, "intercept": True, "sample_weight": s}
    result = ac.Lasso(layout(A), b + 7, lam, **model).solve(**method, rtol=1e-12)
    assert_allclose(result.x, peer.coef_, atol=1e-5)
    assert result.intercept == pytest.approx(peer.intercept_, abs=1e-5)


def test_multiplier_is_minus_the_gradient_of_the_loss(method):
    A, b, lam = problem(50, 30)
    result = ac.Lasso(A, b, lam).solve(**method, rtol=1e-10)
    assert_allclose(result.y, A.T @ (b - A @ result.x), atol=1e-6)


def test_no_penalty_is_least_squares(method):
    A, b, _ = problem(60, 25)
    assert_allclose(
        ac.Lasso(A, b, 0).solve(**method).x, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-8
    )
    positive = ac.Lasso(A, b, 0, positive=True).solve(**method)
    assert_allclose(positive.x, scipy.optimize.nnls(A, b)[0], atol=1e-8)
    unweighted = ac.Lasso(A, b, 5, weights=np.zeros(25)).solve(**method)
    assert_allclose(unweighted.x, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-8)


def test_no_penalty_interpolates_wide_data(method):
    A, b, _ = problem(20, 60)
    result = ac.Lasso(A, b, 0).solve(**method)
    assert result.status == "solved"
    assert_allclose(A @ result.x, b, atol=1e-5)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("condition", [1e2, 1e5, 1e7, 1e9])
def test_ill_conditioned_least_squares_is_never_falsely_solved(condition):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((n, 12)))[0] for n in (50, 12))
    A, b = U * np.geomspace(1, 1 / condition, 12) @ V, rng.standard_normal(50)
    optimum = 0.5 * np.sum((b - U @ (U.T @ b)) ** 2)
    result = ac.Lasso(A, b, 0).solve(max_iter=2000)
    assert result.status == "solved" or condition > 1e5
    assert result.status != "solved" or result.objective <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("factor", [1, 1.5])
def test_lam_max_and_beyond_give_exact_zeros(method, factor):
    A, b, lam = problem(30, 50)
    lasso = ac.Lasso(A, b, lam)
    lasso.solve(**method)
    lasso.update(lam=factor * np.abs(A.T @ b).max())
    result = lasso.solve(**method)
    assert (result.status, result.iterations) == ("solved", 0)
    assert not result.x.any()


@pytest.mark.parametrize("lam", [0, 1])
def test_zero_response(method, lam):
    A, b, _ = problem(30, 50)
    lasso = ac.Lasso(A, b, lam)
    lasso.solve(**method)
    lasso.update(b=np.zeros(30))
    result = lasso.solve(**method)
    assert (result.status, result.objective, result.gap) == ("solved", 0, 0)
    assert not result.x.any()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("lam", [0, 2])
def test_zero_constant_and_duplicate_columns(method, layout, lam):
    A, b, _ = problem(40, 10)
    padded = np.c_[A, np.zeros(40), np.full(40, 0.1), A[:, :3]]
    result = ac.Lasso(layout(padded), b, lam, intercept=True).solve(**method)
    assert_optimal(padded, b, lam, result, intercept=True)
    assert_array_equal(result.x[10:12], 0)
    assert result.objective == pytest.approx(ac.Lasso(A, b, lam, intercept=True).solve().objective)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_large_means_move_only_the_intercept(layout):
    A, b, lam = problem(50, 80)
    near = ac.Lasso(A, b, lam, intercept=True).solve()
    far = ac.Lasso(layout(A + 1e7), b + 1e7, lam, intercept=True).solve()
    assert_allclose(far.x, near.x, atol=1e-6)
    assert far.intercept == pytest.approx(near.intercept + 1e7 * (1 - far.x.sum()))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_integer_sample_weights_are_repeated_rows(layout):
    A, b, lam = problem(40, 25, density=0.5)
    counts = np.arange(40) % 4
    weighted = ac.Lasso(layout(A), b, lam, intercept=True, sample_weight=counts).solve()
    repeated = ac.Lasso(A.repeat(counts, axis=0), b.repeat(counts), lam, intercept=True).solve()
    assert_allclose(weighted.x, repeated.x, atol=1e-6)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("shape", "correlation"), [((300, 3000), 0.5), ((6000, 200), 0.99)])
def test_problems_large_enough_for_threads_and_eviction(shape, correlation, layout, threads):
    A, b, lam = problem(*shape, correlation=correlation)
    result = ac.Lasso(layout(A), b, lam / 300).solve(threads=threads)
    assert result.status == "solved"
    assert relative_gap(A, b, lam / 300, result.x) <= 1e-6


def test_sparse_data_too_large_to_be_dense_is_centred_and_solved():
    rng = np.random.default_rng(0)
    rows, cols, entries = 200_000, 300_000, 400_000
    places = rng.integers(rows, size=entries), rng.integers(cols, size=entries)
    A = sp.csc_array((rng.random(entries), places), shape=(rows, cols))
    b = A @ (rng.random(cols) < 0.02) + 3
    result = ac.Lasso(A, b, 0.3, intercept=True).solve()
    r = b - A @ result.x - result.intercept
    assert result.status == "solved"
    assert abs(r.mean()) < 1e-10
    assert np.abs(A.T @ r).max() == pytest.approx(0.3, rel=1e-4)
    assert_allclose((A.T @ r)[result.x > 0], 0.3, rtol=1e-4)
