"""The dense active-set engine, and the short way to it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, nnls

import admm_core as ac
from qp.reference import assert_infeasible, assert_optimal, planted


def went_dense(result):
    return (
        set(result.history["method"]) <= {"start", "active-set"}
        and np.isnan(result.history["rho"]).all()
    )


@pytest.mark.parametrize("rank", [None, 3, 0], ids=["definite", "singular", "linear"])
@pytest.mark.parametrize("shape", [(1, 3), (7, 9), (8, 20), (17, 5), (40, 60)], ids=str)
def test_it_finishes_by_itself(rank, shape):
    problems = [planted(seed, *shape, rank) for seed in range(40)]
    results = [ac.QP(**arguments).solve() for arguments, _ in problems]
    for (arguments, best), result in zip(problems, results, strict=True):
        assert_optimal(arguments, result)
        assert result.objective == pytest.approx(best, rel=1e-8, abs=1e-8)
    assert sum(map(went_dense, results)) >= 38


@pytest.mark.parametrize("condition", [1, 1e6, 1e11])
def test_x_is_that_of_scipys_nnls(condition):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        U, V = (np.linalg.qr(rng.standard_normal((12, 12)))[0] for _ in range(2))
        F, b = U * np.logspace(0, -np.log10(condition) / 2, 12) @ V, rng.standard_normal(12)
        result, (x, _) = ac.QP(F.T @ F, -F.T @ b, bounds=(0, None)).solve(), nnls(F, b)
        assert went_dense(result)
        assert_allclose(result.x, x, atol=(1e-12 + 1e-15 * condition) * (1 + x.max()))
        assert_array_equal(result.x == 0, x == 0)


def test_a_tall_minimax_fit_is_that_of_highs():
    rng = np.random.default_rng(0)
    X, y, ones = rng.standard_normal((400, 6)), rng.standard_normal(400), np.ones((400, 1))
    A, upper, q = np.block([[X, -ones], [-X, -ones]]), np.r_[y, -y], np.eye(7)[-1]
    result = ac.QP(None, q, A, upper=upper).solve()
    assert went_dense(result)
    assert_allclose(result.x, linprog(q, A, upper, bounds=(None, None)).x, atol=1e-10)


@pytest.mark.parametrize("rank", [None, 3])
def test_a_long_loop_does_not_drift(rank):
    arguments, _ = planted(0, rank=rank)
    arguments["bounds"] = tuple(np.clip(limit, -5, 5) for limit in arguments["bounds"])
    problem, rng = ac.QP(**arguments), np.random.default_rng(1)
    for step in range(3000):
        arguments["q"] = 10 * rng.standard_normal(12)
        problem.update(q=arguments["q"])
        result = problem.solve()
        if step % 300 == 299:
            assert went_dense(result)
            assert_allclose(result.x, ac.QP(**arguments).solve(method="alm").x, atol=1e-6)


def test_every_way_in_gives_the_same_bits():
    ways = [{}, {"threads": 1}, {"callback": lambda _: None}, {"time_limit": 9}]
    problems = [ac.QP(**planted(0)[0]) for _ in ways]
    for seed in range(6):
        results = []
        for way, problem in zip(ways, problems, strict=True):
            change = {name: planted(seed)[0][name] for name in "Pq"}
            problem.update(**{k: v.tolist() if "threads" in way else v for k, v in change.items()})
            results.append(problem.solve(**way))
        for result in results[1:]:
            assert_array_equal(result.x, results[0].x)
            assert_array_equal(result.history["objective"], results[0].history["objective"])
            assert (result.iterations, result.factorizations) == (results[0].iterations, 1)
        assert vars(results[0]).keys() == vars(results[-1]).keys()


def test_what_the_engine_holds_reaches_pickles_and_other_methods():
    problem, (arguments, best) = ac.QP(**planted(0)[0]), planted(1)
    problem.solve(method="alm")
    problem.update(**arguments, constant=2)
    for own in (pickle.loads(pickle.dumps(problem)), problem):
        assert own.solve(method="admm").objective == pytest.approx(best + 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": np.array([[1.0, 2], [2, 1]])}, "P is indefinite"),
        ({"P": np.array([[0.0, 1], [1, 1]])}, "P is indefinite"),
        ({"P": np.array([[1, 0.2], [0.1, 1]])}, "P is asymmetric"),
        ({"P": np.array([[1, 0], [0, np.inf]])}, r"P\[1, 1\] is inf"),
        ({"q": np.ma.array([1.0, 2], mask=[0, 1])}, "masked"),
        ({"q": np.array([1, np.nan])}, r"q\[1\] is nan"),
        ({"A": np.array([[1, np.nan]])}, r"A\[0, 1\] is nan"),
        ({"lower": np.array([3.0])}, r"lower\[0\] is 3.0"),
        ({"bounds": (np.inf, None)}, "bounds"),
        ({"constant": np.inf}, "constant=inf"),
    ],
)
def test_a_plain_array_with_a_fault_changes_nothing(change, message):
    arguments = {"P": np.eye(2), "q": np.ones(2), "A": np.array([[1.0, 2]]), "lower": 1, "upper": 2}
    problem = ac.QP(**arguments)
    with pytest.raises(ValueError, match=message):
        ac.QP(**arguments | change)
    with pytest.raises(ValueError, match=message):
        problem.update(**{"P": 2 * np.eye(2), "q": np.zeros(2), "A": np.ones((1, 2))} | change)
    assert_allclose(problem.solve().x, [-0.2, 0.6])


def test_strides_and_byte_order_do_not_matter():
    arguments, _ = planted(2)
    for layout in (
        lambda a: np.flip(np.flip(a).copy()),
        lambda a: a.astype(">f8"),
        np.asfortranarray,
    ):
        own = {name: layout(arguments[name]) for name in ("P", "q", "A", "upper")}
        assert_array_equal(ac.QP(**arguments | own).solve().x, ac.QP(**arguments).solve().x)


def test_it_proves_infeasibility_and_goes_on():
    arguments = {"P": np.eye(2), "q": np.zeros(2), "A": np.ones((1, 2)), "bounds": (0, 1)}
    problem = ac.QP(**arguments, lower=3)
    result = problem.solve()
    assert went_dense(result)
    assert_infeasible(arguments | {"lower": 3}, result)
    problem.update(lower=1)
    assert_allclose(problem.solve().x, 0.5)


def test_an_empty_row_may_miss_zero_by_rounding_error():
    result = ac.QP(np.eye(2), np.ones(2), np.zeros((1, 2)), upper=-1e-17).solve()
    assert (result.status, went_dense(result)) == ("solved", True)


def test_too_few_iterations_for_it_are_enough_for_the_barrier():
    arguments, best = planted(0, 45, 60)
    assert ac.QP(**arguments).solve().iterations > 25
    result = ac.QP(**arguments).solve(max_iter=25)
    assert (result.status, result.objective) == ("solved", pytest.approx(best))
    assert result.iterations <= 25
