"""A pickle of every public kind of object, written by each release, still opens whole.

`python tests/solving/test_stored.py FILE` writes one. A list here grows only at its end, since an
older file holds its beginning.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, rosen

import admm_core as ac
from admm_core import functions as fn
from admm_core import models, operators, schedules
from admm_core.integrations import sklearn as estimators

FILES = sorted((Path(__file__).parents[1] / "stored").glob("all_*.pickle"))
X = np.array([[2.0, 0, 1, 0], [1, 3, 0, 1], [0, 1, 4, 1], [1, 0, 1, 2], [3, 1, 0, 0], [0, 2, 1, 5]])
Y, LABELS, V = (
    np.array([3.0, 4, -1, 2, 6, 1]),
    np.array([1, 1, -1, -1, 1, -1]),
    np.array([2.0, -1, 0.5, 3]),
)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def problems():
    rows = [fn.LeastSquares(X[:3], Y[:3]), fn.Huber(sp.csr_array(X[3:]), Y[3:])]
    return {
        "Lasso": ac.Lasso(X, Y, 1, groups=[0, 0, 1, 1], intercept=True),
        "QP": ac.QP(X.T @ X, V, sp.csr_array(X), upper=Y, bounds=(-1, 1), constant=2),
        "TwoBlock": ac.TwoBlock(rows[0], fn.L1(2), X),
        "Separable": ac.Separable([fn.SquaredL2(), fn.ElasticNet(1, 1)], [X, 1], Y),
        "Consensus": ac.Consensus(rows, fn.L1(1)),
        "Sharing": ac.Sharing([fn.ElasticNet(1, 1)] * 2, fn.LeastSquares(None, Y), As=[X, -X]),
        "NLP": ac.NLP(
            rosen, [0, 0], constraints=LinearConstraint([[1, 1]], ub=1), bounds=[(0, 2)] * 2
        ),
        "quantiles": models.quantile_regression(X, Y, 0.3, 1.0),
        "graphical lasso": models.graphical_lasso(X.T @ X, 4.0),
        "Conic": ac.Conic(np.eye(4), V, X, [1, 3, 0, 2, 0, 2], ac.Cones(1, 0, [2], [2])),
        "linear Conic": ac.Conic(np.eye(4), V, X, Y, ac.Cones(nonneg=6)),
        "deblurring": ac.TwoBlock(
            fn.LeastSquares(operators.Convolution([1, 2, 1], (6,)), Y),
            fn.L1().compose(operators.Gradient((6,))),
        ),
        "complex": ac.TwoBlock(fn.LeastSquares(X + 1j * X[::-1], Y), fn.L1(2)),
        "denoising": models.total_variation(X, 0.5),
        "logistic": models.logistic_regression(X, LABELS, 0.5, ridge=0.1),
        "multinomial": models.multinomial_regression(X, [0, 1, 2, 0, 1, 2], 0.5, ridge=0.1),
        "Poisson": models.poisson_regression(X, abs(Y), 0.5),
        "tasks": models.multi_task_lasso(X, np.c_[Y, LABELS], 1.0),
    }


def batch():
    return ac.QPBatch(X.T @ X, [V, -V, 9 * V], X, upper=Y + 2)


def functions():
    square = {"shape": (2, 2)}
    return [
        *(kind(X, Y) for kind in (fn.LeastSquares, fn.Huber, fn.Quantile)),
        *(kind(X, LABELS) for kind in (fn.Logistic, fn.Hinge)),
        *(
            kind(0.5)
            for kind in (
                fn.L1,
                fn.L2,
                fn.LInf,
                fn.SquaredL2,
                fn.TotalVariation,
                fn.Simplex,
                fn.L1Ball,
                fn.L2Ball,
                fn.NegativeLog,
            )
        ),
        *(kind() for kind in (fn.Zero, fn.NonNegative, fn.NegativeEntropy, fn.SecondOrderCone)),
        *(fn.NuclearNorm(1, **square), fn.PSDCone(**square), fn.NegativeLogDet(**square)),
        *(fn.Poisson(X, abs(Y)), fn.Quadratic(X.T @ X, V), fn.Linear(V), fn.ElasticNet(1, 2)),
        *(fn.GroupNorm(1, [0, 0, 1, 1]), fn.Box(0, 1), fn.Affine(X[:2], Y[:2]), fn.HalfSpace(V, 1)),
        (2 * fn.L1().shift(V / 3) + fn.SquaredL2() + 1).restrict(fn.Box(0, 1)),
        fn.SeparableSum([fn.L2().conjugate(), fn.L1()], [2, 2]),
        fn.SeparableSum([fn.ExponentialCone(), fn.L1()], [3, 1]),
        fn.SeparableSum([fn.PowerCone(0.3), fn.L1()], [3, 1]),
        fn.L1().compose(X),
    ]


def fitted():
    first = (
        "ElasticNet GraphicalLasso GroupLasso Lasso LassoCV LogisticRegression QuantileRegressor"
    )
    fits = [getattr(estimators, name)().fit(X, LABELS) for name in first.split()]
    return [
        *fits,
        estimators.ElasticNetCV(cv=3).fit(X, LABELS),
        estimators.LogisticRegressionCV(cv=3).fit(X, LABELS),
        estimators.GraphicalLassoCV(cv=2).fit(X),
        estimators.LinearSVC().fit(X, LABELS),
        estimators.HuberRegressor().fit(X, Y),
        estimators.PoissonRegressor().fit(X, abs(Y)),
        estimators.MultiTaskLasso(0.1).fit(X, X[::-1]),
        estimators.MultiTaskElasticNet(0.1).fit(X, X[::-1]),
    ]


def all_schedules():
    return [
        schedules.Fixed(2),
        schedules.Spectral(),
        schedules.Diminishing(),
        schedules.QuarterRule(),
        schedules.ResidualBalancing(),
    ]


def everything():
    solved, many = problems(), batch()
    return {
        "batch": (many, results := many.solve(), many.backward(results, np.ones((3, 4)))),
        "problems": solved,
        "checkpoints": {
            name: problem.solve(callback=lambda step: step.iterations > 0)
            for name, problem in problems().items()
        },
        "results": {name: problem.solve() for name, problem in solved.items()},
        "optimality": solved["NLP"].check([0, 0]),
        "functions": functions(),
        "estimators": fitted(),
        "schedules": all_schedules(),
    }


def load(path):
    return pickle.loads(path.read_bytes())


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def stored(request):
    return load(request.param)


def test_the_last_file_has_everything():
    last = load(FILES[-1])
    assert list(last["problems"]) == list(problems())
    assert (len(last["functions"]), len(last["estimators"])) == (len(functions()), len(fitted()))


def test_problems_results_and_checkpoints(stored):
    for name in stored["problems"]:
        check_problem(stored, name)


def check_problem(stored, name):
    fresh, old = problems()[name].solve(), stored["results"][name]
    assert old.history["gap"].size == old.history["iteration"].size > 0
    for result in (
        old,
        stored["problems"][name].solve(),
        problems()[name].solve(start=stored["checkpoints"][name]),
    ):
        assert result.status is ac.Status.SOLVED
        assert_allclose(
            [result.objective, *np.hstack(result.x)],
            [fresh.objective, *np.hstack(fresh.x)],
            atol=1e-3,
            err_msg=name,
        )


@pytest.mark.parametrize("path", FILES[1:], ids=lambda path: path.stem)
def test_batches(path):
    (problem, results, gradient), fresh = load(path)["batch"], batch()
    expected = fresh.solve()
    assert_allclose([results.x, problem.solve().x], [expected.x] * 2, atol=1e-9)
    assert_allclose(gradient.A, fresh.backward(expected, np.ones((3, 4))).A, atol=1e-9)


def test_functions(stored):
    for old, new in zip(stored["functions"], functions(), strict=False):
        v = V.reshape(new._shape or -1)
        assert_allclose(old.prox(v), new.prox(v), atol=1e-9)


def test_estimators(stored):
    for old, new in zip(stored["estimators"], fitted(), strict=False):
        assert old.get_params() == new.get_params()
        y = X[::-1] if "MultiTask" in type(new).__name__ else LABELS
        y = abs(Y) if isinstance(new, estimators.PoissonRegressor) else y
        assert old.score(X, y) == pytest.approx(new.score(X, y), abs=1e-3)


def test_schedules_and_verdicts(stored):
    assert stored["schedules"] == all_schedules()
    assert stored["optimality"].verdict is ac.Verdict.NOT_KKT


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(everything(), protocol=4))
