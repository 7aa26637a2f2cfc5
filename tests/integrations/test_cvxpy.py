"""CVXPY's solver, beside Clarabel and in CVXPY's own tests."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.tests import solver_test_helpers as standard
from numpy.testing import assert_allclose

from admm_core.integrations.cvxpy import ADMMCore
from functions.catalogue import B15, TALL, N, V


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_values_and_duals_agree_with_clarabel(method):
    x, X = cp.Variable(N, bounds=[-0.1, 1]), cp.Variable((2, 3), nonneg=True)
    constraints = [cp.sum(x) == 1, x[:3] <= 0.1, V.reshape(2, 3) <= X, cp.sum(X, axis=0) == 4]
    problem = cp.Problem(
        cp.Maximize(7 - cp.sum_squares(TALL @ x - B15) - cp.sum_squares(X - 1)), constraints
    )

    def answers(**options):
        problem.solve(**options)
        return np.r_[
            problem.solution.opt_val,
            x.value,
            X.value.ravel(),
            *(np.ravel(c.dual_value) for c in constraints),
        ]

    assert_allclose(
        answers(solver=ADMMCore(), qp_method=method), answers(solver="CLARABEL"), atol=1e-4
    )


def test_statuses():
    x = cp.Variable(2)
    for constraints, status in [([x >= 1, cp.sum(x) <= 1], "infeasible"), ([x <= 1], "unbounded")]:
        problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
        problem.solve(solver=ADMMCore())
        assert problem.status == status
    problem = cp.Problem(cp.Minimize(cp.norm1(TALL[:, :2] @ x - B15)))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ADMMCore(), max_iter=1)
    assert problem.status == "user_limit"


def test_a_new_parameter_reuses_the_factor():
    x, target, solver = cp.Variable(N), cp.Parameter(N), ADMMCore()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2 - target @ x), [x >= 0])
    for scale in (1, 1.1, 1.2):
        target.value = scale * V
        problem.solve(solver=solver, warm_start=True)
        assert_allclose(x.value, np.maximum(scale * V, 0), atol=1e-7)
    assert problem.solver_stats.extra_stats.factorizations == 0


FOREIGN = ("test_lp_7", "test_qp_bound_attr")  # they need SDPA, and the keys of a QP solver's data
STANDARD = {
    f"{group}.{name}": getattr(tests, name)
    for group, tests in vars(standard).items()
    if group.startswith("StandardTest")
    for name in vars(tests)
    if name.startswith("test_") and "_mi_" not in name and name not in FOREIGN
}


@pytest.mark.filterwarnings("ignore:.*Defaulting to the SCIPY backend")
@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_own(name):
    STANDARD[name](solver=ADMMCore())


@pytest.mark.filterwarnings("ignore:.*Defaulting to the SCIPY backend")
def test_every_cone_at_once_with_bounds_and_an_absent_limit():
    x, X = cp.Variable(N, bounds=[0.05, 0.4]), cp.Variable((3, 3), symmetric=True)
    constraints = [
        cp.sum(x) == 1,
        x[:2] <= [0.1, 5],
        cp.norm(TALL @ x) <= 1.7,
        X >> cp.diag(x[:3]),
        cp.sum(cp.entr(x)) >= 1.6,
        cp.PowCone3D(x[3], x[4], X[0, 1] + 0.3, 0.3),
    ]
    objective = cp.Minimize(cp.sum_squares(X + V[:3]) + V @ x - cp.log_det(X) / 9)

    def answers(constraints, **options):
        value = cp.Problem(objective, constraints).solve(**options)
        duals = (np.ravel(c.dual_value) for c in constraints)
        return np.r_[value, x.value, X.value.ravel(), *duals]

    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
    want = answers(constraints, solver="CLARABEL", **tight)
    constraints[1] = x[:2] <= [0.1, np.inf]
    assert_allclose(answers(constraints, solver=ADMMCore()), want, atol=2e-4)


def test_a_new_solver_object_compiles_nothing_and_starts_warm():
    x, target = cp.Variable(N), cp.Parameter(N, value=V)
    problem = cp.Problem(cp.Maximize(target @ x), [cp.norm(x) <= 1])
    problem.solve(solver=ADMMCore())
    compiled = problem._cache.param_prog
    problem.solve(solver=ADMMCore())
    assert problem.solver_stats.num_iters == 0
    target.value = V + 0.01
    problem.solve(solver=ADMMCore())
    assert problem._cache.param_prog is compiled
    assert_allclose(x.value, target.value / np.linalg.norm(target.value), atol=1e-5)


def test_an_infeasible_problem_leaves_its_certificate():
    x = cp.Variable(3)
    low, total = x >= 1, cp.sum(x) <= 1
    cp.Problem(cp.Minimize(cp.sum(x)), [low, total]).solve(solver=ADMMCore())
    assert total.dual_value > 0
    assert_allclose(low.dual_value, total.dual_value)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm])
def test_bounds_that_a_parameter_crosses_are_infeasible(loss):
    lo = cp.Parameter(3)
    x = cp.Variable(3, bounds=[lo, 1])
    problem = cp.Problem(cp.Minimize(loss(x)))
    for value, status in [(0.5, "optimal"), (2, "infeasible"), (0.25, "optimal")]:
        lo.value = np.full(3, value)
        problem.solve(solver=ADMMCore())
        assert problem.status == status
    assert_allclose(x.value, 0.25, atol=1e-5)


def test_integers_are_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True) - 0.4))).solve(solver=ADMMCore())


def test_the_name_works_and_the_default_stays():
    x = cp.Variable(2)
    assert "ADMM_CORE" in cp.installed_solvers()
    for objective, default in [(cp.sum_squares(x - 1), "OSQP"), (cp.norm(x - 1), "CLARABEL")]:
        problem = cp.Problem(cp.Minimize(objective), [x <= 0])
        for options, used in [
            ({}, default),
            ({"solver": "ADMM_CORE"}, "ADMM_CORE"),
            ({"solver_path": [("admm_core", {"rtol": 1e-8}), "SCS"]}, "ADMM_CORE"),
        ]:
            problem.solve(**options)
            assert problem.solver_stats.solver_name == used
            assert_allclose(x.value, 0, atol=1e-4)


def perspective(f):
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    return cp.Minimize(cp.perspective(f(x), s) + s), [x == 1]


def capped_symmetric():
    X = cp.Variable((2, 2), symmetric=True, bounds=[np.zeros((2, 2)), np.array([[1, 3], [3, 2]])])
    return cp.Maximize(cp.sum(X)), []


def of_a_pair(objective, constraints=lambda x: []):
    x = cp.Variable(2)
    return cp.Minimize(objective(x)), constraints(x)


MODELS = {
    "perspective of a square": lambda: perspective(cp.square),
    "perspective of exp": lambda: perspective(cp.exp),
    "bounds on a symmetric matrix": capped_symmetric,
    "nearly symmetric": lambda: of_a_pair(
        lambda x: cp.quad_form(x, np.array([[1e-4, 2e-5], [2.0001e-5, 1e-4]])),
        lambda x: [cp.sum(x) == 100],
    ),
    "hinge": lambda: of_a_pair(lambda x: cp.sum(cp.pos(1 - np.eye(2) @ x)) + cp.sum_squares(x)),
    "sparse weights": lambda: of_a_pair(
        lambda x: cp.norm_inf(cp.multiply(sp.csc_array([[1.0], [2.0]]), x[:, None])),
        lambda x: [x == 5],
    ),
    "no entries": lambda: (cp.Minimize(0), [cp.Variable(0) >= 1]),
    "only absent limits": lambda: of_a_pair(lambda x: cp.sum_squares(x - 1), lambda x: [x <= 1e30]),
}


@pytest.mark.parametrize("name", MODELS)
def test_models_that_clarabel_solves(name):
    expected = cp.Problem(*MODELS[name]()).solve(solver="CLARABEL")
    assert cp.Problem(*MODELS[name]()).solve(solver=ADMMCore()) == pytest.approx(expected, abs=1e-5)


def test_rows_of_one_entry_hold_exactly_and_get_their_multipliers():
    x, cap = cp.Variable(3), cp.Parameter()
    rows = [x >= 0.1, 4 * x[0] <= 8, x[0] <= cap, -2 * x[1] <= -1, x[2] <= 0.1, cp.sum(x) <= 9]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2 - 5 * x[0] + x[2]), rows)
    for cap.value, first, prices in [(3, 2, [0.75, 0]), (1, 1, [0, 4]), (np.inf, 2, [0.75, 0])]:
        problem.solve(solver=ADMMCore())
        assert x.value.tolist() == [first, 0.5, 0.1]
        duals = np.hstack([row.dual_value for row in rows])
        assert_allclose(duals, [0, 0, 1.1, *prices, 0.25, 0, 0], atol=1e-7)
        assert problem.solver_stats.extra_stats.y.size == 2 + (cap.value < np.inf)


def test_an_indefinite_objective_is_a_solver_error():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1])))), [x <= 1])
    with pytest.raises(cp.SolverError, match="P is indefinite"):
        problem.solve(solver=ADMMCore())


@pytest.mark.parametrize("other", [lambda x: x[0] + x[1] <= 3, lambda x: cp.exp(x[0]) <= 3])
def test_an_unbounded_problem_leaves_dual_values(other):
    x = cp.Variable(2)
    rows = [x <= 1, other(x)]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), rows)
    assert problem.solve(solver=ADMMCore()) == -np.inf
    assert np.hstack([row.dual_value for row in rows]).tolist() == [0, 0, 0]


@pytest.mark.parametrize("risk", [cp.sum_squares, cp.norm])
@pytest.mark.parametrize(("assets", "level"), [(50, 0.3), (500, 0.7), (50, 100.1)])
def test_a_row_of_rounding_noise_constrains_nothing(risk, assets, level):
    rng, w = np.random.default_rng(0), cp.Variable(assets)
    exposures = np.c_[level * rng.standard_normal((assets, 3)), np.full(assets, level)]
    exposures -= exposures.mean(axis=0)
    assert exposures[:, 3].all()
    objective = cp.Minimize(risk(w) - rng.standard_normal(assets) @ w)
    noisy, clean = (
        cp.Problem(objective, [own.T @ w == 0, cp.sum(w) == 1, cp.abs(w) <= 1])
        for own in (exposures, exposures[:, :3])
    )
    assert noisy.solve(solver=ADMMCore()) == pytest.approx(clean.solve(solver="CLARABEL"), rel=1e-5)
    assert noisy.constraints[0].dual_value[3] == 0


def test_the_imaginary_part_of_a_hermitian_trace_constrains_nothing():
    rng, X = np.random.default_rng(0), cp.Variable((3, 3), hermitian=True)
    U, V = np.linalg.qr(rng.standard_normal((2, 3, 3, 2)) @ [1, 1j])[0]
    measured, energy = (cp.trace((own * [-1, 0.3, 2]) @ own.conj().T @ X) for own in (U, V))
    whole, real = (
        cp.Problem(cp.Minimize(cp.real(energy)), [X >> 0, cp.trace(X) == 1, side == 0.5 + noise])
        for side, noise in ((measured, 1e-17j), (cp.real(measured), 0))
    )
    assert whole.solve(solver=ADMMCore()) == pytest.approx(real.solve(solver="CLARABEL"), abs=1e-5)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x: [1e-11 * (x[0] - x[1]) == 0, x[1] <= 1],
        lambda x: [x[0] - x[1] <= 0, x[1] <= 1, 1e15 * cp.sum(x) <= 1e17],
        lambda x: [1e-15 * x[0] <= 1e-15, x[0] >= 0, x[1] == 0],
    ],
    ids=["small units", "big M", "small limits"],
)
def test_a_small_row_that_is_meant_still_binds(rows):
    x = cp.Variable(2)
    assert cp.Problem(cp.Maximize(x[0]), rows(x)).solve(solver=ADMMCore()) == pytest.approx(1)


@pytest.mark.parametrize(
    "more",
    [
        lambda x, y: [],
        lambda x, y: [y >= 2, y <= 2],
        lambda x, y: [cp.norm(cp.hstack([x, y])) <= 99],
    ],
    ids=["alone", "beside a pinned variable", "in a ball"],
)
@pytest.mark.parametrize("top", [15.8, 15.01])
def test_a_quasiconvex_step_gets_a_point_beyond_its_edge(more, top):
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.ceil(x)), [x >= 11.9, x <= top, *more(x, y)])
    assert problem.solve(solver=ADMMCore(), qcp=True) == 16
    assert 15 < x.value <= top


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_no_row_that_is_dropped_hides_bad_data(value):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [value * x[0] <= 0])
    with np.errstate(invalid="ignore"), pytest.raises(ValueError, match="NaN"):
        problem.solve(solver=ADMMCore())
