"""Control over a long horizon: the factor by stages, and the cost of a warm start."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

import admm_core as ac


def springs(masses, horizon):
    """A QP's arguments, and the right side for a state. Every second mass has a limited force."""
    stiffness = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    nx, forces = 2 * masses, np.eye(masses)[:, ::2]
    rates = np.zeros((nx + forces.shape[1],) * 2)
    rates[:masses, masses:nx], rates[masses:nx, :masses] = np.eye(masses), stiffness
    rates[masses:nx, nx:] = forces
    A, B = np.split(expm(0.5 * rates)[:nx], [nx], axis=1)
    rows = sp.kron(sp.eye(horizon), np.c_[B, -np.eye(nx)])
    rows = sp.csc_array(rows + sp.kron(sp.eye(horizon, k=-1), np.c_[0 * B, A]))
    rows.eliminate_zeros()
    P = sp.csc_array(sp.diags(np.tile([0.1] * B.shape[1] + [1] * nx, horizon)))
    top = np.tile([0.5] * B.shape[1] + [4] * masses + [np.inf] * masses, horizon)

    def side(state):
        return np.r_[-A @ state, np.zeros(rows.shape[0] - nx)]

    limits = {"lower": side(np.ones(nx)), "upper": side(np.ones(nx)), "bounds": (-top, top)}
    return {"P": P, "q": np.zeros(top.size), "A": rows, **limits}, side


def with_full_costs(P, A, b, rng):
    root = sp.block_diag([rng.standard_normal((15, 15)) for _ in range(60)])
    return P + root.T @ root, A, b


def shuffled(P, A, b, rng):
    rows, cols = (rng.permutation(size) for size in A.shape)
    return P[cols][:, cols], A[rows][:, cols], b[rows]


def with_a_budget(P, A, b, rng):
    return P, sp.vstack([A, sp.csr_array(rng.random((1, A.shape[1])))]), np.r_[b, 1]


def twice(P, A, b, rng):
    return sp.block_diag([P, 2 * P]), sp.block_diag([A, A]), np.r_[b, -b]


@pytest.mark.parametrize(
    "change", [lambda *v: v[:3], with_full_costs, shuffled, with_a_budget, twice]
)
@pytest.mark.parametrize("method", ["alm", "admm"])
def test_stages_are_found_and_solve_the_kkt_system(change, method):
    arguments, _ = springs(6, 60)
    P, A, b = change(arguments["P"], arguments["A"], arguments["lower"], np.random.default_rng(0))
    problem = ac.QP(P, np.zeros(P.shape[0]), A, b, b)
    result = problem.solve(method=method, rtol=1e-8)
    assert problem._solver.by_stages()
    exact = spsolve(sp.bmat([[P, A.T], [A, None]], format="csc"), np.r_[np.zeros(P.shape[0]), b])
    assert_allclose(np.r_[result.x, result.y], exact, atol=1e-7 * np.abs(exact).max())


def test_a_matrix_without_stages_keeps_its_sparse_factor():
    rng = np.random.default_rng(0)
    A = sp.random(400, 900, 0.005, random_state=rng)
    problem = ac.QP(sp.eye(900), rng.standard_normal(900), A, -1, 1)
    assert problem.solve().status == "solved"
    assert not problem._solver.by_stages()


def factorizations(states, **tuning):
    """Of each step after the first: warm, and as a new problem, whose x must be the same."""
    arguments, side = springs(6, 60)
    problem, counts = ac.QP(**arguments), []
    for name, value in tuning.items():
        setattr(problem._solver.tuning, name, value)
    for state in states:
        limits = {"lower": side(state), "upper": side(state)}
        problem.update(**limits)
        warm, cold = problem.solve(), ac.QP(**arguments | limits).solve()
        assert warm.status == cold.status
        if warm.status == "solved":
            assert_allclose(warm.x, cold.x, atol=1e-4)
        counts.append((warm.factorizations, cold.factorizations))
    return np.array(counts[1:]).T


def test_steps_that_close_in_on_the_active_set_go_on():
    states = 1 + 0.25 * np.random.default_rng(0).standard_normal((10, 12))
    warm, cold = factorizations(states)
    cut_short, _ = factorizations(states, warm_work_if_closing_in=0)
    assert warm.sum() < 0.75 * min(cold.sum(), cut_short.sum())


def test_a_start_that_misses_adds_about_a_quarter():
    """An active-set step has fewer solves than an interior-point step: four cost three."""
    rng, extra = np.random.default_rng(0), []
    A = sp.random(150, 400, 0.02, random_state=rng)
    problem = ac.QP(None, rng.standard_normal(400), A, -1, 1, bounds=(-1, 1))
    problem.solve()
    for q in rng.standard_normal((5, 400)):
        problem.update(q=q)
        warm, cold = problem.solve(), ac.QP(None, q, A, -1, 1, bounds=(-1, 1)).solve()
        assert "alm" in warm.history["method"]
        extra.append(warm.factorizations / cold.factorizations - 1)
    assert 0 < np.mean(extra) < 0.25 * 4 / 3
