"""QPs as users write them, whose answers follow from their meaning."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac
from qp.reference import assert_infeasible, assert_unbounded, planted

methods = pytest.mark.parametrize("how", ["auto", "general", "admm"], indirect=True)


def controls(goal, how, steps=30, dt=0.1):
    """Of a cart at rest 2 m before its goal. The variables are positions, speeds and pushes."""
    same, before = sp.eye(steps), sp.eye(steps, k=-1)
    A = sp.bmat(
        [[same - before, -dt * before, -dt * dt / 2 * same], [None, same - before, -dt * same]]
    )
    first = np.eye(2 * steps)[0] * (goal - 2)
    P, q, top = (np.repeat(v, steps) for v in ([10, 1, 0.1], [-10 * goal, 0, 0], [np.inf, 2, 1]))
    result = ac.QP(sp.diags(P), q, A, first, first, bounds=(-top, top)).solve(method=how)
    assert result.status == "solved"
    return result.x[-steps:]


@methods
def test_a_distant_goal_changes_no_control(how):
    near = controls(0.0, how)
    assert near[0] == 1
    assert_allclose(controls(1e4, how), near, atol=1e-3)


@pytest.mark.parametrize("damping", [1e-6, 1e-10, 1e-14])
def test_a_joint_without_a_task_stays(damping):
    rows, limits = np.r_[np.eye(3), -np.eye(3)], [0.01, 0.01, 2, 0.01, 0.01, 0.5]
    result = ac.QP(np.diag([1, 1, damping]), [-0.016, 0.03, 0], rows, upper=limits).solve()
    assert_allclose(result.x, [0.01, -0.01, 0], atol=1e-8)


@pytest.mark.parametrize("links", [9, 15])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_large_solution_is_neither_infeasible_nor_unbounded(links, sense):
    """Each variable is at least, or at most, ten times the one before."""
    chain = sense * (np.eye(links, links + 1, k=1) - 10 * np.eye(links, links + 1))
    first, last = np.eye(links + 1)[[0, -1]]
    bounds = first, np.where(first, 1, np.inf)
    result = ac.QP(None, sense * last, chain, lower=0, bounds=bounds).solve()
    assert result.status == "solved"
    assert_allclose(result.x, 10.0 ** np.arange(links + 1), rtol=1e-6)


@methods
@pytest.mark.parametrize(("gap", "check"), [(1, assert_infeasible), (-1, assert_unbounded)])
def test_a_ray_is_unbounded_only_with_a_feasible_point(how, gap, check):
    arguments = {"P": None, "q": [-1, -1], "A": [[1, -1], [-1, 1]], "lower": gap}
    arguments["bounds"] = 0, np.inf
    check(arguments, ac.QP(**arguments).solve(method=how))


def test_savings_compound():
    periods = 360
    A = sp.hstack([sp.eye(periods) - 1.05 * sp.eye(periods, k=-1), sp.eye(periods)])
    income, spent = np.eye(periods)[0], np.repeat([0, -1], periods)
    result = ac.QP(None, spent, A, income, income, bounds=(0, None)).solve()
    assert result.objective == pytest.approx(-(1.05 ** (periods - 1)), rel=1e-6)


def test_a_rising_polynomial_fits_in_any_unit():
    t = np.linspace(0, 100, 300)
    y = np.tanh(t / 30) + 0.05 * np.random.default_rng(1).standard_normal(t.size)

    def fit(unit):
        V = np.vander(t / unit, 7, increasing=True)
        return V @ ac.QP(V.T @ V, -V.T @ y, V @ np.diag(np.arange(1, 7), 1), lower=0).solve().x

    assert_allclose(fit(1), fit(100), atol=1e-4)


@pytest.mark.parametrize("rounded", [np.float32, lambda S: S.round(11)])
def test_a_singular_covariance_with_rounding_error(rounded):
    """With fewer days than assets, some portfolio has no variance."""
    rng = np.random.default_rng(0)
    exact = np.cov(0.01 * rng.standard_normal(40) + 0.015 * rng.standard_normal((200, 40)))
    x = ac.QP(rounded(exact), np.zeros(200), np.ones((1, 200)), 1, 1, bounds=(-0.1, 0.1)).solve().x
    assert x.sum() == pytest.approx(1)
    assert x @ exact @ x < 1e-12


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
def test_solving_again_after_a_limit_goes_on():
    arguments, _ = planted(3, cols=30, rows=60)
    whole, problem = ac.QP(**arguments).solve(method="alm"), ac.QP(**arguments)
    parts = [problem.solve(max_iter=2) for _ in range(-(-whole.iterations // 2))]
    assert [part.status for part in parts] == ["max_iter"] * (len(parts) - 1) + ["solved"]
    assert (parts[-1].x == whole.x).all()


def test_bounds_written_for_linprog_get_a_warning():
    with pytest.warns(UserWarning, match=r"read as \(lo, hi\)") as seen:
        problem = ac.QP(None, [1, 1], bounds=[(0, 5), (1, 10)])
    assert seen[0].filename == __file__
    assert problem.solve().x.tolist() == [0, 5]
    assert ac.QP(None, [1, 1], bounds=([0, 5], [1, 10])).solve().x.tolist() == [0, 5]


@methods
def test_watts_beside_an_unrelated_block(how):
    P, q = np.diag([2e-14, 4e-14, 1, 1]), [2e-5, 2.5e-5, -3e7, -1e7]
    limits = [[1, 1, 0, 0], [0, 0, 1, 1]], [5e8, -np.inf], [5e8, 3e7]
    x = ac.QP(P, q, *limits, bounds=(0, None)).solve(method=how).x
    assert_allclose(x[:2], [1250e6 / 3, 250e6 / 3], rtol=1e-6)


def test_a_stiff_beam_far_from_the_origin():
    D = 360 * np.diff(np.eye(62), 2, axis=0)[:, 1:-1]
    P, floor = D.T @ D, -0.5 - np.linspace(-1, 1, 60) ** 2
    near, far = (
        ac.QP(P, 3 - P.sum(axis=1) * c, bounds=(floor + c, None)).solve().x - c for c in (0, 5e3)
    )
    assert_allclose(far, near, atol=1e-5)


def test_a_minimax_fit_in_seconds():
    t = np.linspace(0, 3600, 40)
    y = np.exp(t / 1800) + 0.01 * np.random.default_rng(0).standard_normal(40)

    def worst(V):
        ones = np.ones((40, 1))
        return (
            ac.QP(None, np.eye(6)[5], np.block([[V, -ones], [-V, -ones]]), upper=np.r_[y, -y])
            .solve()
            .objective
        )

    assert worst(np.vander(t, 5)) == pytest.approx(worst(np.vander(t / 3600, 5)), rel=1e-6)
