"""Properties that every function has. A new entry of the catalogue is tested by being listed."""

import pickle
import pickletools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

from admm_core import functions as fn
from functions.catalogue import B15, ENTRIES, LABELS, TALL, minimum

STEPS = (0.05, 1.0, 7.0)
every = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)


def points(entry, count, seed=1):
    return 2 * np.random.default_rng(seed).standard_normal((count, *entry.shape))


def test_every_public_function_is_listed():
    listed = " ".join(repr(entry.f) for entry in ENTRIES.values())
    own = {"Function", "Prox", "Smooth", "Subproblem"}
    assert {name for name in fn.__all__ if f"{name}(" not in listed} == own


@every
def test_prox_and_value_agree_with_cvxpy(entry):
    (v,), step = points(entry, 1), 0.7
    x = cp.Variable(entry.shape)
    objective, constraints = entry.model(x)
    best = minimum(objective + cp.sum_squares(x - v) / (2 * step), constraints)
    p = entry.f.prox(v, step)
    assert_allclose(p, x.value, atol=1e-3)
    assert entry.f(p) + np.sum((p - v) ** 2) / (2 * step) == pytest.approx(best, rel=1e-6, abs=1e-6)


@every
@pytest.mark.parametrize("step", STEPS)
def test_prox_gives_a_subgradient_and_is_firmly_non_expansive(entry, step):
    inputs = points(entry, 5)
    outputs = [entry.f.prox(v, step) for v in inputs]
    values = [entry.f(p) for p in outputs]
    assert np.isfinite(values).all()
    for v, p, at_p in zip(inputs, outputs, values, strict=True):
        for u, q, at_q in zip(inputs, outputs, values, strict=True):
            assert at_q >= at_p + np.vdot(v - p, q - p) / step - 1e-7
            assert np.vdot(p - q, p - q) <= np.vdot(p - q, v - u) + 1e-8


@every
@pytest.mark.parametrize("step", STEPS)
def test_moreau_identity_and_fenchel_equality(entry, step):
    conjugate = entry.f.conjugate()
    for v in points(entry, 2):
        p, y = entry.f.prox(v, step), conjugate.prox(v / step, 1 / step)
        assert_allclose(p + step * y, v, atol=1e-8)
        if np.abs(y).max() > 1e-9:  # at zero, rounding error decides whether y is in a cone
            assert entry.f(p) + conjugate(y) == pytest.approx(np.vdot(p, y), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "operator"])
def test_pickles_hold_only_public_names(name):
    entry = ENTRIES[name]
    stored = pickle.dumps(entry.f)
    modules = {text for _, text, _ in pickletools.genops(stored) if "admm_core" in str(text)}
    assert modules == {"admm_core.functions"}
    (v,) = points(entry, 1)
    assert_allclose(pickle.loads(stored).prox(v), entry.f.prox(v), atol=1e-9)


@pytest.mark.parametrize(
    "f", [fn.Box(0, 1), fn.Simplex(), fn.NegativeLog(), fn.L1().conjugate(), fn.L2Ball()], ids=repr
)
def test_the_value_is_infinite_outside_the_domain(f):
    assert f([2.0, -1.0]) == np.inf


@pytest.mark.parametrize(
    "f",
    [fn.Logistic(None, 1), fn.Poisson(None, 3), fn.NegativeEntropy(), fn.NegativeLog()],
    ids=repr,
)
@pytest.mark.parametrize("step", [1e-9, 1, 1e9])
def test_transcendental_maps_hold_over_a_wide_range(f, step):
    v = np.concatenate([-np.geomspace(1e8, 1e-8, 300), np.geomspace(1e-8, 1e8, 300)])
    p = f.prox(v, step)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        slope = {
            fn.Logistic: -1 / (1 + np.exp(p)),
            fn.Poisson: np.exp(p) - 3,
            fn.NegativeEntropy: np.log(p) + 1,
            fn.NegativeLog: -1 / p,
        }[type(f)]
    seen = np.abs(p) > 1e-300
    error = np.abs(p + step * slope - v) / (np.abs(v) + np.abs(p) + step)
    assert error[seen].max() < 1e-11


