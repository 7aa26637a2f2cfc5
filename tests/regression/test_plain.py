"""plain=True is the textbook iteration, on one factor for each rho."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from regression.reference import admm_iterates, assert_optimal, problem

PLAIN = {"method": "admm", "plain": True}


def iterate(lasso, count, **options):
    with pytest.warns(ac.ConvergenceWarning):
        result = lasso.solve(**PLAIN, max_iter=count, rtol=0, **options)
    assert result.iterations == count
    return result


def assert_iterates(result, expected):
    for actual, wanted in zip((result.x, result.z, result.y), expected, strict=True):
        assert_allclose(actual, wanted, rtol=0, atol=1e-10)


@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("count", [1, 2, 47])
@pytest.mark.parametrize("step", [{}, {"tau": 1.6}, {"tau": 0.5}, {"relax": 1.7}])
def test_iterates_match_the_formulas(shape, layout, count, step):
    A, b, lam = problem(*shape, density=0.6)
    result = iterate(ac.Lasso(layout(A), b, lam), count, rho=0.7, **step)
    assert_iterates(result, admm_iterates(A, b, lam, 0.7, count, **step))


@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sp.csc_array])
def test_iterates_with_intercept_and_sample_weights(shape, layout):
    A, b, lam = problem(*shape, density=0.6)
    A[:, 0] += 5
    s = np.random.default_rng(1).uniform(0, 2, len(b))
    result = iterate(ac.Lasso(layout(A), b, lam, intercept=True, sample_weight=s), 9, rho=2)
    centred_A = np.sqrt(s)[:, None] * (A - np.average(A, axis=0, weights=s))
    centred_b = np.sqrt(s) * (b - np.average(b, weights=s))
    assert_iterates(result, admm_iterates(centred_A, centred_b, lam, 2, 9))


def test_residuals_are_the_textbook_ones():
    A, b, lam = problem(30, 20)
    result = iterate(ac.Lasso(A, b, lam), 6, rho=3)
    x, z, _ = admm_iterates(A, b, lam, 3, 6)
    earlier_z = admm_iterates(A, b, lam, 3, 5)[1]
    assert result.primal_residual == pytest.approx(np.linalg.norm(x - z))
    assert result.dual_residual == pytest.approx(3 * np.linalg.norm(z - earlier_z))


def test_starts_from_zero_unless_given_a_start():
    A, b, lam = problem(30, 20)
    lasso = ac.Lasso(A, b, lam)
    lasso.solve()
    first = iterate(lasso, 5, rho=1)
    assert_iterates(first, admm_iterates(A, b, lam, 1, 5))
    assert_iterates(iterate(lasso, 7, rho=1, start=first), admm_iterates(A, b, lam, 1, 12))


@pytest.mark.parametrize("shape", [(60, 20), (20, 60)])
def test_one_factorisation_for_each_rho(shape):
    A, b, lam = problem(*shape)
    lasso = ac.Lasso(A, b, lam)
    assert lasso.solve(**PLAIN, rho=10).factorizations == 1
    lasso.update(lam=2 * lam)
    assert lasso.solve(**PLAIN, rho=10).factorizations == 0
    lasso.update(b=b[::-1])
    result = lasso.solve(**PLAIN, rho=10)
    assert result.factorizations == 0
    assert_optimal(A, b[::-1], 2 * lam, result)
    assert lasso.solve(**PLAIN, rho=20).factorizations == 1
    lasso.update(A=2 * A)
    assert lasso.solve(**PLAIN, rho=20).factorizations == 1


def test_a_solved_result_is_the_sparse_iterate():
    A, b, lam = problem(30, 50)
    result = ac.Lasso(A, b, lam).solve(**PLAIN)
    assert_array_equal(result.x, result.z)
    assert 0 < np.count_nonzero(result.x) < 30


def test_a_rho_too_small_to_factorise_with_is_reported():
    A, b, lam = problem(30, 10)
    lasso = ac.Lasso(np.tile(A, 2), b, lam)
    with pytest.warns(ac.ConvergenceWarning, match="leave rho at its default"):
        result = lasso.solve(**PLAIN, rho=1e-300)
    assert result.status == "numerical_error"
    assert np.isfinite(result.x).all()
    assert lasso.solve(**PLAIN).status == "solved"
