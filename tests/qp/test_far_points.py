"""Verdicts that a large point, a rounded limit or an earlier solve could falsify."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import admm_core as ac
from qp.reference import assert_infeasible, planted

methods = pytest.mark.parametrize("how", ["auto", "general", "admm", "alm"], indirect=True)


@methods
@pytest.mark.parametrize("box", [1e6, 1e12, 1e18])
def test_a_huge_box_hides_no_conflict(how, box):
    arguments = {"P": None, "q": [-1, -1], "A": [[1, -1], [1, -1]], "bounds": (0, box)}
    arguments |= {"lower": [0.01, -np.inf], "upper": [np.inf, 0]}
    assert_infeasible(arguments, ac.QP(**arguments).solve(method=how))


def test_a_far_solution_is_solved_once_a_near_point_is_feasible():
    result = ac.QP(None, [-1, -1], [[1, -1]], 0.01, 0.01, bounds=(0, 1e12)).solve()
    assert (result.status, result.history["method"][-1]) == ("solved", "feasibility")
    assert_allclose(result.x, 1e12)


def transport(seed):
    """Between two histograms of five bins, whose masses agree to the rounding of float32."""
    rng = np.random.default_rng(seed)
    sums = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    return rng.random(25), sums, rng.dirichlet(np.full(5, 3.0), 2).ravel()


@methods
@pytest.mark.parametrize("held_as", [np.float32, np.float64])
def test_limits_may_conflict_by_the_rounding_of_float32(how, held_as):
    for seed in range(10):
        cost, sums, masses = transport(seed)
        rounded = masses.astype(np.float32).astype(held_as)
        result = ac.QP(None, cost, sums, rounded, rounded, bounds=(0, None)).solve(method=how)
        assert result.status == "solved"
        assert_allclose(result.x, linprog(cost, A_eq=sums, b_eq=masses).x, atol=1e-5)


@methods
def test_a_conflict_beyond_that_rounding_is_proved(how):
    cost, sums, masses = transport(0)
    masses = (masses + 1e-5 * np.eye(10)[0]).astype(np.float32)
    result = ac.QP(None, cost, sums, masses, masses, bounds=(0, None)).solve(method=how)
    assert result.status == "primal_infeasible"


@pytest.mark.parametrize("how", ["auto", "general"], indirect=True)
def test_a_row_of_rounding_error_is_named_if_it_binds(how):
    A = np.array([[1.0, 1], [1e-17, -2e-17]])
    binding = ac.QP(np.eye(2), [0, 0], A, [1, 0], [1, 0]).solve(method=how)
    assert binding.status == "solved"
    assert binding.message.startswith("row 1 of A binds")
    idle = ac.QP(np.eye(2), [0, 0], A, [1, -1], [1, 1]).solve(method=how)
    assert_allclose(idle.x, 0.5)
    assert idle.message == ""


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("how", ["auto", "general"], indirect=True)
def test_from_the_same_start_a_used_problem_gives_the_bits_of_a_fresh_one(how):
    """The tolerance of zero takes the used one through every phase."""
    arguments, _ = planted(3, 30, 40, rank=5)
    used, start = ac.QP(**arguments), np.zeros(30)
    assert "rescaling" in used.solve(rtol=0, method="alm").history["method"]
    again, fresh = used.solve(start=start), ac.QP(**arguments).solve(start=start)
    assert again.iterations == fresh.iterations
    assert_array_equal(again.x, fresh.x)


@pytest.mark.usefixtures("general_engine")
def test_an_update_to_the_same_sparse_data_does_not_start_over():
    arguments, _ = planted(1, 30, 40)
    arguments |= {name: sp.csr_array(arguments[name]) for name in "PA"}
    problem = ac.QP(**arguments)
    first = problem.solve()
    problem.update(**arguments)
    again = problem.solve()
    assert again.iterations <= 2 < first.iterations
    assert_allclose(again.x, first.x, atol=1e-9)


@pytest.mark.parametrize("method", ["alm", "admm"])
def test_an_interrupted_solve_goes_on(method):
    arguments, _ = planted(3, 30, 60)
    whole, problem = ac.QP(**arguments).solve(method=method), ac.QP(**arguments)
    reached = whole.history["iteration"][2]

    def interrupt(step):
        if step.iterations == reached:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        problem.solve(method=method, callback=interrupt)
    rest = problem.solve(method=method)
    assert reached + rest.iterations == whole.iterations
    assert_array_equal(rest.x, whole.x)


def test_a_row_may_have_a_range_that_is_all_but_empty():
    """As a solar plant at night has, where bounds are written as rows."""
    A = np.array([[1.0, 1], [1, 0], [1, 0]])
    lower, upper = [5e3, 0, -np.inf], [5e3, np.inf, 1.4e-10]
    result = ac.QP(None, [0, 20], A, lower, upper).solve(method="alm")
    assert result.status == "solved"
    assert_allclose(result.x, [0, 5e3], atol=1e-6)


def test_a_variable_that_vanishes_on_a_row_leaves_it_its_multiplier():
    A, bounds = [[0, 1], [0, 0]], ([-3, -3], [0, np.inf])
    result = ac.QP(None, [1, -1], A, [-np.inf, -1], 0, bounds=bounds).solve(method="alm")
    assert result.status == "solved"
    assert_allclose(np.r_[result.x, result.y[0]], [-3, 0, 1], atol=1e-9)
