"""Infeasible and unbounded cone programs, and those that only look so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac
from conic.reference import MIXED, centre, in_cones, pack, planted

CONES = [
    MIXED,
    ac.Cones(zero=2, nonneg=9),
    ac.Cones(soc=[3, 5, 25]),
    ac.Cones(psd=[3, 6]),
    ac.Cones(zero=1, exp=6),
    ac.Cones(power=[0.2, 0.5, 0.5, 0.9]),
]


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("cones", CONES, ids=repr)
def test_a_planted_conflict_is_proved(cones, curved, method):
    p = planted(np.random.default_rng(0), cones, cones.rows // 2, curved)
    ray = p.y + (method == "admm") * centre(cones)  # ADMM is slow to find one on the boundary
    unit = ray / (ray @ ray)
    A, b = p.A - np.outer(unit, ray @ p.A), p.b - (1 + p.b @ ray) * unit
    result = ac.Conic(p.P, p.q, A, b, cones).solve(method=method)
    assert result.status == "primal_infeasible"
    y = result.certificate
    assert np.abs(y).max() == 1
    assert in_cones(cones, y, dual=True, share=1e-8)
    assert b @ y < -1e-3
    assert (np.abs(A.T @ y) <= 1e-9 * np.abs(A.T) @ np.abs(y)).all()


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("cones", CONES, ids=repr)
def test_a_planted_ray_is_proved(cones, method):
    p = planted(np.random.default_rng(0), cones, cones.rows * 2 // 3)
    d, image = p.x / (p.x @ p.x), p.s + (method == "admm") * centre(cones)
    A, q = p.A - np.outer(p.A @ p.x + image, d), p.q - (1 + p.q @ p.x) * d
    flat = np.eye(d.size)[:2] - np.outer(p.x[:2], d)
    result = ac.Conic(flat.T @ flat, q, A, A @ p.q + p.s, cones).solve(method=method)
    assert result.status == "dual_infeasible"
    ray = result.certificate
    assert q @ ray < -1e-3
    assert_allclose(flat @ ray, 0, atol=1e-7)
    assert in_cones(cones, -A @ ray, share=1e-7)


def test_without_a_feasible_point_a_ray_is_no_proof():
    """x₀ is free to fall, and |x₁| <= -1 cannot hold."""
    result = ac.Conic(None, [1, 0], [[0, 0], [0, -1]], [-1, 0], ac.Cones(soc=[2])).solve()
    assert result.status == "primal_infeasible"


def test_a_conflict_beside_a_large_unrelated_program():
    A = np.array([[0, 0], [-1, 0], [0, 0], [0, -1]])
    result = ac.Conic(None, [1e7, 1], A, [1e9, 0, -1e-3, 0], ac.Cones(soc=[2, 2])).solve()
    assert result.status == "primal_infeasible"
    assert_allclose(result.certificate, [0, 0, 1, 0], atol=1e-9)


def test_a_single_point_is_feasible():
    """Two unit discs touch at (1, 0)."""
    A, b = np.tile([[0, 0], [-1, 0], [0, -1]], (2, 1)), [1, 0, 0, 1, -2, 0]
    result = ac.Conic(None, [1, 0], A, b, ac.Cones(soc=[3, 3])).solve()
    assert result.status == "solved"
    assert_allclose(result.x, [1, 0], atol=1e-3)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("level", [10, 20, 30, 60])
def test_a_large_solution_is_not_taken_for_none(level):
    """min x with exp(level) <= x, max x with x <= level², and the same as a matrix."""
    size = np.exp(level)
    corner = -pack(np.diag([1.0, 0]))[:, None]
    for problem, answer in [
        (ac.Conic(None, [1], [[0], [0], [-1]], [level, 1, 0], ac.Cones(exp=1)), size),
        (ac.Conic(None, [-1], [[0], [0], [-1]], [size, 1, 0], ac.Cones(power=[0.5])), size**0.5),
        (
            ac.Conic(None, [1], corner, pack(np.array([[0, 1], [1, 1 / size]])), ac.Cones(psd=[2])),
            size,
        ),
    ]:
        result = problem.solve(max_iter=2000)
        assert not result.status.endswith("infeasible")
        assert result.status == "solved" or level > 10
        assert result.status != "solved" or result.x[0] == pytest.approx(answer, rel=1e-3)


def test_a_tiny_curvature_is_not_unbounded():
    result = ac.Conic([[1e-12]], [-1], [[-1], [0]], [0, 1], ac.Cones(soc=[2])).solve()
    assert result.status == "solved"
    assert result.x[0] == pytest.approx(1e12, rel=1e-4)


def test_a_conflict_without_a_certificate_stalls_after_every_method():
    """[[x, 1], [1, 0]] comes ever closer to semidefinite as x grows."""
    corner = -pack(np.diag([1.0, 0]))[:, None]
    problem = ac.Conic(None, [1], corner, pack(np.array([[0.0, 1], [1, 0]])), ac.Cones(psd=[2]))
    with pytest.warns(ac.ConvergenceWarning):
        result = problem.solve(max_iter=3000)
    methods = result.history["method"].tolist()
    assert list(dict.fromkeys(methods))[-4:] == ["rescaling", "relaxation", "admm", "feasibility"]
    assert result.factorizations >= methods.count("alm")
    assert np.isfinite(result.x).all()
