"""One meaning of `solved` for the splitting classes, and no false verdict."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from units import programs

WRITINGS = {
    "TwoBlock": programs.as_two_block,
    "restricted": programs.as_restricted_two_block,
    "Separable": programs.as_separable,
    "Sharing": programs.as_sharing,
}
each_writing = pytest.mark.parametrize("writing", WRITINGS)
may_give_up = pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")


def with_conflict(p, rng, margin):
    """Two more rows ask for aᵀx >= v + margin and aᵀx <= v."""
    a = rng.standard_normal(p.c.size)
    v = a @ p.answer
    lower, upper = np.r_[p.lower, v + margin, -np.inf], np.r_[p.upper, np.inf, v]
    return replace(p, A=np.r_[p.A, [a, a]], lower=lower, upper=upper)


def wide_box(p, rng):
    """A linear cost takes the point out to it."""
    limit = np.full(p.c.size, 10.0 ** rng.integers(8, 19))
    return replace(p, F=0 * p.F, lo=-limit, hi=limit)


def no_objective(p, _):
    return replace(p, F=0 * p.F, c=0 * p.c)


def idle_limits(p, rng):
    limit = 10.0 ** rng.integers(8, 21)
    return replace(
        p, **{k: getattr(p, k).clip(-limit, limit) for k in ("lower", "upper", "lo", "hi")}
    )


@may_give_up
@each_writing
@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("change", [wide_box, no_objective, idle_limits, programs.large_block])
def test_a_conflict_is_never_solved(change, writing, method):
    """ADMM alone may fail to prove one, and so may the finish if the box is nearly infinite."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        p = change(with_conflict(programs.planted(rng), rng, 10.0**-seed), rng)
        status = WRITINGS[writing](p).solve(method=method, max_iter=1000).status
        hard = method == "admm" or (change is wide_box and p.hi[0] > 1e15)
        assert status in ["primal_infeasible", *["max_iter", "stalled"] * bool(hard)]


@each_writing
def test_idle_limits_change_nothing(writing):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        p = idle_limits(programs.planted(rng), rng)
        assert_allclose(p.back(np.hstack(WRITINGS[writing](p).solve().x)), p.answer, atol=1e-4)


def tied(kind, f, g):
    """Minimise f(x) + g(x)."""
    return {
        "TwoBlock": lambda: ac.TwoBlock(f, g),
        "Separable": lambda: ac.Separable([f, g], [1, -1], 0),
        "Consensus": lambda: ac.Consensus([f], g),
        "Sharing": lambda: ac.Sharing([f], g),
    }[kind]()


each_class = pytest.mark.parametrize("kind", ["TwoBlock", "Separable", "Consensus", "Sharing"])


def far_slab(gap, far):
    """x[0] - x[1] lies in [1, 1 - gap], and the cost drives both up to ``far``."""
    f = fn.Linear([-1.0, -1.0]).restrict(fn.Box(-far, far)) + fn.HalfSpace([-1.0, 1.0], -1)
    return f, fn.HalfSpace([1.0, -1.0], 1 - gap)


@each_class
@pytest.mark.parametrize("far", [1e9, 1e12, 1e15])
def test_a_far_point_hides_no_conflict(kind, far):
    assert tied(kind, *far_slab(0.5, far)).solve(method="admm").status == "primal_infeasible"
    result = tied(kind, *far_slab(-0.5, far)).solve(method="admm")
    assert result.objective == pytest.approx(-2 * far, rel=1e-5)


@each_class
def test_a_tiny_limit_stands_for_zero(kind):
    """It only keeps x positive, so the solution does not count as far out."""
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 10)), rng.standard_normal(30)
    result = tied(kind, fn.LeastSquares(A, b), fn.Box(1e-12, None)).solve(method="admm")
    expected = models.non_negative_least_squares(A, b).solve().x
    assert_allclose(np.hstack(result.x)[:10], expected, atol=1e-5)
    assert set(result.history["method"]) == {"admm"}


@each_class
def test_rounding_noise_in_a_limit_proves_nothing(kind):
    f = fn.LeastSquares(None, [3.0, 1]) + fn.Affine([[1.0, 1]], [0.1 + 0.2 - 0.3])
    result = tied(kind, f, fn.HalfSpace([1.0, 1], 0)).solve(method="admm")
    assert_allclose(np.hstack(result.x)[:2], [1, -1], atol=1e-5)


@pytest.mark.parametrize("kind", ["Separable", "Sharing"])
def test_a_balance_in_float32_holds(kind):
    """Every plant must run at its limit, and their rounded sum is short of the rounded demand."""
    tops = np.float32([0.7, 0.9, 0.3])
    demand = np.nextafter(tops.sum(), np.float32(9))
    plants = [fn.SquaredL2().restrict(fn.Box(0, [top])) for top in tops]
    problem = (
        ac.Separable(plants, [1] * 3, [demand])
        if kind == "Separable"
        else ac.Sharing(plants, fn.Box([demand], [demand]))
    )
    assert_allclose(np.hstack(problem.solve().x), tops, rtol=1e-5)


