"""Derivatives of the solution, against finite differences and formulas."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac

engines = pytest.mark.parametrize("how", ["auto", "general"], indirect=True)


def problem(seed, rank=6, lead=()):
    rng = np.random.default_rng(seed)
    F = rng.standard_normal((rank, 6))
    return {
        "P": F.T @ F,
        "q": 3 * rng.standard_normal((*lead, 6)),
        "A": rng.standard_normal((*lead, 5, 6)),
        "lower": -0.5 - rng.random((*lead, 1) if lead else 5),
        "upper": 0.5 + rng.random(5),
        "lo": -0.7,
        "hi": 0.5 + rng.random((*lead, 6)),
    }


def build(kind, lo, hi, **others):
    return kind(**others, bounds=(lo, hi))


def assert_matches_differences(kind, arguments, rank=6):
    rng, made = np.random.default_rng(0), build(kind, **arguments)
    dx = rng.standard_normal(arguments["q"].shape)
    g = made.backward(made.solve(), dx)
    for name, value in arguments.items():
        slope = g.bounds[name == "hi"] if name in ("lo", "hi") else getattr(g, name)
        move = rng.standard_normal(np.shape(value))
        if name == "P":  # this keeps it semidefinite
            move = value @ move @ value + (value @ move @ value).T if rank < 6 else move + move.T
            assert (slope == slope.T).all()
        ends = [
            build(kind, **arguments | {name: value + t * move}).solve(rtol=1e-9).x
            for t in (1e-6, -1e-6)
        ]
        assert np.shape(slope) == np.shape(value)
        expected = np.sum(dx * (ends[0] - ends[1])) / 2e-6
        assert np.sum(slope * move) == pytest.approx(expected, rel=1e-4, abs=1e-5)


@engines
@pytest.mark.parametrize("rank", [6, 3, 0])
def test_one_problem(how, rank):
    for seed in range(8):
        assert_matches_differences(ac.QP, problem(seed, rank), rank)


@engines
def test_a_batch(how):
    assert_matches_differences(ac.QPBatch, problem(0, lead=(4,)))


@engines
@pytest.mark.parametrize(("cost", "unit"), [(1e-12, 1), (1e12, 1), (1, 1e6)])
def test_other_units(how, cost, unit):
    own, dx, s = problem(1), np.arange(6.0), np.r_[unit, 1 / unit, np.ones(4)]
    scaled = {"P": cost * own["P"] * np.outer(s, s), "q": cost * own["q"] * s, "A": own["A"] * s}
    one, other = (
        build(ac.QP, **own),
        build(ac.QP, **own | scaled | {n: own[n] / s for n in ("lo", "hi")}),
    )
    g, h = one.backward(one.solve(), dx), other.backward(other.solve(), dx * s)
    assert_allclose(np.r_[cost * s * h.q, h.upper], np.r_[g.q, g.upper], atol=1e-6)


@engines
def test_sparse_matrices_get_their_own_pattern(how):
    own = problem(2) | {"P": np.eye(6) + 0.3 * (np.eye(6, k=1) + np.eye(6, k=-1))}
    own["A"] = own["A"] * (own["A"] > -0.3)
    full, thin = build(ac.QP, **own), build(ac.QP, **own | {n: sp.csr_array(own[n]) for n in "PA"})
    thin.update(q=own["q"])
    g, h = (made.backward(made.solve(), np.arange(6)) for made in (full, thin))
    for name in "PA":
        assert_allclose(getattr(h, name).toarray(), getattr(g, name) * (own[name] != 0), atol=1e-7)


@engines
def test_degenerate_points(how):
    twice = ac.QP(np.eye(2), [-2, -1], [[1, 1], [1, 1]], 1, 1)
    g = twice.backward(twice.solve(), [1, 0])
    assert_allclose([*g.q, g.lower + g.upper], [-0.5, 0.5, 0.5], atol=1e-7)
    assert g.bounds is None
    flat = ac.QP(np.ones((2, 2)), [-1, -1])  # only the sum of x is decided
    for dx in ([1, 1], [2, 0]):
        assert_allclose(flat.backward(flat.solve(), dx).q, [-0.5, -0.5], atol=1e-6)


def test_a_limit_that_does_not_push_lets_go():
    kink = ac.QP([[1]], [-1], bounds=(None, 1))
    g = kink.backward(kink.solve(), [1])
    assert (g.q.tolist(), g.bounds, g.A, g.lower) == ([-1], (None, 0), None, None)


@engines
def test_an_earlier_result_serves_while_the_data_is_the_same(how):
    made = build(ac.QP, **problem(3))
    first = made.solve()
    expected = made.backward(first, np.ones(6)).q
    made.update(q=-problem(3)["q"])
    made.solve()
    with pytest.raises(ValueError, match="does not solve the problem as it is now"):
        made.backward(first, np.ones(6))
    made.update(q=problem(3)["q"])
    assert_allclose(made.backward(first, np.ones(6)).q, expected, atol=1e-8)
    assert_allclose(made.solve().x, first.x, atol=1e-7)


def test_an_infinite_limit_keeps_its_shape_through_updates():
    made = ac.QP([[1]], [1], [[1]], -np.inf, [np.inf])
    made.update(P=[[2]], A=[[3]])
    g = made.backward(made.solve(), [1])
    assert (g.lower, g.upper.tolist()) == (0, [0])


def test_what_is_refused():
    batch = ac.QPBatch(np.eye(2), [0, 0], [[1, 1]], [[1], [3]], bounds=(0, 1))
    results = batch.solve()
    with pytest.raises(ValueError, match=r"results\[1\] has status 'primal_infeasible'"):
        batch.backward(results, np.ones((2, 2)))
    assert_allclose(batch.backward(results, [[1, 0], [0, 0]]).lower, [[0.5], [0]])
    single = ac.QP(np.eye(2), [0, 0], [[1, 1]], 1, bounds=(0, 1))
    with pytest.raises(ValueError, match="result has status 'primal_infeasible'"):
        single.backward(results[1], [1, 1])
    with pytest.raises(ValueError, match=r"dx\[1\] is nan"):
        single.backward(results[0], np.array([1, np.nan]))


def test_a_shared_sparse_matrix_needs_no_array_of_problems_by_entries():
    rng = np.random.default_rng(0)
    A, q = rng.random((60, 30)) * (rng.random((60, 30)) < 0.5), rng.standard_normal((700, 30))
    P = np.eye(30) + np.ones((30, 30))
    batches = [ac.QPBatch(form(P), q, form(A), upper=0.1) for form in (sp.csc_array, np.array)]
    results = batches[1].solve()
    sparse, dense = (batch.backward(results, q) for batch in batches)
    tracemalloc.start()
    found = sparse.P, sparse.A
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(q) * np.count_nonzero(A) / 2
    assert_allclose(found[0].toarray(), dense.P, atol=1e-6)
    assert_allclose(found[1].toarray(), dense.A * (A != 0), atol=1e-6)
