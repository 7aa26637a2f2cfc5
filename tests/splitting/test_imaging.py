"""Compositions, operators and denoising, against CVXPY on their matrices."""

import pickle

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from admm_core.operators import Convolution, Gradient
from functions.catalogue import ENTRIES, N, minimum

SHAPE = (9, 8)
SIZE = 72
EVEN, SLANTED = np.outer([1, 2, 1], [1, 4, 1]) / 24, np.array([[0.5, 0.2], [0, 0.3]])
rng = np.random.default_rng(0)
IMAGE = np.kron(rng.random((3, 2)), np.ones((3, 4))) + 0.05 * rng.standard_normal(SHAPE)
B = IMAGE.ravel()


def dense(K):
    return K @ np.eye(K.shape[1])


def variation(x, G):
    return cp.sum(cp.norm(cp.reshape(dense(G) @ x, (-1, G.shape[1]), order="C"), axis=0))


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", [name for name in ENTRIES if ENTRIES[name].shape == (N,)])
def test_every_function_composes(name, kind):
    rng = np.random.default_rng(1)
    entry, K, centre = ENTRIES[name], rng.standard_normal((N, N + 2)), rng.standard_normal(N + 2)
    x = cp.Variable(N + 2)
    value, constraints = entry.model(K @ x)
    best = minimum(value + cp.sum_squares(x - centre) / 2, constraints)
    result = ac.TwoBlock(fn.LeastSquares(None, centre), entry.f.compose(kind(K))).solve()
    assert result.objective == pytest.approx(best, rel=2e-5, abs=1e-6)
    assert_allclose([result.x, result.z, centre - result.y], [x.value] * 3, atol=1e-3)


def test_compositions_take_part_in_the_calculus():
    rng = np.random.default_rng(0)
    K, L, v = rng.standard_normal((5, 4)), rng.standard_normal((4, 3)), rng.standard_normal(3)
    blocks = fn.SeparableSum([fn.L1(), fn.Quadratic([[2, 1], [1, 2]], [1, -1])], [3, 2])
    f = 2 * (blocks + fn.SquaredL2()).shift(1).compose(K).compose(-3).compose(L).shift(v)
    assert f(2 * v) == pytest.approx(2 * (blocks + fn.SquaredL2())(-3 * K @ L @ v - 1))
    assert pickle.loads(pickle.dumps(f))(2 * v) == f(2 * v)
    Q = np.linalg.qr(K[:4])[0]
    assert_allclose(fn.L1().compose(Q).prox(K[0]), Q.T @ fn.L1().prox(Q @ K[0]), atol=1e-9)
    assert fn.NonNegative().compose(-1)([1.0]) == np.inf
    with pytest.raises(ValueError, match=r"\(5,\) from the rows of K"):
        fn.Linear(v).compose(K)


@pytest.mark.parametrize("edges", ["reflect", "periodic"])
@pytest.mark.parametrize("wraps", ["reflect", "periodic"])
@pytest.mark.parametrize("kernel", [EVEN, SLANTED], ids=["even", "slanted"])
def test_deblurring_however_it_is_written(kernel, wraps, edges):
    K, G, x = Convolution(kernel, SHAPE, wraps), Gradient(SHAPE, edges), cp.Variable(SIZE)
    best = minimum(cp.sum_squares(dense(K) @ x - B) / 2 + 0.02 * variation(x, G), [])
    fit, norm = fn.LeastSquares(K, B), fn.GroupNorm(0.02, np.tile(np.arange(SIZE), 2))
    for problem in (
        ac.TwoBlock(fit, fn.TotalVariation(0.02, shape=SHAPE, boundary=edges)),
        ac.TwoBlock(norm.compose(G), fn.SquaredL2().shift(B).compose(K)),
        ac.TwoBlock(fit, norm, G),
        ac.TwoBlock(fit + norm.compose(G), fn.Zero()),
    ):
        result = pickle.loads(pickle.dumps(problem)).solve()
        assert result.objective == pytest.approx(best, rel=1e-5)
        assert_allclose(result.x.ravel(), x.value, atol=2e-3)


