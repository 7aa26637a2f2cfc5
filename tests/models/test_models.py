"""Each model beside its statement in CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from functions.catalogue import minimum
from regression.test_linear import LOSSES

rng = np.random.default_rng(0)
X = rng.standard_normal((40, 8)) * (rng.random((40, 8)) < 0.7) + np.eye(8)[0]
Y = X[:, :2].sum(axis=1) + rng.standard_normal(40)
LABELS, COUNTS = np.sign(Y - 1), rng.integers(0, 4, 40)
WIDE, IMAGE, GROUPS = (
    rng.standard_normal((5, 8)),
    rng.standard_normal((6, 5)) + 9,
    [[0, 1, 2], [3, 4], [5, 6]],
)
S, D = np.cov(X[:6].T) + 1e-3 * np.eye(8), np.diff(np.eye(8), 2, axis=0)


def squares(x):
    return cp.sum_squares(X @ x - Y) / 2


def groups(x):
    return sum(cp.norm(x[g]) for g in GROUPS)


def margins(x, c):
    return cp.multiply(LABELS, X @ x + c)


def image_variation(x):
    down = cp.vstack([x[1:] - x[:-1], np.zeros((1, 5))])
    across = cp.hstack([x[:, 1:] - x[:, :-1], np.zeros((6, 1))])
    return cp.sum(cp.norm(cp.vstack([down.flatten("C"), across.flatten("C")]), axis=0))


REGRESSIONS = {
    "quantile_regression": (
        (Y, 0.3, 2.0),
        lambda x, c: (
            cp.sum(cp.maximum(0.3 * (Y - X @ x - c), 0.7 * (X @ x + c - Y))) + 2 * cp.norm1(x)
        ),
    ),
    "least_absolute_deviations": ((Y,), lambda x, c: cp.norm1(Y - X @ x - c)),
    "huber_regression": (
        (Y, 0.5, 1.0),
        lambda x, c: cp.sum(cp.huber(Y - X @ x - c, 0.5)) / 2 + cp.norm1(x),
    ),
    "logistic_regression": (
        (LABELS, 2.0),
        lambda x, c: cp.sum(cp.logistic(-margins(x, c))) + 2 * cp.norm1(x),
    ),
    "linear_svm": (
        (LABELS, 2.0),
        lambda x, c: cp.sum(cp.pos(1 - margins(x, c))) + cp.sum_squares(x),
    ),
}
OTHERS = {
    "basis_pursuit": ((WIDE, Y[:5]), 8, cp.norm1, lambda x: [WIDE @ x == Y[:5]]),
    "basis_pursuit noisy": (
        (WIDE, Y[:5], 0.5),
        8,
        cp.norm1,
        lambda x: [cp.norm(WIDE @ x - Y[:5]) <= 0.5],
    ),
    "non_negative_least_squares": ((X, Y), 8, squares, lambda x: [x >= 0]),
    "group_lasso": ((X, Y, 9.0, GROUPS), 8, lambda x: squares(x) + 9 * groups(x), None),
    "generalized_lasso": ((X, Y, D, 3.0), 8, lambda x: squares(x) + 3 * cp.norm1(D @ x), None),
    "fused_lasso": (
        (X, Y, 2.0, 3.0),
        8,
        lambda x: squares(x) + 2 * cp.norm1(x) + 3 * cp.tv(x),
        None,
    ),
    "trend_filter": (
        (Y, 2.0),
        40,
        lambda x: cp.sum_squares(x - Y) / 2 + 2 * cp.norm1(cp.diff(x, 2)),
        None,
    ),
    "total_variation": ((Y, 1.0), 40, lambda x: cp.sum_squares(x - Y) / 2 + cp.tv(x), None),
    "total_variation image": (
        (IMAGE, 0.4),
        (6, 5),
        lambda x: cp.sum_squares(x - IMAGE) / 2 + 0.4 * image_variation(x),
        None,
    ),
    "graphical_lasso": (
        (S, 0.1),
        (8, 8),
        lambda x: (
            -cp.log_det(x) + cp.sum(cp.multiply(S, x) + 0.1 * cp.multiply(1 - np.eye(8), cp.abs(x)))
        ),
        lambda x: [x == x.T],
    ),
    "robust_pca": (
        (IMAGE,),
        (6, 5),
        lambda x: cp.normNuc(x) + cp.sum(cp.abs(IMAGE - x)) / 6**0.5,
        None,
    ),
}


def test_every_model_is_listed():
    listed = {name.split()[0] for name in REGRESSIONS | OTHERS | LOSSES}
    assert listed == set(models.__all__) - {"Model", "cox_regression"}  # test_cox.py has that


@pytest.mark.parametrize("name", OTHERS)
def test_the_answer_agrees_with_cvxpy(name):
    arguments, shape, objective, constraints = OTHERS[name]
    result = pickle.loads(pickle.dumps(getattr(models, name.split()[0])(*arguments))).solve()
    x = cp.Variable(shape)
    best = minimum(objective(x), constraints(x) if constraints else [])
    x.value = result.x
    assert_allclose([result.objective, objective(x).value], best, rtol=2e-5)


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("name", REGRESSIONS)
def test_regressions_agree_with_cvxpy(name, layout):
    arguments, objective = REGRESSIONS[name]
    result = getattr(models, name)(layout(X), *arguments).solve()
    x, c = cp.Variable(8), cp.Variable()
    best = minimum(objective(x, c), [])
    x.value, c.value = result.x, result.intercept
    assert_allclose([result.objective, objective(x, c).value], best, rtol=1e-5)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_weights_equal_repeated_rows_and_a_shift_moves_only_the_intercept(name):
    make, (y, *rest) = getattr(models, name), REGRESSIONS[name][0]
    weighted = make(X, y, *rest, sample_weight=COUNTS).solve(rtol=1e-8)
    shift = 1000 * (y is Y)
    repeated = make(X.repeat(COUNTS, axis=0), y.repeat(COUNTS) + shift, *rest).solve(rtol=1e-8)
    assert_allclose(
        [*repeated.x, repeated.intercept - shift], [*weighted.x, weighted.intercept], atol=1e-4
    )


@pytest.mark.parametrize("lam", [0.5, 0.1, 0.01])
def test_the_graphical_lasso_is_certified_on_a_singular_matrix(lam):
    C = np.corrcoef((rng.standard_normal((15, 1)) + 0.5 * rng.standard_normal((15, 30))).T)
    result = models.graphical_lasso(C, lam).solve()
    off = 1 - np.eye(30)
    assert_array_equal(result.x, result.x.T)
    assert np.linalg.eigvalsh(result.x)[0] > 0
    assert (result.x == 0).any()
    assert (np.abs(result.y) <= lam * off * (1 + 1e-12)).all()
    primal = np.sum(C * result.x + lam * off * np.abs(result.x)) - np.linalg.slogdet(result.x)[1]
    gap = (primal - np.linalg.slogdet(C + result.y)[1] - 30) / max(abs(primal), 1)
    assert gap == pytest.approx(result.gap, abs=1e-9)
    assert gap <= 1e-6


def test_a_sparse_graph_takes_a_few_sweeps_and_a_dense_one_goes_to_admm():
    C = np.corrcoef(np.random.default_rng(2).standard_normal((150, 200)).cumsum(axis=1))
    for lam, last in ((0.7, "coordinates"), (1e-4, "admm")):
        model = models.graphical_lasso(C, lam)
        result, by_admm = model.solve(), models.graphical_lasso(C, lam).solve(method="admm")
        assert list(result.history["method"][[1, -1]]) == ["coordinates", last]
        assert result.history["iteration"][-1] == result.iterations
        assert result.objective == pytest.approx(by_admm.objective, rel=2e-6)
        assert model.solve().iterations <= 1


@pytest.mark.parametrize("kind", ["plain", "weights", "rare column", "ties", "penalty"])
def test_quantiles_of_many_rows_are_those_of_the_whole_program(kind):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((6000, 3))
    A[:, 2] = np.arange(6000) < 4 if kind == "rare column" else A[:, 2]
    y = A @ [1, 2, 30] + (1 + np.abs(A[:, 0])) * rng.standard_t(2, 6000)
    A, y = (A.round(), (y / 20).round()) if kind == "ties" else (A, y)
    s = (
        rng.exponential(size=6000) * (rng.random(6000) < 0.8)
        if kind == "weights"
        else np.ones(6000)
    )
    lam = 300.0 * (kind == "penalty")
    model = models.quantile_regression(A, y, 0.8, lam, sample_weight=s)
    result = model.solve(rtol=1e-9)
    whole = models.quantile_regression(sp.csc_array(A), y, 0.8, lam, sample_weight=s).solve(
        rtol=1e-9
    )
    assert result.objective == pytest.approx(whole.objective, rel=1e-8)
    assert kind == "ties" or "_dual" not in vars(model._data.restated.problem)
    # y proves it: it is feasible in the dual, and meets the objective.
    assert ((-0.2 * s - 1e-12 <= result.y) & (result.y <= 0.8 * s + 1e-12)).all()
    assert (np.abs(np.append(A.T @ result.y, result.y.sum())) <= [lam + 1e-5] * 3 + [1e-5]).all()
    assert result.y @ y == pytest.approx(result.objective, rel=1e-7)
    assert model.solve().iterations <= 1
    stopped = models.quantile_regression(A, y, 0.8).solve(callback=lambda step: step.iterations > 2)
    assert (stopped.status, stopped.y.shape) == ("stopped", y.shape)


@pytest.mark.parametrize("lam", [0.35, 0.45, 2.0])
def test_a_graph_in_pieces_has_the_answer_of_the_whole(lam):
    C = np.corrcoef(np.random.default_rng(1).standard_normal((14, 20)))
    problem = models.graphical_lasso(C, 0.1)
    problem.solve()
    problem.update(lam=lam)
    result, off = problem.solve(rtol=1e-10), 1 - np.eye(14)
    whole = ac.TwoBlock(fn.NegativeLogDet(shape=C.shape) + fn.Linear(C), fn.L1(lam * off)).solve()
    assert_allclose(result.x, whole.z, atol=1e-4)
    assert result.objective == pytest.approx(whole.objective, rel=1e-6)
    assert_allclose(np.linalg.inv(C + result.y), result.x, atol=1e-4)


@pytest.mark.parametrize("layout", [np.array, sp.csc_array])
@pytest.mark.parametrize("positive", [False, True])
def test_lasso_with_groups_and_every_other_argument(layout, positive):
    given = {
        "groups": GROUPS,
        "weights": [1, 0, 2],
        "ridge": 0.5,
        "intercept": True,
        "sample_weight": COUNTS,
    }
    result = pickle.loads(
        pickle.dumps(ac.Lasso(layout(X), Y, 6, positive=positive, **given))
    ).solve()
    x, c = cp.Variable(8, nonneg=positive), cp.Variable()
    penalty = 6 * (cp.norm(x[:3]) + 2 * cp.norm(x[5:7])) + cp.sum_squares(x) / 4
    assert result.objective == pytest.approx(
        minimum(COUNTS @ (X @ x + c - Y) ** 2 / 2 + penalty, []), rel=2e-6
    )
    assert_allclose([*result.x, result.intercept], [*x.value, c.value], atol=1e-3)
    assert result.gap <= 1e-6


def test_a_path_with_groups_starts_where_the_first_group_enters():
    problem = ac.Lasso(X, Y, 1, groups=np.arange(8) // 2, intercept=True)
    path = problem.path(problem.lam_max() * np.array([1.001, 0.99, 0.01]))
    assert list(np.count_nonzero(path.coefficients, axis=1)) == [0, 2, 8]


def test_a_model_updates_restarts_and_calls_back_in_the_users_terms():
    problem, seen = models.huber_regression(X, Y, lam=1.0), []
    result = problem.solve(callback=seen.append)
    assert (seen[0].x.shape, problem.solve(start=result).iterations) == ((8,), 0)
    with pytest.raises(ValueError, match="lam=-1"):
        problem.update(lam=-1)
    problem.update(lam=3.0)
    assert_allclose(problem.solve().x, models.huber_regression(X, Y, lam=3).solve().x, atol=1e-4)


def test_nothing_to_smooth_leaves_the_signal_as_it_is():
    assert_allclose(models.total_variation(IMAGE, 0).solve().x, IMAGE, atol=1e-5)
    assert_allclose(models.trend_filter([1, 5], 9, order=3).solve().x, [1, 5], atol=1e-5)


def test_a_quantile_fit_starts_from_one_with_an_intercept():
    X, y = np.arange(1.0, 6)[:, None], np.array([2.0, 4, 6, 8, 30])
    model = models.quantile_regression(X, y, 0.5)
    start = model.solve()
    model.update(intercept=False)
    assert_allclose(model.solve(start=start).x, [2], rtol=1e-5)


@pytest.mark.parametrize("blocks", [1, 4])
def test_a_lasso_whose_coefficients_sum_to_zero_has_exact_zeros(blocks):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 80))
    b = A[:, :4] @ [1, -1, 0.5, -0.5] + rng.standard_normal(40)
    sums = np.kron(np.eye(blocks), np.ones(80 // blocks))
    penalty = fn.L1(8).restrict(fn.Affine(sums, np.zeros(blocks)))
    result, w = ac.TwoBlock(fn.LeastSquares(A, b), penalty).solve(), cp.Variable(80)
    cp.Problem(cp.Minimize(cp.sum_squares(A @ w - b) / 2 + 8 * cp.norm1(w)), [sums @ w == 0]).solve(
        "CLARABEL"
    )
    assert_allclose(result.z, w.value, atol=1e-4)
    assert_array_equal(result.z != 0, np.abs(w.value) > 1e-5)
    assert np.abs(sums @ result.z).max() < 1e-6