def test_total_variation_meets_its_optimality_conditions_on_a_long_signal():
    v = np.random.default_rng(0).standard_normal(5000).cumsum()
    p = fn.TotalVariation(20).prox(v)
    dual, jumps = np.cumsum(p - v), np.diff(p)
    assert np.abs(dual).max() <= 20 + 1e-7
    assert_allclose(dual[:-1][jumps != 0], 20 * np.sign(jumps[jumps != 0]), atol=1e-7)


@pytest.mark.parametrize("shape", [(3000, 800), (800, 3000)])
def test_least_squares_on_a_sparse_factor(shape):
    rng = np.random.default_rng(0)
    A = sp.random_array(shape, density=0.004, rng=rng)
    b, v = rng.standard_normal(shape[0]), rng.standard_normal(shape[1])
    p = fn.LeastSquares(A, b).prox(v, 2)
    assert_allclose(A.T @ (A @ p - b), (v - p) / 2, atol=1e-10)


def test_a_smooth_function_has_the_prox_of_its_built_in_twin():
    own = fn.Smooth(
        lambda x: np.logaddexp(0, -LABELS * (TALL @ x)).sum(),
        lambda x: -TALL.T @ (LABELS / (1 + np.exp(LABELS * (TALL @ x)))),
    )
    for v in points(ENTRIES["logistic"], 3):
        assert_allclose(own.prox(v, 3), fn.Logistic(TALL, LABELS).prox(v, 3), atol=1e-8)


def test_shapes_are_kept_and_inputs_are_not_changed():
    v = np.asfortranarray(np.arange(6).reshape(2, 3))
    assert_array_equal(fn.L1(2).prox(v), [[0, 0, 0], [1, 2, 3]])
    assert fn.L1().prox(np.ones((4, 1))).shape == (4, 1)
    assert fn.L2().prox([]).shape == (0,)
    assert_array_equal(v.ravel(), np.arange(6))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fn.L1(-1), "lam=-1.0"),
        (lambda: fn.L1(1, [1, -2]), r"weights\[1\] is -2"),
        (lambda: fn.Box([0, 3], 1), r"lo\[1\] is 3.0 and hi\[1\] is 1.0"),
        (lambda: fn.Box(np.nan, 1), "lo=nan"),
        (lambda: fn.Logistic(TALL, (LABELS + 1) / 2), r"y\[\d+\] is 0.0.*-1 or 1"),
        (lambda: fn.Poisson(TALL, -np.ones(15)), r"y\[0\] is -1.0"),
        (lambda: fn.LeastSquares(TALL, B15[:4]), r"\(15,\) from the rows of A, and \(4,\) from b"),
        (lambda: fn.LeastSquares([[1, np.nan]], [0]), r"A\[0, 1\] is nan"),
        (lambda: fn.Huber(1j * TALL, B15), "A is complex"),
        (lambda: fn.Quadratic([[1, 2], [3, 4]]), "P is asymmetric"),
        (lambda: fn.Quadratic([[1, 2], [2, 1]]), "P is indefinite"),
        (lambda: fn.Quadratic(-sp.eye(3)), "P is indefinite"),
        (lambda: fn.Quantile(TALL, B15, 1), "quantile=1.0"),
        (lambda: fn.GroupNorm(1, [[0, 1], [1]]), "index 1 twice"),
        (lambda: fn.GroupNorm(1, [[0, 9]]).prox([1, 2]), "index 9"),
        (lambda: fn.NuclearNorm().prox([1, 2]), "needs a matrix"),
        (lambda: fn.PSDCone().prox(np.ones((2, 3))), "square"),
        (lambda: fn.HalfSpace([0, 0], 1), "a is zero"),
        (lambda: -2 * fn.L1(), "factor"),
        (lambda: fn.Linear([1, 2]) + fn.Linear([1, 2, 3]), "shapes do not match"),
        (lambda: fn.SeparableSum([fn.L1()]), r"fs\[0\].*sizes"),
        (lambda: fn.Box(0, 1).restrict(fn.Box(2, 3))([1]), "misses its domain"),
        (lambda: fn.L1().prox([1], step=0), "step=0"),
        (lambda: fn.Prox(3), "prox=3 is not callable"),
        (
            lambda: fn.LeastSquares(LinearOperator((2, 2), matvec=lambda x: x), [1, 2])([0, 0]),
            "rmatvec",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
