"""nlpsol, beside the Ipopt in CasADi's wheel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac

ca = pytest.importorskip("casadi")
from admm_core.integrations.casadi import nlpsol  # noqa: E402


def ipopt(problem):
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    return ca.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": quiet})


def assert_same(ours, theirs, atol=1e-5):
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        assert ours[name].numel() == value.numel(), name
        assert_allclose(ours[name].full().ravel(), value.full().ravel(), atol=atol, err_msg=name)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_every_output_has_casadis_sign(kind):
    x, p = getattr(ca, kind).sym("x", 4), getattr(ca, kind).sym("p", 2)
    g = ca.vertcat(x[0] * x[1] * x[2] * x[3] - p[0], ca.sumsqr(x))
    problem = {"x": x, "p": p, "f": x[0] * x[3] * ca.sum1(x[:3]) + p[1] * x[2], "g": g}
    given = {"x0": [1, 5, 5, 1], "p": ca.DM([25, 1]), "lbx": 1, "ubx": [5, 4.5, 5, 5]}
    given |= {"lbg": [0, 40], "ubg": [ca.inf, 40]}
    solver = nlpsol(problem)
    assert_same(solver(**given), ipopt(problem)(**given), 1e-4)
    assert (solver.stats()["success"], solver.stats()["return_status"]) == (True, "solved")


def test_what_is_left_out_has_casadis_default():
    x = ca.SX.sym("x", 2)
    for problem in ({"x": x, "f": ca.sumsqr(x - 3)}, {"x": x, "f": ca.sumsqr(x - 3), "g": x[0]}):
        assert_same(nlpsol(problem)(), ipopt(problem)())


def test_a_control_loop_starts_warm_and_comes_to_rest():
    n, p = 40, ca.SX.sym("p", 2)
    X, U = ca.SX.sym("x", 2, n + 1), ca.SX.sym("u", 1, n)
    slopes = ca.vertcat(X[1, :-1], (1 - X[0, :-1] ** 2) * X[1, :-1] - X[0, :-1] + U)
    g = ca.vertcat(X[:, 0] - p, ca.vec(X[:, 1:] - X[:, :-1] - 0.25 * slopes))
    problem = {"x": ca.veccat(X, U), "p": p, "f": ca.sumsqr(X) + ca.sumsqr(U), "g": g}
    most = np.r_[np.full(2 * n + 2, np.inf), np.ones(n)]
    limits = {"lbx": -most, "ubx": most, "lbg": 0, "ubg": 0}
    ours, theirs, state, last, factors = nlpsol(problem), ipopt(problem), [1, 0], {}, []
    for step in range(60):
        found = ours(p=state, **limits, **last)
        if step % 10 == 0:
            assert_same(found, theirs(p=state, **limits), 1e-4)
        factors.append(ours.stats()["result"].factorizations)
        last = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        state = found["x"][2:4]
    assert np.abs(state.full()).max() < 1e-3
    assert np.median(factors[1:]) <= factors[0] / 2


def test_the_keywords_of_solve_apply_and_a_failure_shows():
    x = ca.SX.sym("x")
    problem = {"x": x, "f": x, "g": x**2}
    solver = nlpsol(problem)
    solver(x0=3, ubg=-1)
    assert solver.stats()["return_status"] == "primal_infeasible"
    solver = nlpsol(problem, max_iter=1, rho=1e-3)
    with pytest.warns(ac.ConvergenceWarning):
        solver(x0=3, ubg=1)
    assert not solver.stats()["success"]


def test_bad_input_is_named():
    x = ca.SX.sym("x", 2)
    solver = nlpsol({"x": x, "f": ca.sumsqr(x)})
    for call, message in [
        (solver.stats, "before the first solve"),
        (lambda: solver(lbx=[0, 0, 0]), "lbx has 3 entries; it must have 2"),
        (lambda: solver(x0=[0, np.nan]), "x0"),
        (lambda: solver(lower=0), "lower"),
        (lambda: nlpsol({"x": x, "f": x}), "must be a scalar"),
        (lambda: nlpsol({"x": 2 * x}), "must be a symbol"),
        (lambda: nlpsol({"x": x, "h": x}), "'h'"),
        (lambda: nlpsol({"x": x}, tol=1), "tol"),
        (lambda: nlpsol("solver"), "takes a dict"),
    ]:
        with pytest.raises((ValueError, TypeError, RuntimeError), match=message):
            call()


@pytest.mark.parametrize("term", [lambda x: x * ca.log(x), lambda x: -ca.sqrt(x), lambda x: 1 / x])
def test_a_start_on_a_bound_where_the_functions_are_not_defined(term):
    x = ca.SX.sym("x", 2)
    problem = {"x": x, "f": ca.sum1(term(x)) + x[0], "g": ca.sum1(x)}
    given = {"lbx": 0, "lbg": 1, "ubg": 1}
    assert_same(nlpsol(problem)(**given), ipopt(problem)(**given), 1e-4)
