"""NLP as a method of SciPy's minimize."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeWarning, minimize, rosen, rosen_der, rosen_hess_prod

import admm_core as ac

CIRCLE = [{"type": "eq", "fun": lambda x: x @ x - 1}]


def test_minimize_agrees_with_slsqp():
    given = {"args": (2.0,), "jac": True, "bounds": [(0, 0.7)] * 2, "tol": 1e-9}
    given["constraints"] = {"type": "ineq", "fun": lambda x: 0.6 - x @ x}
    ours, theirs = (
        minimize(lambda x, a: (a * rosen(x), a * rosen_der(x)), [0.1, 0.1], method=method, **given)
        for method in (ac.minimize_alm, "SLSQP")
    )
    assert (ours.success, ours.status, len(ours.v)) == (True, 0, 2)
    assert_allclose([*ours.x, ours.fun, *ours.jac], [*theirs.x, theirs.fun, *theirs.jac], atol=1e-3)
    assert_allclose(ours.jac - 2 * ours.x * ours.multipliers + ours.v[-1], 0, atol=1e-8)
    assert ours.multipliers[0] < 0 < ours.nit < ours.nfev


def test_minimize_takes_both_callbacks_and_scipys_options():
    seen = []

    def stop(intermediate_result):
        seen.append(intermediate_result.fun)
        raise StopIteration

    given = {"method": ac.minimize_alm, "constraints": CIRCLE, "jac": rosen_der}
    stopped = minimize(rosen, [2, 2], callback=stop, **given)
    assert (stopped.success, stopped.status, seen) == (False, 99, [stopped.fun])
    points = []
    with pytest.warns(OptimizeWarning, match="ftol"):
        cut = minimize(
            rosen, [2, 2], callback=points.append, options={"maxiter": 1, "ftol": 1}, **given
        )
    assert (cut.success, cut.nit, np.shape(points)) == (False, 1, (1, 2))
    assert (
        minimize(rosen, [2, 2], method=ac.minimize_alm, jac=rosen_der, hessp=rosen_hess_prod).nhev
        > 0
    )


@pytest.mark.parametrize("constraints", [(), CIRCLE], ids=["free", "circle"])
@pytest.mark.parametrize("plain", [False, True])
def test_the_callback_and_the_limits_act_on_steps(constraints, plain):
    def run(callback=None, **options):
        given = {"jac": rosen_der, "constraints": constraints, "callback": callback}
        options["plain"] = plain
        return minimize(rosen, [-1.2, 1], method=ac.minimize_alm, options=options, **given)

    path = []
    whole = run(path.append)
    assert whole.success
    assert len(path) == whole.nit > whole.njev / 2
    assert_array_equal(path[-1], whole.x)
    assert_array_equal(run().x, whole.x)

    def stop_at_the_third(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    stopped, cut = run(stop_at_the_third), run(maxiter=3)
    assert (stopped.nit, stopped.njev, cut.nit, cut.njev, cut.success) == (3, 4, 3, 4, False)
    assert_array_equal(stopped.x, path[2])
    assert_allclose(stopped.jac, rosen_der(stopped.x))
    assert any((cut.x == x).all() for x in ([-1.2, 1], *path[:3]))


@pytest.mark.parametrize(
    "bounds",
    [
        [(-np.inf, np.inf), (np.array([0.5]), np.array([5.0]))],
        [(None, np.array([[9]])), (np.float32(0.5), [5])],
        Bounds(np.array([None, np.array([0.5])], object), 5),
    ],
    ids=["arrays", "mixed", "objects"],
)
def test_a_bound_may_be_an_array_of_one_entry(bounds):
    found = minimize(
        lambda x: sum((x - [1, 7]) ** 2), [0, 1], method=ac.minimize_alm, bounds=bounds
    )
    assert_allclose(found.x, [1, 5], atol=1e-5)


def test_a_bound_of_two_entries_is_refused():
    with pytest.raises(ValueError, match="each bound must be one number"):
        minimize(rosen, [0, 1], method=ac.minimize_alm, bounds=[(0, 1), (0, np.ones(2))])


def test_the_counts_are_the_calls():
    calls = []

    def counted(name, function):
        return lambda *arguments: calls.append(name) or function(*arguments)

    found = minimize(
        counted("f", rosen), [2, 2], jac=counted("g", rosen_der), method=ac.minimize_alm
    )
    assert (found.nfev, found.njev) == (calls.count("f"), calls.count("g"))


def test_a_callback_for_trust_constr_reads_the_state_of_each_step():
    states, calls = [], []

    def gradient(x):
        calls.append(x)
        return rosen_der(x)

    def watch(x, state):
        assert state.njev == len(calls)
        states.append(state)

    given = {"jac": gradient, "constraints": CIRCLE, "callback": watch}
    found = minimize(rosen, [2, 2], method=ac.minimize_alm, **given)
    assert [state.niter for state in states] == list(range(1, found.nit + 1))
    assert 0 < states[0].nfev < states[-1].nfev <= found.nfev
    for state in states:
        x, (circle, _) = state.x, state.constr
        lagrangian = rosen_der(x) + 2 * x * state.v[0] + state.v[1]
        assert_allclose(state.grad, rosen_der(x))
        assert_allclose([*circle, state.constr_violation], [x @ x - 1, abs(x @ x - 1)], atol=1e-14)
        assert_allclose(state.optimality, abs(lagrangian).max(), rtol=1e-4, atol=1e-6)
