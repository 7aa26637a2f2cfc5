"""The linearised step: its answers, the products that it saves, and its race with the exact one."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator
from scipy.special import expit

import admm_core as ac
from admm_core import functions as fn
from admm_core.splitting.tuning import TUNING
from functions.catalogue import minimum

rng = np.random.default_rng(0)
A = rng.standard_normal((120, 60))
b = A[:, :5].sum(axis=1) + rng.standard_normal(120)
D = np.diff(np.eye(60), axis=0)


class Counted:
    """Half the squares of ``Mx - b``, or a logistic loss, through callables that count."""

    def __init__(self, M=A):
        self.M, self.count = M, 0

    def times(self, matrix, v):
        self.count += 1
        return matrix @ v

    def squares(self):
        products = (lambda v, M=M: self.times(M, v) for M in (self.M, self.M.T))
        return fn.LeastSquares(LinearOperator(self.M.shape, *products, dtype=float), b)

    def logistic(self):
        M = np.sign(b)[:, None] * self.M
        return fn.Smooth(
            lambda x: np.logaddexp(0, -M @ x).sum(),
            lambda x: -self.times(M.T, expit(-M @ x)),
            shape=M.shape[1],
        )


LOSSES = {
    "squares": lambda x: cp.sum_squares(A @ x - b) / 2,
    "logistic": lambda x: cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))),
}
WRITINGS = {
    "l1": (lambda f: ac.TwoBlock(f, fn.L1(4)), lambda x: (4 * cp.norm1(x), [])),
    "second side": (lambda f: ac.TwoBlock(fn.Box(0, 1), f), lambda x: (0, [x >= 0, x <= 1])),
    "matrix": (lambda f: ac.TwoBlock(f, fn.L1(4), D), lambda x: (4 * cp.norm1(D @ x), [])),
    "composed": (
        lambda f: ac.TwoBlock(f + fn.SquaredL2(2), fn.L1(4).compose(D) + fn.NonNegative()),
        lambda x: (cp.sum_squares(x) + 4 * cp.norm1(D @ x), [x >= 0]),
    ),
}


@pytest.mark.parametrize("writing", WRITINGS)
@pytest.mark.parametrize("loss", LOSSES)
def test_it_finds_the_answer_in_fewer_products(loss, writing, monkeypatch):
    (write, model), x = WRITINGS[writing], cp.Variable(60)
    value, rules = model(x)
    best = minimum(LOSSES[loss](x) + value, rules)
    result = (problem := write(getattr(linearised := Counted(), loss)())).solve()
    used = linearised.count
    assert result.history["method"][0] == "linearised"
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert_allclose(result.x, x.value, atol=1e-3)
    assert len(problem.solve().history["gap"]) == 1
    assert len(write(getattr(Counted(), loss)()).solve(start=result).history["gap"]) == 1
    monkeypatch.setattr(TUNING, "linearises", False)
    assert write(getattr(exact := Counted(), loss)()).solve().status == "solved"
    assert used < 0.7 * exact.count


def test_the_exact_step_takes_over_where_one_direction_is_steep(monkeypatch):
    def solve():
        result = ac.TwoBlock((own := Counted(A + 30)).squares(), fn.L1(4)).solve()
        return result, own.count

    result, count = solve()
    assert result.history["method"][-1] == "admm"
    assert_allclose(result.x, ac.Lasso(A + 30, b, 4).solve(rtol=1e-10).x, atol=1e-4)
    monkeypatch.setattr(TUNING, "first_exact_trial", np.inf)
    assert solve()[1] > 2 * count


def test_a_gradient_that_overflows_shortens_the_step():
    target = np.array([30.0, -0.5, 9])
    f = fn.Smooth(
        lambda x: np.sum(np.exp(x) - np.exp(target) * x), lambda x: np.exp(x) - np.exp(target)
    )
    result = ac.TwoBlock(f, fn.Box(-99, [25, 99, 5])).solve()
    assert_allclose(result.x[[0, 2]], [25, 5], rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{"rho": 50.0}, {"plain": True}, {"keep_iterates": True}], ids=str
)
def test_whoever_tunes_admm_gets_its_own_step(options):
    result = ac.TwoBlock(Counted().squares(), fn.L1(4)).solve(**options)
    assert set(result.history["method"]) == {"admm"}
