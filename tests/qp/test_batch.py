"""QPBatch, against its members solved one by one."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from qp.reference import assert_infeasible, assert_optimal, assert_unbounded, planted
from units import programs

NAMES = ("P", "q", "A", "lower", "upper")


def stack(members):
    both = {name: np.array([member[name] for member in members]) for name in (*NAMES, "bounds")}
    return both | {"bounds": tuple(both["bounds"].transpose(1, 0, 2))}


MEMBERS = [planted(seed)[0] for seed in range(12)]


@pytest.mark.parametrize("how", ["auto", "general", "alm"], indirect=True)
@pytest.mark.parametrize("rank", [None, 3])
def test_each_member_has_its_planted_solution(how, rank):
    members, best = zip(*(planted(seed, rank=rank) for seed in range(12)), strict=True)
    results = ac.QPBatch(**stack(members), constant=np.arange(12)).solve(method=how)
    assert_allclose(results.objective, best + np.arange(12), rtol=1e-6)
    for k, (member, result) in enumerate(zip(members, results, strict=True)):
        assert_optimal(member | {"constant": k}, result)
        assert result.history["objective"][-1] == results.objective[k]


@pytest.mark.parametrize("shared", ["P", "q", "A", "PA"])
@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
def test_an_argument_without_a_leading_axis_is_shared(shared, layout):
    own = {name: MEMBERS[0][name] for name in shared}
    given = {name: value if name == "q" else layout(value) for name, value in own.items()}
    limits = {"lower": None, "upper": np.linspace(1, 2, 12)[:, None], "bounds": (-np.ones(12), 2)}
    results = ac.QPBatch(**stack(MEMBERS) | given | limits).solve()
    for member, upper, x in zip(MEMBERS, limits["upper"], results.x, strict=True):
        alone = ac.QP(**member | own | limits | {"upper": upper[0]}).solve(method="alm")
        assert_allclose(x, alone.x, atol=1e-7)


@pytest.mark.parametrize("linear", [False, True])
def test_members_in_unlike_units(linear):
    rng = np.random.default_rng(0)
    for change in programs.CHANGES:
        base = programs.planted(rng, linear=linear)
        ps = [change(base, rng) for _ in range(8)]
        ps = [p for p in ps if p.A.shape == ps[0].A.shape]
        members = [
            {"P": p.F.T @ p.F, "q": p.c - p.F.T @ p.b, "A": p.A, "bounds": (p.lo, p.hi)}
            | {"lower": p.lower, "upper": p.upper}
            for p in ps
        ]
        for p, x in zip(ps, ac.QPBatch(**stack(members)).solve().x, strict=True):
            assert_allclose(p.back(x), p.answer, atol=1e-4)


def test_members_without_a_solution_spoil_nothing():
    shared = {"P": np.diag([1.0, 0]), "A": [[1, 0]], "bounds": ([-1, 0], [1, np.inf])}
    members = [{"q": [0, 1], "lower": 0.5}, {"q": [0, 1], "lower": 2}, {"q": [0, -1], "lower": 0}]
    q, lower = ([member[name] for member in members] for name in ("q", "lower"))
    batch = ac.QPBatch(**shared, q=q, lower=np.c_[lower])
    results = batch.solve()
    for check, member, result in zip(
        (assert_optimal, assert_infeasible, assert_unbounded), members, results, strict=True
    ):
        check(shared | member, result)
    assert "1 solved, 1 primal_infeasible, 1 dual_infeasible" in repr(results)
    batch.update(q=[0, 1], lower=np.c_[[0.1, 0.2, 0.3]])
    assert_allclose(batch.solve().x[:, 0], [0.1, 0.2, 0.3])


@pytest.mark.parametrize("P", [None, MEMBERS[0]["P"]], ids=["linear", "quadratic"])
def test_bits_depend_neither_on_threads_nor_on_neighbours(P):
    q = 5 * np.random.default_rng(0).standard_normal((2, 3000, 12))

    def run(threads, part=slice(None)):
        batch = ac.QPBatch(P, q[0, part], MEMBERS[0]["A"], upper=1, bounds=(-1, 1))
        batch.solve(threads=threads)
        batch.update(q=q[1, part])
        results = batch.solve(threads=threads)
        return np.c_[
            results.x, results.iterations, batch.backward(results, q[0, part], threads=threads).q
        ]

    assert_array_equal(run(1), run(3))
    assert_array_equal(run(1)[777:800], run(1, slice(777, 800)))


def test_warm_starts_and_pickles():
    batch = ac.QPBatch(**stack(MEMBERS))
    cold = batch.solve()
    assert not batch.solve().iterations.any()
    assert not pickle.loads(pickle.dumps(batch)).solve().iterations.any()
    assert (
        not ac.QPBatch(**stack(MEMBERS))
        .solve(start=pickle.loads(pickle.dumps(cold)))
        .iterations.any()
    )
    batch.update(q=1.01 * stack(MEMBERS)["q"])
    assert batch.solve().iterations.sum() < cold.iterations.sum() / 2
    batch.update(**stack(MEMBERS[:3]))
    assert_array_equal(batch.solve().x, cold.x[:3])


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 1}, "max_iter"), ({"time_limit": 0}, "time_limit")]
)
def test_limits_get_one_warning(limit, status):
    batch = ac.QPBatch(**stack(MEMBERS))
    with pytest.warns(ac.ConvergenceWarning, match=f"12 of 12 problems.*{status}") as seen:
        assert (batch.solve(**limit).status == status).all()
    assert [warning.filename for warning in seen] == [__file__]
    assert (batch.solve().status == "solved").all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": np.ones((4, 2))}, "P has 3, q has 4"),
        ({"q": np.ones((3, 5))}, "last axes must agree"),
        ({"q": np.ones((3, 2, 1))}, r"q has shape \(3, 2, 1\)"),
        ({"q": [[1, 1], [1, np.nan], [1, 1]]}, r"q\[1, 1\] is nan"),
        ({"P": [np.eye(2), np.eye(2), -np.eye(2)]}, r"P\[2\] is indefinite"),
        ({"P": [np.eye(2), np.full((2, 2), np.nan), np.eye(2)]}, r"P\[1\]\[0, 0\] is nan"),
        ({"A": np.full((3, 1, 2), np.inf)}, r"A\[0, 0, 0\] is inf"),
        ({"lower": [[0], [2], [0]]}, r"lower\[1\]\[0\] is 2.0 and upper\[0\] is 1.0"),
        ({"upper": [1, 2, 3]}, "one entry for each row of A"),
        ({"A": None}, "A is None"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(change, message):
    arguments = {"P": [np.triu([[2, 1], [1, 2]])] * 3, "q": [-3, -3], "A": [[1, 1]], "upper": 1}
    batch = ac.QPBatch(**arguments)
    with pytest.raises(ValueError, match=message):
        batch.update(**{"constant": 5} | change)
    assert_allclose(batch.solve().objective, -2.25)


def test_a_plain_solve_starts_from_the_multipliers_too():
    batch = ac.QPBatch(np.eye(2), [[-2.0, -3], [-4, -1]], [[1.0, 1]], None, 1.0)
    assert_array_equal(batch.solve(plain=True, start=batch.solve()).iterations, 0)


def test_limits_that_limit_nothing_fit_any_rows():
    q = np.array([[-2.0, -3], [-4, -1]])
    assert_allclose(ac.QPBatch(np.eye(2), q, None, [], []).solve().x, -q)
    batch = ac.QPBatch(np.eye(2), q, np.eye(2), [-np.inf] * 2, [np.inf] * 2)
    batch.update(A=None)
    assert_allclose(batch.solve().x, -q)
