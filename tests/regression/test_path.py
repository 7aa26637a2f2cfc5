import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from regression.reference import assert_optimal, problem, relative_gap


@pytest.mark.parametrize("shape", [(40, 300), (2000, 60)])
def test_default_grid_is_certified_throughout(shape):
    A, b, lam = problem(*shape, correlation=0.9)
    path = ac.Lasso(A, b, lam).path()
    assert_allclose(path.lams, np.abs(A.T @ b).max() * np.geomspace(1, 1e-3, 100))
    assert path.coefficients.shape == (100, shape[1])
    assert not path[0].x.any()
    assert path[1].x.any()
    for value, result in zip(path.lams, path, strict=True):
        assert result.status == "solved"
        assert result.gap == pytest.approx(relative_gap(A, b, value, result.x), abs=1e-9)


def test_results_come_in_the_order_given_and_lam_is_kept(method):
    A, b, lam = problem(50, 30)
    lasso = ac.Lasso(A, b, lam)
    lams = [lam / 2, 3 * lam, 0, 3 * lam]
    path = lasso.path(lams, **method)
    for value, result in zip(lams, path, strict=True):
        assert_optimal(A, b, value, result)
    assert_optimal(A, b, lam, lasso.solve())
    assert_array_equal(path[1:3].lams, lams[1:3])
    assert repr(path) == "LassoPath(4 values of lam, 4 solved)"


def test_warm_starts_save_iterations():
    A, b, lam = problem(40, 200)
    path = ac.Lasso(A, b, lam).path()
    cold = sum(ac.Lasso(A, b, value).solve().iterations for value in path.lams)
    assert 3 * sum(result.iterations for result in path) < cold


@pytest.mark.parametrize("positive", [False, True])
def test_lam_max_is_where_the_first_penalised_coefficient_enters(positive):
    A, b, lam = problem(50, 20)
    weights = np.r_[0, 0, np.linspace(0.5, 2, 18)]
    lasso = ac.Lasso(A, b + 3, lam, weights=weights, intercept=True, positive=positive, ridge=0.5)
    above, below = lasso.path(lasso.lam_max() * np.array([1.001, 0.99]), rtol=1e-12)
    assert above.x[:2].all()
    assert not above.x[2:].any()
    assert below.x[2:].any()


def test_unfinished_solves_warn_once():
    A, b, lam = problem(40, 100)
    with pytest.warns(ac.ConvergenceWarning, match="first of 99 unfinished") as caught:
        path = ac.Lasso(A, b, lam).path(time_limit=0)
    assert len(caught) == 1
    assert path[-1].status == "time_limit"


@pytest.mark.parametrize("lams", [[1, -1], [np.nan], [[1, 2], [3, 4]], 3.0])
def test_bad_grids_are_refused(lams):
    with pytest.raises(ValueError, match="lams"):
        ac.Lasso(*problem(10, 5)).path(lams)


def test_empty_grid_and_zero_response():
    A, _, lam = problem(10, 5)
    lasso = ac.Lasso(A, np.zeros(10), lam)
    assert len(lasso.path([])) == 0
    assert not lasso.path().coefficients.any()


@pytest.mark.parametrize("shape", [(60, 12), (25, 90)])
@pytest.mark.parametrize("more", [{}, {"ridge": 0.5, "intercept": True}, {"positive": True}])
def test_a_path_swept_in_one_call_equals_single_solves(shape, more):
    rng = np.random.default_rng(4)
    A, b = (
        rng.standard_normal(shape) + rng.standard_normal((shape[0], 1)),
        rng.standard_normal(shape[0]),
    )
    A[:, -1], more = A[:, 0], more | {"weights": rng.uniform(0.5, 2, shape[1])}
    path = ac.Lasso(A, b, 1, **more).path()
    assert {result.history["method"].size for result in path} == {1}
    for lam, result in zip(path.lams[::9], path[::9], strict=True):
        single = ac.Lasso(A, b, lam, **more).solve(rtol=1e-11)
        np.testing.assert_allclose(
            A @ result.x + result.intercept, A @ single.x + single.intercept, atol=1e-7
        )
        np.testing.assert_allclose(result.y, single.y, atol=1e-7)
        assert result.objective == pytest.approx(single.objective, rel=1e-9)
