"""Many agents: the Newton finish, packs of small blocks, scales, and the best point."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn
from admm_core.decomposition import packs
from admm_core.splitting.qp_fallback import QpFallback
from functions.catalogue import ENTRIES, N, V, minimum

PIECEWISE = [
    *("tall", "wide", "sparse", "quadratic", "l1", "elastic", "hinge", "huber", "quantile", "tv"),
    *("linf", "box", "simplex", "l1 ball", "half-space", "affine", "sum", "restricted"),
]
K = np.random.default_rng(0).standard_normal((N, N))
WRITINGS = {
    "TwoBlock": lambda f, g: ac.TwoBlock(g, f),
    "swapped": lambda f, g: ac.TwoBlock(f, g, 2, -2),
    "composed": lambda f, g: ac.TwoBlock(f.compose(K), g.compose(K)),
    "matrix": lambda f, g: ac.TwoBlock(g.compose(K), f, K),
    "Separable": lambda f, g: ac.Separable([f, g], [1, -1], 0),
    "Consensus": lambda f, g: ac.Consensus([f, 0.5 * g], 0.5 * g),
    "Sharing": lambda f, g: ac.Sharing([f], g),
}


@pytest.mark.parametrize("writing", WRITINGS)
@pytest.mark.parametrize("name", PIECEWISE)
def test_the_finish_lands_on_the_solution(name, writing, monkeypatch):
    """It is made to run at the first check, and the next one has to be at the solution."""
    monkeypatch.setattr(QpFallback, "due", lambda self, _: self.possible())
    entry, x = ENTRIES[name], cp.Variable(N)
    value, constraints = entry.model(x - 0.1)
    best = minimum(3 * value + cp.sum_squares(x - V) / 2 + cp.norm1(x) / 4, constraints)
    g = fn.LeastSquares(None, V) + fn.L1(0.25)
    result = WRITINGS[writing](3 * entry.f.shift(0.1), g).solve()
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.history["method"][1] == "qp-finish"
    assert max(result.history[name][1] for name in ("primal_residual", "dual_residual")) < 1e-5


@pytest.mark.parametrize("kind", ["TwoBlock", "Separable", "Sharing"])
def test_transport_takes_few_iterations(kind):
    rng, side = np.random.default_rng(0), 30
    costs, supply = rng.random((side, side)), rng.uniform(1, 9, side)
    demand, X = rng.permutation(supply), cp.Variable((side, side), nonneg=True)
    best = minimum(cp.sum(cp.multiply(costs, X)), [X.sum(1) == supply, X.sum(0) == demand])
    sources = [fn.Linear(c).restrict(fn.Simplex(s)) for c, s in zip(costs, supply, strict=True)]
    write = {
        "TwoBlock": lambda: ac.TwoBlock(
            fn.SeparableSum(sources), fn.Box(demand, demand), np.tile(np.eye(side), side)
        ),
        "Separable": lambda: ac.Separable(sources, [1] * side, demand),
        "Sharing": lambda: ac.Sharing(sources, fn.Box(demand, demand)),
    }[kind]
    result = (problem := write()).solve()
    assert result.iterations <= 250
    assert result.history["method"][-1] == "qp-finish"
    with pytest.warns(ac.ConvergenceWarning):
        write().solve(method="admm", max_iter=3 * result.iterations)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert np.min(result.x) == 0
    assert len(problem.solve().history["gap"]) == 1


def draw(rng, *shape):
    return rng.standard_normal(shape)


def size(rng):
    return rng.uniform(0.5, 2, 3) if rng.random() < 0.5 else rng.uniform(0.5, 2)


AGENTS = {
    "bounded": lambda r: fn.LeastSquares(None, draw(r, 3), weights=size(r)).restrict(
        fn.Box(-size(r), size(r))
    ),
    "scaled": lambda r: r.uniform(1, 2) * (fn.ElasticNet(r.random(), 1).shift(draw(r, 3)) + 2),
    "priced": lambda r: fn.Linear(draw(r, 3)) + fn.SquaredL2(2, size(r)) + fn.L1(size(r)),
    "utility": lambda r: fn.NegativeLog(size(r)) + fn.SquaredL2(),
    "loss": lambda r: fn.Huber(None, draw(r, 3), 0.5, weights=size(r)) + fn.SquaredL2(),
    "fit": lambda r: 2 * fn.LeastSquares(draw(r, 5, 3), draw(r, 5)),
    "quadratic": lambda r: 2 * fn.Quadratic(np.cov(draw(r, 3, 9)), draw(r, 3)),
}


@pytest.mark.parametrize("kind", ["Consensus", "Sharing", "numbers", "matrices"])
def test_packs_give_the_answer_of_single_blocks(kind, monkeypatch):
    rng = np.random.default_rng(0)
    fs = [make(rng) for _ in range(20) for make in AGENTS.values()]
    As = {"numbers": list(rng.uniform(1, 2, 140)), "matrices": draw(rng, 140, 3, 3)}.get(kind)
    g = fn.LeastSquares(None, [1.0, 2, 3])

    def solve():
        problem = ac.Consensus(fs, g) if kind == "Consensus" else ac.Sharing(fs, g, As=As)
        result = problem.solve(rtol=1e-8, method="admm")
        assert len(problem.solve(start=result).history["gap"]) == 1
        return result, len(problem._data.blocks.packs)

    joined, count = solve()
    monkeypatch.setattr(packs, "_FEWEST", 1000)
    single, _ = solve()
    assert count <= (102 if kind == "matrices" else 16)
    assert joined.objective == pytest.approx(single.objective, rel=1e-7)
    assert_allclose(np.vstack([joined.x, joined.y]), np.vstack([single.x, single.y]), atol=1e-4)


def test_twenty_thousand_agents_share_a_budget():
    wishes = np.random.default_rng(0).random((20_000, 2))
    fs = [fn.LeastSquares(None, wish).restrict(fn.NonNegative()) for wish in wishes]
    result = ac.Sharing(fs, fn.Box(0, 5000)).solve()
    assert_allclose(result.x, (wishes - result.y).clip(0), atol=1e-4)
    assert_allclose(np.sum(result.x, axis=0), 5000, rtol=1e-5)


@pytest.mark.parametrize("count", [10, 40])
def test_agents_of_every_size_take_few_rounds(count):
    stiffness = np.logspace(-5, 5, count)
    fs = [fn.LeastSquares(None, [1 / k], weights=k) for k in stiffness]
    result = ac.Sharing(fs, fn.Box(0, 0.5 * (1 / stiffness).sum())).solve(method="admm")
    assert_allclose(np.ravel(result.x) * stiffness, 0.5, rtol=1e-4)
    assert result.iterations < 30


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("kind", [ac.Consensus, ac.Sharing])
def test_a_limit_returns_the_best_point(kind):
    """A map goes wrong late, so the point is one from before."""
    seen = []
    faulty = fn.Prox(lambda v, step: v / (1 + step) + 9.0 * (len(seen) > 2) * np.cos(1e3 * v))
    problem = kind([ENTRIES["tall"].f, faulty], fn.L2())
    result = problem.solve(rtol=1e-12, max_iter=30, callback=seen.append)
    (best,) = [step for step in seen if step.primal_residual == result.primal_residual]
    assert best.iterations < result.iterations == 30
    assert_array_equal(np.vstack([result.x, result.y]), np.vstack([best.x, best.y]))


def car(energy):
    return fn.Box(0, [7.2, 7.2, 0]) + fn.Affine(np.ones((1, 3)), [energy])


@pytest.mark.parametrize("kind", [ac.Sharing, ac.Consensus])
def test_an_agent_that_cannot_meet_its_own_needs_is_named(kind):
    result = kind([car(5), car(15)], fn.SquaredL2()).solve()
    assert result.status == "primal_infeasible"
    assert "block 1" in result.message


def test_a_failure_in_a_pack_names_its_own_block():
    fs = [fn.Linear([1e100 if k == 27 else 1.0]) for k in range(40)]
    with pytest.warns(ac.ConvergenceWarning, match="block 27 failed"):
        ac.Sharing(fs, fn.Box(0, 1)).solve(plain=True, rho=1e-250)


def test_the_time_limit_covers_the_set_up_of_single_blocks():
    problem = ac.Sharing([car(5 + k / 1e4) for k in range(20_000)], fn.SquaredL2())
    with pytest.warns(ac.ConvergenceWarning, match="set-up"):
        result = problem.solve(time_limit=0)
    assert not problem._data.blocks.packs
    assert np.shape(result.x) == (20_000, 3)
