"""Nonlinear programs whose variables and functions are far from one in size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der

import admm_core as ac

given = pytest.mark.parametrize("exact", [True, False], ids=["gradient", "differences"])


@given
def test_a_dear_slack_hides_no_other_variable(exact):
    weights, centre, price = np.array([1, 10, 0]), np.array([1, 2, 0]), np.array([0, 0, 1e8])
    problem = ac.NLP(
        lambda v: weights @ (v - centre) ** 2 + price @ v,
        np.zeros(3),
        grad=(lambda v: 2 * weights * (v - centre) + price) if exact else None,
        bounds=[(None, None), (None, None), (0, None)],
    )
    assert_allclose(problem.solve().x, centre, atol=1e-6)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning", "ignore:divide by zero")
@pytest.mark.parametrize("power", [0.5, 0.6, 0.8])
def test_a_concave_cost_ends_at_a_vertex(power):
    prices = np.array([1.0, 2, 3])
    problem = ac.NLP(
        lambda x: prices @ x**power,
        np.ones(3),
        grad=lambda x: power * prices * x ** (power - 1),
        bounds=[(0, 5)] * 3,
        constraints=LinearConstraint(np.ones(3), 3, 3),
    )
    assert problem.solve().x.max() == pytest.approx(3, abs=1e-3)


def tank(volume):
    holds = {"type": "eq", "fun": lambda v: np.pi * v[0] ** 2 * v[1] - volume}
    return ac.NLP(lambda v: v[0] * v.sum(), [1, 1], constraints=holds, bounds=[(0, None)] * 2)


@pytest.mark.parametrize("volume", [1e-5, 1, 1e7])
def test_the_cheapest_tank_is_as_high_as_it_is_wide(volume):
    radius = np.cbrt(volume / (2 * np.pi))
    assert_allclose(tank(volume).solve().x, [radius, 2 * radius], rtol=1e-5)


def test_no_tank_is_not_a_tiny_one():
    """The origin misses this volume by only 1e-9."""
    radius, height = tank(1e-9).solve().x
    assert np.pi * radius**2 * height == pytest.approx(1e-9, rel=1e-5, abs=0)
    assert height == pytest.approx(2 * radius, rel=1e-4)


@given
@pytest.mark.parametrize("height", [1e-4, 1e-8])
def test_a_faint_decay_shows_its_rate(exact, height):
    t = np.linspace(0, 5, 50)

    def misses(p):
        return p[0] * np.exp(-p[1] * t) - height * np.exp(-1.3 * t)

    def slope(p):
        return np.array([np.ones(t.size), -p[0] * t]) @ (2 * misses(p) * np.exp(-p[1] * t))

    problem = ac.NLP(
        lambda p: misses(p) @ misses(p), [2 * height, 0.5], grad=slope if exact else None
    )
    assert_allclose(problem.solve().x, [height, 1.3], rtol=1e-5)


@given
def test_a_large_budget_is_spent(exact):
    likes = np.array([1.0, 2, 7])
    problem = ac.NLP(
        lambda x: -likes @ np.log(x),
        np.ones(3),
        grad=(lambda x: -likes / x) if exact else None,
        bounds=[(1e-3, None)] * 3,
        constraints=LinearConstraint(np.ones(3), ub=1e8),
    )
    assert_allclose(problem.solve().x, 1e7 * likes, rtol=1e-5)


@given
@pytest.mark.parametrize("unit", [1e-7, 1e-6, 1.1e-6, 1e6])
def test_rosenbrock_in_a_disc_of_any_size(exact, unit):
    disc = {"type": "ineq", "fun": lambda x: unit**2 - x @ x}
    problem = ac.NLP(
        lambda x: rosen(x / unit),
        [0, 0],
        grad=(lambda x: rosen_der(x / unit) / unit) if exact else None,
        constraints=disc | ({"jac": lambda x: -2 * x} if exact else {}),
    )
    assert_allclose(problem.solve().x / unit, [0.786415, 0.617698], atol=1e-5)


@pytest.mark.parametrize(("miss", "success"), [(1e-12, True), (1e-3, False)])
def test_a_constraint_on_fixed_variables(miss, success):
    x = np.array([20, 20 - miss])
    enough = {"type": "ineq", "fun": lambda v: v.sum() - 40}
    found = minimize(sum, x, method=ac.minimize_alm, bounds=np.c_[x, x], constraints=enough)
    assert found.success == success


@pytest.mark.parametrize("values", [[0.1, 0.2], [0.1] * 3, [1e3 / 3, 2e3 / 7]], ids=str)
def test_fixed_variables_whose_sum_is_off_by_rounding(values):
    total = np.nextafter(sum(values), 0)
    problem = ac.NLP(
        lambda v: (v[-1] - 1) ** 2,
        [*values, 0],
        bounds=[*zip(values, values, strict=True), (None, None)],
        constraints={"type": "eq", "fun": lambda v: sum(v[:-1]) - total},
    )
    assert problem.solve().x[-1] == pytest.approx(1)


def test_a_position_in_map_coordinates_without_derivatives():
    masts, origin = np.random.default_rng(1).uniform(0, 200, (6, 2)), np.array([5e5, 5.4e6])
    ranges = np.hypot(*(masts - [80, 120]).T)
    problem = ac.NLP(
        lambda p: np.sum((np.hypot(*(masts + origin - p).T) - ranges) ** 2), origin + 100
    )
    assert_allclose(problem.solve().x - origin, [80, 120], atol=1e-4)
