"""Scale, updates, restarts and repeatability."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from regression.reference import assert_optimal, problem


@pytest.mark.parametrize("scale", [1e-12, 1e12, 1e-100, 1e100])
def test_scaling_the_objective_changes_nothing(method, scale):
    A, b, lam = problem(40, 60)
    expected = ac.Lasso(A, b, lam, ridge=0.1).solve(**method)
    root = np.sqrt(scale)
    result = ac.Lasso(root * A, root * b, scale * lam, ridge=0.1 * scale).solve(**method)
    assert result.status == "solved"
    assert_allclose(result.x, expected.x, atol=1e-6)


@pytest.mark.parametrize("name", ["auto", "admm"])
def test_scaling_columns_scales_their_coefficients(name):
    A, b, lam = problem(40, 60)
    scales = np.geomspace(1e-6, 1e6, 60)
    result = ac.Lasso(A * scales, b, lam, weights=scales).solve(method=name)
    assert_allclose(result.x * scales, ac.Lasso(A, b, lam).solve().x, atol=1e-5)


@pytest.mark.parametrize("shape", [(60, 20), (30, 80)])
def test_a_row_scaled_by_a_million(shape):
    A, b, lam = problem(*shape)
    expected = ac.Lasso(A, b, lam).solve().x
    scales = np.r_[1e6, np.ones(len(b) - 1)]
    result = ac.Lasso(A * scales[:, None], b * scales, lam, sample_weight=scales**-2).solve()
    assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(200, 30), (40, 200)])
def test_a_run_of_updates_gives_the_answers_of_fresh_problems(method, shape):
    A, b, lam = problem(*shape)
    rng = np.random.default_rng(1)
    other_A, other_b, _ = problem(25, 35, seed=2, density=0.3)
    arguments = {"A": A, "b": b, "lam": lam}
    lasso = ac.Lasso(**arguments)
    for change in (
        {},
        {"lam": lam / 10},
        {"b": rng.standard_normal(b.size)},
        {"ridge": 2.0},
        {"positive": True},
        {"weights": rng.uniform(0, 2, shape[1]), "ridge": 0.0},
        {"intercept": True, "positive": False},
        {"b": b + 5, "lam": lam},
        {"sample_weight": rng.uniform(0, 2, b.size)},
        {"A": sp.csr_array(A * (np.arange(shape[1]) > 1))},
        {"A": other_A, "b": other_b, "weights": None, "sample_weight": None},
    ):
        lasso.update(**change)
        arguments |= change
        model = {name: value for name, value in arguments.items() if value is not None}
        result = lasso.solve(**method)
        assert_optimal(result=result, **model)
        assert result.objective == pytest.approx(ac.Lasso(**model).solve().objective, rel=2e-6)


def test_methods_can_alternate_on_one_problem():
    A, b, lam = problem(50, 150, correlation=0.5)
    lasso = ac.Lasso(A, b, lam)
    for step, options in enumerate(
        2 * [{}, {"method": "admm"}, {"plain": True}, {"method": "alm"}]
    ):
        lasso.update(lam=lam / (1 + step % 3) ** 3)
        assert_optimal(A, b, lam / (1 + step % 3) ** 3, lasso.solve(**options))


def test_a_matrix_changed_in_place_is_taken_in_by_update():
    A, b, lam = problem(100, 20)
    lasso = ac.Lasso(A, b, lam)
    lasso.solve()
    A[:, 0] *= -3
    lasso.update(A=A)
    assert_optimal(A, b, lam, lasso.solve())


def test_a_restart_from_the_solution_stops_at_the_first_check(method):
    A, b, lam = problem(40, 60)
    lasso = ac.Lasso(A, b, lam)
    result = lasso.solve(**method)
    assert lasso.solve().iterations == 0
    for start in (result, result.x, result.x.tolist()):
        again = ac.Lasso(A, b, lam).solve(**method, start=start)
        assert (again.status, again.iterations) == ("solved", 0)
        assert_array_equal(again.x, result.x)


def test_a_failed_solve_does_not_spoil_the_next(method):
    A, b, lam = problem(40, 60)
    lasso = ac.Lasso(A, b, lam)
    with pytest.warns(ac.ConvergenceWarning):
        failed = lasso.solve(plain=True, start=np.full(60, 1e300))
    assert failed.status == "numerical_error"
    assert np.isfinite(failed.x).all()
    assert_optimal(A, b, lam, lasso.solve(**method))


def test_results_own_their_memory(method):
    A, b, lam = problem(40, 60)
    lasso = ac.Lasso(A, b, lam)
    first = lasso.solve(**method)
    kept = first.x.copy()
    assert all(array.flags.owndata for array in (first.x, first.z, first.y))
    first.z[:] = first.y[:] = np.nan
    lasso.update(lam=lam / 2)
    assert lasso.solve(**method).status == "solved"
    assert_array_equal(first.x, kept)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("shape", [(3000, 300), (300, 3000)])
def test_same_bits_whatever_verbose_and_callback_are(method, shape, threads):
    A, b, lam = problem(*shape)
    quiet = ac.Lasso(A, b, lam).solve(**method, threads=threads)
    watched = ac.Lasso(A, b, lam).solve(**method, threads=threads, verbose=True, callback=print)
    assert quiet.x.tobytes() == watched.x.tobytes()
    assert_array_equal(quiet.history["gap"], watched.history["gap"])


def test_same_bits_wherever_the_matrix_lies_in_memory():
    A, b, lam = problem(301, 900)
    answers = set()
    for offset in range(4):
        moved = np.empty(A.size + offset)[offset:].reshape(A.shape, order="F")
        moved[:] = A
        answers.add(ac.Lasso(moved, b, lam / 20).solve().x.tobytes())
    assert len(answers) == 1


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_grouped_lasso_follows_a_new_ridge(method):
    lasso = ac.Lasso(np.eye(2), [3, 4], 1.0, groups=[0, 0])
    lasso.solve(method=method)
    lasso.update(ridge=3.0)
    assert_allclose(lasso.solve(method=method).x, [0.6, 0.8], rtol=1e-2)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(6))
def test_admm_that_ends_at_rounding_error_returns_its_best_point(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((40, 4)) * [12, 2e4, 1, 0.05] + [45, 5e4, 0, 0.2]
    b = 200 + A @ [2, 1e-3, 15, 0] + 15 * rng.standard_normal(40)
    x, newton = (ac.Lasso(A, b, 2, groups=[0, 0, 1, 1]).solve(method=m).x for m in ("admm", "auto"))
    assert_allclose(x, newton, rtol=1e-5)
