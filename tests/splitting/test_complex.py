"""Complex data in TwoBlock, against CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac
from admm_core import functions as fn
from admm_core.operators import Convolution, Gradient
from functions.catalogue import minimum

rng = np.random.default_rng(0)


def draw(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


A, B, C, V = draw(9, 6), draw(9), draw(3, 6), draw(6)
W = np.arange(1.0, 7)


def soft(v, step):
    return v * np.maximum(1 - step / np.abs(v), 0)


def pairs(x):
    return [x[k : k + 2] for k in (0, 2, 4)]


PENALTIES = {
    "l1": (fn.L1(1, W), lambda x: (W @ cp.abs(x), [])),
    "l2": (3 * fn.L2(), lambda x: (3 * cp.norm(x), [])),
    "linf": (fn.LInf(4), lambda x: (4 * cp.max(cp.abs(x)), [])),
    "elastic": (fn.ElasticNet(2, 4), lambda x: (2 * cp.norm1(x) + 2 * cp.sum_squares(x), [])),
    "groups": (fn.GroupNorm(4, np.arange(6) // 2), lambda x: (4 * sum(map(cp.norm, pairs(x))), [])),
    "l1 ball": (fn.L1Ball(0.5), lambda x: (0, [cp.norm1(x) <= 0.5])),
    "l2 ball": (fn.L2Ball(0.5).shift(V), lambda x: (0, [cp.norm(x - V) <= 0.5])),
    "tv": (fn.TotalVariation(2), lambda x: (2 * cp.norm1(x[1:] - x[:-1]), [])),
    "composed": (fn.L1().compose(C) + 1, lambda x: (cp.norm1(C @ x) + 1, [])),
    "dual ball": (fn.L1(0.1).conjugate(), lambda x: (0, [cp.abs(x) <= 0.1])),
    "own": (fn.Prox(soft, lambda x: np.abs(x).sum()), lambda x: (cp.norm1(x), [])),
    "real affine": (fn.Affine(C.real, W[:3]), lambda x: (0, [C.real @ x == W[:3]])),
    "nuclear": (
        fn.NuclearNorm(3, shape=(2, 3)),
        lambda x: (3 * cp.normNuc(cp.reshape(x, (2, 3), order="C")), []),
    ),
    "blocks": (
        fn.SeparableSum([fn.L1(3), fn.SquaredL2(2)], [4, 2]),
        lambda x: (3 * cp.norm1(x[:4]) + cp.sum_squares(x[4:]), []),
    ),
}


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", PENALTIES)
def test_least_squares_with_each_penalty(name, kind):
    (g, model), x = PENALTIES[name], cp.Variable(6, complex=True)
    value, constraints = model(x)
    best = minimum(cp.sum_squares(A @ x - B) / 2 + value, constraints)
    result = ac.TwoBlock(fn.LeastSquares(kind(A), B), g).solve()
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert_allclose([result.x.ravel(), result.z.ravel()], [x.value] * 2, atol=1e-3)
    assert_allclose(result.y.ravel(), A.conj().T @ (B - A @ result.x.ravel()), atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "alm"}, {"plain": True}], ids=str)
def test_a_complex_constraint(options):
    x = cp.Variable(6, complex=True)
    best = minimum(cp.norm1(x), [cp.norm(C @ x - B[:3]) <= 0.5])
    result = ac.TwoBlock(fn.L1(), fn.L2Ball(0.5), C, 1j, B[:3]).solve(**options)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert_allclose(C @ result.x + 1j * result.z, B[:3], atol=1e-5)


def test_values_and_maps():
    assert fn.LeastSquares(A, B)(V) == pytest.approx(np.linalg.norm(A @ V - B) ** 2 / 2)
    assert fn.L1().shift(1j)([1.0]) == pytest.approx(2**0.5)
    assert_allclose(fn.L1().prox(V.reshape(2, 3), 1.2), soft(V, 1.2).reshape(2, 3))


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_an_image_from_some_of_its_frequencies(boundary):
    shape, x = (6, 5), cp.Variable(30, complex=True)
    F = pylops.Restriction(30, np.arange(0, 30, 2), dtype=complex) @ pylops.signalprocessing.FFT2D(
        shape
    )
    K, G, b = Convolution([[1, 0.5j]], shape, boundary), Gradient(shape, boundary), F @ draw(30)
    steps = cp.reshape(cp.abs(G @ np.eye(30) @ x), (2, 30), order="C")
    misfit = cp.sum_squares(F.todense() @ (K @ np.eye(30)) @ x - b) / 2
    best = minimum(misfit + 0.2 * cp.sum(cp.norm(steps, axis=0)), [])
    tv = fn.TotalVariation(0.2, shape=shape, boundary=boundary)
    result = ac.TwoBlock(fn.LeastSquares(F, b).compose(K), tv).solve()
    assert result.objective == pytest.approx(best, rel=1e-5)


def test_updates_pickles_and_starts():
    problem = ac.TwoBlock(fn.LeastSquares(A.real, B.real), fn.L1())
    assert problem.solve().x.dtype == float
    problem.update(f=fn.LeastSquares(A, B))
    result = problem.solve()
    for again in (pickle.loads(pickle.dumps(problem)).solve(), problem.solve(start=result)):
        assert len(again.history["gap"]) == 1
    assert_allclose(problem.solve(start=V).x, result.x, atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ac.TwoBlock(fn.LeastSquares(A, B), fn.Box(0, 1)), "g is complex, and Box needs"),
        (lambda: ac.TwoBlock(fn.Linear(W), fn.L1(), c=V), "f is complex, and Linear needs"),
        (lambda: ac.Consensus([fn.LeastSquares(A, B)]), r"fs\[0\] has complex data"),
        (lambda: ac.Sharing([fn.L1()], fn.L1().shift(V)), "g has complex data"),
        (lambda: ac.Separable([fn.L1()], [A], B.real), r"As\[0\] is complex"),
        (lambda: fn.Huber(A, B.real), "A is complex"),
        (lambda: fn.LeastSquares(A, B * np.nan), r"b\[0\] is nan"),
    ],
)
def test_what_needs_real_numbers_says_so(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_basis_pursuit():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 100)) + 1j * rng.standard_normal((30, 100))
    spikes = 2j * np.eye(100)[3] - np.eye(100)[40]
    assert_allclose(ac.TwoBlock(fn.Affine(A, A @ spikes), fn.L1()).solve().x, spikes, atol=1e-5)
