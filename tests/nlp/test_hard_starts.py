"""Starts from which the rounds lead nowhere, and functions that are not defined everywhere."""

import time
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac


@pytest.mark.parametrize("start", [[-2, 1, 1], [-2, 3, 1], [-10, 10, 10]], ids=str)
def test_the_example_of_waechter_and_biegler(start):
    """Steps that meet the linearised constraints never get past x[0] = -1."""
    rows = {"type": "eq", "fun": lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5]}
    bounds = [(None, None), (0, None), (0, None)]
    result = ac.NLP(lambda x: x[0], start, constraints=rows, bounds=bounds).solve()
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-5)


def trapped_by_its_objective():
    """x³ - 3x + 3 has one root, near -2.1, and a positive local minimum at 1, where f pulls."""
    cubic = {"type": "eq", "fun": lambda x: x**3 - 3 * x + 3, "jac": lambda x: 3 * x**2 - 3}
    return ac.NLP(lambda x: (x[0] - 2) ** 2, [-1.01], grad=lambda x: 2 * (x - 2), constraints=cubic)


def test_restoration_finds_what_the_rounds_miss():
    result = trapped_by_its_objective().solve()
    assert result.x[0] == pytest.approx(np.roots([1, 0, -3, 3]).real.min())


def test_a_collapse_to_a_stationary_violation_is_restored():
    """The objective pulls to the origin, where the constraint has no slope."""
    product = {"type": "eq", "fun": lambda x: x.prod() - 1e-7}
    result = ac.NLP(np.sum, np.ones(3), constraints=product, bounds=[(0, None)] * 3).solve()
    assert "restoration" in result.history["branch"]
    assert_allclose(result.x, np.cbrt(1e-7), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_the_plain_method_calls_no_feasible_problem_infeasible():
    assert trapped_by_its_objective().solve(plain=True).status in ("solved", "stalled")


@pytest.mark.parametrize("hessians", [False, True])
@pytest.mark.parametrize("size", [2, 500])
def test_two_balls_that_do_not_meet(size, hessians):
    centres = np.zeros((2, size))
    centres[:, 0] = -2, 2
    balls = NonlinearConstraint(
        lambda x: ((x - centres) ** 2).sum(axis=1),
        -np.inf,
        1,
        lambda x: 2 * (x - centres),
        (lambda x, y: 2 * y.sum() * sp.eye(size)) if hessians else None,
    )
    hess = (lambda _: sp.csr_array((size, size))) if hessians else None
    result = ac.NLP(np.sum, np.ones(size), grad=np.ones_like, hess=hess, constraints=balls).solve()
    assert result.status == "primal_infeasible"
    assert 3 <= result.primal_residual < 4  # the least is at the origin


@pytest.mark.parametrize("exact", [True, False])
def test_equations_with_a_constant_objective(exact):
    """Their multipliers tend to zero, and have nothing to balance."""
    rows = {"type": "eq", "fun": lambda x: [x @ x - 25, x.prod() - 9]}
    rows |= {"jac": lambda x: [2 * x, x[::-1]]} if exact else {}
    result = ac.NLP(lambda _: -1, [2, 1], grad=np.zeros_like if exact else None, constraints=rows)
    assert_allclose(result.solve().x, (43**0.5 + np.array([1, -1]) * 7**0.5) / 2, rtol=1e-6)


@pytest.mark.parametrize("exact", [True, False])
def test_a_variable_that_symmetry_leaves_without_slope(exact):
    """Every step keeps x[1] at zero, where the objective bends down along it."""
    problem = ac.NLP(
        lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 4) ** 2 + x[2] ** 2 * 1e4,
        [3, 0, 0],
        grad=(lambda x: np.array([2 * x[0] - 2, 4 * x[1] * (x[1] ** 2 - 4), 2e4 * x[2]]))
        if exact
        else None,
        bounds=[(None, None), (0, None), (None, None)],
    )
    assert_allclose(problem.solve().x, [1, 2, 0], atol=1e-5)


