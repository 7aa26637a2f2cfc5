"""Consensus and sharing in one process."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn
from decomposition import scenarios
from decomposition.scenarios import COUNTS, LAM, LASSO, by_rows
from functions.catalogue import ENTRIES, N, minimum


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("check", [scenarios.check_consensus, scenarios.check_sharing])
def test_the_answer_is_the_undivided_problems(check, count):
    check(count)


@pytest.mark.parametrize("kind", [ac.Consensus, ac.Sharing])
@pytest.mark.parametrize("options", [{}, {"plain": True}, {"tau": 1.5}], ids=str)
def test_blocks_of_any_kind_agree_with_cvxpy(kind, options):
    entries, g = (
        [ENTRIES[name] for name in ("tall", "ridge loss", "hinge", "box", "elastic")],
        ENTRIES["l2"],
    )
    xs = (
        [cp.Variable(N) for _ in entries] if kind is ac.Sharing else [cp.Variable(N)] * len(entries)
    )
    objectives, constraints = zip(
        *(e.model(x) for e, x in zip(entries, xs, strict=True)), strict=True
    )
    last = g.model(sum(xs) if kind is ac.Sharing else xs[0])[0]
    best = minimum(sum(objectives) + last, [c for own in constraints for c in own])
    own = fn.Prox(entries[-1].f.prox, entries[-1].f)
    result = kind([*(e.f for e in entries[:-1]), own], g.f).solve(**options)
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("tau", [1, 1.4])
def test_plain_iterates_are_the_textbooks(tau):
    centres, rho = np.random.default_rng(0).standard_normal((3, 4)), 0.7
    fs, g = [fn.LeastSquares(None, centre) for centre in centres], fn.L1(0.5)
    z, u = np.zeros(4), np.zeros((3, 4))
    for _ in range(9):
        x = (centres + rho * (z - u)) / (1 + rho)
        z = g.prox((x + u).mean(axis=0), 1 / (3 * rho))
        u += tau * (x - z)
    result = ac.Consensus(fs, g).solve(plain=True, rho=rho, tau=tau, max_iter=9)
    assert_allclose([result.x, *result.y], [z, *(rho * u)], atol=1e-12)

    x, z, u = np.zeros((3, 4)), np.zeros(4), np.zeros(4)
    for _ in range(9):
        x = (centres + rho * (x - x.mean(axis=0) + z - u)) / (1 + rho)
        z = g.prox(3 * (u + x.mean(axis=0)), 3 / rho) / 3
        u += tau * (x.mean(axis=0) - z)
    result = ac.Sharing(fs, g).solve(plain=True, rho=rho, tau=tau, max_iter=9)
    assert_allclose([*result.x, result.z, result.y], [*x, 3 * z, rho * u], atol=1e-12)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_no_tuning(factor):
    result = ac.Consensus([factor * f for f in by_rows(5)], fn.L1(factor * LAM)).solve(max_iter=500)
    assert_allclose(result.x, LASSO, atol=1e-5)


def test_blocks_keep_their_factors():
    problem = ac.Consensus(by_rows(5), fn.L1(LAM))
    assert problem.solve(rho=50).factorizations == 5
    problem.update(g=fn.L1(2 * LAM))
    assert problem.solve(rho=50).factorizations == 0


def test_threads_give_the_same_bits():
    rng = np.random.default_rng(0)
    fs = [fn.Logistic(rng.standard_normal((3000, 40)), rng.choice([-1, 1], 3000)) for _ in range(4)]
    assert_array_equal(*(ac.Consensus(fs, fn.L1()).solve(threads=t).x for t in (1, 2)))


def test_a_checkpoint_resumes():
    saved = []
    whole = ac.Consensus(by_rows(5), fn.L1(LAM)).solve(
        callback=lambda step: saved.append(pickle.dumps(step))
    )
    rest = ac.Consensus(by_rows(5), fn.L1(LAM)).solve(start=pickle.loads(saved[-2]))
    assert_allclose(rest.x, LASSO, atol=1e-5)
    assert rest.iterations < whole.iterations / 2


def test_a_failing_block_is_reported_by_its_index():
    fs = [*by_rows(2), fn.Affine(np.ones((2, 50)), [0, 1])]
    with pytest.warns(ac.ConvergenceWarning, match="block 2 failed"):
        assert ac.Consensus(fs).solve(method="admm").status == "numerical_error"
    assert ac.Consensus(fs).solve().status == "primal_infeasible"
    with pytest.raises(ValueError, match=r"the prox of fs\[1\] returned NaN"):
        ac.Consensus([fs[0], fn.Prox(lambda v, _: v * np.nan)]).solve()


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_an_infeasible_problem_is_never_solved():
    assert ac.Consensus([fn.Box([0], 1), fn.Box(2, 3)]).solve(max_iter=2000).status != "solved"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ac.Consensus([fn.Linear([1, 2]), fn.Linear([1, 2, 3])]), r"\(3,\) from fs\[1\]"),
        (lambda: ac.Consensus([], fn.Linear([1])).solve(), "fs is empty"),
        (lambda: ac.Consensus([fn.L1()]).solve(), "nothing tells the size"),
        (lambda: ac.Consensus(fn.L1()), "not a list"),
        (lambda: ac.Sharing([fn.L1(), None], fn.L1()), r"fs\[1\]=None"),
        (lambda: ac.Consensus(by_rows(2)).solve(cluster="here"), "cluster='here' is neither"),
        (
            lambda: ac.Sharing(by_rows(2), fn.L1()).solve(start=[np.zeros(50)]),
            "each of the 2 blocks",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_plain_solve_spoils_no_later_one():
    rng = np.random.default_rng(0)
    As, b = [rng.normal(size=(4, 3)) for _ in range(2)], rng.normal(size=4)
    problem = ac.Sharing([fn.L1(0.3)] * 2, fn.LeastSquares(None, b), As=As)
    problem.solve()
    problem.solve(plain=True)
    problem.update(g=fn.LeastSquares(None, -b))
    expected = ac.Lasso(np.hstack(As), -b, 0.3).solve().x
    assert_allclose(np.hstack(problem.solve(max_iter=300).x), expected, atol=1e-4)


def test_a_conflict_inside_g_is_laid_to_g():
    result = ac.Consensus([fn.LeastSquares(None, [1, 2])], fn.Affine([[1, 1], [1, 1]], [0, 1]))
    assert result.solve().message.endswith("those of g")
