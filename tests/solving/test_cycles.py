"""A problem that calls its owner's methods is freed with its owner, and not before."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import admm_core as ac
from admm_core import functions as fn

B = np.array([2.0, 4.0])


class Owner:
    """Each function is ½‖x‖², and the operator is the identity."""

    def prox(self, v, step):
        return v / (1 + step)

    def solve(self, v, rho):
        return rho * v / (1 + rho)

    def value(self, x):
        return np.vdot(x, x).real / 2

    def same(self, x):
        return x

    def operator(self):
        return LinearOperator((2, 2), self.same, self.same, dtype=float)

    def distance(self, x):
        return x @ x - B @ x


def near(b=B):
    return fn.LeastSquares(None, b)


# The solution of each is B / 2.
PROBLEMS = {
    "Prox": lambda o: ac.TwoBlock(fn.Prox(o.prox, o.value), near()),
    "Smooth": lambda o: ac.TwoBlock(fn.Smooth(o.value, o.same), near()),
    "Subproblem": lambda o: ac.TwoBlock(fn.Subproblem(o.solve, o.value), near()),
    "conjugate": lambda o: ac.TwoBlock(near(), fn.Prox(o.prox).conjugate()),
    "complex Prox": lambda o: ac.TwoBlock(fn.Prox(o.prox, o.value), near(B + 0j)),
    "complex Subproblem": lambda o: ac.TwoBlock(fn.Subproblem(o.solve), near(B + 0j)),
    "operator": lambda o: ac.TwoBlock(fn.LeastSquares(o.operator(), B), fn.L1([1, 2])),
    "complex operator": lambda o: ac.TwoBlock(near(B + 0j), fn.L1([1, 2]).compose(o.operator())),
    "product": lambda o: ac.TwoBlock(near(), fn.L1([0.5, 1]).compose(o.operator()).compose(2.0)),
    "Quadratic": lambda o: ac.TwoBlock(near(), 1 * fn.Quadratic(o.operator())),
    "constraint": lambda o: ac.TwoBlock(near(), fn.L1([1, 2]), A=o.operator()),
    "Consensus": lambda o: ac.Consensus([near(), fn.Prox(o.prox)]),
    "Consensus, g": lambda o: ac.Consensus([fn.LeastSquares(o.operator(), B)], fn.Prox(o.prox)),
    "Sharing": lambda o: ac.Sharing([near()], fn.Prox(o.prox), As=[o.operator()]),
    "Separable": lambda o: ac.Separable([near(), fn.Prox(o.prox)], [o.operator(), -1.0], [0, 0]),
    "Subproblem, a block": lambda o: ac.Consensus([near(), fn.Subproblem(o.solve, o.value)]),
    "NLP, a block": lambda o: ac.Consensus([near(), ac.NLP(o.value, [0, 0], grad=o.same)]),
    "NLP": lambda o: ac.NLP(o.distance, [0, 0], constraints={"type": "ineq", "fun": o.same}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_cycle_through_a_users_method_is_collected(name):
    owner = Owner()
    owner.problem = PROBLEMS[name](owner)
    for rtol in (1e-3, 1e-7):
        gc.collect(1)
        x = owner.problem.solve(rtol=rtol, callback=lambda _, owner=owner: None).x
    assert_allclose(x[0] if isinstance(x, list) else x, B / 2, atol=1e-4)
    alive, owner = weakref.ref(owner), None
    gc.collect()
    assert alive() is None


def test_a_function_that_has_been_evaluated_is_collected():
    owner = Owner()
    owner.f = fn.Prox(owner.prox)
    assert_allclose(owner.f.prox(B), B / 2)
    alive, owner = weakref.ref(owner), None
    gc.collect()
    assert alive() is None
