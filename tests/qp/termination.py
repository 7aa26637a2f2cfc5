"""The section on QPs of docs/termination.md, transcribed. Each test returns a fault, or None."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

SPARE = 1.001  # for the different order of the sums here


def top(v):
    return np.abs(v).max(initial=0)


def matrices(P, A, n):
    P = sp.csr_array((n, n)) if P is None else sp.csr_array(P)
    A = sp.csr_array((0, n)) if A is None else sp.csr_array(A)
    return P, A


def largest_entries(M, axis):
    return (
        np.ravel(abs(M).max(axis=axis).toarray())
        if 0 not in M.shape
        else np.zeros(M.shape[1 - axis])
    )


def parts(P, A, cone_of_row=None):
    """A label for each row, and one for each variable."""
    (m, n), own = A.shape, np.arange(A.shape[0]) if cone_of_row is None else cone_of_row
    (i, j), (k, other) = A.nonzero(), P.nonzero()
    links = np.r_[own[i], m + k], np.r_[m + j, m + other]
    graph = sp.csr_array((np.ones(links[0].size), links), (m + n, m + n))
    labels = connected_components(graph, directed=False)[1]
    return labels[own], labels[m:]


def by_part(values, labels, count):
    out = np.zeros(count)
    np.maximum.at(out, labels, np.abs(values))
    return out


def rounding(v):
    with np.errstate(all="ignore"):
        single = (v.astype(np.float32) == v) & (v != np.trunc(v))
        leading = np.frexp(np.where(single, v, 0.0))[0] * 2**12
        return np.where(single & (leading != np.trunc(leading)), 2.0**-22 * np.abs(v), 0.0)


def indefiniteness(P):
    """A large matrix is taken to be semidefinite."""
    if P.shape[0] > 1000 or P.nnz == 0:
        return 0.0
    P = P.toarray()
    sums = np.abs(P).sum(axis=1)
    sums = np.maximum(sums, 1e-4 * sums.max())
    least = np.linalg.eigvalsh(P / np.sqrt(np.outer(sums, sums)))[0]
    return next((d for d in (0.0, 1e-10, 1e-8, 1e-7, 1e-6) if least > -max(d, 1e-12)), 1e-5)


def faults(**conditions):
    failed = [name for name, holds in conditions.items() if not np.all(holds)]
    return ", ".join(failed) or None


def solved(P, q, A, lower, upper, x, y, rtol, atol, delta=0.0):
    """``lower``, ``upper`` and ``y`` have the rows and then the variables."""
    P, A = matrices(P, A, q.size)
    m, size = A.shape[0], y.size
    image, (y, y_bounds) = A @ x, np.split(y, [m])
    nearest = np.clip(image, lower[:m], upper[:m])
    limit = np.where(y > 0, upper[:m], np.where(y < 0, lower[:m], nearest))
    bound = np.where(y_bounds > 0, upper[m:], np.where(y_bounds < 0, lower[m:], x))
    pull = A.T @ y + y_bounds
    g, gap_terms = P @ x + q + pull, np.array([x @ (P @ x), q @ x, y @ limit + y_bounds @ bound])

    rows, cols = parts(P, A)
    a_row, a_col, p = largest_entries(A, 1), largest_entries(A, 0), largest_entries(P, 0)
    t, curved, pulled = abs(A) @ abs(x), abs(P) @ abs(x), abs(A.T) @ abs(y)
    u, X, Y = curved + abs(q) + pulled, by_part(x, cols, size), by_part(y, rows, size)
    T = np.minimum(a_row * X[rows], by_part(t, rows, size)[rows])
    U = np.minimum(p * X[cols] + (pulled > 0) * a_col * Y[cols], by_part(u, cols, size)[cols])
    share = max(rtol**1.5, min(rtol, 1e-11))
    noise, zero = max(1e-5 * share, 1e-14), max(share / 10, 1e-11)

    costs = curved + abs(q)
    counted = costs + np.minimum(pulled, rtol / share * by_part(costs, cols, size)[cols])

    U = np.minimum(U, max(1, rtol**0.5 / noise) * by_part(costs, cols, size)[cols])

    def allowed(terms, near, datum):
        vanishes = (terms <= zero * near) & (abs(datum) <= noise * near)
        own = np.where(vanishes, 2 * zero * near, share * terms + noise * near)
        return SPARE * own + 1e-15 * terms + atol + 1e-307

    def norm_holds(error, terms, excused):
        return error - excused <= SPARE * max(rtol * (1 + terms), atol) + 1e-15 * terms

    def total(values, labels):
        return np.bincount(labels, values, size)

    pushes, every = np.r_[y * limit, y_bounds * bound], np.r_[rows, cols]
    by_parts = np.array([total(x * (P @ x), cols), total(q * x, cols), total(pushes, every)])
    floor = share * (by_part(q, cols, size) * X + total(abs(pushes), every)) + atol + 1e-307
    floor += total(abs(np.r_[y, y_bounds]) * rounding(np.r_[limit, bound]), every)
    floor += (2e-15 + delta) * total(abs(x) * curved, cols)
    violated = limit * (abs(image - nearest) > 1e-15 * t)
    row_allowed = np.where(a_row > 0, allowed(t, T, violated) + rounding(limit), 1e-9 + atol)
    dual_noise = 1e-15 * (top(p) * top(x) + top(a_row) * top(y)) + delta * top(curved)
    return faults(
        bounds=(lower[m:] <= x) & (x <= upper[m:]) & (x == bound),
        rows=abs(image - limit) <= row_allowed,
        columns=abs(g) <= allowed(counted, U, q) + delta * curved + 1e-15 * u,
        gaps=abs(by_parts.sum(axis=0)) <= SPARE * (rtol * abs(by_parts).max(axis=0) + floor),
        primal_norm=norm_holds(top(image - nearest), top(image), 1e-14 * top(a_row) * top(x)),
        dual_norm=norm_holds(top(g), max(top(P @ x), top(q), top(pull)), 2 * dual_noise),
        gap=norm_holds(abs(gap_terms.sum()), top(gap_terms), (delta + 1e-15) * curved @ abs(x)),
    )


def infeasible(A, lower, upper, w):
    A = matrices(None, A, w.size - (0 if A is None else A.shape[0]))[1]
    m = A.shape[0]
    limit = np.where(w > 0, upper, np.where(w < 0, lower, 0.0))
    return faults(
        cancels=abs(A.T @ w[:m] + w[m:]) <= 1.01e-12 * (abs(A.T) @ abs(w[:m])),
        conflicts=w @ limit < -abs(w) @ (1e-11 * abs(limit) + rounding(limit)),
        scaled=top(w) == 1,
    )


def unbounded(P, q, A, lower, upper, d, delta=0.0):
    P, A = matrices(P, A, q.size)
    move, terms = np.r_[A @ d, d], np.r_[abs(A) @ abs(d), 0 * d]
    blocked = np.isfinite(np.where(move > 0, upper, lower))
    return faults(
        flat=abs(P @ d) <= max(1.01e-12, delta) * (abs(P) @ abs(d)),
        free=blocked * abs(move) <= 1.01e-12 * terms,
        falls=q @ d < -abs(d) @ (1e-11 * abs(q) + rounding(q)),
        scaled=top(d) == 1,
    )


def verdict(P, q, A, lower, upper, result, rtol, atol):
    def test(delta):
        if result.status == "solved":
            y = np.r_[result.y, result.y_bounds]
            return solved(P, q, A, lower, upper, result.x, y, rtol, atol, delta)
        if result.status == "dual_infeasible":
            return unbounded(P, q, A, lower, upper, result.certificate, delta)
        return infeasible(A, lower, upper, result.certificate)

    return test(0.0) and test(indefiniteness(matrices(P, A, q.size)[0]))
