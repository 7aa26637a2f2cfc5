"""Seeded QPs, and their optimality conditions written out."""

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose


def planted(seed, cols=12, rows=15, rank=None):
    """Arguments with a known solution, and its objective. Limits are of every kind."""
    rng = np.random.default_rng(seed)
    F = rng.standard_normal((cols if rank is None else rank, cols))
    A = rng.standard_normal((rows, cols)) * (rng.random((rows, cols)) < 0.5)
    x, C = rng.standard_normal(cols), np.vstack([A, np.eye(cols)])
    kind, y = rng.integers(7, size=len(C)), rng.random(len(C))
    # At the upper limit, at the lower, an equation, inside, free, one-sided, active without a push.
    below = np.array([1, 0, 0, 1, np.inf, np.inf, 0])[kind]
    above = np.array([0, np.inf, 0, 2, np.inf, 1, 1])[kind]
    y *= np.array([1, -1, 1, 0, 0, 0, 0])[kind]
    P, lower, upper = F.T @ F, C @ x - below, C @ x + above
    q = -P @ x - C.T @ y
    arguments = {
        "P": P if F.size else None,
        "q": q,
        "A": A,
        "lower": lower[:rows],
        "upper": upper[:rows],
    }
    return arguments | {"bounds": (lower[rows:], upper[rows:])}, x @ P @ x / 2 + q @ x


def stacked(arguments):
    q, A = np.asarray(arguments["q"], float), arguments.get("A")
    A = np.zeros((0, q.size)) if A is None else sp.csr_array(A).toarray()
    lo, hi = arguments.get("bounds", (-np.inf, np.inf))
    lower = np.r_[
        np.broadcast_to(arguments.get("lower", -np.inf), len(A)), np.broadcast_to(lo, q.size)
    ]
    upper = np.r_[
        np.broadcast_to(arguments.get("upper", np.inf), len(A)), np.broadcast_to(hi, q.size)
    ]
    P = (
        np.zeros((q.size, q.size))
        if arguments["P"] is None
        else sp.csr_array(arguments["P"]).toarray()
    )
    return P, q, np.vstack([A, np.eye(q.size)]), lower, upper


def support(y, lower, upper):
    return y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]


def top(*arrays):
    return max(np.abs(array).max(initial=0) for array in arrays)


def assert_optimal(arguments, result):
    P, q, C, lower, upper = stacked(arguments)
    x, y = result.x, np.r_[result.y, result.y_bounds]
    terms = np.array([x @ P @ x, q @ x, support(y, lower, upper)])
    assert result.status == "solved"
    assert (np.clip(x, lower[len(result.y) :], upper[len(result.y) :]) == x).all()
    assert top(C @ x - np.clip(C @ x, lower, upper)) <= 1e-6 * (1 + top(C @ x))
    assert top(P @ x + q + C.T @ y) <= 1e-6 * (1 + top(P @ x, q, C.T @ y))
    assert abs(terms.sum()) <= 1e-6 * (1 + top(terms))
    assert_allclose(
        result.objective, terms[0] / 2 + terms[1] + arguments.get("constant", 0), atol=1e-9
    )


def assert_infeasible(arguments, result):
    _, _, C, lower, upper = stacked(arguments)
    assert result.status == "primal_infeasible"
    assert top(C.T @ result.certificate) < -1e-6 * support(result.certificate, lower, upper)


def assert_unbounded(arguments, result):
    P, q, C, lower, upper = stacked(arguments)
    assert result.status == "dual_infeasible"
    d = result.certificate
    blocked = np.where(C @ d > 0, upper < np.inf, lower > -np.inf) * np.abs(C @ d)
    assert (blocked <= 1e-6 * np.abs(C).max(axis=1) * top(d)).all()
    assert top(P @ d) <= 1e-6 * top(P) * top(d)
    assert q @ d < -1e-6 * np.abs(q) @ np.abs(d)
