"""Cone programs in docs/termination.md, transcribed. Each test returns a fault, or None."""

import numpy as np

from conic.reference import blocks, inside
from qp import termination as qp
from qp.termination import SPARE, by_part, faults, largest_entries, matrices, parts, rounding, top


def first_rows(cones):
    """For each row, the first of its cone."""
    own = [np.full(rows.stop - rows.start, rows.start) for _, rows, _ in blocks(cones)]
    return np.concatenate([np.zeros(0, int), *own])


def tied(v, first):
    return by_part(v, first, first.size)[first]


def in_cones(cones, v, slack, dual):
    """``slack`` is the same for all rows of a cone. A matrix has it once for each of its rows."""
    return all(
        inside(kind, v[rows], p, dual, slack[rows.start] * (2 * v[rows].size) ** 0.5 + 1e-300)
        for kind, rows, p in blocks(cones)
    )


def lower_medians(values, labels, count):
    """Of each part's positive, finite values. It is infinite where there are none."""
    used = (values > 0) & np.isfinite(values)
    order = np.lexsort((values[used], labels[used]))
    sizes = np.bincount(labels[used], minlength=count)
    middle = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    return np.where(sizes > 0, np.r_[values[used][order], np.inf][middle], np.inf)


def solved(P, q, A, b, cones, x, s, y, rtol, atol):
    P, A = matrices(P, A, q.size)
    first, size = first_rows(cones), b.size + q.size
    rows, cols = parts(P, A, first)
    r, g = A @ x + s - b, P @ x + q + A.T @ y
    a_row, a_col, p = (
        tied(largest_entries(A, 1), first),
        largest_entries(A, 0),
        largest_entries(P, 0),
    )
    t, pulled = abs(A) @ abs(x), abs(A.T) @ abs(y)
    u = abs(P) @ abs(x) + abs(q) + pulled

    heads = first == np.arange(b.size)
    usual_x = lower_medians((tied(b, first) / a_row)[heads], rows[heads], size)
    usual_y = lower_medians(abs(q) / a_col, cols, size)
    X = np.minimum(by_part(x, cols, size), usual_x)
    Y = np.minimum(by_part(y, rows, size), usual_y)
    T = 0.1 * np.minimum(a_row * X[rows], by_part(t, rows, size)[rows])
    U = 0.1 * np.minimum(p * X[cols] + a_col * Y[cols], by_part(u, cols, size)[cols])

    def total(values, labels):
        return np.bincount(labels, values, size)

    W = total(abs(y) * t + np.minimum(abs(y), usual_y[rows]) * T, rows)
    V = total(abs(s * y) * (np.arange(b.size) >= cones.zero + cones.nonneg), rows)
    theta = np.where(W > 0, np.clip(30 * V / W, 1e-3, 1), 1e-3)
    terms = np.array([total(x * (P @ x), cols), total(q * x, cols), total(b * y, rows)])
    objective = abs(terms).max(axis=0) + 1e-4 * W

    def holds(error, relative, terms):
        return abs(error) <= SPARE * rtol * relative + 1.2e-14 * terms + atol + 1e-307

    def norm_holds(error, terms, excused):
        return error - excused <= SPARE * max(rtol * (1 + terms), atol)

    row_terms, excused = tied(t, first) + T, rounding(b) + 1e-9 * (a_row == 0)
    products = np.maximum(total(s * y, rows), abs(total(y * r, rows)))
    dual_noise = 2e-15 * (top(p) * top(x) + top(a_row) * top(y))
    return faults(
        s_in_cones=in_cones(cones, s, 1e-11 * tied(s, first), False),
        y_in_cones=in_cones(cones, y, np.full(y.size, 1e-11 * top(y)), True),
        rows=holds((abs(r) - excused).clip(0), tied(s, first) + theta[rows] * row_terms, row_terms),
        columns=holds(g, pulled + theta[cols] * (u + U), u + U),
        gaps=holds(terms.sum(axis=0), objective, W + V),
        products=holds(products, np.minimum(objective, theta * W + V), W + V),
        primal_norm=norm_holds(top(r), max(top(A @ x), top(s)), 1.2e-14 * top(a_row) * top(x)),
        dual_norm=norm_holds(top(g), max(top(P @ x), top(q), top(A.T @ y)), dual_noise),
        gap=norm_holds(abs(terms.sum()), top(terms.sum(axis=1)), 1.2e-14 * abs(b) @ abs(y)),
    )


def infeasible(A, b, cones, y):
    return faults(
        cancels=abs(A.T @ y) <= 2.01e-7 * (abs(A.T) @ abs(y)),
        conflicts=b @ y < -abs(y) @ (1e-11 * abs(b) + rounding(b)),
        in_cones=in_cones(cones, y, 1e-8 * tied(y, first_rows(cones)), True),
    )


def unbounded(P, q, A, cones, d, delta):
    return faults(
        flat=abs(P @ d) <= max(1.01e-8, delta) * (abs(P) @ abs(d)),
        falls=q @ d < -1e-11 * abs(q) @ abs(d),
        in_cones=in_cones(cones, -A @ d, 1e-8 * tied(abs(A) @ abs(d), first_rows(cones)), False),
    )


def verdict(P, q, A, b, cones, result, rtol, atol, plain):
    P, A = matrices(P, A, q.size)
    if result.status == "primal_infeasible":
        return infeasible(A, b, cones, result.certificate)
    if result.status == "dual_infeasible":
        return unbounded(P, q, A, cones, result.certificate, qp.indefiniteness(P))
    if cones.zero + cones.nonneg < b.size or top(b) >= 1e19 or plain:
        return solved(P, q, A, b, cones, result.x, result.z, result.y, rtol, atol)
    free = np.full(q.size, np.inf)
    limits = np.r_[np.where(np.arange(b.size) < cones.zero, b, -np.inf), -free], np.r_[b, free]
    point = result.x, np.r_[result.y, 0 * q]
    return qp.solved(P, q, A, *limits, *point, rtol, atol, qp.indefiniteness(P))
