"""Cone programs against planted solutions, formulas and the textbook iteration."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn
from admm_core.inputs import memory
from admm_core.solving import stopping
from conic.reference import MIXED, assert_optimal, blocks, pack, planted, unpack

KINDS = {
    "second-order": ac.Cones(soc=[2, 3, 3, 4, 9, 16]),
    "long second-order": ac.Cones(zero=3, soc=[17, 60]),
    "semidefinite": ac.Cones(psd=[2, 3, 9]),
    "large semidefinite": ac.Cones(psd=[30]),
    "exponential": ac.Cones(nonneg=3, exp=12),
    "power": ac.Cones(zero=1, power=np.linspace(0.02, 0.98, 12)),
    "mixed": MIXED,
}


@pytest.mark.parametrize("method", ["auto", "alm", "admm"])
@pytest.mark.parametrize("per_row", [None, 1, 2], ids=["dense", "one in a row", "two in a row"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_solution_is_found(kind, per_row, method):
    p = planted(np.random.default_rng(0), KINDS[kind], per_row=per_row)
    result = p.problem().solve(method=method)
    assert_optimal(result, **p.arguments)
    assert_allclose(result.x, p.x, atol=2e-4)


@pytest.mark.parametrize("seed", range(30))
def test_a_linear_objective_reaches_the_planted_value(seed):
    rng = np.random.default_rng(seed)
    cones = list(KINDS.values())[seed % len(KINDS)]
    p = planted(rng, cones, rng.integers(2, min(cones.rows, 40)), curved=False)
    result = ac.Conic(**p.arguments | {"P": None}).solve()
    assert_optimal(result, **p.arguments)
    assert result.objective == pytest.approx(p.objective, rel=1e-5, abs=1e-5)
    assert result.iterations < 40


def test_a_tight_tolerance_is_met():
    p = planted(np.random.default_rng(1))
    assert_optimal(p.problem().solve(rtol=1e-9), **p.arguments, rtol=1e-9)


def largest_eigenvalue(M):
    order = len(M)
    return ac.Conic(None, [1], -pack(np.eye(order))[:, None], -pack(M), ac.Cones(psd=[order]))


@pytest.mark.parametrize("method", ["alm", "admm"])
def test_the_largest_eigenvalue(method):
    M = np.random.default_rng(0).standard_normal((40, 40))
    values, vectors = np.linalg.eigh(M + M.T)
    result = largest_eigenvalue(M + M.T).solve(method=method)
    assert result.x[0] == pytest.approx(values[-1], rel=1e-5)
    assert_allclose(unpack(result.y), np.outer(vectors[:, -1], vectors[:, -1]), atol=1e-4)


def odd_cycle(order):
    """Lovász's theta, with the matrix as the variable: a trace of one, and zeros on the edges."""
    size, at = order * (order + 1) // 2, np.flatnonzero(pack(np.eye(order)))
    edges = np.r_[at[:-1] + 1, order - 1]
    rows = sp.vstack([sp.csr_array([pack(np.eye(order))]), sp.eye(size, format="csr")[edges]])
    b = np.eye(1, order + 1 + size)[0]
    A, cones = sp.vstack([rows, -sp.eye(size)]), ac.Cones(zero=order + 1, psd=[order])
    return ac.Conic(None, -pack(np.ones((order, order))), A, b, cones)


@pytest.mark.parametrize("order", [5, 201])
def test_a_matrix_variable_needs_no_matrix_of_all_its_entries(order):
    """At order 201 that would have 4e8 entries."""
    result, cosine = odd_cycle(order).solve(method="alm"), np.cos(np.pi / order)
    assert result.status == "solved"
    assert -result.objective == pytest.approx(order * cosine / (1 + cosine), rel=1e-5)


