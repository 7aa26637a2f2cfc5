"""The lasso in plain NumPy: problems, and judges that share no code with the library."""

import numpy as np
import scipy.sparse as sp


def problem(rows, cols, seed=0, density=1.0, correlation=0.0):
    """A, b and a lam that leaves some coefficients zero and some not."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, cols))
    A = A + np.sqrt(correlation / (1 - correlation)) * rng.standard_normal((rows, 1))
    A *= rng.random((rows, cols)) < density
    b = A[:, :5].sum(axis=1) + 0.5 * rng.standard_normal(rows)
    return A, b, 0.05 * np.abs(A.T @ b).max()


def dense(A):
    return A.toarray() if sp.issparse(A) else np.asarray(A, dtype=float)


def objective(A, b, lam, result, ridge=0, weights=1, sample_weight=1, **_):
    x = result.x
    residual = A @ x + result.intercept - b
    loss = 0.5 * np.sum(sample_weight * residual**2)
    return loss + lam * np.sum(weights * np.abs(x)) + 0.5 * ridge * x @ x


def relative_gap(A, b, lam, x):
    """The formula that the manual gives for result.gap."""
    r = b - A @ x
    theta = r * min(1, lam / np.abs(A.T @ r).max())
    primal = 0.5 * r @ r + lam * np.abs(x).sum()
    return (primal - (theta @ b - 0.5 * theta @ theta)) / primal


def assert_optimal(A, b, lam, result, tol=1e-4, **model):
    """The optimality conditions hold, column by column, to `tol` of the data's size."""
    assert result.status == "solved"
    A, x = dense(A), result.x
    s = model.get("sample_weight", np.ones(len(b)))
    ridge, threshold = model.get("ridge", 0), lam * model.get("weights", 1)
    r = s * (b - A @ x - result.intercept)
    descent = A.T @ r - ridge * x
    pull = descent if model.get("positive") else np.abs(descent)
    violation = np.where(x == 0, pull - threshold, np.abs(descent - threshold * np.sign(x)))
    size = np.sqrt(s @ b**2)
    assert np.all(violation <= tol * size * np.sqrt(s @ A**2 + ridge))
    if model.get("intercept"):
        assert abs(r.sum()) <= 1e-8 * size * np.sqrt(s.sum())
    else:
        assert result.intercept == 0
    if model.get("positive"):
        assert np.all(x >= 0)
    expected = objective(A, b, lam, result, **model)
    assert abs(result.objective - expected) <= 1e-8 * expected + 1e-12 * size**2


def admm_iterates(A, b, lam, rho, count, tau=1.0, relax=1.0):
    """x, z and y after `count` textbook iterations from zero."""
    z = y = np.zeros(A.shape[1])
    for _ in range(count):
        x = np.linalg.solve(A.T @ A + rho * np.eye(z.size), A.T @ b + rho * z - y)
        relaxed = relax * x + (1 - relax) * z
        v = relaxed + y / rho
        z = np.sign(v) * np.maximum(np.abs(v) - lam / rho, 0)
        y = y + tau * rho * (relaxed - z)
    return x, z, y
