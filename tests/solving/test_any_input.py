"""Every problem class takes arrays as users hold them, and refuses bad ones by name."""

import copy
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from solving.layouts import ANY_SHAPE, MATRICES, VECTORS, A, B, corrupt

LARGE = fn.ElasticNet(9, 1)
CONES = ac.Cones(nonneg=24, soc=[3], exp=1)


def rows_for_nlp(M, v):
    limits = LinearConstraint(np.ones((30, 12)), ub=B)
    limits.A, limits.ub = M, v  # past SciPy's own conversions
    return ac.NLP(
        lambda x: (x - 1) @ (x - 1), np.zeros(12), grad=lambda x: 2 * (x - 1), constraints=limits
    )


# Each makes a problem of a matrix and a vector. The lasso has test_inputs.py.
MAKERS = {
    "group lasso": lambda M, v: ac.Lasso(M, v, 9, groups=np.arange(12) // 3, intercept=True),
    "QP": lambda M, v: ac.QP(np.eye(12), -np.ones(12), M, upper=v),
    "Conic": lambda M, v: ac.Conic(np.eye(12), -np.ones(12), M, v, CONES),
    "TwoBlock": lambda M, v: ac.TwoBlock(LARGE, fn.SquaredL2(), M, c=v),
    "loss": lambda M, v: ac.TwoBlock(fn.Huber(M, v), LARGE),
    "Separable": lambda M, v: ac.Separable([LARGE, fn.SquaredL2()], [M, 1], v),
    "Consensus": lambda M, v: ac.Consensus([fn.LeastSquares(M, v)] * 2, LARGE),
    "Sharing": lambda M, v: ac.Sharing([LARGE] * 2, fn.LeastSquares(None, v), As=[M, M]),
    "NLP": rows_for_nlp,
    "model": lambda M, v: models.quantile_regression(M, v, 0.4, 1.0),
}


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def answer(problem):
    result = problem.solve(rtol=1e-8)
    assert result.status == "solved"
    return np.hstack(result.x)


def test_every_layout_gives_the_same_answer_and_is_left_unchanged(make):
    expected = answer(make(A, B))
    with warnings.catch_warnings(action="ignore"):
        pairs = {
            f"matrix {name}": (layout(A), B) for name, layout in (ANY_SHAPE | MATRICES).items()
        }
        pairs |= {
            f"vector {name}": (A, layout(B)) for name, layout in (ANY_SHAPE | VECTORS).items()
        }
    for name, pair in pairs.items():
        before = copy.deepcopy(pair)
        assert_allclose(answer(make(*pair)), expected, atol=1e-5, err_msg=name)
        for given, kept in zip(pair, before, strict=True):
            if not sp.issparse(given):
                assert_array_equal(given, kept)
            elif hasattr(given, "indices"):
                assert_equal_parts(given, kept)


def assert_equal_parts(given, kept):
    for part in ("data", "indices", "indptr"):
        assert_array_equal(getattr(given, part), getattr(kept, part))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: np.where(a == a.max(), np.nan, a), "nan"),
        (lambda a: a + 1j, "complex"),
        (lambda a: np.ma.masked_equal(a, a.max()), "masked"),
        (lambda a: a[:-1], "shape|limits"),
        (lambda a: np.full(a.shape, "x"), "real|number"),
    ],
    ids=["nan", "complex", "masked", "shape", "text"],
)
def test_bad_arrays_are_refused_at_once(make, spoil, message):
    if message == "complex" and make is MAKERS["TwoBlock"]:
        pytest.skip("TwoBlock takes complex data")
    for pair in ((spoil(A), B), (A, spoil(B))):
        with pytest.raises((ValueError, TypeError), match=message):
            make(*pair)


@pytest.mark.parametrize(
    "fault",
    [
        (sp.csc_array, "indices", 3, 30),
        (sp.csr_array, "indices", 3, -1),
        (sp.csc_array, "indptr", 3, 0),
        (sp.csc_array, "indptr", -1, 9999),
        (sp.coo_array, "col", 0, 12),
    ],
)
def test_corrupt_sparse_matrices_are_refused(make, fault):
    with pytest.raises(ValueError, match="corrupt sparse matrix"):
        make(corrupt(*fault), B)


@pytest.mark.parametrize(
    ("huge", "message"),
    [
        (lambda: sp.coo_array((30, 2**32)), "at most 2147483647"),
        (lambda: np.broadcast_to(np.float32(1), (30, 2**40)), "GB"),
    ],
    ids=["32 bits", "memory"],
)
def test_sizes_beyond_the_limits_are_refused(make, huge, message):
    with pytest.raises(ValueError, match=message):
        make(huge(), B)
