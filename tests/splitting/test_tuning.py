"""Each device of the splitting driver, on a problem that goes worse without it."""

import numpy as np
import pytest

import admm_core as ac
from admm_core import functions as fn
from admm_core.operators import Convolution
from admm_core.splitting import data
from admm_core.splitting.tuning import TUNING, Pacing
from functions.catalogue import ENTRIES, N
from splitting.test_termination import far_slab
from units import fits
from units.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")


def draw(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def trial(family, number):
    return FAMILIES[family](np.random.default_rng(number), number)


def admm(problem, **options):
    return problem.solve(**{"method": "admm", "max_iter": 3000, "threads": 1} | options)


def pair(f, g, method="alm"):
    return admm(ac.TwoBlock(ENTRIES[f].f, ENTRIES[g].f, c=np.zeros(N)), method=method)


def three_blocks():
    rng = np.random.default_rng(1)
    A, X = rng.standard_normal((20, 70)), rng.standard_normal((240, 30))
    X *= 10 ** rng.uniform(-1, 1, 30)
    fs = [fn.LeastSquares(X, draw(240)), fn.ElasticNet(1, 2), fn.L2(3)]
    return admm(ac.Separable(fs, [A[:, :30], A[:, 30:], 1], 3 * draw(20)))


def noisy_basis_pursuit():
    A = draw(60, 150)
    A += 0.6 * np.roll(A, 1, axis=1)
    b = A[:, ::10].sum(axis=1) + 0.1 * draw(60)
    return admm(ac.TwoBlock(fn.L1(), fn.L2Ball(0.7), A, c=b))


def wide_lasso():
    A = draw(60, 150, seed=3)
    A += 0.9 * np.roll(A, 1, axis=1)
    b = A[:, ::10].sum(axis=1) + 0.1 * draw(60, seed=53)
    return admm(ac.TwoBlock(fn.LeastSquares(A, b), fn.L1()))


def tight_fused_lassos():
    """The worst of many. No coefficient is zero, so the multipliers of the l1 term stand still."""
    data = (fits.regression(np.random.default_rng(seed))[0] for seed in range(50))
    problems = (ac.models.fused_lasso(A, b, lam=2.0, fusion=3.0) for A, b in data)
    results = (problem.solve(rtol=1e-10, max_iter=1000) for problem in problems)
    return min(results, key=lambda result: result.status == "solved")


def blurred(side):
    image = np.kron(np.random.default_rng(0).random((8, 8)), np.ones((side // 8, side // 8)))
    K = Convolution(np.outer([1, 2, 3, 2, 1], [1, 2, 3, 2, 1]) / 81, image.shape, "periodic")
    return K, (K @ image.ravel()).reshape(image.shape) + 0.02 * draw(side, side)


def deblurring():
    K, b = blurred(64)
    tv = fn.TotalVariation(0.005, shape=b.shape, boundary="periodic")
    return admm(ac.TwoBlock(fn.LeastSquares(K, b), tv), rtol=1e-4)


def low_rank():
    spikes = 10 * draw(200, 30, seed=2) * (draw(200, 30, seed=3) > 1.6)
    M = draw(200, 3) @ draw(3, 30, seed=1) + 0.05 * draw(200, 30, seed=4) + spikes
    return admm(ac.TwoBlock(fn.NuclearNorm(), fn.L1(0.07).shift(M)))


def falling():
    flat = fn.Quadratic([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], [1, -2, 0.5])
    return admm(ac.Separable([flat, fn.L1(0.1)], [1, -1], 0))


# A constant, the value that switches its device off, a solve, and what then gets worse.
DEVICES = {
    "equation_weight": (1, three_blocks, "iterations"),
    "most_groups": (0, noisy_basis_pursuit, "iterations"),
    "alm_rho": (1, lambda: pair("tall", "l1"), "factorizations"),
    "inner_decay": (1, lambda: pair("quantile", "zero"), "iterations"),
    "free_rho_threshold": (3, deblurring, "iterations"),
    "imaging": (Pacing(memory=0), deblurring, "iterations"),
    "most_changes": (0, lambda: admm(trial("Separable", 13).problem), "status"),
    "alm_balance_after": (1e9, lambda: admm(trial("TwoBlock", 8).problem, method="alm"), "status"),
    "adapts_from": (0, lambda: pair("wide", "tv", "admm"), "factorizations"),
    "patience": (0, wide_lasso, "factorizations"),
    "rounding": (0, tight_fused_lassos, "status"),
    "most_softenings": (0, lambda: admm(trial("Separable", 93).problem), "iterations"),
    "hold_for_rays": (False, falling, "status"),
}


@pytest.mark.parametrize("name", DEVICES)
def test_a_solve_is_worse_without(name, monkeypatch):
    off, solve, measure = DEVICES[name]
    usual = solve()
    assert usual.status in ("solved", "dual_infeasible")
    monkeypatch.setattr(TUNING, name, off)
    if measure == "status":
        assert solve().status in ("max_iter", "stalled")
    else:
        assert getattr(solve(), measure) > 1.05 * getattr(usual, measure)


def test_only_the_search_for_a_feasible_point_sees_a_far_conflict(monkeypatch):
    f, g = far_slab(0.5, 1e15)
    monkeypatch.setattr(TUNING, "exact_blocks", False)  # whose own solver proves it sooner
    result = admm(ac.Sharing([f], g))
    assert (result.status, result.history["method"][-1]) == ("primal_infeasible", "feasibility")
    monkeypatch.setattr(TUNING, "confirm_far_points", False)
    assert admm(ac.Sharing([f], g)).status == "solved"


def test_many_proximal_rows_go_without_acceleration_at_first(monkeypatch):
    usual = low_rank()
    monkeypatch.setattr(TUNING, "proximal", Pacing(memory=0))
    never = low_rank()
    early = usual.history["iteration"] <= 35
    assert (usual.history["gap"][early] == never.history["gap"][: early.sum()]).all()
    assert usual.iterations < never.iterations


def test_merging_two_sides_saves_their_rows(monkeypatch):
    def solve():
        losses = fn.Hinge(draw(40, 6), np.sign(draw(40))), fn.Huber(draw(30, 6, seed=1), draw(30))
        return admm(ac.TwoBlock(*losses))

    usual = solve()
    monkeypatch.setattr(data, "worth_merging", lambda *_: False)
    assert solve()._state["shape"].size == usual._state["shape"].size + 6 == 76


@pytest.mark.parametrize(
    ("family", "number"),
    [("TwoBlock", 125), ("TwoBlock", 209), ("Separable", 1), ("Separable", 19)],
    ids=["faint curvature", "faint curvature again", "a large row's slack", "that slack again"],
)
def test_equilibration_is_not_misled_by(family, number):
    assert trial(family, number)._replace(method="admm").outcome(max_iter=3000) == "solved"


def test_a_penalty_that_hides_the_gradient_passes_no_point():
    assert trial("TwoBlock, ALM", 23).outcome(max_iter=3000) == "solved"
    problem = ac.TwoBlock(fn.Prox(lambda v, step: (v + step) / (1 + step)), fn.Box([-9], 9))
    assert problem.solve(start=[5.0], rho=1e20, max_iter=50).status != "solved"
