"""The general engine's ways to solve its linear system, and its start."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import admm_core as ac
from qp.reference import assert_optimal, planted
from units import programs


@pytest.mark.parametrize("method", ["alm", "admm"])
@pytest.mark.parametrize(("cols", "rows", "rank"), [(150, 200, None), (60, 900, 5), (900, 60, 0)])
def test_normal_equations(method, cols, rows, rank):
    arguments, best = planted(1, cols, rows, rank)
    result = ac.QP(**arguments).solve(method=method)
    assert_optimal(arguments, result)
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("change", programs.CHANGES, ids=lambda change: change.__name__)
def test_normal_equations_in_other_units(change, linear):
    """Copies of the rows with looser limits make a small problem tall and full."""
    rng = np.random.default_rng(0)
    p = change(programs.planted(rng, linear=linear), rng)
    times = 1 + 30_000 // np.count_nonzero(p.A)
    slack = np.outer(np.arange(times), np.abs(p.A) @ np.abs(p.answer).mean().repeat(p.c.size))
    limits = (p.lower - slack).ravel(), (p.upper + slack).ravel()
    A = np.tile(p.A, (times, 1))
    problem = ac.QP(p.F.T @ p.F, p.c - p.F.T @ p.b, A, *limits, bounds=(p.lo, p.hi))
    assert_allclose(p.back(problem.solve(method="alm").x), p.answer, atol=1e-4)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_flow_whose_factor_fills_in(unit):
    nodes, arcs, rng = 4000, 20_000, np.random.default_rng(0)
    ends = np.r_[rng.integers(nodes, size=2 * arcs)], np.tile(np.arange(arcs), 2)
    A = sp.csc_array((np.repeat([1.0, -1.0], arcs), ends), (nodes, arcs))
    cap, cost = rng.uniform(1, 10, (2, arcs))
    supply = A @ (0.3 * cap * rng.random(arcs))
    result = ac.QP(None, cost / unit, A, *[unit * supply] * 2, bounds=(0, unit * cap)).solve()
    expected = linprog(cost, A_eq=A, b_eq=supply, bounds=np.c_[0 * cap, cap]).x
    assert_allclose(result.x / unit, expected, atol=1e-5)


def test_multipliers_that_start_far_too_small():
    """A smooth fit under a limit on the slope: its multipliers are sums over long stretches."""
    size = 4000
    signal = np.abs(np.linspace(-1, 1, size)) ** 0.5
    D = sp.csc_array(sp.eye(size - 1, size, 1) - sp.eye(size - 1, size))
    result = ac.QP(sp.eye(size), -signal, D, -0.1 / size, 0.1 / size).solve()
    assert result.status == "solved"
    assert result.iterations < 30


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_a_second_attempt_whose_factor_does_not_fit(monkeypatch):
    monkeypatch.setattr(ac.inputs.memory, "factor_budget", lambda: 2e5)
    rng = np.random.default_rng(0)
    A, q = rng.normal(size=(600, 60)), rng.normal(size=60)
    result = ac.QP(None, q, A, -1.0, 1.0).solve(method="alm", rtol=1e-17)
    expected = linprog(q, np.r_[A, -A], np.ones(1200), bounds=(None, None))
    assert_allclose(result.x, expected.x, atol=1e-6)
