"""QP as CVXPY's solver, beside Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_core.integrations.cvxpy import ADMMCore
from functions.catalogue import B15, TALL, N, V


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_values_and_duals_agree_with_clarabel(method):
    x, X = cp.Variable(N, bounds=[-0.1, 1]), cp.Variable((2, 3), nonneg=True)
    constraints = [cp.sum(x) == 1, x[:3] <= 0.1, V.reshape(2, 3) <= X, cp.sum(X, axis=0) == 4]
    problem = cp.Problem(
        cp.Maximize(7 - cp.sum_squares(TALL @ x - B15) - cp.sum_squares(X - 1)), constraints
    )

    def answers(**options):
        problem.solve(**options)
        return np.r_[
            problem.solution.opt_val,
            x.value,
            X.value.ravel(),
            *(np.ravel(c.dual_value) for c in constraints),
        ]

    assert_allclose(
        answers(solver=ADMMCore(), qp_method=method), answers(solver="CLARABEL"), atol=1e-4
    )


def test_statuses():
    x = cp.Variable(2)
    for constraints, status in [([x >= 1, cp.sum(x) <= 1], "infeasible"), ([x <= 1], "unbounded")]:
        problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
        problem.solve(solver=ADMMCore())
        assert problem.status == status
    problem = cp.Problem(cp.Minimize(cp.norm1(TALL[:, :2] @ x - B15)))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ADMMCore(), max_iter=1)
    assert problem.status == "user_limit"


def test_a_new_parameter_reuses_the_factor():
    x, target, solver = cp.Variable(N), cp.Parameter(N), ADMMCore()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2 - target @ x), [x >= 0])
    for scale in (1, 1.1, 1.2):
        target.value = scale * V
        problem.solve(solver=solver, warm_start=True)
        assert_allclose(x.value, np.maximum(scale * V, 0), atol=1e-7)
    assert problem.solver_stats.extra_stats.factorizations == 0
