"""Convolution and Gradient, against SciPy and NumPy."""

import doctest
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from admm_core import operators
from admm_core.operators import Convolution, Gradient

each_boundary = pytest.mark.parametrize("boundary", ["reflect", "periodic"])
each_kind = pytest.mark.parametrize("unit", [1, 1 + 2j], ids=["real", "complex"])


def draw(rng, shape, unit):
    return rng.standard_normal(shape) + (unit - 1) * rng.standard_normal(shape)


def assert_adjoint(K, rng, unit):
    x, v = draw(rng, K.shape[1], unit), draw(rng, K.shape[0], unit)
    assert np.vdot(v, K @ x) == pytest.approx(np.vdot(K.H @ v, x), abs=1e-11)


@each_boundary
@each_kind
@pytest.mark.parametrize(
    ("shape", "sides"),
    [
        ((11,), (3,)),
        ((11,), (4,)),
        ((4,), (7,)),
        ((7, 6), (3, 5)),
        ((7, 6), (2, 1)),
        ((1, 6), (3, 3)),
        ((4, 5, 3), (3, 2, 3)),
    ],
)
def test_convolution_is_ndimages(shape, sides, boundary, unit):
    rng, mode = np.random.default_rng(0), boundary.replace("periodic", "wrap")
    for kernel in (rng.standard_normal(sides), draw(rng, sides, unit)):
        K, x = Convolution(kernel, shape, boundary), draw(rng, shape, unit)
        assert_allclose(K @ x.ravel(), ndimage.convolve(x, kernel, mode=mode).ravel(), atol=1e-12)
        assert_adjoint(K, rng, unit)


@each_boundary
@each_kind
@pytest.mark.parametrize("shape", [(1,), (6,), (4, 5), (1, 3), (3, 1), (3, 2, 4)])
def test_gradient_is_the_forward_differences(shape, boundary, unit):
    rng = np.random.default_rng(0)
    G, x = Gradient(shape, boundary), draw(rng, shape, unit)
    beyond = [0] if boundary == "periodic" else [-1]
    steps = [np.diff(x, axis=k, append=x.take(beyond, k)) for k in range(x.ndim)]
    assert_array_equal(G @ x.ravel(), np.ravel(steps))
    assert_adjoint(G, rng, unit)


def test_they_pickle_and_take_matrices():
    X = np.random.default_rng(0).standard_normal((12, 2))
    for K in (Gradient((3, 4), "periodic"), Convolution([[1, 2]], (3, 4))):
        assert_allclose(pickle.loads(pickle.dumps(K)) @ X, np.c_[K @ X[:, 0], K @ X[:, 1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gradient((2, 2, 2, 2)), "one to three sides"),
        (lambda: Gradient((0, 2)), "each at least 1"),
        (lambda: Gradient(None), "shape=None"),
        (lambda: Gradient(3, "wrap"), "boundary='wrap' is not one of"),
        (lambda: Gradient((10**6, 10**6)), "needs .* GB"),
        (lambda: Convolution([1, 2], (3, 3)), r"kernel has shape \(2,\)"),
        (lambda: Convolution([], 3), "must have entries"),
        (lambda: Convolution([1, np.nan], 3), r"kernel\[1\] is nan"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("name", operators.__all__)
def test_docstring_example(name):
    text = getattr(operators, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, vars(operators).copy(), name, "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0