@pytest.mark.parametrize(
    "write",
    [
        lambda f, g: ac.TwoBlock(f, g).solve(method="alm").x,
        lambda f, g: ac.TwoBlock(f, g).solve(plain=True).x,
        lambda f, g: ac.Separable([f, g], [1, -1], 0).solve().x[0],
        lambda f, g: ac.Consensus([f, g]).solve().x,
        lambda f, g: ac.Sharing([f], g).solve().x[0],
    ],
    ids=["alm", "plain", "Separable", "Consensus", "Sharing"],
)
def test_every_class_takes_compositions(write):
    K, G, x = Convolution(EVEN, SHAPE), Gradient(SHAPE), cp.Variable(SIZE)
    minimum(cp.sum_squares(dense(K) @ x - B) / 2 + 0.02 * cp.norm1(dense(G) @ x), [])
    assert_allclose(write(fn.LeastSquares(K, B), fn.L1(0.02).compose(G)), x.value, atol=2e-3)


def test_inpainting_within_bounds():
    seen, x = np.random.default_rng(0).random(SIZE) < 0.6, cp.Variable(SIZE)
    K, G = Convolution(EVEN, SHAPE), Gradient(SHAPE)
    misfit = cp.sum_squares(dense(K)[seen] @ x - B[seen]) / 2
    best = minimum(misfit + 0.02 * variation(x, G), [x >= 0.1, x <= 0.7])
    f = fn.LeastSquares(K, B, weights=seen) + fn.TotalVariation(0.02, shape=SHAPE)
    result = ac.TwoBlock(f, fn.Box(0.1, 0.7)).solve()
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert (result.x.min(), result.x.max()) == (0.1, 0.7)


def counted(K):
    """The same operator, of which only its products are known."""
    calls = []
    return LinearOperator(K.shape, lambda x: calls.append(1) or K @ x, K.rmatvec), calls


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize(
    ("kernel", "boundary", "most"),
    [(EVEN, "reflect", 0.5), (SLANTED, "periodic", 0.5), (SLANTED, "reflect", 15)],
)
@pytest.mark.parametrize("shape", [(60, 50), (14, 15, 16)])
def test_the_transform_spares_products(shape, kernel, boundary, most):
    """None for an x-step if the basis fits, and a few if it nearly does."""
    K, calls = counted(Convolution(np.array(kernel, ndmin=len(shape)), shape, boundary))
    b = np.random.default_rng(0).random(shape).ravel()
    tv = fn.TotalVariation(0.5, shape=shape, boundary=boundary)
    result = ac.TwoBlock(fn.LeastSquares(K, b), tv).solve(rtol=0, max_iter=100)
    assert len(calls) < most * result.iterations


def test_pylops_operators_work_as_they_are():
    K = pylops.signalprocessing.Convolve2D(SHAPE, EVEN, offset=(1, 1))
    G, x = pylops.Gradient(SHAPE, kind="forward"), cp.Variable(SIZE)
    misfit = cp.sum_squares(K.todense() @ x - B) / 2
    best = minimum(misfit + 0.02 * cp.norm1(G.todense() @ x), [])
    for problem in (
        ac.TwoBlock(fn.LeastSquares(K, IMAGE), fn.L1(0.02).compose(G)),
        ac.TwoBlock(fn.LeastSquares(K, B), fn.L1(0.02), G),
    ):
        assert problem.solve().objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "write",
    [
        lambda K, b: ac.TwoBlock(fn.Affine(K, b), fn.L1()),
        lambda K, b: ac.TwoBlock(fn.L1(), fn.Box(b, b), K),
        lambda K, b: ac.TwoBlock(fn.Box(b, b).compose(K), fn.L1()),
    ],
)
def test_an_operator_with_rows_of_every_size(write):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 100)) * np.logspace(-3, 3, 40)[:, None]
    x = np.r_[rng.standard_normal(5), np.zeros(95)]
    result = write(aslinearoperator(A), A @ x).solve(max_iter=2000)
    assert_allclose(result.x, x, atol=1e-4)


