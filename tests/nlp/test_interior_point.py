"""Large sparse programs, on which each step is one factorisation."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import admm_core as ac
from nlp import control
from nlp.control import INF, ca, program


def ipopt(model):
    (x, x0, lo, hi), (g, lower, upper) = control._stacked(model[0]), control._stacked(model[2])
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    peer = ca.nlpsol("peer", "ipopt", {"x": x, "f": model[1], "g": g}, options)
    return peer(x0=x0, lbx=lo, ubx=hi, lbg=lower, ubg=upper)


@pytest.mark.parametrize("hessians", [True, False])
@pytest.mark.parametrize(
    ("build", "n", "factors"),
    [
        (control.cart_pole, 50, 40),
        (control.steering, 60, 40),
        (control.catalyst, 100, 150),
        (control.robot_arm, 100, 80),
    ],
)
def test_ipopts_objective_in_few_factorisations(build, n, factors, hessians):
    result = program(build(n), hessians).solve()
    assert result.objective == pytest.approx(float(ipopt(build(n))["f"]), rel=2e-6)
    assert result.factorizations < factors
    assert "active set" not in result.history["branch"]


def test_active_bounds_are_met_to_the_bit_and_idle_multipliers_are_zero():
    variables, f, rows = control.cart_pole(50)
    model = [variables[0], (variables[1][0], 0, -10, 10)], f, rows
    result, peer = program(model).solve(), ipopt(model)
    pushing = np.abs(peer["lam_x"].full().ravel()) > 1e-5
    assert pushing.sum() > 3
    assert_array_equal(result.y_bounds != 0, pushing)
    assert_array_equal(np.abs(result.x[pushing]), 10)
    assert_allclose(result.y, peer["lam_g"].full().ravel(), atol=1e-4)


@pytest.mark.parametrize(("cost", "row"), [(1e-12, 1), (1e12, 1), (1, 1e6), (1, 1e-6)])
def test_units_change_nothing(cost, row):
    variables, f, (motion, *ends) = control.cart_pole(30)
    scaled = program((variables, cost * f, [(row * motion[0], 0, 0), *ends])).solve()
    assert_allclose(scaled.x, program((variables, f, [motion, *ends])).solve().x, atol=1e-4)


def test_narrow_bounds_tell_the_units_of_a_variable_that_starts_at_zero():
    (states, (U, *_)), f, rows = control.cart_pole(50)
    units = np.where(np.arange(51) == 49, 1e6, 1)
    f, motion = ca.substitute([f, rows[0][0]], [U], [U * units[None]])
    controls = U, 0, -20 / units, 20 / units
    result = program(([states, controls], f, [(motion, 0, 0), *rows[1:]])).solve()
    assert result.objective == pytest.approx(59.2675073, rel=1e-6)
    assert result.factorizations < 40


@pytest.mark.parametrize("coupling", ["neighbours", "arrow", "dense"])
def test_an_objectives_hessian_of_any_pattern_by_differences(coupling):
    """A dense one leaves limited-memory BFGS, and the others take Newton's few steps."""
    x, target = ca.SX.sym("x", 450), np.random.default_rng(0).uniform(1, 2, 450)
    extra = {
        "neighbours": 50 * ca.sumsqr(x[1:] - x[:-1]),
        "arrow": 50 * ca.sumsqr(x[1:] - x[0] ** 2),
        "dense": (ca.sum1(x) - 250) ** 2 / 450,
    }
    rows = [(x[::2] ** 2 + x[1::2] ** 2, -INF, 1)]
    model = [(x, 0.5, -INF, INF)], ca.sumsqr(x - target) + extra[coupling], rows
    result = program(model, hessians=False).solve()
    assert "active set" not in result.history["branch"]
    assert program(model, hessians=False).solve(start=result).iterations == 0
    if coupling != "dense":
        exact = program(model).solve()
        assert result.factorizations <= exact.factorizations + 2
        assert_allclose(result.x, ipopt(model)["x"].full().ravel(), atol=1e-5)
    else:
        assert np.ptp((target - result.x - result.x.mean() + 250 / 450)[:2] / result.x[:2]) < 1e-5


def test_moved_limits_are_solved_warm():
    given = control.arguments(*control.cart_pole(50))
    problem, rows = ac.NLP(**given), given["constraints"]
    cold = problem.solve()
    assert problem.solve().factorizations == 0
    for position in (0.02, 0.05, -0.6):
        rows.lb[200] = rows.ub[200] = position
        problem.update(constraints=rows)
        warm, fresh = problem.solve(), ac.NLP(**given).solve()
        assert_allclose(warm.x, fresh.x, atol=1e-4)
        assert warm.factorizations <= cold.factorizations / (2 if position > 0 else 1)


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, *values):
        self.calls += 1
        return self.function(*values)


