"""Sparse semidefinite cones, which are solved by their cliques and judged as a whole."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac
from conic.reference import assert_optimal, in_cones, pack, unpack

ORDER = 301
DIAGONAL = np.flatnonzero(pack(np.eye(ORDER)))


def cycle(weights=1.0):
    half = np.roll(np.eye(ORDER), 1, axis=0) * weights
    return half + half.T


def dominating(M, **more):
    """The least sum of x with diag(x) - M semidefinite."""
    A = sp.csc_array((-np.ones(ORDER), (DIAGONAL, np.arange(ORDER))), (DIAGONAL[-1] + 1, ORDER))
    cones = ac.Cones(psd=[ORDER])
    return {"P": None, "q": np.ones(ORDER), "A": A, "b": -pack(M), "cones": cones} | more


def was_split(result):
    return set(result.history["method"]) - {"feasibility"} == {"start", "cliques"}


def test_the_largest_cut_of_an_odd_cycle():
    arguments = dominating(-cycle())
    problem = ac.Conic(**arguments)
    result = problem.solve()
    assert was_split(result)
    assert_optimal(result, **arguments)
    assert_allclose(result.x, 2 * np.cos(np.pi / ORDER), atol=1e-4)
    assert_allclose(np.diag(unpack(result.y)), 1, atol=1e-6)


def test_beside_other_cones_and_a_quadratic_objective():
    rng = np.random.default_rng(0)
    weights = rng.standard_normal(ORDER) * (np.arange(ORDER) % 90 > 1)  # paths, and lone nodes
    whole = dominating(cycle(weights), P=sp.diags(rng.random(ORDER)))
    rows = -sp.eye(ORDER, format="csr")
    arguments = whole | {
        "A": sp.vstack([rows[:5], rows[5:8], rows[8:11], whole["A"], rows[11:14]]),
        "b": np.r_[[-3] * 5, np.zeros(6), whole["b"], np.zeros(3)],
        "cones": ac.Cones(nonneg=5, soc=[3], psd=[2, ORDER], exp=1),
    }
    problem = ac.Conic(**arguments)
    result = problem.solve()
    assert was_split(result)
    assert_optimal(result, **arguments)
    assert_allclose(result.x, ac.Conic(**arguments).solve(start=np.zeros(ORDER)).x, atol=1e-3)


def test_updates_restarts_and_pickles():
    problem = ac.Conic(**dominating(cycle()))
    cold = problem.solve()
    assert problem.solve().iterations == 0
    assert pickle.loads(pickle.dumps(problem)).solve().iterations == 0
    near = dominating(cycle(np.linspace(1, 1.01, ORDER)))
    problem.update(b=near["b"])
    assert_optimal(warm := problem.solve(), **near)
    assert warm.iterations < cold.iterations
    chords = dominating(cycle() + np.eye(ORDER, k=7) + np.eye(ORDER, k=-7))
    problem.update(b=chords["b"])
    assert_optimal(problem.solve(), **chords)


def test_limits_and_callbacks_see_the_whole_program():
    arguments, seen = dominating(cycle()), []
    problem = ac.Conic(**arguments)
    with pytest.warns(ac.ConvergenceWarning, match="max_iter"):
        result = problem.solve(max_iter=2, callback=seen.append)
    assert (result.status, result.iterations, len(seen)) == ("max_iter", 2, 3)
    assert seen[-1].z.shape == result.y.shape == arguments["b"].shape
    error = arguments["A"] @ result.x + result.z - arguments["b"]
    assert result.primal_residual == pytest.approx(np.abs(error).max())
    assert_optimal(problem.solve(), **arguments)


def test_certificates_hold_on_the_whole_program():
    whole = dominating(cycle())
    A, b = sp.vstack([np.ones((1, ORDER)), whole["A"]]), np.r_[ORDER, whole["b"]]
    cones = ac.Cones(nonneg=1, psd=[ORDER])
    problem = ac.Conic(None, whole["q"], A, b, cones)
    result = problem.solve()
    assert (result.status, was_split(result)) == ("primal_infeasible", True)
    assert in_cones(cones, result.certificate, dual=True, share=1e-8)
    assert b @ result.certificate < -1e-3
    assert_allclose(A.T @ result.certificate, 0, atol=1e-8)

    problem = ac.Conic(**whole | {"q": np.r_[-1, np.ones(ORDER - 1)]})
    result = problem.solve()
    assert (result.status, was_split(result)) == ("dual_infeasible", True)
    assert result.certificate.min() >= 0
    assert result.certificate[0] > result.certificate[1:].sum()
