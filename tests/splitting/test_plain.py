"""plain=True against the formulas, and the inequalities of the convergence theory."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import diagnostics
from admm_core import functions as fn

pytestmark = pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
STEPS = 12


def run(problem, **options):
    return problem.solve(plain=True, rtol=0, max_iter=STEPS, keep_iterates=True, **options)


def soft(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def quadratics(seed, rows=7):
    rng = np.random.default_rng(seed)
    A, B, F, G = (rng.standard_normal(s) for s in [(rows, 5), (rows, 4), (3, 5), (6, 4)])
    return (
        F.T @ F,
        rng.standard_normal(5),
        G.T @ G,
        rng.standard_normal(4),
        A,
        B,
        rng.standard_normal(rows),
    )


@pytest.mark.parametrize(("tau", "relax"), [(1, 1), (1.6, 1), (0.4, 1), (1, 1.7)])
def test_scaled_form_with_general_matrices(tau, relax):
    P, p, Q, q, A, B, c = quadratics(0)
    rho, z, u = 0.7, np.zeros(4), np.zeros(7)
    result = run(
        ac.TwoBlock(fn.Quadratic(P, p), fn.Quadratic(Q, q), A, B, c), rho=rho, tau=tau, relax=relax
    )
    for k in range(STEPS):
        x = np.linalg.solve(P + rho * A.T @ A, -p - rho * A.T @ (B @ z - c + u))
        h = relax * A @ x + (1 - relax) * (c - B @ z)
        z = np.linalg.solve(Q + rho * B.T @ B, -q - rho * B.T @ (h - c + u))
        u = u + tau * (h + B @ z - c)
        for name, value in {"x": x, "z": z, "y": rho * u}.items():
            assert_allclose(result.iterates[name][k], value, atol=1e-11)
    assert_allclose(np.r_[result.x, result.z, result.y], np.r_[x, z, rho * u], atol=1e-11)
    assert result.primal_residual == pytest.approx(np.linalg.norm(A @ x + B @ z - c))
    stationarity = np.r_[P @ x + p + A.T @ result.y, Q @ z + q + B.T @ result.y]
    assert result.dual_residual == pytest.approx(np.linalg.norm(stationarity))
    assert (result.iterations, result.factorizations) == (STEPS, 2)


def test_unscaled_form_while_rho_changes():
    _, _, _, _, A, _, b = quadratics(1)
    result = run(ac.TwoBlock(fn.LeastSquares(A, b), fn.L1(0.5)), rho=lambda check: 2 * check.rho)
    z = y = np.zeros(5)
    assert len(set(result.iterates["rho"])) > 2
    for k, rho in enumerate(result.iterates["rho"]):
        x = np.linalg.solve(A.T @ A + rho * np.eye(5), A.T @ b + rho * z - y)
        z = soft(x + y / rho, 0.5 / rho)
        y = y + rho * (x - z)
        assert_allclose(result.iterates["y"][k], y, atol=1e-12)


def test_a_start_continues_the_sequence():
    P, p, _, _, A, _, c = quadratics(2)
    problem = ac.TwoBlock(fn.Quadratic(P, p), fn.L1(), A, c=c)
    half = problem.solve(plain=True, rho=1, max_iter=5)
    rest = problem.solve(plain=True, rho=1, max_iter=STEPS - 5, start=half)
    assert_allclose(rest.y, run(problem, rho=1).y, atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("g", [fn.L1(0.5), fn.Box(-0.3, 0.3), fn.L2(), fn.SquaredL2()], ids=repr)
def test_hes_inequality_holds_at_every_step(seed, g):
    P, p, _, _, A, B, c = quadratics(seed, rows=5)
    problem = ac.TwoBlock(fn.Quadratic(P + 0.1 * np.eye(5), p), g, A, B, c)
    solution = problem.solve(rtol=1e-10)
    rho = 10.0 ** (seed % 3 - 1)
    result = run(problem, rho=rho)
    images, y = result.iterates["z"] @ B.T, result.iterates["y"]

    def squares(images, y):
        return rho * (images**2).sum(axis=1) + (y**2).sum(axis=1) / rho

    distances = squares(images - B @ solution.z, y - solution.y)
    steps = squares(np.diff(images, axis=0), np.diff(y, axis=0))
    slack = distances[:-1] - distances[1:] - steps
    assert slack.min() >= -1e-7 * distances[0]
    assert np.diff(steps).max() <= 1e-9 * steps[0]
    assert_allclose(
        diagnostics.contraction(problem, result, solution), slack, atol=1e-9 * distances[0]
    )
    assert_allclose(diagnostics.h_norm_steps(problem, result), np.sqrt(steps))
    assert diagnostics.variational_residuals(problem, result, solution).min() >= -1e-7
    assert diagnostics.dual_values(problem, result).max() <= solution.objective + 1e-7


@pytest.mark.parametrize("tau", [1, 1.9])
def test_alm_is_the_proximal_point_method_on_the_dual(tau):
    P, p, Q, q, A, B, c = quadratics(3)
    P, rho, y = P + np.eye(5), 0.3, np.zeros(7)
    problem = ac.TwoBlock(fn.Quadratic(P, p), fn.Quadratic(Q, q), A, B, c)
    result = run(problem, method="alm", rho=rho, tau=tau)
    # -d(y) = ½ yᵀHy + hᵀy + constant
    H = A @ np.linalg.solve(P, A.T) + B @ np.linalg.solve(Q, B.T)
    h = A @ np.linalg.solve(P, p) + B @ np.linalg.solve(Q, q) + c
    constant = (p @ np.linalg.solve(P, p) + q @ np.linalg.solve(Q, q)) / 2
    for multiplier, value in zip(
        result.iterates["y"], diagnostics.dual_values(problem, result), strict=True
    ):
        y = y + tau * (np.linalg.solve(H + np.eye(7) / rho, y / rho - h) - y)
        assert_allclose(multiplier, y, atol=1e-11)
        assert value == pytest.approx(-(y @ H @ y / 2 + h @ y + constant))


def test_alm_with_a_kink_is_the_proximal_point_method_too():
    """The dual of ½‖x - b‖² + ‖z‖₁, x = z, is a quadratic on a box."""
    b, rho, y = np.array([3.0, -0.4, 1.2, -2.0]), 0.5, np.zeros(4)
    result = run(ac.TwoBlock(fn.LeastSquares(None, b), fn.L1()), method="alm", rho=rho)
    for multiplier in result.iterates["y"]:
        y = np.clip((y + rho * b) / (1 + rho), -1, 1)
        assert_allclose(multiplier, y, atol=1e-10)


@pytest.mark.parametrize(
    "step", [0.02, ac.schedules.Diminishing(0.05)], ids=["constant", "diminishing"]
)
def test_dual_decomposition(step):
    P, p, Q, q, A, B, b = quadratics(4)
    P, y, bounds = P + np.eye(5), np.zeros(7), []
    problem = ac.Separable([fn.Quadratic(P, p), fn.Quadratic(Q, q)], [A, B], b)
    result = run(problem, method="dual_ascent", rho=step)
    for k in range(STEPS):
        x, z = np.linalg.solve(P, -p - A.T @ y), np.linalg.solve(Q, -q - B.T @ y)
        r = A @ x + B @ z - b
        bounds.append(x @ P @ x / 2 + p @ x + z @ Q @ z / 2 + q @ z + y @ r)
        y = y + (step if step == 0.02 else 0.05 / np.sqrt(k + 1)) * r
        assert_allclose(result.iterates["y"][k], y, atol=1e-11)
    assert_allclose(np.r_[*result.x, result.y], np.r_[x, z, y], atol=1e-11)
    assert result.history["dual_bound"][-1] == pytest.approx(max(bounds))


def test_plain_separable_admm_is_the_sharing_iteration():
    centres, b, rho = np.array([[1.0, 2], [3, -1], [0, 5]]), np.array([1.0, 1]), 0.8
    problem = ac.Separable([fn.L1().shift(centre) for centre in centres], [1, 1, 1], b)
    result = run(problem, method="admm", rho=rho)
    t, u = np.zeros((3, 2)), np.zeros(2)
    for k in range(STEPS):
        x = centres + soft(t - u - centres, 1 / rho)
        t, u = x - x.mean(axis=0) + b / 3, u + x.mean(axis=0) - b / 3
        assert_allclose(result.iterates["x"][k], x.ravel(), atol=1e-12)
        assert_allclose(result.iterates["y"][k], rho * u, atol=1e-12)
        if k + 1 == result.iterations:
            break


def test_runs_are_plotted_side_by_side():
    problem = ac.TwoBlock(fn.LeastSquares(None, [3, 1]), fn.L2())
    runs = {f"rho={rho}": run(problem, rho=rho) for rho in (0.1, 10)}
    panels = diagnostics.compare(runs)
    assert [len(ax.lines) for ax in panels] == [2, 2, 2]
    assert_allclose(panels[0].lines[1].get_ydata(), runs["rho=10"].history["primal_residual"])
    pyplot.close("all")
    with pytest.raises(ValueError, match="keep_iterates=True"):
        diagnostics.h_norm_steps(problem, problem.solve())
