"""Splittings whose parts differ in size, and some that have no solution."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import admm_core as ac
from admm_core import functions as fn


def assert_unsolved(problem):
    with pytest.warns(ac.ConvergenceWarning):
        return problem.solve(max_iter=3000)


def test_plants_keep_their_ramp_limits():
    rng, plants, hours = np.random.default_rng(2), 6, 12
    wear, price, top = 10 ** rng.uniform([-3, 1, 1], [-1, 2, 3], (plants, 3)).T
    demand, D = top.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) / 4)), np.diff(np.eye(hours)).T
    X = cp.Variable((plants, hours))
    limits = [X >= 0, top[:, None] >= X, cp.abs(X @ D.T) <= top[:, None] / 10, X.sum(0) == demand]
    cost = cp.Minimize(cp.sum(price @ X + wear @ cp.square(X) / 2))
    best = cp.Problem(cost, limits).solve(solver="CLARABEL")

    def plant(wear, price, top):
        output = (fn.SquaredL2(wear) + fn.Linear(np.full(hours, price))).restrict(fn.Box(0, top))
        both = fn.SeparableSum([output, fn.Box(-top / 10, top / 10)], [hours, hours - 1])
        return both.restrict(fn.Affine(np.c_[D, -np.eye(hours - 1)], np.zeros(hours - 1)))

    As = [np.eye(hours, 2 * hours - 1)] * plants
    result = ac.Sharing(list(map(plant, wear, price, top)), fn.Box(demand, demand), As=As).solve()
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert (0.10001 * top >= np.abs(np.array(result.x)[:, :hours] @ D.T).T).all()


def test_a_block_without_a_point_is_reported():
    empty = fn.SquaredL2().restrict(fn.Box(np.zeros(3), 1)).restrict(fn.HalfSpace(-np.ones(3), -4))
    problem = ac.Sharing([empty, fn.SquaredL2()], fn.Box(1, 1), As=[np.ones((1, 3))] * 2)
    assert problem.solve().status == "primal_infeasible"


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["Sharing", "Separable", "dual_ascent", "TwoBlock"])
def test_a_large_resource_does_not_cover_for_a_small_one(kind):
    agent, demand = fn.SquaredL2().restrict(fn.Box(0, [1e7, 1])), np.array([2e7, 4])
    problem = {
        "Sharing": ac.Sharing([agent] * 3, fn.Box(demand, demand)),
        "TwoBlock": ac.TwoBlock(agent, agent, 1, 2, demand),
    }.get(kind, ac.Separable([agent] * 3, [1] * 3, demand))
    method = kind if kind == "dual_ascent" else "auto"
    assert problem.solve(method=method, max_iter=3000).status != "solved"


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (fn.NegativeLogDet(shape=(3, 3)), fn.Linear(np.ones((3, 3)))),
        (fn.NegativeLog(), fn.Linear([1.0, 0])),
    ],
)
def test_a_logarithm_that_falls_without_end_is_not_solved(f, g):
    assert assert_unsolved(ac.TwoBlock(f, g)).status != "solved"


def test_consensus_on_columns_of_every_size():
    rng = np.random.default_rng(0)
    Z, sizes, b = rng.standard_normal((400, 20)), np.logspace(-5, 5, 20), rng.standard_normal(400)
    blocks = map(fn.LeastSquares, np.split(Z * sizes, 4), np.split(b, 4))
    best = np.linalg.lstsq(Z, b, rcond=None)[0]
    assert_allclose(ac.Consensus(list(blocks)).solve().x * sizes, best, atol=1e-6)


@pytest.mark.parametrize("back", [lambda A: 30 * A.T, lambda A: A, lambda A: 1.01 * A.T])
def test_a_wrong_adjoint_is_refused(back):
    A = np.eye(30) + 0.5 * np.eye(30, k=-1)
    blur = LinearOperator(A.shape, A.__matmul__, back(A).__matmul__)
    with pytest.raises(ValueError, match="rmatvec is not the adjoint"):
        ac.TwoBlock(fn.LeastSquares(blur, np.ones(30)), fn.L1(0.1)).solve()


@pytest.mark.parametrize("kind", ["Sharing", "Separable"])
def test_markets_in_bits_cores_and_thousandths(kind):
    """Each user gets a share of each resource in proportion to its liking."""
    supply = np.array([1e10, 64, 1e-3])
    for seed in range(100):
        likes = 10 ** np.random.default_rng(seed).uniform(-2, 2, (4, 3))
        users = list(map(fn.NegativeLog, likes))
        market = (
            ac.Sharing(users, fn.Box(0, supply))
            if kind == "Sharing"
            else ac.Separable(users, [1] * 4, supply)
        )
        result = market.solve(max_iter=3000)
        assert result.status == "solved"
        assert_allclose(result.x / supply, likes / likes.sum(axis=0), atol=1e-4)
        assert_allclose(result.y * supply, likes.sum(axis=0), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "dual_ascent"])
def test_a_far_origin_hides_no_shortfall(method):
    plants = [fn.SquaredL2().shift([1e7]).restrict(fn.Box(1e7, 1e7 + 100))] * 3
    met, short = (
        ac.Separable(plants, [1] * 3, 3e7 + d).solve(method=method, max_iter=3000)
        for d in (150, 310)
    )
    assert_allclose(np.hstack(met.x) - 1e7, 50, atol=0.01)
    assert short.status != "solved"


@pytest.mark.parametrize("origin", [1e5, 1e6, 1e7, 2e7, 1e8, 1e9])
@pytest.mark.parametrize("demand", [90, 150, 151])
def test_a_large_penalty_falls_when_rounding_hides_the_gradient(origin, demand):
    plants = [fn.SquaredL2().shift([origin]).restrict(fn.Box(origin, origin + 100))] * 3
    result = ac.Separable(plants, [1] * 3, 3 * origin + demand).solve()
    assert_allclose(np.hstack(result.x) - origin, demand / 3, rtol=1e-6)
    assert_allclose(result.y, -demand / 3, rtol=1e-5)


def test_watts_beside_a_large_block_are_dispatched():
    """The first plant is at its limit, and the other two have the same marginal cost of 7e-5."""
    cost = fn.Quadratic(np.diag([1e-13, 5e-14, 2e-13, 1, 1]), [1e-5, 6e-5, 3e-5, -3e7, -2e7])
    sums = fn.Affine([[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]], [6e8, 3e7])
    result = ac.TwoBlock(cost.restrict(sums), fn.Box(0, [2e8, 5e8, 3e8, np.inf, np.inf])).solve()
    assert result.status == "solved"
    assert_allclose(result.x, [2e8, 2e8, 2e8, 2e7, 1e7], rtol=1e-4)


def test_rows_keep_one_penalty_while_the_solve_is_on_course():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 300))
    A += 0.5 * np.roll(A, 1, axis=1)
    b = A[:, ::20].sum(axis=1) + 0.2 * rng.standard_normal(100)
    lam = 0.01 * np.abs(A.T @ b).max()
    result = ac.TwoBlock(fn.LeastSquares(A, b), fn.L1(lam)).solve(method="admm")
    assert result.iterations > 60
    assert result.factorizations < 8
    np.testing.assert_allclose(result.x, ac.Lasso(A, b, lam).solve(rtol=1e-10).x, atol=1e-4)