def test_a_large_block_with_a_quadratic_objective_goes_to_admm():
    order = 120
    M = np.random.default_rng(0).standard_normal((order, order))
    values, vectors = np.linalg.eigh(M + M.T)
    identity, q = sp.eye(order * (order + 1) // 2), -pack(M + M.T)
    result = ac.Conic(identity, q, -identity, 0 * q, ac.Cones(psd=[order])).solve()
    assert set(result.history["method"]) == {"start", "admm"}
    assert_allclose(unpack(result.x), vectors * values.clip(0) @ vectors.T, atol=1e-4)


def test_the_largest_entropy_with_a_given_mean_is_exponential():
    levels = np.arange(6.0)
    want = np.exp(-0.7 * levels) / np.exp(-0.7 * levels).sum()
    A = np.zeros((20, 12))  # t <= -p log p is (t, p, 1) in the cone
    A[:2, :6], A[2::3, 6:], A[3::3, :6] = [np.ones(6), levels], -np.eye(6), -np.eye(6)
    b, q = np.r_[1, levels @ want, np.tile([0, 0, 1], 6)], np.repeat([0, -1], 6)
    result = ac.Conic(None, q, A, b, ac.Cones(zero=2, exp=6)).solve()
    assert_allclose(result.x[:6], want, atol=1e-6)
    assert result.y[1] == pytest.approx(0.7, abs=1e-5)


def test_a_cobb_douglas_consumer_splits_the_budget_by_the_exponent():
    A = np.r_[[[2, 5, 0]], -np.eye(3)]
    result = ac.Conic(None, [0, 0, -1], A, [10, 0, 0, 0], ac.Cones(nonneg=1, power=[0.3])).solve()
    assert_allclose(result.x[:2], [0.3 * 10 / 2, 0.7 * 10 / 5], atol=1e-5)


def test_linear_cones_get_the_qps_answer():
    p = planted(np.random.default_rng(0), ac.Cones(zero=3, nonneg=9))
    result = p.problem().solve()
    lower = np.where(np.arange(12) < 3, p.b, -np.inf)
    assert_array_equal(result.x, ac.QP(p.P, p.q, p.A, lower, p.b).solve().x)
    assert_optimal(result, **p.arguments)
    assert result.y_bounds is None
    assert_allclose(
        ac.Conic(p.P, p.q, None, None, ac.Cones()).solve().x, np.linalg.solve(p.P, -p.q)
    )


def test_without_an_objective_any_feasible_point_will_do():
    p = planted(np.random.default_rng(0))
    arguments = p.arguments | {"P": None, "q": 0 * p.q}
    result = ac.Conic(**arguments).solve()
    assert_optimal(result, **arguments)
    assert not result.y.any()


def test_repeated_equations_unused_variables_constant_cones_and_far_limits():
    p = planted(np.random.default_rng(2), ac.Cones(zero=2, nonneg=1, soc=[5]))
    rows = [0, 1, 0, 2, 2, *range(3, 8)]
    A = np.pad(p.A[rows], ((0, 3), (0, 1)))
    b = np.r_[p.b[rows], 2, 1, 1] + 1e15 * (np.arange(13) == 4)
    cones = ac.Cones(zero=3, nonneg=2, soc=[5, 3])
    result = ac.Conic(np.pad(p.P, (0, 1)), np.r_[p.q, 0], A, b, cones).solve()
    assert result.status == "solved"
    assert_allclose(result.x, np.r_[p.x, 0], atol=1e-4)


def test_solving_again_after_a_small_change_takes_fewer_iterations():
    rng = np.random.default_rng(0)
    p = planted(rng, ac.Cones(nonneg=150, soc=[5] * 40, exp=30), n=150, per_row=4)
    problem = p.problem()
    problem.solve()
    new = replace(p, q=p.q * (1 + 0.01 * rng.uniform(-1, 1, p.q.size)))
    problem.update(q=new.q)
    warm, cold = problem.solve(), new.problem().solve()
    assert_optimal(warm, **new.arguments)
    assert_allclose(warm.x, cold.x, atol=1e-3)
    assert warm.iterations < 0.8 * cold.iterations


def test_an_update_may_change_the_cones_and_every_size():
    rng = np.random.default_rng(0)
    problem = planted(rng).problem()
    for cones in (KINDS["power"], ac.Cones(nonneg=37), ac.Cones(soc=[37]), MIXED):
        problem.solve()
        p = planted(rng, cones)
        problem.update(**p.arguments)
        assert_allclose(problem.solve().x, p.x, atol=2e-4)


def test_a_start_outside_the_cones_is_not_taken_on_trust():
    """The start meets every equation of min x with |x| <= 1, but its s is not in the cone."""
    problem = ac.Conic(None, [1], [[0], [-1]], [1, 0], ac.Cones(soc=[2]))
    start = problem.solve()
    start.x, start.z, start.y = np.array([-2.0]), np.array([1.0, -2]), np.array([2.0, 1])
    assert problem.solve(start=start).x[0] == pytest.approx(-1, abs=1e-6)
    assert problem.solve(start=[5]).x[0] == pytest.approx(-1, abs=1e-6)


def test_solving_again_after_max_iter_goes_on():
    p = planted(np.random.default_rng(0))
    whole, problem = p.problem().solve(), p.problem()
    with pytest.warns(ac.ConvergenceWarning):
        pieces = [problem.solve(max_iter=2) for _ in range((whole.iterations + 1) // 2)]
    assert pieces[-1].status == "solved"
    assert_array_equal(pieces[-1].x, whole.x)


def project(cones, v):
    out = v.copy()
    for kind, rows, p in blocks(cones):
        if kind == "psd":
            values, vectors = np.linalg.eigh(unpack(v[rows]))
            out[rows] = pack(vectors * values.clip(0) @ vectors.T)
        elif kind == "zero":
            out[rows] = 0
        else:
            sets = {"exp": fn.ExponentialCone(), "power": fn.PowerCone(p or 0.5)}
            out[rows] = sets.get(kind, fn.SecondOrderCone()).prox(v[rows])
    return out


def test_plain_is_the_textbook_iteration():
    p, rho = planted(np.random.default_rng(0)), 0.7
    s, y = np.zeros((2, p.b.size))
    for _ in range(15):
        x = np.linalg.solve(p.P + rho * p.A.T @ p.A, -p.q - p.A.T @ (y + rho * (s - p.b)))
        s = project(p.cones, p.b - p.A @ x - y / rho)
        y = y + rho * (p.A @ x + s - p.b)
    with pytest.warns(ac.ConvergenceWarning):
        result = p.problem().solve(plain=True, method="admm", rho=rho, max_iter=15)
    for got, want in ((result.x, x), (result.z, s), (result.y, y)):
        assert_allclose(got, want, atol=1e-10)


@pytest.mark.parametrize("method", ["admm", "alm"])
def test_plain_converges(method):
    p = planted(np.random.default_rng(0), KINDS["second-order"])
    assert_optimal(p.problem().solve(plain=True, method=method, rho=1), **p.arguments)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"zero": -1}, ValueError, "zero=-1 must be at least 0"),
        ({"exp": 1.5}, ValueError, "exp=1.5 must be a whole number"),
        ({"exp": [1]}, TypeError, r"exp=\[1\] is not a real number"),
        ({"soc": 3}, TypeError, "soc=3 must be a sequence"),
        ({"soc": [3, 0]}, ValueError, r"soc\[1\]=0 must be at least 1"),
        ({"psd": [True]}, TypeError, r"psd\[0\]=True"),
        ({"power": [0.5, 1]}, ValueError, r"power\[1\]=1.0 must be above 0 and below 1"),
        ({"power": [np.nan]}, ValueError, r"power\[0\]=nan"),
    ],
)
def test_bad_cones_are_refused(given, error, message):
    with pytest.raises(error, match=message):
        ac.Cones(**given)


