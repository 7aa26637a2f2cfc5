"""CVXPY models whose cones are lopsided or have no objective, against formulas."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_core.integrations.cvxpy import ADMMCore

C = np.array([1.0, 4, 9])


def shares(weights, total):
    return total * weights / weights.sum()


# Each gives an objective, a constraint, the solution and its multiplier.
def reciprocals(x, k):
    return C @ cp.inv_pos(x), cp.sum(x) <= k, shares(C**0.5, k), 36 / k**2


def roots(x, k):
    return -C @ cp.sqrt(x), cp.sum(x) <= k, shares(C**2, k), (98 / k) ** 0.5 / 2


def ball(x, k):
    return -C @ x, cp.sum_squares(x) <= k**2, k * C / 98**0.5, 98**0.5 / (2 * k)


def quartics(x, k):
    best = shares(C ** (-1 / 3), k)
    return C @ x**4, cp.sum(x) >= k, best, 4 * best[0] ** 3


def exponentials(x, k):
    best = np.log(C) + (k - np.log(C).sum()) / 3
    return C @ cp.exp(-x), cp.sum(x) <= k, best, np.exp(-best[0])


def power_cones(x, k):
    """Cobb and Douglas's output, with its own cone."""
    best = np.array([0.3 * k, 0.7 * k / 1e8, 0])
    best[2] = best[0] ** 0.3 * best[1] ** 0.7
    return -x[2], x[0] + 1e8 * x[1] <= k, best, best[2] / k, cp.PowCone3D(x[0], x[1], x[2], 0.3)


@pytest.mark.parametrize(
    ("model", "k"),
    [
        *((reciprocals, k) for k in (1, 1e8)),
        (roots, 1e10),
        *((ball, k) for k in (1e-7, 1e7)),
        *((quartics, k) for k in (1e-3, 1e4)),
        (exponentials, 90),
        (power_cones, 1e4),
    ],
)
def test_natural_units(model, k):
    x = cp.Variable(3)
    objective, limit, best, price, *more = model(x, k)
    problem = cp.Problem(cp.Minimize(objective), [limit, *more])
    # A gap of rtol leaves the point an error of about its square root.
    for rtol in (1e-6, 1e-6, 1e-9):  # each solve goes on from the one before
        value = problem.solve(solver=ADMMCore(), rtol=rtol)
        assert problem.status == "optimal"
        assert_allclose([*x.value, *np.ravel(limit.dual_value)], [*best, price], rtol=rtol**0.5)
        x.value = best
        assert_allclose(value, objective.value, rtol=1e-5)


@pytest.mark.parametrize("k", [1e-3, 1, 1e3])
@pytest.mark.parametrize("aim", [0, 1])
@pytest.mark.parametrize(
    "conflict",
    [
        lambda x, k: [cp.sum_squares(x) <= k**2, x[0] >= 1.01 * k],
        lambda x, k: [cp.inv_pos(x[0]) <= 1 / k, x[0] <= 0.99 * k],
        lambda x, k: [cp.exp(x[0] / k) + cp.exp(-x[0] / k) <= 1.9, cp.exp(x[0] / k) <= x[1]],
        lambda x, k: [cp.norm(x[:2]) <= x[2], x[0] >= x[2] + k],
    ],
)
def test_no_balance_makes_a_conflict_go_away(conflict, aim, k):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(aim * cp.norm1(x)), conflict(x, k))
    problem.solve(solver=ADMMCore())
    assert problem.status == "infeasible"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("pole", [-0.01, 0.01])
def test_lyapunov_inequalities_tell_stability(seed, pole):
    order = 2 + seed % 4
    A = np.random.default_rng(seed).standard_normal((order, order))
    A -= (np.linalg.eigvals(A).real.max() - pole) * np.eye(order)
    X = cp.Variable(A.shape, symmetric=True)
    problem = cp.Problem(cp.Minimize(0), [X >> np.eye(order), A.T @ X + X @ A << 0])
    problem.solve(solver=ADMMCore())
    assert problem.status == ("optimal" if pole < 0 else "infeasible")


def test_a_failure_says_why():
    with pytest.raises(cp.SolverError, match="stalled: "):
        cp.Problem(cp.Maximize(cp.log(cp.Variable()))).solve(solver=ADMMCore())


@pytest.mark.parametrize("total", [1e-3, 1e-6])
def test_a_value_that_its_constant_cancels_is_accurate(total):
    price, x = np.random.default_rng(0).uniform(1, 3, 20), cp.Variable(20, nonneg=True)
    problem = cp.Problem(cp.Minimize(price @ (cp.exp(x) - 1)), [cp.sum(x) == total])
    assert_allclose(problem.solve(solver=ADMMCore()), price.min() * np.expm1(total), rtol=1e-4)


@pytest.mark.parametrize("cost", [cp.norm1, cp.sum_squares, cp.norm, lambda x: 0])
@pytest.mark.parametrize("frozen", [lambda x: [x == 0], lambda x: [x <= 0, x >= 0]])
@pytest.mark.parametrize(
    ("cash", "status"), [(1 - (0.7 + 0.2 + 0.1), "optimal"), (1e-11, "infeasible")]
)
def test_a_limit_of_rounding_noise_proves_nothing(cost, frozen, cash, status):
    trades = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cost(trades)), [cp.sum(trades) == cash, *frozen(trades)])
    problem.solve(solver=ADMMCore())
    assert cash > 0
    assert problem.status == status