@pytest.mark.parametrize(("size", "rows", "place"), [(64, 30, 8), (32, 20, 3), (48, 17, 0)])
def test_rows_whose_terms_all_vanish_pass(size, rows, place):
    """The real parts of an imaginary spike are zero, and so are their multipliers."""
    F = np.fft.fft(np.eye(size))[:rows]
    result = ac.TwoBlock(fn.LeastSquares(F, 2j * F[:, place]), fn.L1(0.1)).solve()
    assert_allclose(result.x, (2 - 0.1 / rows) * 1j * np.eye(size)[place], atol=1e-5)


@each_class
def test_zeros_that_no_function_makes_exact_pass(kind):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((20, 40)), np.r_[1.0, -2, 3, np.zeros(37)]
    result = tied(kind, fn.L1().shift(0 * x), fn.Affine(A, A @ x)).solve(
        method="admm", max_iter=500
    )
    assert_allclose(np.hstack(result.x)[:40], x, atol=1e-4)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6, 1e-9])
def test_an_exact_start_passes_at_any_tolerance(rtol):
    signal = np.repeat([0.0, 3, -1, 2], 100) + np.random.default_rng(0).standard_normal(400)
    D = np.diff(np.eye(400), axis=0)
    result = ac.TwoBlock(fn.LeastSquares(None, signal), fn.L1(3), D).solve(rtol=rtol)
    assert result.iterations == 1
    assert_allclose(result.x, models.total_variation(signal, 3).solve().x, atol=1e-9)


@may_give_up
@each_class
def test_earlier_solves_loosen_nothing(kind):
    """Entry 0 was as large as the others, and now has a conflict that is small beside them."""
    f, large = fn.SquaredL2().shift(np.full(8, 2e7)), np.full(8, 1e7)
    problem = tied(kind, f, fn.Box(0, large))
    start = problem.solve(method="admm")
    f = fn.SquaredL2().shift(np.r_[0, 2 * large[1:]]).restrict(fn.Box(np.eye(8)[0], None))
    again = tied(kind, f, fn.Box(None, np.r_[0, large[1:]]))
    assert again.solve(method="admm", start=start, max_iter=2000).status != "solved"


@each_class
def test_a_chain_of_updates_gives_the_answers_of_fresh_problems(kind):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((12, 6))
    problem = tied(kind, fn.LeastSquares(A, np.ones(12)), fn.L1())
    for _ in range(30):
        b, lam = rng.standard_normal(12) * 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-1, 0)
        f, g = fn.LeastSquares(A, b), fn.L1(lam * np.abs(b).max())
        changes = {"TwoBlock": {"f": f, "g": g}, "Separable": {"fs": [f, g]}}
        problem.update(**changes.get(kind, {"fs": [f], "g": g}))
        expected = ac.Lasso(A, b, lam * np.abs(b).max()).solve(rtol=1e-12).x
        assert_allclose(np.hstack(problem.solve().x)[:6], expected, atol=1e-5 * np.abs(b).max())


def interruptible():
    rng = np.random.default_rng(0)
    parts = rng.standard_normal((30, 10, 5))
    fs = [fn.Logistic(A, np.sign(A[:, 0] + rng.standard_normal(10))) for A in parts]
    A, b = rng.standard_normal((40, 60)), rng.standard_normal(40)
    blocks = [fn.LeastSquares(A[:, :20], b), fn.ElasticNet(1, 1)]
    return {
        "TwoBlock": (lambda: ac.TwoBlock(fn.LeastSquares(A, b), fn.L2Ball()), {"rho": 1}),
        "Consensus": (lambda: ac.Consensus(fs, fn.L1(1)), {}),
        "Sharing": (lambda: ac.Sharing([f + fn.SquaredL2() for f in fs], fn.L2(9)), {"rho": 90}),
        "ascent": (
            lambda: ac.Separable(blocks, [A[:9, :20], A[:9]], b[:9]),
            {"method": "dual_ascent"},
        ),
        "robust_pca": (lambda: models.robust_pca(A), {}),
        "total_variation": (lambda: models.total_variation(A, 1.0), {}),
    }


@may_give_up
@pytest.mark.parametrize("name", interruptible())
def test_an_interrupted_solve_goes_on_as_after_a_limit(name):
    write, options = interruptible()[name]
    whole, interrupted, limited = write().solve(**options), write(), write()
    checks = whole.history["iteration"]
    stop = checks[len(checks) // 2]

    def press(step):
        if step.iterations >= stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted.solve(callback=press, **options)
    limited.solve(max_iter=stop, **options)
    again = interrupted.solve(**options)
    assert again.history["gap"][0] == pytest.approx(
        limited.solve(**options).history["gap"][0], rel=0.5
    )
    assert again.iterations < whole.iterations
    assert again.objective == pytest.approx(whole.objective, rel=1e-5)
