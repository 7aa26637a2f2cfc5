"""Cone programs with a planted solution, and the cones by their definitions."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac

MIXED = ac.Cones(zero=2, nonneg=5, soc=[3, 4, 1, 7, 20], psd=[4, 1], exp=3, power=[0.3, 0.85])


def pack(M):
    column, row = np.triu_indices(len(M))
    return M[row, column] * np.where(row == column, 1, np.sqrt(2))


def unpack(v):
    order = int(np.sqrt(2 * v.size))
    column, row = np.triu_indices(order)
    M = np.zeros((order, order))
    M[row, column] = M[column, row] = v / np.where(row == column, 1, np.sqrt(2))
    return M


def blocks(cones):
    """The kind, the rows and the exponent of each cone. A linear row is a cone of its own."""
    listed = [("zero", 1, None)] * cones.zero + [("nonneg", 1, None)] * cones.nonneg
    listed += [("soc", size, None) for size in cones.soc]
    listed += [("psd", order * (order + 1) // 2, None) for order in cones.psd]
    listed += [("exp", 3, None)] * cones.exp + [("power", 3, p) for p in cones.power]
    first = 0
    for kind, size, p in listed:
        yield kind, slice(first, first := first + size), p


def inside(kind, v, p, dual, slack):
    if kind == "zero":
        return dual or abs(v[0]) <= slack
    if kind in ("nonneg", "soc"):
        return np.linalg.norm(v[1:]) <= v[0] + slack
    if kind == "psd":
        return np.linalg.eigvalsh(unpack(v))[0] >= -slack
    if kind == "exp":
        a, b, c = v + slack * np.array([-1, 1, 1])
        a, b = (a - b, -a) if dual else (a, b)
        return b > 0 and c > 0 and a <= b * np.log(c / b)
    a, b = (v[:2] + slack) / ([p, 1 - p] if dual else 1)
    return a >= 0 and b >= 0 and a**p * b ** (1 - p) >= abs(v[2])


def in_cones(cones, v, dual=False, share=1e-12):
    slack = share * np.abs(v).max(initial=0) + 1e-300
    return all(inside(kind, v[rows], p, dual, slack) for kind, rows, p in blocks(cones))


def centre(cones):
    """A point inside each cone and its dual."""
    v = np.zeros(cones.rows)
    for kind, rows, _ in blocks(cones):
        first = np.eye(1, rows.stop - rows.start)[0]
        own = {"zero": 0, "exp": [-1, 1, 1], "power": [1, 1, 0]}.get(kind, first)
        v[rows] = pack(np.eye(len(unpack(first)))) if kind == "psd" else own
    return v


def complementary(kind, size, p, rng):
    """A slack and a multiplier, strictly complementary."""
    weights = rng.uniform(0.5, 2, 2)
    if kind == "zero":
        return [0], rng.standard_normal(1)
    if size == 1:
        return ([weights[0]], [0]) if rng.random() < 0.5 else ([0], [weights[1]])
    if kind == "psd":
        order = int(np.sqrt(2 * size))
        Q, values = np.linalg.qr(rng.standard_normal((order, order)))[0], rng.uniform(0.5, 2, order)
        low = np.arange(order) < rng.integers(1, order)
        return pack(Q * (values * low) @ Q.T), pack(Q * (values * ~low) @ Q.T)
    if kind == "soc":
        u = rng.standard_normal(size - 1)
        s, y = np.r_[1, u / np.linalg.norm(u)], np.r_[1, -u / np.linalg.norm(u)]
    elif kind == "exp":
        r = rng.uniform(-1.5, 1.5)
        s, y = np.array([r, 1, np.exp(r)]), np.array([-1, r - 1, np.exp(-r)])
    else:
        (a, b), sign = rng.uniform(0.5, 2, 2), rng.choice([-1, 1])
        g = a**p * b ** (1 - p)
        s, y = np.array([a, b, sign * g]), np.array([p * g / a, (1 - p) * g / b, -sign])
    return weights[0] * s, weights[1] * y


@dataclass
class Planted:
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: ac.Cones
    x: np.ndarray
    s: np.ndarray
    y: np.ndarray

    @property
    def arguments(self):
        return {name: getattr(self, name) for name in ("P", "q", "A", "b", "cones")}

    @property
    def objective(self):
        return self.x @ self.P @ self.x / 2 + self.q @ self.x

    def problem(self):
        return ac.Conic(**self.arguments)


def planted(rng, cones=MIXED, n=None, curved=True, per_row=None):
    """With `curved`, x is the only solution. `per_row` entries make the rows sparse."""
    n = n or 2 * cones.rows // 3
    pairs = [complementary(kind, rows.stop - rows.start, p, rng) for kind, rows, p in blocks(cones)]
    s, y = (np.concatenate(side).astype(float) for side in zip(*pairs, strict=True))
    A = rng.standard_normal((s.size, n))
    if per_row:
        A *= rng.random(A.shape).argsort(axis=1) < per_row
    F, x = rng.standard_normal((3 * n, n)) * curved / np.sqrt(n), rng.standard_normal(n)
    return Planted(F.T @ F, -F.T @ F @ x - A.T @ y, A, A @ x + s, cones, x, s, y)


def assert_optimal(result, P, q, A, b, cones, rtol=1e-6):
    """The optimality conditions, as the manual states them."""
    assert result.status == "solved"
    x, s, y, A = result.x, result.z, result.y, sp.csr_array(A)
    Px = 0 * x if P is None else P @ x
    assert in_cones(cones, s)
    assert in_cones(cones, y, dual=True)
    for terms in ((A @ x, s, -b), (Px, q, A.T @ y), (x @ Px, q @ x, b @ y)):
        assert np.abs(sum(terms)).max() <= rtol * (1 + max(np.abs(t).max() for t in terms))
    assert_allclose(result.objective, x @ Px / 2 + q @ x, rtol=1e-10, atol=1e-12)
