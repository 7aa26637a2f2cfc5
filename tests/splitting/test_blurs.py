"""Blurs that no transform diagonalises, counts, and slips in their shapes."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import functions as fn
from admm_core.operators import Convolution, Gradient

SMOOTH = np.outer([1, 2, 1], [1, 2, 1]) / 16


def picture(side):
    return 200 * np.kron(np.eye(4), np.ones((side // 4,) * 2)).ravel()


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("shape", [(3, 2), (12, 9), (40, 40)])
def test_a_stored_blur_and_a_large_one_are_scipys(boundary, shape):
    rng = np.random.default_rng(0)
    kernel, x = rng.standard_normal((4, 3)), rng.standard_normal(shape)
    image = scipy.ndimage.convolve(x, kernel, mode=boundary.replace("periodic", "wrap"))
    misfit = fn.LeastSquares(Convolution(kernel, shape, boundary), image.ravel() + 1)
    assert misfit(x.ravel()) == pytest.approx(x.size / 2)


def test_a_motion_blur_is_solved_as_its_matrix_is():
    K = Convolution(np.eye(5) / 5, (36, 36))
    b, variation = K @ picture(36), fn.TotalVariation(2, shape=(36, 36))
    free, stored = (
        ac.TwoBlock(fn.LeastSquares(A, b), variation).solve(rtol=1e-5) for A in (K, K._entries())
    )
    assert free.objective == pytest.approx(stored.objective, rel=1e-4)


@pytest.mark.parametrize("side", [16, 64])
def test_no_dim_picture_has_this_blur(side):
    K = Convolution(SMOOTH, (side, side))
    b = K @ picture(side)
    near = fn.Box(b - 1, b + 1).compose(K) + fn.TotalVariation(shape=(side, side))
    result = ac.TwoBlock(near, fn.Box(0, 150)).solve(max_iter=500)
    assert result.status == "primal_infeasible"


def test_counts_with_zeros():
    K, D = Convolution(SMOOTH, (8, 8)), Gradient((8, 8))
    counts = np.random.default_rng(0).poisson(K @ picture(8) / 40 + 0.2)
    assert not counts.all()
    likelihood = (fn.NegativeLog(counts) + fn.Linear(np.ones(64))).compose(K)
    result = ac.TwoBlock(likelihood + fn.L1().compose(D) / 5, fn.NonNegative()).solve()
    x, seen = cp.Variable(64, nonneg=True), counts > 0
    mean = K @ np.eye(64) @ x
    value = cp.sum(mean) - counts[seen] @ cp.log(mean[seen]) + cp.norm1(D @ np.eye(64) @ x) / 5
    cp.Problem(cp.Minimize(value)).solve(solver="CLARABEL")
    assert_allclose(result.x, x.value, atol=1e-2)


@pytest.mark.parametrize(("shape", "text"), [(None, r"pass shape=\(4, 16\)"), ((16, 4), "and of")])
def test_a_slip_in_the_shape_is_pointed_out(shape, text):
    misfit = fn.LeastSquares(Convolution(SMOOTH, (4, 16)), picture(8))
    with pytest.warns(UserWarning, match=text) as caught:
        ac.TwoBlock(misfit, fn.TotalVariation(shape=shape))
    assert caught[0].filename == __file__
