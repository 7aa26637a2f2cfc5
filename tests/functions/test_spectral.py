"""Spectral maps along a drifting sequence, where they start from their last vectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_core import functions as fn

ORDER = 160


def drifting(rng, spectrum):
    """Small moves, then a new large eigenvalue in a direction that the last vectors lack."""
    Q = np.linalg.qr(rng.standard_normal((ORDER, ORDER)))[0]
    M = (Q * spectrum) @ Q.T
    for size in (0, 1e-3, 1e-5, 1e-8, 0, None, 1e-6, 0.05, 1e-6):
        noise = rng.standard_normal(M.shape)
        hidden = np.linalg.eigh(M)[1][:, ORDER // 2]
        M = M + (4 * np.outer(hidden, hidden) if size is None else size * (noise + noise.T))
        yield M


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rank", [0, 3, 10, 70])
@pytest.mark.parametrize("top", [10, 1e7])
def test_the_semidefinite_cone(rank, sign, top):
    rng, cone = np.random.default_rng(0), fn.PSDCone()
    spectrum = np.r_[np.geomspace(5, top, rank), -rng.uniform(1, 2, ORDER - rank)]
    for M in drifting(rng, sign * spectrum):
        values, vectors = np.linalg.eigh(M)
        assert_allclose(cone.prox(M), (vectors * values.clip(0)) @ vectors.T, atol=1e-12 * top)


@pytest.mark.parametrize("rank", [0, 3, 10, 100])
@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_the_nuclear_norm(rank, turn):
    rng, norm = np.random.default_rng(0), fn.NuclearNorm(1.5)
    spectrum = np.r_[np.geomspace(3, 100, rank), rng.random(ORDER - rank)]
    for M in drifting(rng, spectrum):
        U, values, V = np.linalg.svd(M := turn(np.r_[M, M[:9]]), full_matrices=False)
        assert_allclose(norm.prox(M), (U * (values - 1.5).clip(0)) @ V, atol=1e-10)