def test_cones_that_do_not_fit_the_rows_are_counted_out():
    with pytest.raises(
        ValueError, match=r"\(11, 2\), and cones has 8 rows \(2 zero, 6 psd\).*k \(k"
    ):
        ac.Conic(None, [1, 1], np.ones((11, 2)), np.ones(11), ac.Cones(zero=2, psd=[3]))
    with pytest.raises(TypeError, match="must be a Cones"):
        ac.Conic(None, [1], [[1]], [1], {"l": 1})
    with pytest.raises(ValueError, match="indefinite"):
        ac.Conic([[-1]], [1], [[1]], [1], ac.Cones(soc=[1]))


def test_cones_are_values():
    cones = ac.Cones(np.int64(1), soc=np.array([3.0, 4]), power=np.full(9, 0.5, np.float32))
    assert cones == pickle.loads(pickle.dumps(cones)) == ac.Cones(1, 0, (3, 4), power=[0.5] * 9)
    assert repr(cones) == "Cones(zero=1, soc=(3, 4), power=<9 cones>)"
    assert cones.rows == 35


def test_a_far_origin_does_not_excuse_the_gap_of_a_large_program():
    """A fit in the 3-norm, with t >= |r|³ for each of 400 residuals."""
    rng = np.random.default_rng(0)
    X, target = rng.standard_normal((400, 5)), 10 * rng.standard_normal(400)
    A, b = np.zeros((1200, 405)), np.zeros(1200)
    A[::3, 5:], b[1::3], A[2::3, :5], b[2::3] = -np.eye(400), 1, X, target
    q, cones = np.r_[np.zeros(5), np.ones(400)], ac.Cones(power=[1 / 3] * 400)
    near = ac.Conic(None, q, A, b, cones).solve()
    residuals = X @ near.x[:5] - target
    assert np.abs(X.T @ (residuals * abs(residuals))).max() < 1e-5 * (residuals**2).sum()
    origin = 1e4 * np.ptp(near.x) * rng.uniform(-1, 1, 405)
    far = ac.Conic(None, q, A, b + A @ origin, cones).solve()
    assert far.status == "solved"
    assert_allclose(far.x - origin, near.x, atol=1e-3 * np.ptp(near.x))


