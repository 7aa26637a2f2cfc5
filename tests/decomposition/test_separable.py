"""Separable, by each of its methods."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac
from admm_core import functions as fn
from functions.catalogue import ENTRIES, N, minimum

WAYS = [{"method": m, "plain": p} for m in ("admm", "alm", "dual_ascent") for p in (False, True)]
each_way = pytest.mark.parametrize("way", WAYS, ids=lambda w: w["method"] + "-plain" * w["plain"])


@each_way
@pytest.mark.parametrize(
    "names",
    [["tall"], ["elastic", "ridge loss", "restricted", "entropy", "tall"]],
    ids=["one", "five"],
)
def test_blocks_of_any_kind_agree_with_cvxpy(names, way):
    rng = np.random.default_rng(0)
    As, b = rng.standard_normal((len(names), 3, N)), rng.standard_normal(3)
    xs = [cp.Variable(N) for _ in names]
    objectives, constraints = zip(
        *(ENTRIES[n].model(x) for n, x in zip(names, xs, strict=True)), strict=True
    )
    coupling = sum(A @ x for A, x in zip(As, xs, strict=True)) == b
    best = minimum(sum(objectives), [coupling, *(c for own in constraints for c in own)])
    kinds = [np.array, sp.csr_array, aslinearoperator, np.array, np.array]
    matrices = [kind(A) for kind, A in zip(kinds, As, strict=False)]
    result = ac.Separable([ENTRIES[n].f for n in names], matrices, b).solve(**way)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert_allclose(result.x, [x.value for x in xs], atol=1e-3)
    assert_allclose(result.y, coupling.dual_value, atol=1e-3)


@each_way
def test_multipliers_are_prices(way):
    """Users with utility w log x share one unit, at the price Σ w."""
    w = np.arange(1.0, 41)
    result = ac.Separable([fn.NegativeLog(k).restrict(fn.Box(0, 1)) for k in w], [1] * 40, 1).solve(
        **way
    )
    assert_allclose(np.ravel(result.x), w / w.sum(), rtol=1e-4)
    assert_allclose(result.y, w.sum(), rtol=1e-4)


@pytest.mark.parametrize("way", WAYS[:4], ids=str)
def test_three_blocks_on_which_cyclic_admm_diverges(way):
    """The example of Chen, He, Ye and Yuan (2016)."""
    A, b = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]]), np.array([1.0, 2, 3])
    x, u = np.zeros(3), np.zeros(3)
    for _ in range(500):
        for j in range(3):
            x[j] -= A[:, j] @ (A @ x - b + u) / (A[:, j] @ A[:, j])
        u += A @ x - b
    assert np.abs(x).max() > 1e3
    result = ac.Separable([fn.Zero()] * 3, np.hsplit(A, 3), b).solve(**way)
    assert_allclose(np.ravel(result.x), np.linalg.solve(A, b), atol=1e-4)


def test_an_unbounded_x_step_is_reported_with_advice():
    problem = ac.Separable([fn.SquaredL2(), fn.Linear([1.0])], [1, 1], [2])
    with pytest.warns(ac.ConvergenceWarning, match="block 1 is unbounded.*'alm'.*'admm'"):
        assert problem.solve(method="dual_ascent").status == "numerical_error"
    assert_allclose(problem.solve(method="alm").x, [[1], [1]], atol=1e-5)


@pytest.mark.parametrize("rho", [None, ac.schedules.Diminishing()])
def test_subgradients_solve_a_linear_program(rho):
    costs = [3.0, 1.0, 2.0, 5.0]
    problem = ac.Separable([fn.Linear(c).restrict(fn.Box(0, 1)) for c in costs], [1] * 4, 1.37)
    result = problem.solve(method="dual_ascent", rho=rho, rtol=1e-3)
    assert_allclose(np.ravel(result.x), [0, 1, 0.37, 0], atol=1e-2)
    bounds = result.history["dual_bound"]
    assert (bounds[:-1] <= bounds[1:]).all()
    assert 1.73 < bounds[-1] <= 1.74 + 1e-9


def test_a_step_that_is_too_long_is_reported():
    problem = ac.Separable([fn.SquaredL2()], [1], [1.0])
    with pytest.warns(ac.ConvergenceWarning, match="smaller rho"):
        result = problem.solve(method="dual_ascent", rho=5)
    assert np.isfinite(result.x).all()


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@each_way
def test_an_infeasible_problem_is_never_solved(way):
    problem = ac.Separable([fn.SquaredL2().restrict(fn.Box(0, 1))] * 2, [1, 1], [3, 1])
    result = problem.solve(max_iter=500, **way)
    assert result.status == ("max_iter" if way["method"] == "dual_ascent" else "primal_infeasible")


def test_blocks_on_threads_give_the_same_bits():
    rng = np.random.default_rng(0)
    fs = [
        fn.LeastSquares(rng.standard_normal((400, 150)), rng.standard_normal(400)) for _ in range(8)
    ]
    As, b = rng.standard_normal((8, 5, 150)), np.ones(5)
    one, two = (ac.Separable(fs, As, b).solve(method="dual_ascent", threads=t) for t in (1, 2))
    assert_array_equal(one.x, two.x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([fn.L1()] * 2, [1], [1]), "2 functions and As has 1"),
        (([], [], [1]), "fs is empty"),
        (([fn.L1(), 3], [1, 1], [1]), r"fs\[1\]=3"),
        (([fn.L1()] * 2, [np.ones((2, 2)), np.ones((3, 2))], [1, 2]), r"rows of As\[1\]"),
        (([fn.Linear([1, 2, 3])], [np.ones((1, 2))], [1]), r"columns of As\[0\]"),
        (([2 * fn.Subproblem(max)], [1], [1]), r"fs\[0\] uses a Subproblem"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ac.Separable(*arguments)
