"""TwoBlock's answers, against CVXPY and against the optimality conditions."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac
from admm_core import functions as fn
from functions.catalogue import B15, ENTRIES, LABELS, TALL, N, V, W, minimum

PAIRS = [
    *[("tall", g) for g in ("l1", "box", "tv", "linf", "simplex", "cone", "sum", "affine", "log")],
    *[("wide", "elastic"), ("operator", "sparse group"), ("sparse", "l1 ball"), ("l1", "tall")],
    *[("logistic", "l1"), ("hinge", "squared"), ("huber", "l2 ball"), ("quantile", "zero")],
    *[("poisson", "group"), ("l1", "affine"), ("linear", "simplex"), ("entropy", "half-space")],
    *[("quadratic", "box"), ("hinge", "logistic"), ("restricted", "l2"), ("distance", "tv")],
    *[("added terms", "blocks"), ("tall", "wide"), ("clipped", "support"), ("tall", "conjugate")],
]
WAYS = {
    "auto": {},
    "alm": {"method": "alm"},
    "plain": {"plain": True},
    "balancing": {"rho": ac.schedules.ResidualBalancing(), "tau": 1.5},
}


def reference(f, g, A=None, B=None, c=0):
    x, z = cp.Variable(f.shape), cp.Variable(g.shape)
    (first, in_f), (second, in_g) = f.model(x), g.model(z)
    coupling = (x if A is None else A @ x) + (-z if B is None else B @ z) == c
    return minimum(first + second, [*in_f, *in_g, coupling])


def assert_solves(result, f, g, A, B, c, best):
    assert result.status == "solved"
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-6)
    assert_allclose(A @ result.x + B @ result.z, c, atol=1e-4)
    assert_allclose(f.f.prox(result.x - A.T @ result.y), result.x, atol=1e-3)
    assert_allclose(g.f.prox(result.z - B.T @ result.y), result.z, atol=1e-3)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_pairs_agree_with_cvxpy(pair, way):
    f, g = (ENTRIES[name] for name in pair)
    result = ac.TwoBlock(f.f, g.f, c=np.zeros(N)).solve(**WAYS[way])
    assert_solves(result, f, g, np.eye(N), -np.eye(N), 0, reference(f, g))


MATRICES = {
    "scalar": lambda M: (-2.5, -2.5 * np.eye(N)),
    "diagonal": lambda M: (sp.diags(M[0]), np.diag(M[0])),
    "dense": lambda M: (M, M),
    "sparse": lambda M: (sp.csr_array(M), M),
    "operator": lambda M: (aslinearoperator(M), M),
}


@pytest.mark.parametrize("way", ["auto", "alm"])
@pytest.mark.parametrize(
    "pair", [("tall", "l1"), ("l2", "linf"), ("logistic", "box")], ids=" + ".join
)
@pytest.mark.parametrize("left", MATRICES)
@pytest.mark.parametrize("right", ["scalar", "diagonal", "dense"])
def test_any_matrices(pair, left, right, way):
    rng = np.random.default_rng(3)
    (A, dense_A), (B, dense_B) = (MATRICES[k](rng.standard_normal((N, N))) for k in (left, right))
    f, g = (ENTRIES[name] for name in pair)
    result = ac.TwoBlock(f.f, g.f, A, B, V).solve(**WAYS[way])
    assert_solves(result, f, g, dense_A, dense_B, V, reference(f, g, dense_A, dense_B, V))


def test_matrix_variables_keep_their_shape():
    M = np.random.default_rng(0).standard_normal((5, 3))
    result = ac.TwoBlock(fn.NuclearNorm(), fn.L1(0.45), B=1, c=M).solve()
    L = cp.Variable(M.shape)
    assert result.x.shape == result.z.shape == result.y.shape == M.shape
    assert result.objective == pytest.approx(
        minimum(cp.normNuc(L) + 0.45 * cp.sum(cp.abs(M - L)), []), rel=1e-5
    )


def test_log_det_gives_the_inverse():
    S = TALL.T @ TALL * 1e4
    result = ac.TwoBlock(fn.NegativeLogDet() + fn.Linear(S), fn.Zero()).solve()
    assert_allclose(result.x @ S, np.eye(N), atol=1e-4)


def test_zeros_and_bounds_are_exact():
    lasso = ac.Lasso(TALL, B15, 3).solve().x
    for loss in (fn.LeastSquares(TALL, B15), fn.LeastSquares(aslinearoperator(TALL), B15)):
        assert_array_equal(ac.TwoBlock(loss, fn.L1(3)).solve().x == 0, lasso == 0)
    assert not ac.TwoBlock(fn.LeastSquares(TALL, B15), fn.L1(1e3)).solve().x.any()
    for method in ("admm", "alm"):
        x = (
            ac.TwoBlock(fn.L1().restrict(fn.Box(-0.1, 0.1)), fn.LeastSquares(None, B15), TALL)
            .solve(method=method)
            .x
        )
        assert np.abs(x).max() == 0.1
        assert (x == 0).any()


SCALED = [
    ("tall", "l1"),
    ("logistic", "group"),
    ("hinge", "squared"),
    ("l1", "affine"),
    ("linear", "simplex"),
]


@pytest.mark.parametrize("pair", SCALED, ids=" + ".join)
@pytest.mark.parametrize("method", ["admm", "alm"])
@pytest.mark.parametrize(("factor", "row"), [(1e-12, 1), (1e12, 1), (1, 1e6), (1, 1e-6)])
def test_no_tuning(pair, method, factor, row):
    f, g = (ENTRIES[name].f for name in pair)
    rows = np.diag([row] + [1] * (N - 1))
    result = ac.TwoBlock(factor * f, factor * g, rows, -rows).solve(method=method)
    assert result.iterations < 2000
    assert_allclose(result.x, ac.TwoBlock(f, g, c=np.zeros(N)).solve(rtol=1e-9).x, atol=1e-4)


def soft(v, step):
    return np.sign(v) * np.maximum(np.abs(v) - 2 * step, 0)


def normal_equations(v, rho):
    return np.linalg.solve(TALL.T @ TALL + rho * np.diag(W**2), TALL.T @ B15 + rho * W * v)


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (fn.LeastSquares(TALL, B15), fn.Prox(soft, lambda z: 2 * np.abs(z).sum())),
        (fn.LeastSquares(TALL, B15), fn.Prox(soft)),
        (
            fn.Smooth(
                lambda x: np.sum((TALL @ x - B15) ** 2) / 2, lambda x: TALL.T @ (TALL @ x - B15)
            ),
            fn.L1(2),
        ),
        (fn.Subproblem(normal_equations), fn.L1(2)),
        (fn.Subproblem(normal_equations), fn.L1(1) + fn.L1(1)),
    ],
)
@pytest.mark.parametrize("plain", [False, True])
def test_the_users_own_functions(f, g, plain):
    result = ac.TwoBlock(f, g, np.diag(W)).solve(plain=plain)
    assert_allclose(result.x, ac.Lasso(TALL, B15, 2, weights=W).solve().x, atol=1e-5)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (fn.Prox(lambda v, _: v * np.nan), "the prox of g returned NaN"),
        (fn.Prox(lambda v, _: v[1:]), r"the prox of g returned shape \(5,\)"),
        (fn.Prox(lambda v, _: None), "the prox of g"),
        (fn.Prox(soft, lambda _: np.nan), "the value of g returned NaN"),
        (fn.Smooth(np.sum, lambda x: x[1:]), "the gradient of g returned shape"),
        (fn.Subproblem(lambda v, _: v * np.nan), "the solver of g returned NaN"),
    ],
)
def test_a_faulty_function_is_named(g, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ac.TwoBlock(fn.LeastSquares(TALL, B15), g).solve()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ({"A": np.ones((4, 5))}, {}, r"\(6,\) from f, and \(5,\) from the columns of A"),
        ({"c": np.ones(3)}, {}, r"\(3,\) from c, and \(6,\) from f"),
        ({"A": np.ones((4, N)), "B": np.ones((3, 2))}, {}, "rows of B"),
        ({"f": fn.L2()}, {}, "nothing tells the size"),
        ({"g": np.abs}, {}, "g=.* is not a function object"),
        ({"c": np.nan}, {}, "c=nan"),
        ({"c": 1e200}, {}, "squares overflow"),
        ({}, {"tau": 1.7}, r"tau=1.7 is outside \(0, 1.618\)"),
        ({}, {"tau": 2, "method": "alm"}, r"tau=2.0 is outside \(0, 2\)"),
        ({}, {"relax": 1.2, "method": "alm"}, "relax=1.2 belongs to ADMM"),
        ({}, {"method": "dual_ascent"}, "method='dual_ascent' is not one of"),
        ({}, {"start": [1, 2]}, r"start has shape \(2,\)"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ac.TwoBlock(**{"f": fn.Logistic(TALL, LABELS), "g": fn.L1(), **arguments}).solve(**options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("A", [np.eye(N), TALL[:4]], ids=["identity", "dense"])
def test_infeasibility_is_proved(A, way):
    result = ac.TwoBlock(
        fn.LeastSquares(TALL, B15).restrict(fn.Box(-0.1, 0.1)), fn.Box(1, 2), A
    ).solve(**WAYS[way])
    ray = result.certificate
    assert result.status == "primal_infeasible"
    assert (
        -0.1 * np.abs(A.T @ ray).sum() - np.maximum(ray, 2 * ray).sum() > 0
    )  # the least of yᵀ(Ax - z)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("f", "g"),
    [
        (fn.L2Ball(), fn.Prox(lambda v, _: np.clip(v, 1, 2))),
        (fn.L2Ball(), fn.HalfSpace(np.eye(N)[0], -1.001)),
        (fn.Linear(V), fn.NonNegative()),
    ],
    ids=["unknown set", "narrow miss", "unbounded"],
)
def test_problems_without_a_solution_are_never_solved(f, g, way):
    assert ac.TwoBlock(f, g, c=np.zeros(N)).solve(max_iter=300, **WAYS[way]).status != "solved"


def test_a_single_feasible_point_is_found():
    result = ac.TwoBlock(fn.Linear(V).restrict(fn.Box(0, 1)), fn.Box(1, 2)).solve()
    assert_allclose(result.x, 1, atol=1e-5)


def test_a_factor_outlives_updates_of_the_other_side():
    problem = ac.TwoBlock(fn.LeastSquares(TALL, B15), fn.L1(1))
    assert problem.solve(rho=5).factorizations == 1
    problem.update(g=fn.L1(2), c=V / 10)
    result = problem.solve(rho=5)
    assert result.factorizations == 0
    assert_allclose(result.z, ac.Lasso(TALL, B15 - TALL @ V / 10, 2).solve().x, atol=1e-5)