@pytest.mark.parametrize("hessians", [True, False])
def test_a_warm_step_evaluates_little_more_than_its_steps(hessians):
    given = control.arguments(*control.cart_pole(50), hessians)
    rows = given["constraints"]
    rows.fun, rows.jac, given["grad"] = Counted(rows.fun), Counted(rows.jac), Counted(given["grad"])
    problem = ac.NLP(**given)
    problem.solve()
    rows.fun.calls = rows.jac.calls = given["grad"].calls = 0
    rows.lb[200] = rows.ub[200] = 0.001
    problem.update(constraints=rows)
    assert rows.fun.calls == 0
    warm = problem.solve()
    steps, colours = warm.factorizations, 0 if hessians else 6
    assert steps <= 3
    assert rows.jac.calls <= steps + 2 + colours * (steps - 1)
    assert given["grad"].calls <= 2 * steps + 2
    assert_allclose(warm.x, ac.NLP(**given).solve().x, atol=1e-4)


@pytest.mark.parametrize("hessians", [True, False])
@pytest.mark.parametrize(("cost", "coupling"), [(1e-9, 0), (1e9, 0), (2, 0), (1, 1e3)])
def test_parameters_that_change_the_scale_or_the_pattern(cost, coupling, hessians):
    n, p = 300, {"cost": 1.0, "coupling": 0.0}
    D, target = sp.diags([-1.0, 1], [0, 1], (n - 1, n)), np.linspace(1, 1.001, n)

    def hess(_):
        return p["cost"] * (sp.eye(n) + p["coupling"] * D.T @ D)

    pairs = sp.kron(sp.eye(n // 2), [[1.0, 1]]).tocsr()
    discs = NonlinearConstraint(
        lambda x: pairs @ x**2,
        np.full(n // 2, -INF),
        np.random.default_rng(0).uniform(0.99, 1, n // 2),
        lambda x: pairs @ sp.diags(2 * x),
        (lambda _, y: sp.diags(2 * np.repeat(y, 2))) if hessians else None,
    )
    given = {
        "f": lambda x: (x - target) @ (hess(x) @ (x - target)) / 2,
        "x0": np.full(n, 0.5),
        "grad": lambda x: hess(x) @ (x - target),
        "hess": hess if hessians else None,
        "constraints": discs,
    }
    problem = ac.NLP(**given)
    problem.solve()
    p.update(cost=cost, coupling=coupling)
    discs.ub = discs.ub * 1.001
    problem.update(constraints=discs)
    warm, cold = problem.solve(), ac.NLP(**given).solve()
    assert warm.status == "solved"
    assert_allclose(warm.x, cold.x, atol=1e-5)
    assert warm.factorizations <= cold.factorizations + 15


def test_other_functions_drop_what_was_kept():
    problem = program(control.cart_pole(30))
    problem.solve()
    other = control.arguments(*control.steering(30))
    problem.update(**other)
    assert_array_equal(problem.solve().x, ac.NLP(**other).solve().x)


def test_a_solve_goes_on_after_each_round_even_through_a_pickle():
    model = control.cart_pole(30)
    problem, start = program(model), None
    with pytest.warns(ac.ConvergenceWarning):  # noqa: PT031
        for _ in range(15):
            start = pickle.loads(pickle.dumps(problem.solve(max_iter=1, start=start)))
            if start.status == "solved":
                break
    assert start.status == "solved"
    assert_allclose(start.x, program(model).solve().x, atol=1e-4)


def test_a_callback_for_each_step_changes_no_bit():
    given, path = control.arguments(*control.cart_pole(20)), []
    given |= {"fun": given.pop("f"), "jac": given.pop("grad"), "method": ac.minimize_alm}
    watched = minimize(**given, callback=path.append)
    assert len(path) == watched.nit
    assert_array_equal(watched.x, minimize(**given).x)


def test_an_unreachable_goal_is_infeasible():
    variables, f, rows = control.cart_pole(15)
    result = program(([variables[0], (variables[1][0], 0, -0.1, 0.1)], f, rows)).solve()
    assert result.status == "primal_infeasible"


def chain(f, grad, hess, **more):
    rises = LinearConstraint(sp.diags([-1.0, 1], [0, 1], (99, 100)), 0)
    return ac.NLP(f, np.zeros(100), grad=grad, hess=hess, constraints=rises, **more)


def test_an_unbounded_chain_says_so():
    problem = chain(
        lambda x: -x[-1], lambda _: -np.eye(100)[-1], lambda _: sp.csr_array((100,) * 2)
    )
    assert problem.solve().status == "dual_infeasible"


def test_a_symmetric_start_does_not_end_on_a_maximum():
    sums = NonlinearConstraint(
        lambda x: x[::2] - x[1::2],
        0,
        0,
        lambda _: sp.kron(sp.eye(50), [[1.0, -1]]).tocsr(),
        lambda *_: sp.csr_array((100, 100)),
    )
    problem = ac.NLP(
        lambda x: np.sum((x[:2] ** 2 - 1) ** 2) + np.sum((x[2:] - 1) ** 2),
        np.zeros(100),
        grad=lambda x: np.r_[4 * x[:2] * (x[:2] ** 2 - 1), 2 * (x[2:] - 1)],
        hess=lambda x: sp.diags(np.r_[12 * x[:2] ** 2 - 4, np.full(98, 2)]),
        constraints=sums,
        bounds=Bounds(-3, 3),
    )
    assert_allclose(np.abs(problem.solve().x), 1, atol=1e-5)
