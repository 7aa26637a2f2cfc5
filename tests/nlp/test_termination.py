"""Each `solved` passes docs/termination.md, whose formulas are written here again in NumPy."""

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

import admm_core as ac


class Planted:
    """A convex quartic under quadratic rows, with some zeros in the start and in any units."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        n, m = 6, 4
        self.unit, self.cost = 10.0 ** rng.integers(-3, 4, n), 10.0 ** rng.integers(-8, 9)
        self.aim, self.A = rng.standard_normal(n), rng.standard_normal((m, n))
        self.quartic = rng.random(n) < 0.3
        self.size = 10.0 ** rng.integers(-4, 5, m)
        self.lower = np.r_[0, 0, -np.inf, -np.inf]
        self.upper = self.size * [0, 0, 0.5, 2]
        self.lo, self.hi = -0.4 * self.unit, np.full(n, np.inf)
        self.x0 = self.unit * rng.random(n) * (rng.random(n) < 0.7)
        self.bent = np.array([0, 0, 1, 1])

    def f(self, x):
        return self.cost * np.sum((x / self.unit - self.aim) ** (2 + 2 * self.quartic))

    def g(self, x):
        power = 2 + 2 * self.quartic
        return self.cost * power * (x / self.unit - self.aim) ** (power - 1) / self.unit

    def c(self, x):
        return self.size * (self.A @ (v := x / self.unit) + self.bent * (v @ v))

    def J(self, x):
        return self.size[:, None] * (self.A + 2 * np.outer(self.bent, x / self.unit)) / self.unit

    def problem(self):
        rows = NonlinearConstraint(self.c, self.lower, self.upper, self.J)
        return ac.NLP(
            self.f, self.x0, grad=self.g, constraints=rows, bounds=Bounds(self.lo, self.hi)
        )


def worst_error(p, x, y, y_bounds, rtol):
    """The largest of the page's errors, each over its tolerance."""

    def violations(v):
        return np.abs(p.c(v) - np.clip(p.c(v), p.lower, p.upper))

    def by_entry(terms, first, change):
        fine = rtol ** (4 / 3)
        return rtol * terms + np.maximum(
            fine * change, np.minimum(fine * first, rtol**0.5 * change)
        )

    x0, g, J = p.x0, p.g(x), p.J(x)
    least = np.where(x0 != 0, np.minimum(np.abs(x0) / 100, 1), 1e-6 * min(np.abs(x).max(), 1))
    lengths = np.maximum(np.abs(x), least)
    first = np.maximum(np.abs(p.J(x0)).max(1), violations(x0) / max(np.abs(x0).max(), 1))
    slopes = np.minimum(np.maximum(first, np.abs(J).max(1)), 1)
    R = np.abs(J) @ lengths
    a = np.minimum(
        rtol * np.maximum(slopes, 1e-8 * np.abs(J) @ np.abs(x)), by_entry(R, violations(x0), R)
    )
    # The gradient is monotone in each variable, and separable, so the box's corners bound it.
    corners = (x + side * lengths / 100 for side in (-1, 1))
    b = 100 * np.max([np.abs(p.g(v) + p.J(v).T @ y - g - J.T @ y) for v in corners], axis=0)
    r, scale = np.abs(g + J.T @ y + y_bounds), max(1, 1e-8 * b.max())
    distances = np.where(y == 0, 0, np.abs(p.c(x) - np.where(y > 0, p.upper, p.lower)))
    room = np.where(y_bounds == 0, 0, np.abs(x - np.where(y_bounds > 0, p.hi, p.lo)))
    errors = [
        np.maximum(violations(x), distances) / a,
        room / (1e-3 * rtol * lengths),
        r / (rtol * max(np.abs(g).max(), scale)),
        r / by_entry(np.abs(g) + np.abs(J.T) @ np.abs(y), np.abs(p.g(x0)), b),
        [np.abs(y) @ distances / (rtol * max(abs(p.f(x)), scale))],
    ]
    return np.concatenate(errors).max()


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_every_solved_passes_the_formulas_whatever_came_before(rtol):
    solved = 0
    for seed in range(40):
        p = Planted(seed)
        problem = p.problem()
        for start in (None, 1e3 * p.unit):  # a far start must not loosen the test
            result = problem.solve(start=start, rtol=rtol)
            if result.status == "solved":
                solved += 1
                assert worst_error(p, result.x, result.y, result.y_bounds, rtol) <= 1
                assert p.problem().solve(start=result, rtol=rtol).iterations == 0
    assert solved >= 78


def test_the_formulas_refuse_a_point_beside_the_solution():
    p = Planted(0)
    result = p.problem().solve()
    assert worst_error(p, result.x * (1 + 1e-3), result.y, result.y_bounds, 1e-6) > 1