def long_chain(links=30_000):
    """Points near a random walk, with no step longer than one."""
    steps = sp.kron(sp.eye(links, links + 1, k=1) - sp.eye(links, links + 1), np.eye(3, 2, -1))
    walk = np.random.default_rng(0).standard_normal((links + 1, 2)).cumsum(axis=0).ravel()
    return ac.Conic(
        sp.eye(walk.size), -walk, steps, np.tile([1, 0, 0], links), ac.Cones(soc=[3] * links)
    )


def test_the_time_limit_ends_set_up_and_spoils_nothing(monkeypatch):
    monkeypatch.setattr(stopping, "_SET_UP_GRACE", 0.0)
    problem = long_chain()
    with pytest.warns(ac.ConvergenceWarning, match="time_limit"):
        early = problem.solve(time_limit=0)
    assert (early.status, early.iterations, early.z.size) == ("time_limit", 0, 90_000)
    assert problem.solve(rtol=1e-3, atol=1e-3).status == "solved"


def test_a_schur_complement_beyond_the_memory_is_refused_or_done_without(monkeypatch):
    monkeypatch.setattr(memory, "factor_budget", lambda: 2e6)
    p = planted(np.random.default_rng(0), ac.Cones(psd=[30]))
    with pytest.raises(ValueError, match=r"method='alm' needs a factor of 2\.9 MB"):
        p.problem().solve(method="alm")
    assert_optimal(p.problem().solve(), **p.arguments)


@pytest.mark.parametrize("cones", [ac.Cones(nonneg=1), ac.Cones(zero=1)])
def test_a_huge_right_side_is_a_number(cones):
    result = ac.Conic(None, [-1.0], [[1.0]], [1e20], cones).solve()
    assert_allclose(result.x, 1e20, rtol=1e-5)
