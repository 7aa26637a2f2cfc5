"""NLP's answers, statuses and schedules."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)

import admm_core as ac
from admm_core.schedules import Check, QuarterRule


def hs71(cost=1.0, row=1.0, derivatives=True):
    """Problem 71 of Hock and Schittkowski."""

    def grad(x):
        return cost * np.array(
            [x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()]
        )

    product = {"type": "ineq", "fun": lambda x: row * (x.prod() - 25)}
    sphere = {"type": "eq", "fun": lambda x, radius: x @ x - radius, "args": (40,)}
    if derivatives:
        product["jac"], sphere["jac"] = lambda x: row * x.prod() / x, lambda x, _: 2 * x
    return ac.NLP(
        lambda x: cost * (x[0] * x[3] * x[:3].sum() + x[2]),
        [1, 5, 5, 1],
        grad=grad if derivatives else None,
        constraints=[product, sphere],
        bounds=[(1, 5)] * 4,
    )


HS71 = [1, 4.7429996, 3.8211500, 1.3794083]
CIRCLE = NonlinearConstraint(
    lambda x: x @ x, 1, 1, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2)
)


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"plain": True}, {"rho": 50}, {"rho": QuarterRule(gamma=3)}], ids=str
)
def test_a_published_solution_and_its_multipliers(derivatives, options):
    result = hs71(derivatives=derivatives).solve(**options)
    assert_allclose(result.x, HS71, atol=1e-5)
    assert_allclose(
        np.r_[result.y, result.y_bounds], [-0.552294, 0.161469, -1.087871, 0, 0, 0], atol=1e-4
    )
    assert result.x[0] == 1


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(("cost", "row"), [(1e-12, 1), (1e12, 1), (1, 1e6), (1, 1e-6)])
def test_no_tuning(cost, row, derivatives):
    assert_allclose(hs71(cost, row, derivatives).solve().x, HS71, atol=1e-5)


@pytest.mark.parametrize("cost", [1e-12, 1, 1e12])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_no_constraints(cost, order):
    given = {"grad": lambda x: cost * rosen_der(x), "hess": lambda x: cost * rosen_hess(x)}
    result = ac.NLP(
        lambda x: cost * rosen(x), [-1.2, 1], **dict(list(given.items())[:order])
    ).solve()
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], -np.inf, 1),
        [LinearConstraint(sp.csr_array([[1.0, 1]]), 1, 1)] * 3,
        NonlinearConstraint(lambda x: [x.sum(), x[0]], [0, -9], [1, 9]),
        NonlinearConstraint(np.sum, 0, 1, jac=lambda x: sp.csr_array([[1.0, 1]])),
        (
            {"type": "ineq", "fun": lambda x: 1 - x.sum()},
            {"type": "EQ", "fun": lambda x: (x.sum() - 1) * np.ones(2)},
        ),
    ],
    ids=["linear", "redundant", "vector", "sparse", "dicts"],
)
@pytest.mark.parametrize(
    "bounds", [None, Bounds(0, 3), [(None, 3), (0, None)], np.array([[0, 3], [0, 3]])], ids=str
)
def test_every_form_that_scipy_takes(constraints, bounds):
    problem = ac.NLP(
        lambda x: (((x - 2) ** 2).sum(), 2 * (x - 2)),
        (9, -4),
        grad=True,
        constraints=constraints,
        bounds=bounds,
    )
    assert_allclose(problem.solve().x, 0.5, atol=1e-5)


@pytest.mark.parametrize("start", [[0, 0], [1e4, -3e3], [1e-9, 0], [0.5**0.5] * 2], ids=str)
def test_any_start_even_a_maximum(start):
    problem = ac.NLP(
        np.prod, start, grad=lambda x: x[::-1], hess=lambda _: 1 - np.eye(2), constraints=CIRCLE
    )
    result = problem.solve()
    assert_allclose([result.objective, *result.y], [-0.5, 0.5], atol=1e-5)


def test_nothing_is_evaluated_outside_the_bounds():
    lo, hi = np.array([0, 1, 2, -1]), np.array([1, 1, 2 + 1e-7, 0])

    def guarded(function):
        def call(x):
            assert ((lo <= x) & (x <= hi)).all()
            return function(x)

        return call

    constraint = {"type": "ineq", "fun": guarded(lambda x: 9 - x @ x)}
    problem = ac.NLP(
        guarded(lambda x: ((x + 0.5) ** 2).sum()),
        [5, 5, 5, 5],
        constraints=constraint,
        bounds=Bounds(lo, hi),
    )
    result = problem.solve()
    assert_allclose(result.x, [0, 1, 2, -0.5], atol=1e-6)
    assert problem.check(result.x).verdict == "strict_minimum"
    problem.check_derivatives()


def test_a_nan_shortens_the_step():
    visits = []

    def f(x):
        visits.append(x[0])
        return x[0] - 0.01 * np.log(x[0]) if x[0] > 0 else np.nan

    assert ac.NLP(f, [0.5], grad=lambda x: 1 - 0.01 / x).solve().x[0] == pytest.approx(
        0.01, rel=1e-4
    )
    assert min(visits) <= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": lambda x: np.nan}, "f returned NaN at the starting point"),
        ({"grad": lambda x: x * np.nan}, "grad returned NaN"),
        (
            {"constraints": [CIRCLE, {"type": "eq", "fun": lambda x: np.inf}]},
            r"constraints\[1\] returned an infinity",
        ),
        ({"f": lambda x: x}, r"f returned shape \(2,\)"),
        ({"f": lambda x: 1j}, "complex"),
        ({"f": 3}, "f=3 is not callable"),
        ({"grad": lambda x: x[:1]}, r"grad returned shape \(1,\)"),
        ({"hess": lambda x: np.eye(3)}, r"hess returned shape \(3, 3\)"),
        (
            {"constraints": {"type": "eq", "fun": np.sum, "jac": lambda x: np.eye(2)}},
            r"constraints\[0\].jac returned shape",
        ),
        ({"constraints": {"type": "le", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": [np.sum]}, r"constraints\[0\]=.* is not a dict"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, r"lb\[0\] is 2.0"),
        ({"constraints": LinearConstraint(np.eye(3), 0, 1)}, "3 columns"),
        ({"bounds": [(0, 1)] * 3}, "3 limits for 2 entries"),
        ({"bounds": (0, 1)}, "a pair"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is nan"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ac.NLP(**{"f": rosen, "x0": [0.5, 2], **arguments}).solve()


@pytest.mark.parametrize("plain", [False, True])
def test_an_infeasible_problem_returns_its_least_violation(plain):
    constraints = [
        {"type": "ineq", "fun": lambda x: 1 - x @ x},
        {"type": "ineq", "fun": lambda x: x[0] - 3},
    ]
    result = ac.NLP(lambda x: x[1] ** 2, [5, 5], constraints=constraints).solve(plain=plain)
    assert result.status == "primal_infeasible"
    assert "finding is local" in result.message
    assert 1 <= result.x[0] <= 3


@pytest.mark.parametrize("hess", [None, lambda _: np.zeros((2, 2))])
def test_an_unbounded_problem_says_so(hess):
    result = ac.NLP(
        np.sum, [0, 1], grad=np.ones_like, hess=hess, constraints=LinearConstraint([[1, -1]], 0, 0)
    ).solve()
    assert result.status == "dual_infeasible"
    assert "finding is local" in result.message


@pytest.mark.filterwarnings("ignore:overflow")
def test_an_exponential_is_unbounded_before_it_overflows():
    result = ac.NLP(lambda x: -np.exp(x[0]), [0], grad=lambda x: -np.exp(x)).solve()
    assert result.status == "dual_infeasible"


def test_a_steep_objective_on_a_wide_range_is_not_unbounded():
    """Both ends of the range are KKT points, and the slope grows by 30 digits on the way."""
    wall = {"type": "ineq", "fun": lambda x: 1e4 - x[0]}
    problem = ac.NLP(lambda x: -(x[0] ** 8), [0.5], constraints=wall, bounds=[(0, None)])
    result = problem.solve()
    assert result.status == "solved"
    assert result.x[0] == pytest.approx(1e4)


def test_a_wrong_gradient_is_never_solved_and_is_named():
    problem = ac.NLP(rosen, [-1.2, 1], grad=lambda x: rosen_der(x) * [1, 0] + [0, 1])
    with pytest.warns(ac.ConvergenceWarning, match="check_derivatives"):
        assert problem.solve().status == "stalled"
    with pytest.raises(ValueError, match=r"^grad\[1\] is 1, and finite differences give -88$"):
        problem.check_derivatives()


def test_the_checker_names_wrong_second_derivatives_and_jacobians():
    ac.NLP(rosen, [0.3, 2], grad=rosen_der, hess=rosen_hess, constraints=CIRCLE).check_derivatives()
    with pytest.raises(ValueError, match=r"^hess\[0, 1\]"):
        ac.NLP(
            rosen, [0.3, 2], grad=rosen_der, hess=lambda x: np.tril(rosen_hess(x))
        ).check_derivatives()
    wrong = NonlinearConstraint(np.square, 0, 1, lambda x: np.diag([2 * x[0], x[1]]))
    with pytest.raises(ValueError, match=r"^constraints\[1\].jac\[1, 1\] is 2, "):
        ac.NLP(rosen, [0.3, 2], constraints=[CIRCLE, wrong]).check_derivatives()


@pytest.mark.parametrize(
    ("violation", "before", "branch", "rho"),
    [
        (1.0, "update", "no progress", 30),
        (1.0, "slow", "no progress", 30),
        (0.9, "slow", "update", 10),
        (0.9, "no progress", "update", 10),
        (0.25, "update", "update", 10),
        (0.26, "update", "slow", 30),
    ],
)
def test_each_branch_of_the_quarter_rule(violation, before, branch, rho):
    check = Check(rho=10, violation=violation, previous_violation=1.0, branch=before)
    assert (QuarterRule.branch(check), QuarterRule(gamma=3)(check)) == (branch, rho)


def test_plain_rounds_follow_the_quarter_rule():
    """min ½x² with x - 1 >= 0, where each round has a closed form."""
    problem = ac.NLP(
        lambda x: x @ x / 2,
        [0.9],
        grad=lambda x: x,
        constraints={"type": "ineq", "fun": lambda x: x - 1, "jac": np.ones_like},
    )
    history = problem.solve(plain=True, rho=QuarterRule(0.1, gamma=2)).history
    mu, rho, before, raised = 0.0, 0.1, 0.1, False
    for k in range(1, len(history["rho"]) - 1):
        c = (mu + rho) / (1 + rho) - 1
        V = abs(min(c, mu / rho))
        branch = "no progress" if before <= V else "update" if raised or before / 4 >= V else "slow"
        assert (history["rho"][k], history["branch"][k]) == (rho, branch)
        assert history["violation"][k] == pytest.approx(V, abs=1e-9)
        raised, before = branch != "update", V
        mu, rho = (mu, 2 * rho) if raised else (max(mu - rho * c, 0), rho)
    assert set(history["branch"]) == {"start", "no progress", "update", "slow", "stop"}


def test_rho_stays_bounded_where_a_pure_penalty_would_not():
    """A penalty alone leaves the violation |y| / rho, so 1e-9 would take a rho of 5e8."""
    result = hs71().solve(plain=True, rtol=1e-9)
    assert result.primal_residual <= 1e-9
    assert result.history["rho"].max() <= 1000


@pytest.mark.parametrize("second", [True, False], ids=["newton", "limited memory"])
def test_a_large_sparse_problem(second):
    """Each pair (a, b) minimises its distance from a point outside the unit disc."""
    size = 1200
    target = np.random.default_rng(0).uniform(1, 2, size)
    pairs = sp.csr_array(sp.kron(sp.eye(size // 2), np.ones((1, 2))))
    discs = NonlinearConstraint(
        lambda x: pairs @ x**2,
        -np.inf,
        1,
        lambda x: pairs * (2 * x),
        lambda x, v: sp.diags(2 * pairs.T @ v),
    )
    problem = ac.NLP(
        lambda x: ((x - target) ** 2).sum(),
        np.zeros(size),
        grad=lambda x: 2 * (x - target),
        hess=(lambda _: 2 * sp.eye(size)) if second else None,
        constraints=discs,
    )
    assert_allclose(problem.solve().x, target / np.sqrt(pairs.T @ (pairs @ target**2)), atol=1e-5)


def test_an_update_keeps_constraints_and_bounds_that_came_from_iterators():
    constraints = ({"type": "eq", "fun": lambda x: x[0]} for _ in range(1))
    bounds = zip([-5, -5], [5, 0.5], strict=True)
    problem = ac.NLP(lambda x: ((x - 1) ** 2).sum(), [2, 0], constraints=constraints, bounds=bounds)
    problem.update(x0=[3, 0])
    assert_allclose(problem.solve().x, [0, 0.5], atol=1e-5)


def test_a_callback_sees_the_objective_of_its_own_point_beside_a_saddle():
    def f(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2

    seen = []
    problem = ac.NLP(f, [1, 0], grad=lambda x: [2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)])
    assert problem.solve(callback=seen.append).objective < 1e-9
    assert_allclose([step.objective for step in seen], [f(step.x) for step in seen])


@pytest.mark.parametrize(
    ("more", "message"),
    [({"jac": lambda _: sp.csr_array([[1 + 5j, 0]])}, "complex"), ({"args": 3.0}, "args")],
)
def test_a_constraint_of_the_wrong_type_is_named(more, message):
    constraint = {"type": "eq", "fun": lambda x: x[0], **more}
    with pytest.raises(TypeError, match=message):
        ac.NLP(lambda x: x @ x, [1, 1], constraints=[constraint]).solve()


def test_an_update_does_not_compare_callables_by_their_own_equality():
    @dataclasses.dataclass
    class Distance:
        aim: np.ndarray

        def __call__(self, x):
            return np.sum((x - self.aim) ** 2)

    problem = ac.NLP(Distance(np.array([1.0, 2])), [0, 0])
    problem.solve()
    problem.update(f=Distance(np.array([3.0, 4])))
    assert_allclose(problem.solve().x, [3, 4], atol=1e-5)