def test_an_operator_with_columns_of_every_size():
    rng = np.random.default_rng(0)
    Z, sizes, b = rng.standard_normal((60, 20)), np.logspace(-3, 3, 20), rng.standard_normal(60)
    problem = ac.TwoBlock(fn.LeastSquares(aslinearoperator(Z * sizes), b), fn.NonNegative())
    best = models.non_negative_least_squares(Z, b).solve().x
    assert_allclose(problem.solve(max_iter=300).x * sizes, best, atol=1e-4)


def test_a_hessian_needs_no_rmatvec():
    P = LinearOperator((2, 2), np.array([[2.0, 1], [1, 2]]).__matmul__)
    assert_allclose(ac.TwoBlock(fn.Quadratic(P, [-3, -3]), fn.NonNegative()).solve().x, 1, 1e-5)


@pytest.mark.parametrize(
    "D", [np.diff(np.eye(SIZE), axis=0), Gradient(SIZE)], ids=["matrix", "ours"]
)
def test_differences_of_a_signal_take_one_iteration(D):
    x, f = cp.Variable(SIZE), 2 * fn.LeastSquares(None, B) + fn.Linear(B[::-1])
    minimum(cp.sum_squares(x - B) + B[::-1] @ x + 0.3 * cp.tv(x), [])
    result = ac.TwoBlock(f, fn.L1(0.9), D, 3).solve()
    assert_allclose(result.x, x.value, atol=1e-5)
    assert result.iterations == 1


@pytest.mark.parametrize("shape", [(200,), (1, 30), (30, 1), (17, 23)])
@pytest.mark.parametrize("lam", [1e-4, 0.1, 3, 1e5])
def test_denoising_certifies_its_gap(shape, lam):
    b = np.random.default_rng(0).standard_normal(shape).cumsum(axis=0)
    x, G = cp.Variable(b.size), Gradient(shape)
    objective = cp.sum_squares(x - b.ravel()) / 2 + min(lam, 1e3) * variation(x, G)
    best, steps = minimum(objective, []), []
    model = models.total_variation(b, lam)
    result = model.solve(callback=steps.append)
    x.value = result.x.ravel()
    assert_allclose([objective.value, result.objective], best, rtol=2e-6)
    assert all(step.objective * (1 - step.gap) <= best * (1 + 1e-7) for step in steps)
    assert len(model.solve().history["gap"]) == 1
    if lam == 0.1:
        assert_allclose(model.solve(plain=True, rho=1).x, result.x, atol=1e-3)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("shape", [(7,), (3, 300), (5, 1), (3, 4, 5)])
@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("unit", [1, 1 + 1j], ids=["real", "complex"])
def test_streamed_iterations_are_the_textbooks(shape, boundary, isotropic, unit):
    G, rho = Gradient(shape, boundary), 0.7
    D, size = dense(G), G.shape[1]
    b = np.random.default_rng(0).standard_normal(size) * unit ** (np.arange(size) % 3)
    z = u = np.zeros(len(D))
    step = np.linalg.inv(np.eye(size) + rho * D.T @ D)
    for _ in range(12):
        x = step @ (b + rho * D.T @ (z - u))
        v = (D @ x + u).reshape(len(shape) if isotropic else 1, -1)
        z = (v * (1 - 0.5 / np.maximum(np.linalg.norm(v, axis=0), 0.5))).ravel()
        u = v.ravel() - z
    groups = np.tile(np.arange(size), len(shape))
    g = fn.GroupNorm(0.5 * rho, groups) if isotropic else fn.L1(0.5 * rho)
    result = ac.TwoBlock(fn.LeastSquares(None, b), g, G).solve(plain=True, rho=rho, max_iter=12)
    assert_allclose(np.r_[result.x, result.z, result.y], np.r_[x, z, rho * u], atol=1e-10)
