"""A pickle of every public kind of object, written in each released format, still opens whole.

`python tests/test_stored.py FILE` writes one in the present format.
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
from admm_core import models, schedules
from admm_core.integrations import sklearn as estimators

FILES = sorted((Path(__file__).parents[1] / "stored").glob("all_format_*.pickle"))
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
    }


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
    ]


def fitted():
    names = (
        "ElasticNet GraphicalLasso GroupLasso Lasso LassoCV LogisticRegression QuantileRegressor"
    )
    return [getattr(estimators, name)().fit(X, LABELS) for name in names.split()]


def all_schedules():
    return [
        schedules.Fixed(2),
        schedules.Spectral(),
        schedules.Diminishing(),
        schedules.QuarterRule(),
        schedules.ResidualBalancing(),
    ]


def everything():
    solved = problems()
    return {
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


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def stored(request):
    return pickle.loads(request.param.read_bytes())


@pytest.mark.parametrize("name", problems())
def test_problems_results_and_checkpoints(stored, name):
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
        )


def test_functions(stored):
    for old, new in zip(stored["functions"], functions(), strict=True):
        v = V.reshape(new._shape or -1)
        assert_allclose(old.prox(v), new.prox(v), atol=1e-9)


def test_estimators(stored):
    for old, new in zip(stored["estimators"], fitted(), strict=True):
        assert old.get_params() == new.get_params()
        assert old.score(X, LABELS) == pytest.approx(new.score(X, LABELS), abs=1e-3)


def test_schedules_and_verdicts(stored):
    assert stored["schedules"] == all_schedules()
    assert stored["optimality"].verdict is ac.Verdict.NOT_KKT


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(everything(), protocol=4))
