"""Infeasible and unbounded problems in all four classes, with their certificates checked."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import functions as fn

each_method = pytest.mark.parametrize("method", ["auto", "admm"])
each_scale = pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
ZERO = np.zeros(3)

# Each minimises f(x) + g(x), and gives the multiplier of f's variable, and a direction for it.
CLASSES = {
    "TwoBlock": (lambda f, g: ac.TwoBlock(f, g, c=ZERO), lambda y: y, lambda d: d[:3]),
    "Separable": (lambda f, g: ac.Separable([f, g], [1, -1], ZERO), lambda y: y, lambda d: d[0]),
    "Consensus": (lambda f, g: ac.Consensus([f.shift(ZERO)], g), lambda y: y[0], lambda d: d),
    "Sharing": (lambda f, g: ac.Sharing([f.shift(ZERO)], g), lambda y: y, lambda d: d[0]),
}
each_class = pytest.mark.parametrize("kind", CLASSES)
TILT = fn.Linear([1.0, -2, 0.5])

# Two functions, and the least of yᵀ(x - z) over their domains.
CONFLICTS = {
    "boxes": (
        fn.SquaredL2().restrict(fn.Box(0, 1)),
        fn.Box([0, 2, 0], 3),
        lambda y: y.clip(max=0).sum() - np.maximum(y * [0, 2, 0], 3 * y).sum(),
    ),
    "balls": (
        TILT.restrict(fn.L2Ball()),
        fn.L2Ball().shift(1.5),
        lambda y: -2 * np.linalg.norm(y) - 1.5 * y.sum(),
    ),
    "overlapping sets": (
        TILT.restrict(fn.Box(0, 1)).restrict(fn.Simplex(2)),
        fn.Box([1.2, -9, -9], 9),
        lambda y: y.sum() - y.max() - np.maximum(y * [1.2, -9, -9], 9 * y).sum(),
    ),
    "a composed set": (
        fn.L1() + fn.L2Ball().compose(np.diag([1.0, 2, 3])),
        fn.Box(1, 2),
        lambda y: -np.linalg.norm(y / [1, 2, 3]) - np.maximum(y, 2 * y).sum(),
    ),
}


@each_method
@each_scale
@each_class
@pytest.mark.parametrize("name", CONFLICTS)
def test_infeasibility_is_proved(name, kind, scale, method):
    (f, g, least), (write, multiplier, _) = CONFLICTS[name], CLASSES[kind]
    result = write(scale * f, scale * g).solve(method=method, max_iter=5000)
    assert result.status == "primal_infeasible"
    assert least(multiplier(result.certificate)) > 0


# Two functions, and whether their sum falls without end along d.
DESCENTS = {
    "orthant": (TILT, fn.NonNegative(), lambda d: d.min() >= 0 and d @ [1, -2, 0.5] < 0),
    "flat quadratic": (
        fn.Quadratic([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], [1, -2, 0.5]),
        fn.L1(0.1),
        lambda d: np.allclose(d, [1, 1, 0]),
    ),
    "cone": (
        fn.Linear([1.0, -2, 0]),
        fn.SecondOrderCone().shift(1),
        lambda d: np.hypot(*d[1:]) <= d[0] + 1e-9 < 2 * d[1],
    ),
    "norm": (TILT, fn.L2(2), lambda d: d @ [1, -2, 0.5] + 2 * np.linalg.norm(d) < 0),
    "logarithm": (TILT, fn.NegativeLog(), lambda d: d.min() >= 0 and d @ [1, -2, 0.5] < 0),
}


@each_method
@each_scale
@each_class
@pytest.mark.parametrize("name", DESCENTS)
def test_unboundedness_is_proved(name, kind, scale, method):
    (f, g, falls), (write, _, direction) = DESCENTS[name], CLASSES[kind]
    result = write(scale * f, scale * g).solve(method=method, max_iter=5000)
    assert result.status == "dual_infeasible"
    assert falls(direction(result.certificate))


@each_method
@each_class
def test_a_ray_without_a_feasible_point_is_not_unbounded(kind, method):
    f, g = TILT.restrict(fn.Box(0, [1, np.inf, 1])), fn.Box([1.01, 0, 0], np.inf)
    assert CLASSES[kind][0](f, g).solve(method=method).status == "primal_infeasible"


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@each_method
@each_class
@pytest.mark.parametrize(
    ("f", "g", "far"),
    [
        (TILT, fn.Box(0, [1, 1e12, 1]), 1e12),
        (TILT + fn.SquaredL2(1, [1, 1e-12, 1]), fn.NonNegative(), 2e12),
        (fn.Linear([1.0, -26, 1]), fn.NegativeEntropy(), np.exp(25)),
        (TILT, fn.Prox(lambda v, _: v.clip(0, 1e9), lambda _: 0), 1e9),
    ],
    ids=["bound", "curvature", "entropy", "own"],
)
def test_a_large_solution_is_not_unbounded(f, g, far, kind, method):
    result = CLASSES[kind][0](f, g).solve(method=method, max_iter=1000)
    assert not result.status.endswith("infeasible")
    if result.status == "solved":
        assert_allclose(np.max(result.x), far, rtol=1e-3)


def test_agents_that_trade_without_limit():
    buyers = [fn.Linear([-k]).restrict(fn.NonNegative()) for k in np.linspace(1, 2, 40)]
    seller = fn.Linear([-1.5]).restrict(fn.Box(None, 0))
    result = ac.Sharing([*buyers, seller], fn.Box(0, 0)).solve(method="admm")
    d = np.ravel(result.certificate)
    assert result.status == "dual_infeasible"
    assert d[:-1].min() >= 0 > d @ -np.r_[np.linspace(1, 2, 40), 1.5]
    assert d.sum() == pytest.approx(0, abs=1e-9)
