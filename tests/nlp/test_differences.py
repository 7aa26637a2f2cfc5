"""Solves without derivatives, on functions in natural units or with few digits."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, least_squares, minimize

import admm_core as ac
from admm_core import functions as fn

DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x}


def test_a_peak_in_metres_is_not_stepped_over():
    waves, truth = np.linspace(500e-9, 600e-9, 100), np.array([1200, 546e-9, 6e-9, 50])

    def peak(p):
        return p[0] * np.exp(-0.5 * ((waves - p[1]) / p[2]) ** 2) + p[3]

    result = ac.NLP(lambda p: np.square(peak(p) - peak(truth)).sum(), [1100, 547e-9, 5e-9, 60])
    assert_allclose(result.solve().x, truth, rtol=1e-6)


def test_a_start_that_is_only_near_zero_keeps_long_steps():
    result = ac.NLP(lambda x: np.square(x - [3, -2]).sum(), [1e-12, 1e-9]).solve()
    assert_allclose(result.x, [3, -2], atol=1e-6)


def test_map_coordinates_take_few_evaluations():
    origin = np.array([5e5, 5.4e6])
    masts = np.array([[0, 0], [100, 0], [0, 120], [90, 110.0]])
    ranges = np.linalg.norm(masts - [30, 60], axis=1) + np.array([0.02, -0.03, 0.01, 0.04])

    def misses(x):
        return np.linalg.norm(masts - x, axis=1) - ranges

    found = minimize(lambda x: (misses(x - origin) ** 2).sum(), origin + 50, method=ac.minimize_alm)
    assert found.success
    assert found.nfev < 400
    assert_allclose(found.x - origin, least_squares(misses, [50, 50]).x, atol=1e-4)


def test_an_objective_in_single_precision():
    aim = np.array([1, 2.5])
    found = minimize(
        lambda x: np.float32(np.square(x - aim).sum()),
        [2.0, 0],
        constraints=DISC,
        method=ac.minimize_alm,
    )
    assert_allclose(found.x, aim / np.linalg.norm(aim), atol=1e-3)


@pytest.mark.parametrize("start", [[2.0], [-10.0], [2.0, 1], [3.0, 4, 5]])
@pytest.mark.parametrize("grad", [None, lambda x: 4 * (x @ x - 1) * x])
def test_a_step_that_lands_on_a_maximum_goes_on(start, grad):
    x = ac.NLP(lambda x: (x @ x - 1) ** 2, start, grad=grad).solve().x
    assert x @ x == pytest.approx(1, abs=1e-5)


def test_a_truth_value_is_no_constraint():
    with pytest.raises(TypeError, match="truth value"):
        ac.NLP(np.sum, [2.0, 0], constraints={"type": "ineq", "fun": lambda x: x @ x <= 1})


def test_a_callback_of_trust_constr():
    seen = []

    def callback(x, state):
        seen.append(state.constr_violation - max(x @ x - 1, 0))
        return state.nit == 2

    found = minimize(np.sum, [2.0, 0], constraints=DISC, method=ac.minimize_alm, callback=callback)
    assert (found.nit, found.status) == (2, 99)
    assert_allclose(seen, [0, 0], atol=1e-12)


def test_a_smooth_function_that_overflows_near_zero():
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(300), rng.normal(45, 12, 300), rng.normal(6e4, 2e4, 300)]
    counts = rng.poisson(np.exp(X @ [-1, 0.02, 1e-5]))
    own = fn.Smooth(
        lambda w: (np.exp(X @ w) - counts * (X @ w)).sum(),
        lambda w: X.T @ (np.exp(X @ w) - counts),
        shape=3,
    )
    ours, known = (ac.TwoBlock(f, fn.L1()).solve().x for f in (own, fn.Poisson(X, counts)))
    assert_allclose(ours, known, rtol=1e-3)


@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_array, np.asarray])
def test_a_jacobians_pattern_saves_calls(form):
    """Each pair is drawn onto the unit circle, and some rest on a bound."""
    size, calls = 300, []
    pairs = np.kron(np.eye(size // 2), np.ones((1, 2)))
    target = np.random.default_rng(0).uniform(-1, 3, size) + np.tile([0, 2], size // 2)
    circles = NonlinearConstraint(
        lambda x: calls.append(0) or pairs @ x**2, 1, 1, finite_diff_jac_sparsity=form(pairs)
    )
    problem = ac.NLP(
        lambda x: np.sum((x - target) ** 2),
        np.full(size, 0.5),
        grad=lambda x: 2 * (x - target),
        constraints=circles,
        bounds=[(0, None)] * size,
    )
    problem.solve(callback=lambda step: step.iterations == 1)
    assert len(calls) < size
    inside = np.maximum(target, 0)
    assert_allclose(problem.solve().x, inside / np.sqrt(pairs.T @ (pairs @ inside**2)), atol=1e-5)


def test_a_pattern_of_the_wrong_shape_is_named():
    row = NonlinearConstraint(np.sum, 0, 1, finite_diff_jac_sparsity=np.eye(2))
    with pytest.raises(ValueError, match=r"finite_diff_jac_sparsity has shape \(2, 2\)"):
        ac.NLP(np.sum, [1, 2], constraints=row)


@pytest.mark.parametrize("kind", [np.float32, float])
def test_a_solve_that_fails_in_single_precision_says_why(kind):
    def rounded(x):
        return kind(np.float32(0.3) - np.square(x.astype(np.float32)).sum())

    disc = {"type": "eq", "fun": rounded, "jac": lambda x: -2 * x}
    problem = ac.NLP(lambda x: x @ [1, 2.5], [2.0, 1], grad=lambda _: [1, 2.5], constraints=disc)
    with pytest.warns(ac.ConvergenceWarning, match=r"constraints\[0\] computes in float32"):
        problem.solve(rtol=1e-12, max_iter=1)


def test_round_values_in_double_precision_are_not_taken_for_single():
    problem = ac.NLP(lambda x: x @ x, [2.0, 1], constraints={"type": "eq", "fun": lambda _: 0.75})
    assert "float32" not in problem.solve().message
