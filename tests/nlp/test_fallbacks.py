"""Each switch of cpp/nlp/tuning.hpp has a problem that fails without it, or takes far more work."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

import admm_core as ac
from admm_core.nlp.data import Program
from nlp import control
from nlp.test_natural_units import tank


def maratos():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    return ac.NLP(lambda x: 2 * (x @ x - 1) - x[0], [np.cos(3), np.sin(3)], constraints=circle)


def steep_objective():
    wall = {"type": "ineq", "fun": lambda x: 1e4 - x[0]}
    return ac.NLP(lambda x: -(x[0] ** 8), [0.5], constraints=wall, bounds=[(0, None)])


def no_common_point():
    rows = {"type": "ineq", "fun": lambda x: [1 - x @ x, x[0] - 3]}
    return ac.NLP(lambda x: x[1] ** 2, [5, 5], constraints=rows)


def small_disc():
    disc = {"type": "ineq", "fun": lambda x: 1e-12 - x @ x, "jac": lambda x: -2 * x}
    return ac.NLP(
        lambda x: rosen(x / 1e-6),
        [0, 0],
        grad=lambda x: rosen_der(x / 1e-6) / 1e-6,
        constraints=disc,
    )


def roots():
    return ac.NLP(
        lambda x: [1, 2, 3] @ np.sqrt(x),
        np.ones(3),
        grad=lambda x: [0.5, 1, 1.5] / np.sqrt(x),
        bounds=[(0, 5)] * 3,
        constraints=LinearConstraint(np.ones(3), 3, 3),
    )


def symmetric_start():
    return ac.NLP(
        lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 4) ** 2,
        [3, 0],
        grad=lambda x: [2 * x[0] - 2, 4 * x[1] * (x[1] ** 2 - 4)],
    )


def map_coordinates():
    masts = np.array([[0, 0], [100, 0], [0, 120], [90, 110.0]])
    ranges = np.linalg.norm(masts - [30, 60], axis=1) + np.array([0.02, -0.03, 0.01, 0.04])
    origin = np.array([5e5, 5.4e6])
    return ac.NLP(
        lambda x: np.sum((np.linalg.norm(masts - (x - origin), axis=1) - ranges) ** 2), origin + 50
    )


PROBLEMS = {
    "interior_point": lambda: control.program(control.catalyst(30)),
    "hessian_differences": lambda: control.program(control.cart_pole(41), hessians=False),
    "drift_damping": lambda: control.program(control.catalyst(250)),
    "recentring": lambda: control.program(control.cam(100)),
    "elastic": lambda: control.program(control.contact(20)),
    "second_order_correction": maratos,
    "damping": maratos,
    "infinite_slopes": roots,
    "difference_tuning": map_coordinates,
    "first_penalty": lambda: tank(1e-9),
    "retreat": steep_objective,
    "stationary_violation": no_common_point,
    "projection": lambda: control.program(control.rocket(50)),
    "restoration": lambda: tank(1e-5),
    "rescaling": lambda: tank(1e7),
    "perturbation": small_disc,
    "pruning": lambda: control.program(control.steering(8)),
    "symmetry_breaking": symmetric_start,
}
STATUSES = {"stationary_violation": "primal_infeasible", "projection": "dual_infeasible"}


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_fallback_is_needed(name, monkeypatch):
    whole = PROBLEMS[name]().solve()
    assert whole.status == STATUSES.get(name, "solved")
    enough = 1.5 * whole.factorizations
    monkeypatch.setattr(Program, "without", (name,))
    less = PROBLEMS[name]().solve(callback=lambda step: step.factorizations > enough)
    higher = less.objective > whole.objective + 1e-3 * max(abs(whole.objective), 1e-6)
    assert less.status != whole.status or less.factorizations > enough or higher


def test_sharpening_finds_the_digits_that_a_flat_minimum_is_excused(monkeypatch):
    """The gradient falls by seven digits on the way, as it does towards the minimum of x⁴."""
    likes = np.array([1.0, 2, 7])

    def error(budget):
        problem = ac.NLP(
            lambda x: -likes @ np.log(x),
            np.ones(3),
            grad=lambda x: -likes / x,
            bounds=[(1e-3, None)] * 3,
            constraints=LinearConstraint(np.ones(3), ub=budget),
        )
        return np.abs(10 * problem.solve().x / budget / likes - 1).max()

    budgets = np.geomspace(1e6, 1e9, 12)
    assert max(map(error, budgets)) < 2e-5
    monkeypatch.setattr(Program, "without", ("sharpening",))
    assert max(map(error, budgets)) > 1e-4


@pytest.mark.parametrize("name", ["recentring", "elastic", "retreat", "restoration", "rescaling"])
def test_a_fallback_shows_in_the_history(name):
    assert name in PROBLEMS[name]().solve().history["branch"]


def test_steps_that_crawl_start_again_in_elastic_mode():
    result = control.program(control.parking(40)).solve()
    assert "elastic" in result.history["branch"]
    assert result.factorizations < 200
    assert result.objective == pytest.approx(10.3541, abs=1e-4)  # Ipopt's


def test_a_switch_has_to_exist(monkeypatch):
    monkeypatch.setattr(Program, "without", ("magic",))
    with pytest.raises(ValueError, match="no fallback has that name"):
        maratos().solve()


def test_a_goal_far_beyond_the_start():
    """Ipopt flies about 1250 m, and coarse grids have several local optima."""
    assert control.program(control.glider(50)).solve().objective < -1200
