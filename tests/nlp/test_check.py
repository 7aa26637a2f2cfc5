"""NLP.check."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

import admm_core as ac

S = 0.5**0.5
CIRCLE = [{"type": "eq", "fun": lambda x: x @ x - 1}]


def at_least_zero(*functions):
    return [{"type": "ineq", "fun": function} for function in functions]


DISC = at_least_zero(lambda x: x[1], lambda x: 1 - (x[0] - 1) ** 2 - x[1] ** 2)


@pytest.mark.parametrize(
    ("f", "constraints", "x", "mu", "curvature", "verdict"),
    [
        (lambda x: x[1], at_least_zero(lambda x: x[0] ** 2 + x[1]), [0, 0], [1], -2, "not_minimum"),
        (lambda x: x[0], DISC, [0, 0], [0, 0.5], 1, "strict_minimum"),
        (np.prod, CIRCLE, [S, S], [0.5], -2, "not_minimum"),
        (np.prod, CIRCLE, [-S, -S], [0.5], -2, "not_minimum"),
        (np.prod, CIRCLE, [S, -S], [-0.5], 2, "strict_minimum"),
        (np.prod, CIRCLE, [-S, S], [-0.5], 2, "strict_minimum"),
    ],
)
def test_the_worked_examples(f, constraints, x, mu, curvature, verdict):
    found = ac.NLP(f, x, constraints=constraints).check(x)
    assert (found.verdict, found.feasible, found.licq, found.active.all()) == (
        verdict,
        True,
        True,
        True,
    )
    assert_allclose([*-found.y, found.curvature], [*mu, curvature], atol=1e-5)
    assert (found.necessary, found.sufficient) == (curvature > 0,) * 2
    if verdict == "not_minimum":
        assert_allclose(found.cone_equalities @ found.direction, 0, atol=1e-8)
        assert np.linalg.norm(found.direction) == pytest.approx(1)


def test_the_cone_of_the_second_example_is_a_ray():
    problem = ac.NLP(lambda x: x[0], [1, 0.5], constraints=DISC)
    found = pickle.loads(pickle.dumps(problem.check([0, 0])))
    assert_allclose([*found.cone_equalities, *found.cone_inequalities], [[2, 0], [0, 1]], atol=1e-8)
    assert_allclose(problem.solve().x, 0, atol=1e-3)


def on_orthant(H):
    H = np.array(H, float)
    return ac.NLP(
        lambda x: x @ H @ x / 2,
        np.zeros(len(H)),
        grad=lambda x: H @ x,
        hess=lambda _: H,
        bounds=Bounds(0, np.inf),
    ).check(np.zeros(len(H)))


def test_a_cone_and_its_subspace_give_different_verdicts():
    indefinite = on_orthant([[1, 3], [3, 1]])  # negative along (1, -1), which leaves the cone
    assert (indefinite.verdict, indefinite.curvature) == ("strict_minimum", pytest.approx(1))
    falling = on_orthant([[1, -3], [-3, 1]])  # the subspace inside the cone is {0}
    assert falling.verdict == "not_minimum"
    assert_allclose(falling.direction, [S, S])


def test_copositivity_agrees_with_sampling():
    rng = np.random.default_rng(0)
    d = rng.dirichlet(np.full(4, 0.3), 100_000) ** 0.5
    for _ in range(20):
        H = rng.standard_normal((4, 4))
        H = H + H.T + 2 * np.eye(4)
        sampled = ((d @ H) * d).sum(axis=1).min()
        assert sampled - 0.05 < on_orthant(H).curvature <= sampled + 1e-9


def test_many_weak_constraints_are_inconclusive_unless_a_subspace_decides():
    assert on_orthant(np.ones((12, 12)) - 0.5 * np.eye(12)).verdict == "inconclusive"
    assert on_orthant(np.eye(12)).verdict == "strict_minimum"


@pytest.mark.parametrize(
    ("f", "constraints", "x", "verdict", "feasible", "licq"),
    [
        (np.prod, CIRCLE, [1, 0], "not_kkt", True, True),
        (np.prod, CIRCLE, [0, 0], "not_kkt", False, False),
        (lambda x: -x[0], at_least_zero(lambda x: x[0]), [0], "not_kkt", True, True),
        (lambda x: x[0], at_least_zero(lambda x: -(x[0] ** 2)), [0], "not_kkt", True, False),
        (lambda x: x[0] ** 3, (), [0], "inconclusive", True, True),
        (np.prod, CIRCLE * 2, [S, -S], "strict_minimum", True, False),
        (np.prod, CIRCLE * 2, [S, S], "inconclusive", True, False),
        (
            lambda x: x[0],
            at_least_zero(lambda x: -x[0], lambda x: x[0]),
            [0],
            "strict_minimum",
            True,
            False,
        ),
    ],
)
def test_other_points(f, constraints, x, verdict, feasible, licq):
    found = ac.NLP(f, x, constraints=constraints).check(x)
    assert (found.verdict, found.feasible, found.licq) == (verdict, feasible, licq)
