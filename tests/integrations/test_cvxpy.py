"""CVXPY's solver, beside Clarabel and in CVXPY's own tests."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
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


FOREIGN = ("test_lp_7", "test_qp_bound_attr")  # they need SDPA, and the keys of a QP solver's data
STANDARD = {
    f"{group}.{name}": getattr(tests, name)
    for group, tests in vars(standard).items()
    if group.startswith("StandardTest")
    for name in vars(tests)
    if name.startswith("test_") and "_mi_" not in name and name not in FOREIGN
}


@pytest.mark.filterwarnings("ignore:.*Defaulting to the SCIPY backend")
@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_own(name):
    STANDARD[name](solver=ADMMCore())


@pytest.mark.filterwarnings("ignore:.*Defaulting to the SCIPY backend")
def test_every_cone_at_once_with_bounds_and_an_absent_limit():
    x, X = cp.Variable(N, bounds=[0.05, 0.4]), cp.Variable((3, 3), symmetric=True)
    constraints = [
        cp.sum(x) == 1,
        x[:2] <= [0.1, 5],
        cp.norm(TALL @ x) <= 1.7,
        X >> cp.diag(x[:3]),
        cp.sum(cp.entr(x)) >= 1.6,
        cp.PowCone3D(x[3], x[4], X[0, 1] + 0.3, 0.3),
    ]
    objective = cp.Minimize(cp.sum_squares(X + V[:3]) + V @ x - cp.log_det(X) / 9)

    def answers(constraints, **options):
        value = cp.Problem(objective, constraints).solve(**options)
        duals = (np.ravel(c.dual_value) for c in constraints)
        return np.r_[value, x.value, X.value.ravel(), *duals]

    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
    want = answers(constraints, solver="CLARABEL", **tight)
    constraints[1] = x[:2] <= [0.1, np.inf]
    assert_allclose(answers(constraints, solver=ADMMCore()), want, atol=2e-4)


def test_a_new_solver_object_compiles_nothing_and_starts_warm():
    x, target = cp.Variable(N), cp.Parameter(N, value=V)
    problem = cp.Problem(cp.Maximize(target @ x), [cp.norm(x) <= 1])
    problem.solve(solver=ADMMCore())
    compiled = problem._cache.param_prog
    problem.solve(solver=ADMMCore())
    assert problem.solver_stats.num_iters == 0
    target.value = V + 0.01
    problem.solve(solver=ADMMCore())
    assert problem._cache.param_prog is compiled
    assert_allclose(x.value, target.value / np.linalg.norm(target.value), atol=1e-5)


def test_an_infeasible_problem_leaves_its_certificate():
    x = cp.Variable(3)
    low, total = x >= 1, cp.sum(x) <= 1
    cp.Problem(cp.Minimize(cp.sum(x)), [low, total]).solve(solver=ADMMCore())
    assert total.dual_value > 0
    assert_allclose(low.dual_value, total.dual_value)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm])
def test_bounds_that_a_parameter_crosses_are_infeasible(loss):
    lo = cp.Parameter(3)
    x = cp.Variable(3, bounds=[lo, 1])
    problem = cp.Problem(cp.Minimize(loss(x)))
    for value, status in [(0.5, "optimal"), (2, "infeasible"), (0.25, "optimal")]:
        lo.value = np.full(3, value)
        problem.solve(solver=ADMMCore())
        assert problem.status == status
    assert_allclose(x.value, 0.25, atol=1e-5)


def test_integers_are_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True) - 0.4))).solve(solver=ADMMCore())
