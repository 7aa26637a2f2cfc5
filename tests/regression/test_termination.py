"""One test for `solved`, whichever method ran; and the manual's transcription can fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import models
from regression import termination
from regression.reference import problem
from regression.test_linear import COLS, LOSSES, ROWS, SIGNS, TASKS, X, make
from regression.test_phases import coded

KINDS = {
    "linear_svm": "hinge",
    "linear_svm squared": "squared_hinge",
    "multi_task_lasso": "squared",
}


@pytest.mark.parametrize("name", LOSSES)
def test_the_transcription_refuses_a_point_that_is_slightly_off(name):
    kind, y = KINDS.get(name, name.split("_")[0]), LOSSES[name][0]
    y = np.eye(3)[y] if kind == "multinomial" else y.reshape(ROWS, -1)
    t, group, tau = np.ones(COLS), np.full(COLS, -1), np.empty(0)
    if y is TASKS or kind == "squared":
        t, group, tau = 0 * t, np.arange(COLS), t
    parameter = LOSSES[name][1].get("power", 0.5)
    model = termination.Model(kind, X, y, np.ones(ROWS), True, t, group, tau, 0.5, parameter)
    result = make(name, lam=1.0, ridge=0.5).solve()
    x, point = result.x.reshape(COLS, -1), (result.intercept, result.y_rows, 1e-6, 0.0)
    assert termination.linear_model(model, x, *point) is None
    assert termination.linear_model(model, 1.001 * x, *point) is not None


def test_the_transcription_refuses_a_lasso_that_is_slightly_off():
    A, b, lam = problem(40, 60)
    x, data = ac.Lasso(A, b, lam).solve().x, (A, b, np.ones(40), False, np.full(60, lam), 0, False)
    assert termination.lasso(*data, x, 0.0, 1e-6, 0.0) is None
    assert "gap" in termination.lasso(*data, 1.0001 * x, 0.0, 1e-6, 0.0)


def test_a_huge_row_that_is_fitted_exactly_does_not_hide_the_others():
    """Its square makes the floor of the gap larger than the whole objective."""
    A, b, lam = problem(40, 10)
    both, weights = np.block([[A, np.zeros((40, 1))], [np.zeros(10), 1]]), np.r_[np.ones(10), 0]
    lasso = ac.Lasso(both, np.r_[b, 999999999], lam, weights=weights)
    result = lasso.solve(start=np.r_[np.zeros(10), 999999999])
    assert_allclose(result.x[:10], ac.Lasso(A, b, lam).solve().x, atol=1e-3)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_admm_is_not_solved_at_a_point_that_newton_would_refuse():
    """The fit to the other rows has the objective 26.5784, and a loss of 0 on the first."""
    model = models.linear_svm(*coded(15, 999999999), ridge=0.0, lam=0.1, squared=True)
    result = model.solve(method="admm", max_iter=3000)
    assert result.status != "solved" or result.objective < 26.5785
    assert result.objective * (1 - result.gap) < 26.5785


@pytest.mark.parametrize("name", ["auto", "admm"])
def test_the_multipliers_of_the_hinge_give_the_coefficients(name):
    result = models.linear_svm(X, SIGNS, ridge=2.0).solve(method=name)
    assert_allclose(2 * result.x, -X.T @ result.y_rows, atol=1e-3)
    assert np.ptp(np.r_[0, 1, -SIGNS * result.y_rows]) == 1


def test_the_columns_that_leave_no_minimiser_are_named_in_every_solve():
    tell = (SIGNS == 1) & (np.arange(ROWS) < 12)
    model = models.logistic_regression(np.c_[X[:, :3], tell + X[:, 1]], SIGNS, 0.0)
    for _ in range(2):
        with pytest.warns(ac.ConvergenceWarning, match="drop those columns: 1, 3$"):
            model.solve()


@pytest.mark.parametrize("code", [999, 9999, 999999999])
def test_a_wild_cell_is_not_taken_for_separable_classes(code):
    data = coded(15, code)
    others = models.logistic_regression(data[0][1:], data[1][1:], 0.0).solve()
    assert_allclose(models.logistic_regression(*data, 0.0).solve().x, others.x, atol=1e-4)


def test_a_column_that_is_zero_on_every_support_vector_gets_no_weight():
    """Its slope has no terms, other than the rounding error of its centring."""
    first = models.linear_svm(X, SIGNS, squared=True).solve()
    outside = SIGNS * (X @ first.x + first.intercept) > 1.01
    assert outside.any()
    for column in (0.3 * outside, outside - outside.mean()):
        result = models.linear_svm(np.c_[X, column], SIGNS, squared=True).solve()
        assert_allclose(result.x, np.r_[first.x, 0], atol=1e-4)


def test_a_path_has_the_same_bits_with_a_callback():
    data = problem(40, 120, correlation=0.5)
    quiet, watched = ac.Lasso(*data).path(), ac.Lasso(*data).path(callback=lambda _: None)
    assert_array_equal(quiet.coefficients, watched.coefficients)
    assert [r.iterations for r in quiet] == [r.iterations for r in watched]


def test_the_same_bits_wherever_the_response_lies_in_memory():
    A, b, lam = problem(301, 40)
    answers = set()
    for offset in range(8):
        moved = np.empty(b.size + offset)[offset:]
        moved[:] = b
        result = ac.Lasso(A, moved, lam, intercept=True).solve()
        answers.add(np.r_[result.x, result.intercept].tobytes())
    assert len(answers) == 1
