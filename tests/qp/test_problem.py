"""QP's answers and certificates, against their definitions."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core.inputs import memory
from qp.reference import assert_infeasible, assert_optimal, assert_unbounded, planted, stacked

methods = pytest.mark.parametrize("how", ["auto", "general", "admm", "alm"], indirect=True)


@methods
@pytest.mark.parametrize("rank", [None, 3, 0], ids=["definite", "singular", "linear"])
@pytest.mark.parametrize("shape", [(12, 15), (30, 4), (4, 40), (6, 0)], ids=str)
def test_planted_solutions_are_found(how, rank, shape):
    for seed in range(15):
        arguments, best = planted(seed, *shape, rank)
        result = ac.QP(**arguments).solve(method=how)
        assert_optimal(arguments, result)
        assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-4)


@methods
def test_a_factor_with_much_fill(how):
    arguments, best = planted(0, 320, 300, 100)
    result = ac.QP(**arguments).solve(method=how)
    assert_optimal(arguments, result)
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.usefixtures("general_engine")
def test_cg_takes_over_where_a_factor_would_not_fit(monkeypatch):
    monkeypatch.setattr(memory, "factor_budget", lambda: 10.0)
    arguments, _ = planted(1, 40, 30)
    result = ac.QP(**arguments).solve()
    assert_optimal(arguments, result)
    assert result.factorizations == 0
    with pytest.raises(MemoryError, match="method='alm' needs a factor"):
        ac.QP(**arguments).solve(method="alm")


@methods
def test_signs_of_multipliers(how):
    result = ac.QP(
        np.eye(3), [-5, 5, -4], [[1, 0, 0], [0, 1, 0]], -1, 1, bounds=(None, [9, 9, 2]), constant=7
    ).solve(method=how)
    assert_allclose(np.r_[result.x, result.z], [1, -1, 2, 1, -1], atol=1e-6)
    assert_allclose(np.r_[result.y, result.y_bounds], [4, -4, 0, 0, 2], atol=1e-5)
    assert result.objective == pytest.approx(-8)


@methods
@pytest.mark.parametrize(("cost", "row"), [(1e-12, 1), (1e12, 1), (1, 1e6), (1, 1e-6)])
def test_no_tuning(how, cost, row):
    for seed in range(8):
        arguments, _ = planted(seed)
        rows = np.r_[row, row, np.ones(13)]
        scaled = {
            "P": cost * arguments["P"],
            "q": cost * arguments["q"],
            "A": rows[:, None] * arguments["A"],
        }
        scaled |= {name: rows * arguments[name] for name in ("lower", "upper")}
        expected = ac.QP(**arguments).solve(rtol=1e-10).x
        assert_allclose(ac.QP(**arguments | scaled).solve(method=how).x, expected, atol=1e-4)


@methods
def test_a_large_row_does_not_hide_a_small_one(how):
    arguments = {
        "P": np.eye(2),
        "q": [0, 0],
        "A": [[1, 0], [0, 1], [0, 1]],
        "lower": [1e9, 1, -1],
        "upper": [1e9, 2, 0.9],
    }
    assert_infeasible(arguments, ac.QP(**arguments).solve(method=how))
    result = ac.QP(**arguments | {"upper": [1e9, 2, 3]}).solve(method=how)
    assert result.x[1] >= 1 - 1e-5


@methods
def test_free_empty_and_duplicate_rows(how):
    A = [[1, 1], [1, 1], [0, 0], [3, 4], [2, 2]]
    result = ac.QP(np.eye(2), [0, 0], A, [1, 1, -1, -1e19, 2], [1, 1, 1, 1e30, 2]).solve(method=how)
    assert_allclose(result.x, 0.5, atol=1e-6)
    assert result.y[3] == 0
    empty = {"P": None, "q": [1.0], "A": [[0.0]], "lower": 1, "bounds": (0, 1)}
    assert_infeasible(empty, ac.QP(**empty).solve(method=how))
    assert ac.QP(None, []).solve(method=how).status == "solved"


@methods
@pytest.mark.parametrize("rank", [None, 0])
def test_infeasibility_is_proved(how, rank):
    for seed in range(15):
        arguments, _ = planted(seed, rank=rank)
        A, upper = arguments["A"], arguments["upper"]
        weights = np.random.default_rng(seed).random(15) * np.isfinite(upper)
        beyond = weights[weights > 0] @ upper[weights > 0] + 0.01
        arguments |= {
            "A": np.vstack([A, weights @ A]),
            "lower": np.r_[arguments["lower"], beyond],
            "upper": np.r_[upper, np.inf],
        }
        assert_infeasible(arguments, ac.QP(**arguments).solve(method=how))


@methods
def test_unboundedness_is_proved(how):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        d, F, A = rng.random(8), rng.standard_normal((3, 8)), rng.standard_normal((6, 8))
        F -= np.outer(F @ d, d) / (d @ d)
        arguments = {
            "P": F.T @ F,
            "q": -rng.random(8),
            "A": A * -np.sign(A @ d)[:, None],
            "upper": 1,
            "bounds": (0, np.inf),
        }
        assert_unbounded(arguments, ac.QP(**arguments).solve(method=how))


@methods
def test_one_feasible_point_and_a_faint_cost_are_not_infeasible(how):
    assert_allclose(
        ac.QP(None, [1, -1], [[1, 1]], lower=2, bounds=(0, 1)).solve(method=how).x, 1, atol=1e-5
    )
    assert_allclose(
        ac.QP(np.diag([1, 1e-10]), [0, -1e-4]).solve(method=how).x, [0, 1e6], rtol=1e-5, atol=1e-6
    )
    assert_allclose(ac.QP(None, [1e-14], bounds=(-3, 1)).solve(method=how).x, -3, atol=1e-5)


@pytest.mark.parametrize(
    "layout",
    [
        np.triu,
        np.tril,
        np.asfortranarray,
        lambda P: sp.triu(sp.coo_array(P)),
        sp.coo_array,
        sp.lil_matrix,
        np.float32,
        np.ndarray.tolist,
    ],
)
def test_p_as_users_hold_it(layout):
    arguments, best = planted(2, rank=4)
    assert ac.QP(**arguments | {"P": layout(arguments["P"])}).solve().objective == pytest.approx(
        best, rel=1e-5
    )


@pytest.mark.parametrize("how", ["auto", "general"], indirect=True)
def test_a_warm_solve_tries_the_last_active_set_on_the_cached_factor(how):
    problem = ac.QP(np.eye(3), [-5, 5, 0.1], [[1, 1, 1]], upper=9, bounds=(-1, 1))
    problem.solve()
    problem.update(q=[-6, 4, 0.2])
    problem.solve()
    problem.update(q=[-4, 6, 0.3], bounds=(-2, 2))
    result = problem.solve()
    assert (result.factorizations, result.history["method"][-1]) == (0, "active-set")
    assert_allclose(result.x, [2, -2, -0.3], atol=1e-9)


@methods
def test_any_sequence_of_updates_gives_fresh_answers(how):
    arguments, _ = planted(0)
    problem = ac.QP(**arguments)
    for seed in range(30):
        other, _ = planted(seed, *((12, 15) if seed % 10 else (9 + seed // 10, 5)))
        resized = other["A"].shape != arguments["A"].shape
        names = other if resized else [("q",), ("P",), ("A", "lower", "upper", "bounds")][seed % 3]
        change = {name: other[name] for name in names} | (
            {"q": 1e9 * other["q"]} if seed == 15 else {}
        )
        problem.update(**change)
        arguments |= change
        result = problem.solve(method=how)
        assert_optimal(arguments, result)


@methods
def test_a_problem_without_an_objective(how):
    for seed in range(40):
        arguments = planted(seed, 2, 6, 0)[0] | {"q": np.zeros(2)}
        assert_optimal(arguments, ac.QP(**arguments).solve(method=how))


def test_a_triangle_with_faint_couplings_is_not_halved():
    P = np.array([[1e8, 0, 0], [0, 2, 1], [0, 0, 2]])
    assert_allclose(ac.QP(P, [0, -3, -3]).solve().x, [0, 1, 1], atol=1e-9)


def test_arguments_are_copied():
    arguments, best = planted(3)
    problem = ac.QP(**arguments)
    for name in ("P", "q", "A", "lower"):
        arguments[name][...] = np.nan
    assert problem.solve().objective == pytest.approx(best)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_plain_admm_is_the_textbook_iteration():
    arguments, _ = planted(4)
    P, q, C, lower, upper = stacked(arguments | {"bounds": (-1, 1)})
    rho, z, u = 2.0, np.zeros(len(C)), np.zeros(len(C))
    for _ in range(9):
        x = np.linalg.solve(P + rho * C.T @ C, rho * C.T @ (z - u) - q)
        z = np.clip(C @ x + u, lower, upper)
        u += C @ x - z
    result = ac.QP(**arguments | {"bounds": (-1, 1)}).solve(
        method="admm", plain=True, rho=rho, max_iter=9
    )
    assert_allclose(
        np.r_[result.x, result.z, result.y, result.y_bounds], np.r_[x, z[:15], rho * u], atol=1e-10
    )
    assert (result.iterations, result.factorizations) == (9, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"plain": True},
        {"plain": True, "method": "alm"},
        {"rho": 0.3},
        {"tau": 1.5},
        {"method": "alm", "rho": 1e7},
        {"rho": ac.schedules.ResidualBalancing()},
    ],
    ids=str,
)
def test_other_options_solve_too(options):
    arguments, _ = planted(5)
    assert_optimal(arguments, ac.QP(**arguments).solve(**options))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": [[1, 2], [0.5, 1]]}, r"P is asymmetric: P\[0, 1\] is 2.0"),
        ({"P": [[1, 2], [2, 1]]}, "P is indefinite"),
        ({"P": sp.diags([1, -1e-4])}, "P is indefinite"),
        ({"P": np.ones((2, 3))}, "must be square"),
        ({"q": [1, 2, 3]}, r"q has shape \(3,\)"),
        ({"q": [1, np.nan]}, r"q\[1\] is nan"),
        ({"A": [[1, 2, 3]]}, "must have 2 columns"),
        ({"A": [[1, np.inf]]}, r"A\[0, 1\] is inf"),
        ({"A": None}, "A is None"),
        ({"lower": 3}, r"lower\[0\] is 3.0 and upper\[0\] is 2.0"),
        ({"lower": np.array([np.nan])}, r"lower\[0\] is nan"),
        ({"upper": [1, 2]}, r"upper has shape \(2,\)"),
        ({"upper": -np.inf}, "upper"),
        ({"bounds": ([0, 1], 0.5)}, r"bounds\[0\]\[1\] is 1.0"),
        ({"bounds": [(0, 1)] * 3}, "must be a pair"),
        ({"constant": np.nan}, "constant=nan"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(change, message):
    arguments = {"P": np.eye(2), "q": [1, 1], "A": [[1, 2]], "lower": 1, "upper": 2}
    with pytest.raises(ValueError, match=message):
        ac.QP(**arguments | change)
    problem = ac.QP(**arguments)
    with pytest.raises(ValueError, match=message):
        problem.update(**{"constant": 5} | change)
    assert_array_equal(problem.solve().objective, ac.QP(**arguments).solve().objective)


def test_rounding_level_indefiniteness_is_accepted():
    assert ac.QP(np.diag([1, -1e-13]), [1, 1], bounds=(0, 1)).solve().status == "solved"
