"""Verdicts that a runaway point, an idle limit or a lopsided cone could falsify."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import admm_core as ac
from conic.reference import pack, unpack


def symmetric_basis(order):
    return [unpack(v) for v in np.eye(order * (order + 1) // 2)]


@pytest.mark.parametrize("seed", range(25))
def test_an_unstable_system_has_no_lyapunov_matrix(seed):
    M, eye = np.random.default_rng(seed).standard_normal((4, 4)), np.eye(4)
    M -= (np.linalg.eigvals(M).real.max() - 1) * eye
    A = np.array([np.r_[-pack(E), pack(M.T @ E + E @ M)] for E in symmetric_basis(4)]).T
    result = ac.Conic(None, np.zeros(10), A, -np.tile(pack(eye), 2), ac.Cones(psd=[4, 4])).solve()
    assert result.status == "primal_infeasible"


@pytest.mark.parametrize("box", [1e3, 1e6, 1e12, 1e20])
def test_a_loose_box_does_not_make_two_discs_meet(box):
    A = np.vstack([np.eye(2), -np.eye(2), *[np.vstack([[0, 0], -np.eye(2)])] * 2])
    b = [box] * 4 + [1, 0, 0, 1, -3, 0]
    result = ac.Conic(None, [0, 0], A, b, ac.Cones(nonneg=4, soc=[3, 3])).solve()
    assert result.status == "primal_infeasible"


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("cost", [0.0, -1.0])
def test_a_runaway_point_does_not_enter_the_exponential_cone(cost):
    result = ac.Conic(None, [cost], [[0], [0], [-1]], [1, -0.01, 0], ac.Cones(exp=1)).solve()
    assert result.status in ("primal_infeasible", "stalled")


@pytest.mark.parametrize("limit", [1e3, 1e10, 1e20])
def test_idle_limits_leave_a_least_squares_fit_as_it_is(limit):
    for seed in range(10):
        Z = np.random.default_rng(seed).standard_normal((9, 5))
        A = np.zeros((15, 6))
        A[:5, :5], A[5, 5], A[6:, :5] = np.eye(5), -1, Z
        b = np.r_[np.full(5, limit), 0, np.ones(9)]
        result = ac.Conic(None, np.eye(6)[5], A, b, ac.Cones(nonneg=5, soc=[10])).solve()
        assert result.status == "solved"
        assert_allclose(result.x[:5], np.linalg.lstsq(Z, np.ones(9), rcond=None)[0], atol=1e-5)


def test_a_far_limit_that_binds_is_not_left_out():
    """max x with 1 <= x <= 1e9."""
    result = ac.Conic(
        None, [-1], [[1], [-1], [0]], [1e9, 0, 1], ac.Cones(nonneg=1, soc=[2])
    ).solve()
    assert result.x[0] == pytest.approx(1e9)


def reciprocals(costs, prices, budget=None):
    """min Σ costs x + prices t with x t >= 1, as modelling languages write it."""
    n = len(prices)
    pair = np.array([[-1.0, -1], [-1, 1], [0, 0]])
    A = np.hstack([np.kron(np.eye(n), pair[:, :1]), np.kron(np.eye(n), pair[:, 1:])])
    b = np.tile([0, 0, 2.0], n)
    if budget is not None:
        A, b = np.vstack([np.repeat([1.0, 0], n), A]), np.r_[budget, b]
    cones = ac.Cones(nonneg=int(budget is not None), soc=[3] * n)
    return {"P": None, "q": np.r_[costs, prices], "A": A, "b": b, "cones": cones}


def test_a_positive_cost_is_not_unbounded():
    """The economic lot size."""
    result = ac.Conic(**reciprocals([0.002], [5e7])).solve()
    assert result.status == "solved"
    assert result.x[0] == pytest.approx((5e7 / 0.002) ** 0.5, rel=1e-4)


@pytest.mark.parametrize("budgets", [(1e6, 1e-3), (1e-3, 1e6), (1e8, 1e8, 1)])
def test_an_earlier_balance_does_not_spoil_the_next_solve(budgets):
    prices = np.abs(np.random.default_rng(0).standard_normal(8))
    problem = ac.Conic(**reciprocals(0 * prices, prices, 1.0))
    for budget in budgets:
        problem.update(b=reciprocals(0 * prices, prices, budget)["b"])
        result = problem.solve()
        assert result.status == "solved"
        assert_allclose(result.x[:8] / budget, prices**0.5 / (prices**0.5).sum(), rtol=2e-3)


@pytest.mark.parametrize("heat", [0.01, 0.001])
def test_no_probability_is_negative_under_an_entropy(heat):
    scores = np.random.default_rng(0).random(4)
    A = np.zeros((13, 8))  # t <= -p log p is (t, p, 1) in the cone
    A[0, :4], A[1::3, 4:], A[2::3, :4] = 1, -np.eye(4), -np.eye(4)
    b, q = np.r_[1, np.tile([0, 0, 1], 4)], -np.r_[scores, np.full(4, heat)]
    result = ac.Conic(None, q, A, b, ac.Cones(zero=1, exp=4)).solve()
    assert result.x[:4].min() >= 0
    assert_allclose(result.x[:4], softmax(scores / heat), atol=1e-5)
    assert -result.objective == pytest.approx(heat * logsumexp(scores / heat))


def test_a_row_of_rounding_error_is_named_if_it_binds():
    A = [[1e-17, -2e-17], [0, 0], [-1, 0], [0, -1]]
    result = ac.Conic(None, [-1, -1], A, [0, 1, 0, 0], ac.Cones(zero=1, soc=[3])).solve()
    assert result.status == "solved"
    assert result.message.startswith("row 0 of A binds")