def test_a_variable_that_nothing_depends_on_stays():
    result = ac.NLP(lambda x: (x[0] - 1) ** 2, [3, 7], grad=lambda x: [2 * x[0] - 2, 0]).solve()
    assert result.x[1] == 7


def spoilt(function):
    return lambda *arguments: function(*arguments) * np.nan


def parts(**changes):
    own = {"f": rosen, "grad": rosen_der, "hess": rosen_hess, "fun": lambda x: x @ x}
    own |= {"jac": lambda x: 2 * x, "curve": lambda x, y: 2 * y[0] * np.eye(x.size)}
    own |= {name: change(own[name]) for name, change in changes.items()}
    disc = NonlinearConstraint(own.pop("fun"), 0, 1, own.pop("jac"), own.pop("curve"))
    return own | {"constraints": [LinearConstraint([1, 1], ub=9), disc]}


NAMES = {"f": "f", "grad": "grad", "hess": "hess", "fun": r"constraints\[1\]"}
NAMES |= {"jac": r"constraints\[1\].jac", "curve": r"constraints\[1\].hess"}


@pytest.mark.parametrize("part", NAMES)
def test_a_nan_at_the_start_names_its_callable(part):
    with pytest.raises(ValueError, match=f"^{NAMES[part]} returned NaN at the starting point"):
        ac.NLP(x0=[0.1, 0.2], **parts(**{part: spoilt})).solve()


def test_a_nan_product_at_the_start_is_named():
    problem = ac.NLP(
        rosen, np.zeros(40), grad=rosen_der, hess=lambda x: aslinearoperator(spoilt(rosen_hess)(x))
    )
    with pytest.raises(ValueError, match=r"^hess returned NaN at the starting point"):
        problem.solve()


@pytest.mark.parametrize("part", NAMES)
def test_a_later_nan_is_stepped_around(part):
    points = []

    def now_and_then(function):
        def call(x, *rest):
            points.extend({tuple(x)} - set(points))
            return function(x, *rest) * (np.nan if points.index(tuple(x)) in (1, 3) else 1)

        return call

    result = ac.NLP(x0=[0.1, 0.2], **parts(**{part: now_and_then})).solve()
    assert len(points) > 4
    assert_allclose(result.x, [0.786415, 0.617698], atol=1e-5)


@pytest.mark.parametrize("part", NAMES)
def test_an_exception_in_a_function_arrives_unchanged(part):
    error, calls = ZeroDivisionError("mine"), []

    def third_fails(function):
        def call(*arguments):
            calls.append(None)
            if len(calls) == 3:
                raise error
            return function(*arguments)

        return call

    problem = ac.NLP(x0=[0.1, 0.2], **parts(**{part: third_fails}))
    with pytest.raises(ZeroDivisionError) as caught:
        problem.solve()
    assert caught.value is error
    assert_allclose(problem.solve().x, [0.786415, 0.617698], atol=1e-5)


def test_the_time_limit_lands_inside_the_first_differences():
    calls = []

    def slow(x):
        calls.append(time.sleep(0.01))
        return x @ x

    with pytest.warns(ac.ConvergenceWarning, match="time_limit"):
        result = ac.NLP(slow, np.ones(1000)).solve(time_limit=0.01)
    assert len(calls) < 100
    assert_allclose(result.x, 1)


def test_the_most_entropy_with_probabilities_near_zero():
    rng = np.random.default_rng(2)
    features = rng.standard_normal((3, 100))
    weights = np.exp(3 * features.T @ rng.standard_normal(3))
    wanted, rows = weights / weights.sum(), np.vstack([features, np.ones(100)])
    problem = ac.NLP(
        lambda p: p @ np.log(p),
        np.full(100, 0.01),
        grad=lambda p: np.log(p) + 1,
        bounds=[(0, 1)] * 100,
        constraints={"type": "eq", "fun": lambda p: rows @ (p - wanted), "jac": lambda _: rows},
    )
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        assert np.abs(problem.solve().x - wanted).max() < 1e-6
