"""QPs, cone programs, NLPs, CVXPY problems and subproblems, as blocks and as sides."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import admm_core as ac
from admm_core import functions as fn
from admm_core.integrations.cvxpy import function
from admm_core.splitting.tuning import TUNING
from decomposition import areas
from functions.catalogue import minimum

N = 6
rng = np.random.default_rng(0)
ROOT, C, K = (rng.standard_normal(shape) for shape in ((4, N), (3, N), (4, N)))
P, Q, V = ROOT.T @ ROOT, rng.standard_normal(N), 2 * rng.standard_normal(N)


def cost(x):
    return x @ P @ x / 2 + Q @ x


def modelled_cost(x):
    return cp.sum_squares(ROOT @ x) / 2 + Q @ x


def polytope(x):
    return modelled_cost(x), [cp.abs(C @ x) <= 0.5, x >= -1, x <= 1]


def ball(x):
    return modelled_cost(x), [cp.norm(x) <= 1]


def epigraphs(x):
    return cp.norm1(C @ x - 1) + cp.log_sum_exp(x) + 3, [cp.norm(x - 0.1) <= 1]


def from_cvxpy(model, **attributes):
    value, rules = model(x := cp.Variable(N, **attributes))
    return function(cp.Problem(cp.Minimize(value), rules), x)


def nlp(**given):
    return ac.NLP(**{"f": cost, "x0": np.zeros(N), "grad": lambda x: P @ x + Q} | given)


SPHERE = NonlinearConstraint(
    lambda x: x @ x, -np.inf, 1, lambda x: 2 * x, lambda x, y: 2 * y[0] * np.eye(N)
)
KINDS = {
    "QP": (lambda: ac.QP(P, Q, C, -0.5, 0.5, bounds=(-1, 1)), polytope),
    "sparse QP": (
        lambda: ac.QP(sp.csr_array(P), Q, sp.csr_array(C), -0.5, 0.5, bounds=(-1, 1)),
        polytope,
    ),
    "QP with bounds alone": (
        lambda: ac.QP(np.eye(N), Q, bounds=(0, None), constant=2),
        lambda x: (cp.sum_squares(x) / 2 + Q @ x + 2, [x >= 0]),
    ),
    "Conic": (
        lambda: ac.Conic(P, Q, -np.eye(N + 1, N, -1), np.eye(N + 1)[0], ac.Cones(soc=[N + 1])),
        ball,
    ),
    "CVXPY QP": (lambda: from_cvxpy(polytope), polytope),
    "CVXPY cones": (lambda: from_cvxpy(epigraphs), epigraphs),
    "CVXPY nonneg": (
        lambda: from_cvxpy(ball, nonneg=True),
        lambda x: (modelled_cost(x), [cp.norm(x) <= 1, x >= 0]),
    ),
    "NLP": (lambda: nlp(hess=lambda x: P, constraints=SPHERE), ball),
    "NLP without Hessians": (
        lambda: nlp(constraints=LinearConstraint(C, -0.5, 0.5), bounds=[(-1, 1)] * N),
        polytope,
    ),
    "catalogue": (
        lambda: fn.Quadratic(P, Q).restrict(fn.Box(-1, 1)) + fn.Box(-0.5, 0.5).compose(C),
        polytope,
    ),
}
# Each minimises f(x) + g(Mx), and gives x.
PLACES = {
    "first side": lambda f, g, M: (ac.TwoBlock(f, g, M), lambda r: r.x),
    "second side": lambda f, g, M: (ac.TwoBlock(g, f, -1, M), lambda r: r.z),
    "Separable": lambda f, g, M: (ac.Separable([f, g], [M, -1], 0), lambda r: r.x[0]),
    "Sharing": lambda f, g, M: (ac.Sharing([f], g, As=[M]), lambda r: r.x[0]),
    "Consensus": lambda f, g, M: (ac.Consensus([f, g.compose(M)]), lambda r: r.x),
}


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("M", [np.eye(N), K], ids=["identity", "matrix"])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_that_of_the_whole_problem(kind, place, M, method):
    (write, model), x, target = KINDS[kind], cp.Variable(N), V[: len(M)]
    value, rules = model(x)
    best = minimum(value + cp.sum_squares(M @ x - target) / 2 + cp.norm1(M @ x) / 4, rules)
    g = fn.LeastSquares(None, target) + fn.L1(0.25)
    problem, found = PLACES[place](write(), g, 1.0 if len(M) == N else M)
    result = problem.solve(method=method, max_iter=2000)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert_allclose(found(result), x.value, atol=1e-3)


@pytest.mark.parametrize("place", PLACES)
def test_a_subproblem_stands_in_the_same_places(place):
    M = np.eye(N) if place == "Consensus" else K

    def solve(v, rho):
        return np.linalg.solve(P + np.eye(N) + rho * M.T @ M, rho * M.T @ v - Q)

    f = fn.Subproblem(solve, lambda x: cost(x) + x @ x / 2, shape=N)
    problem, found = PLACES[place](f, fn.LeastSquares(None, V[: len(M)]), M)
    x = solve(V[: len(M)], 1)
    result = problem.solve()
    assert_allclose(found(result), x, atol=1e-5)
    least = cost(x) + x @ x / 2 + np.sum((M @ x - V[: len(M)]) ** 2) / 2
    assert result.objective == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("kind", ["QP", "Conic", "CVXPY cones"])
@pytest.mark.parametrize(
    "options", [{"method": "alm"}, {"plain": True, "rho": 2.0}, {"keep_iterates": True}], ids=str
)
def test_other_methods_take_programs(kind, options):
    expected = ac.TwoBlock(KINDS[kind][0](), g := fn.LeastSquares(None, V)).solve().x
    for place in ("first side", "Separable"):
        problem, found = PLACES[place](KINDS[kind][0](), g, 1.0)
        assert_allclose(found(problem.solve(**options)), expected, atol=1e-3)


def test_two_programs_as_the_two_sides_and_as_g():
    (value, rules), (other, more) = polytope(x := cp.Variable(N)), epigraphs(x)
    best = minimum(value + other, rules + more)
    f, g = KINDS["QP"][0](), from_cvxpy(epigraphs)
    for problem in (ac.TwoBlock(f, g), ac.Consensus([f], g), ac.Sharing([g], f)):
        assert problem.solve(method="admm").objective == pytest.approx(best, rel=1e-5)


def test_the_function_of_a_cvxpy_problem_joins_the_calculus():
    f, x = from_cvxpy(epigraphs), cp.Variable(N)
    point = np.linspace(-0.2, 0.3, N)
    assert f(point) == pytest.approx(epigraphs(point)[0].value, rel=1e-7)
    assert f(point + 1) == np.inf
    value, rules = epigraphs(x)
    minimum(value + cp.sum_squares(x - V), rules)
    assert_allclose(f.prox(V, 0.5), x.value, atol=1e-4)
    value, rules = epigraphs(x - 0.2)
    for penalty, model in ((fn.L1(), cp.norm1(x)), (fn.L2(), cp.norm(x))):
        best = minimum(2 * value + model + cp.sum_squares(x - V) / 2, rules)
        result = ac.TwoBlock(2 * f.shift(0.2) + penalty, fn.LeastSquares(None, V)).solve()
        assert result.objective == pytest.approx(best, rel=1e-5)


def test_cvxpy_matrices_parameters_and_maximisation():
    X, weight = cp.Variable((2, 3)), cp.Parameter(value=2.0, nonneg=True)
    target = np.arange(6.0).reshape(2, 3)
    f = function(cp.Problem(cp.Maximize(5 - weight * cp.sum_squares(X - target)), [X[0] <= 1]), X)
    weight.value = 100.0
    result = ac.TwoBlock(f, fn.SquaredL2(4)).solve()
    assert_allclose(result.x, target / 2, atol=1e-5)
    assert result.objective == pytest.approx(np.sum(target**2) - 5)
    S, M = cp.Variable((3, 3), PSD=True), np.diag([1.0, -1, 2]) + 0.5
    nearest = function(cp.Problem(cp.Minimize(0), [cp.trace(S) <= 99]), S).prox(M)
    assert_allclose(nearest, fn.PSDCone().prox(M), atol=1e-4)


def test_bad_cvxpy_input_is_named():
    x, k = cp.Variable(2), cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)))
    with pytest.raises(TypeError, match=r"fs\[0\].*cvxpy\.function\(problem, variable\)"):
        ac.Consensus([problem])
    with pytest.raises(ValueError, match="not a variable of the problem"):
        function(problem, x[0])
    for bad in (cp.Problem(cp.Minimize(-cp.norm(x))), cp.Problem(cp.Minimize(k), [x <= k])):
        with pytest.raises(ValueError, match="continuous and convex"):
            function(bad, x)


@pytest.mark.parametrize("kind", ["QP", "Conic", "CVXPY cones"])
def test_a_block_is_a_copy_and_pickles(kind):
    block = KINDS[kind][0]()
    problem = ac.Consensus([block, fn.LeastSquares(None, V)])
    expected = pickle.loads(pickle.dumps(problem)).solve().x
    if hasattr(block, "update"):
        block.update(q=-9 * Q)
    assert_array_equal(problem.solve().x, expected)


def test_the_finish_follows_the_first_round_of_programs():
    result = ac.Consensus([KINDS["QP"][0](), KINDS["Conic"][0]()], fn.L1()).solve()
    assert list(result.history["method"][:2]) == ["admm", "qp-finish"]


def test_a_program_stays_warm():
    """Its factor changes only with the penalties."""
    result = ac.Consensus([KINDS["QP"][0](), fn.L2(3).shift(V)]).solve(rho=1.0)
    assert result.iterations > 5
    assert result.factorizations == 1


INFEASIBLE = {
    "QP": lambda: ac.QP(P, Q, np.ones((1, N)), lower=7, bounds=(-1, 1)),
    "Conic": lambda: ac.Conic(P, Q, -np.eye(3, N, -1), [-1, 0, 0], ac.Cones(soc=[3])),
    "CVXPY": lambda: from_cvxpy(lambda x: (cp.norm1(x), [x[0] >= 1, x[0] <= 0])),
    "NLP": lambda: nlp(constraints={"type": "eq", "fun": lambda x: x @ x + 1}),
}
NAMES = {"first side": "of f", "second side": "of g"}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", INFEASIBLE)
def test_a_block_without_a_feasible_point_is_named(kind, place):
    problem, _ = PLACES[place](INFEASIBLE[kind](), fn.LeastSquares(None, V), 1.0)
    result = problem.solve(method="admm")
    assert result.status == "primal_infeasible"
    assert NAMES.get(place, "of fs[0]") in result.message
    assert not np.any(result.certificate)


def test_a_block_that_falls_in_its_local_variables_is_named():
    fs = [fn.SquaredL2(), ac.QP(None, [0, 1], [[1, 1]], upper=1)]
    with pytest.warns(ac.ConvergenceWarning, match=r"block 1 failed: .* falls without end"):
        result = ac.Consensus(fs, entries=[[0], [0, 1]]).solve(method="admm")
    assert result.status == "numerical_error"


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", ["QP", "Conic", "CVXPY cones"])
def test_a_conflict_between_blocks_is_proved(kind, place, method):
    problem, _ = PLACES[place](KINDS[kind][0](), fn.Box(2, 3), 1.0)
    result = problem.solve(method=method, max_iter=2000)
    assert result.status == "primal_infeasible"
    y, x = np.reshape(result.certificate, (-1, N))[0], cp.Variable(N)
    assert minimum(y @ x, KINDS[kind][1](x)[1]) > np.maximum(2 * y, 3 * y).sum()


def test_an_error_in_an_nlp_reaches_the_caller():
    def gradient(x):
        if x.any():
            raise KeyError("mine")
        return Q

    with pytest.raises(KeyError, match="mine"):
        ac.Consensus([nlp(grad=gradient), nlp()]).solve()


@pytest.mark.parametrize("sign", [1, -1])
def test_nlp_blocks_find_the_local_minimum_near_the_start(sign):
    well = ac.NLP(lambda x: (x[0] ** 2 - 1) ** 2, [0.0], grad=lambda x: 4 * x * (x**2 - 1))
    result = ac.Consensus([well, fn.SquaredL2(0.4)]).solve(start=[sign])
    assert_allclose(result.x, sign * np.sqrt(0.9), rtol=1e-4)
    well.update(x0=[2.0 * sign])
    assert_allclose(ac.Consensus([well, fn.SquaredL2(0.4)]).solve().x, result.x, rtol=1e-4)


@pytest.mark.parametrize("method", ["alm", "dual_ascent"])
def test_an_nlp_is_refused_where_its_own_step_is_of_no_use(method):
    with pytest.raises(TypeError, match=r"fs\[0\] uses a Subproblem or an NLP"):
        ac.Separable([nlp(), fn.SquaredL2()], [1, -1], 0).solve(method=method)
    with pytest.raises(TypeError, match="g uses a Subproblem or an NLP"):
        ac.Consensus([fn.SquaredL2()], nlp()).solve()


@pytest.mark.parametrize("writing", ["as_qp", "as_catalogue", "as_cvxpy"])
@pytest.mark.parametrize("kind", ["Consensus", "Separable"])
def test_areas_of_a_grid_agree_without_the_finish(kind, writing):
    parts, whole = areas.ring()
    fs, best = [getattr(area, writing)() for area in parts], areas.optimum(whole)
    if kind == "Consensus":
        problem = ac.Consensus(fs, entries=[area.entries for area in parts])
    else:
        problem = ac.Separable(fs, areas.copies(parts), 0)
    result = problem.solve(method="admm", max_iter=3000)
    assert result.objective == pytest.approx(best.fun, rel=1e-5)
    for k, area in enumerate(parts):
        x = result.x[area.entries] if kind == "Consensus" else result.x[k]
        assert_allclose(x, best.x[area.entries], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "off"),
    [("exact_blocks", False), ("most_full_rows", 0), ("whole_problems", TUNING.blocks)],
)
def test_areas_need_more_rounds_without(name, off, monkeypatch):
    def rounds(seed):
        parts, _ = areas.ring(48, 4, seed)
        problem = ac.Separable([area.as_catalogue() for area in parts], areas.copies(parts), 0)
        with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
            return problem.solve(method="admm", max_iter=3000).iterations

    if name == "whole_problems":  # the long memory gains most under a diagonal penalty
        monkeypatch.setattr(TUNING, "most_full_rows", 0)
    usual = sum(map(rounds, range(3)))
    monkeypatch.setattr(TUNING, name, off)
    assert sum(map(rounds, range(3))) > 1.5 * usual


def test_areas_that_cannot_meet_the_demand_together():
    parts, _ = areas.ring(load=2.1)
    problem = ac.Consensus([a.as_qp() for a in parts], entries=[a.entries for a in parts])
    assert problem.solve(method="admm", max_iter=5000).status == "primal_infeasible"
