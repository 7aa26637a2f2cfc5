"""Consensus on some entries each, with local ones that are never exchanged."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn
from admm_core.decomposition.blocks import Blocks
from admm_core.splitting.qp_fallback import QpFallback
from functions.catalogue import ENTRIES, N, V, minimum

rng = np.random.default_rng(0)
HELD = [np.array(own) for own in ([0, 1, 2, 3], [4, 3, 2, 5], [7, 6, 3])]
DATA = [(rng.standard_normal((9, own.size)), rng.standard_normal(9)) for own in HELD]
FITS = [fn.LeastSquares(A, b) for A, b in DATA]
WEIGHTS = np.array([0, 2.0, 0, 1, 0, 0, 0, 0])
COUPLINGS = {
    "none": (None, lambda x: 0),
    "on two entries": (fn.L1(1, WEIGHTS), lambda x: WEIGHTS @ cp.abs(x)),
    "on all": (fn.L1(2), lambda x: 2 * cp.norm1(x)),
    "a norm": (fn.L2(3), lambda x: 3 * cp.norm(x)),
    "a matrix": (fn.LeastSquares(WEIGHTS[None], [4]), lambda x: cp.square(WEIGHTS @ x - 4) / 2),
}


def fit(x):
    return sum(cp.sum_squares(A @ x[own] - b) / 2 for (A, b), own in zip(DATA, HELD, strict=True))


@pytest.mark.parametrize("options", [{}, {"plain": True, "rho": 5.0}], ids=["auto", "plain"])
@pytest.mark.parametrize("name", COUPLINGS)
def test_the_answer_and_the_multipliers(name, options):
    (g, model), x = COUPLINGS[name], cp.Variable(8)
    best = minimum(fit(x) + model(x), [])
    result = (problem := ac.Consensus(FITS, g, entries=HELD)).solve(**options)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert_allclose(result.x, x.value, atol=1e-4)
    for (A, b), own, y in zip(DATA, HELD, result.y, strict=True):
        assert_allclose(y, A.T @ (b - A @ x.value[own]), atol=1e-3)
    assert len(pickle.loads(pickle.dumps(problem)).solve().history["gap"]) == 1


@pytest.mark.parametrize("name", [name for name in ENTRIES if ENTRIES[name].shape == (N,)])
def test_any_function_may_have_local_entries(name):
    entry, x, near = ENTRIES[name], cp.Variable(N), fn.LeastSquares(None, V)
    value, rules = entry.model(x)
    best = minimum(value + cp.sum_squares(x - V) / 2 + cp.sum_squares(x[::2]) / 2, rules)
    problem = ac.Consensus([entry.f + near, fn.SquaredL2()], entries=[range(N), range(0, N, 2)])
    assert problem.solve(method="admm").objective == pytest.approx(best, rel=1e-5)


def test_plain_rounds_are_those_of_general_form_consensus():
    holders, rho = np.bincount(np.concatenate(HELD)), 3.0
    z, us = np.zeros(8), [np.zeros(own.size) for own in HELD]
    for _ in range(7):
        weights = [rho * (holders[own] > 1) for own in HELD]
        xs = [
            np.linalg.solve(A.T @ A + np.diag(w), A.T @ b + w * (z[own] - u))
            for (A, b), own, w, u in zip(DATA, HELD, weights, us, strict=True)
        ]
        z = np.bincount(np.concatenate(HELD), np.concatenate(xs)) / holders
        us = [u + x - z[own] for u, x, own in zip(us, xs, HELD, strict=True)]
    with pytest.warns(ac.ConvergenceWarning):
        result = ac.Consensus(FITS, entries=HELD).solve(plain=True, rho=rho, max_iter=7)
    assert_allclose(result.x, z, atol=1e-10)
    assert_allclose(np.hstack(result.y), rho * np.hstack(us), atol=1e-9)


@pytest.mark.parametrize(("name", "shared"), [("none", 2), ("on two entries", 3), ("on all", 8)])
def test_only_shared_entries_travel(name, shared, monkeypatch):
    sizes, measure = set(), Blocks.measure
    monkeypatch.setattr(Blocks, "measure", lambda *a: sizes.add(a[1].size) or measure(*a))
    ac.Consensus(FITS, COUPLINGS[name][0], entries=HELD).solve()
    assert sizes == {14 + shared}


def test_the_finish_lands_on_the_solution(monkeypatch):
    monkeypatch.setattr(QpFallback, "due", lambda self, _: self.possible())
    x, fs = cp.Variable(8), [f.restrict(fn.Box(-0.1, 0.1)) for f in FITS]
    minimum(fit(x) + WEIGHTS @ cp.abs(x), [cp.abs(x) <= 0.1])
    result = ac.Consensus(fs, fn.L1(1, WEIGHTS), entries=HELD).solve()
    assert list(result.history["method"][1:]) == ["qp-finish"]
    assert_allclose(result.x, x.value, atol=1e-6)


def test_many_small_blocks_on_a_graph_are_packed():
    size, target = 300, rng.standard_normal(300)
    edges = np.c_[:size, 1 : size + 1] % size
    difference = np.array([[1.0, -1.0]])
    fs = [fn.LeastSquares(difference, [0]) for _ in edges]
    problem = ac.Consensus(fs, fn.LeastSquares(None, target), entries=edges)
    D = np.eye(size) - np.roll(np.eye(size), 1, axis=1)
    assert_allclose(problem.solve().x, np.linalg.solve(np.eye(size) + D.T @ D, target), atol=1e-5)
    assert len(problem._data.blocks.packs) == 1


def test_matrices_gaps_and_blocks_that_share_nothing():
    M = np.array([[2.0, 0], [0, -1]])
    fs = [fn.LeastSquares(None, M).restrict(fn.PSDCone()), fn.LeastSquares(None, [4.0])]
    result = ac.Consensus(fs, entries=[[[0, 1], [2, 3]], [5]]).solve()
    assert_allclose(result.x, [2, 0, 0, 0, 0, 4], atol=1e-6)
    assert_array_equal(result.y[0], np.zeros((2, 2)))


def test_a_subproblem_shares_all_its_entries():
    A, b = DATA[0]
    own = fn.Subproblem(
        lambda v, rho: np.linalg.solve(A.T @ A + rho * np.eye(4), A.T @ b + rho * v)
    )
    expected = ac.Consensus(FITS, entries=HELD).solve().x
    assert_allclose(ac.Consensus([own, *FITS[1:]], entries=HELD).solve().x, expected, atol=1e-4)


def test_an_nlp_keeps_its_local_entries():
    A, b = DATA[1]
    own = ac.NLP(
        lambda x: np.sum((A @ x - b) ** 2) / 2, np.zeros(4), grad=lambda x: (A @ x - b) @ A
    )
    expected = ac.Consensus(FITS, entries=HELD).solve()
    result = ac.Consensus([FITS[0], own, FITS[2]], entries=HELD).solve()
    assert_allclose(result.x, expected.x, atol=1e-4)
    assert_allclose(result.y[1], expected.y[1], atol=1e-3)


def test_rays_have_the_layout_of_the_result():
    boxes = [fn.Box([0, 0], 1), fn.Box([5, 2], 9)]
    result = ac.Consensus(boxes, entries=[[0, 1], [2, 1]]).solve(method="admm")
    assert result.status == "primal_infeasible"
    assert_allclose(result.certificate, [[0, -1], [0, 1]], atol=1e-6)
    fs = [ac.QP(None, [-1, 0], [[1, -2]], 0, 0), fn.NonNegative()]
    result = ac.Consensus(fs, entries=[[0, 1], [1]]).solve(method="admm")
    assert result.status == "dual_infeasible"
    assert_allclose(result.certificate, [1, 0.5], atol=1e-6)


def test_a_sharing_block_holds_only_the_rows_in_which_it_has_entries():
    """Each row has two holders among 40, so a round moves it twenty times as far."""
    same = np.eye(41, 40)
    As = [same[:, [k]] - same[:, [k - 1]] for k in range(40)]
    fs, b = [fn.LeastSquares(None, [k % 3]) for k in range(40)], np.zeros(41)
    result = (problem := ac.Sharing(fs, fn.Box(b, b), As=As)).solve(method="admm")
    assert_allclose(result.x, np.mean(np.arange(40) % 3), atol=1e-4)
    assert sum(map(len, problem._data.blocks.rows)) == 3 * 40


@pytest.mark.parametrize(
    ("entries", "g", "error", "text"),
    [
        (HELD[:2], None, ValueError, "fs has 3 functions and entries has 2 arrays"),
        ([*HELD[:2], [1, 2]], None, ValueError, r"from fs\[2\], and \(2,\) from entries\[2\]"),
        ([*HELD[:2], [1, 2, 1]], None, ValueError, r"entries\[2\] holds the index 1 twice"),
        ([*HELD[:2], [1, 2, -1]], None, ValueError, r"entries\[2\] holds the index -1"),
        ([*HELD[:2], [1, 2, 0.5]], None, TypeError, r"entries\[2\]=.* integer indices"),
        (HELD, fn.Linear(np.ones(7)), ValueError, r"entries\[2\] holds the index 7, and g has"),
        (HELD, fn.Linear(np.ones(9)), ValueError, "g depends on entry 8"),
        (3, None, TypeError, "entries=3 is not a list"),
    ],
)
def test_bad_entries_are_named(entries, g, error, text):
    with pytest.raises(error, match=text):
        ac.Consensus(FITS, g, entries=entries).solve()
