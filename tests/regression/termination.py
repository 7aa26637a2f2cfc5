"""The section on the lasso and linear models of docs/termination.md, in NumPy.

Each function returns what is wrong with a `solved` point, or None. This arithmetic has rounding
errors of its own, so the manual's terms for those count twice, and a gap may differ by 2%.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, logsumexp, softmax, xlogy

ROUNDING, GAP_SLACK = 2e-14, 1.02


class Model(NamedTuple):
    """y has a column for each output. A column's group is -1 if it has none."""

    loss: str
    X: Any
    y: np.ndarray
    w: np.ndarray
    intercept: bool
    t: np.ndarray
    group: np.ndarray
    tau: np.ndarray
    ridge: Any
    parameter: float = 0.0
    offset: Any = 0.0
    limits: tuple = (-np.inf, np.inf)
    standardize: bool = False
    penalty: str = "l1"
    gamma: float = 0.0
    periods: Any = None

    @property
    def centred(self):
        return self.intercept or self.loss == "cox"


class Centred:
    """A matrix less a number for each column, which stays sparse if it is."""

    def __init__(self, X, centres):
        self.rows, self.cols = X.shape
        if not sp.issparse(X):
            self.entries, self.left = X - centres, np.zeros(self.cols)
            return
        self.entries = sp.csc_array(X, copy=True)
        counts = np.diff(self.entries.indptr)
        self.entries.data -= np.repeat(centres * (counts == self.rows), counts)
        self.left, self.column = (
            centres * (counts < self.rows),
            np.repeat(np.arange(self.cols), counts),
        )

    def times(self, x):
        return self.entries @ x - self.left @ x

    def adjoint(self, v):
        return self.entries.T @ v - np.multiply.outer(self.left, v.sum(axis=0))

    def sums(self, f, v):
        """Σᵢ f(entry) vᵢ for each column."""
        if not sp.issparse(self.entries):
            return v @ f(self.entries)
        left = self.left[self.column]
        stored = (f(self.entries.data - left) - f(-left)) * v[self.entries.indices]
        return np.maximum(np.bincount(self.column, stored, self.cols) + f(-self.left) * v.sum(), 0)


def means(X, weights):
    """In two passes, for columns far from zero."""
    total = weights.sum() or np.inf
    first = X.T @ weights / total
    return first + Centred(X, first).adjoint(weights) / total


def ratio(above, below):
    return np.divide(above, below, out=np.ones(np.shape(below)), where=below > above)


def signed(v, positive):
    return v if positive else np.abs(v)


def gap_fault(G, P, P0, rounding, rtol, atol):
    allowed = rtol * max(P, 1e-8 * P0) + atol
    return None if min(G, P) <= GAP_SLACK * allowed + rounding else f"gap {G} over {allowed}"


def slope_fault(d, allowed):
    wrong = ~(d <= allowed)
    return f"slopes {d[wrong][:3]} over {allowed[wrong][:3]}" if wrong.any() else None


def lasso(A, b, s, intercept, t, ridge, positive, x, beta, rtol, atol):
    centres = means(A, s) if intercept else np.zeros(x.size)
    level = means(b[:, None], s)[0] if intercept else 0.0
    a, b = Centred(A, centres), b - level
    r, squares = b - a.times(x), a.sums(np.square, s)
    ar, rr, bb = a.adjoint(s * r), s @ r**2, s @ b**2
    before = squares + s.sum() * a.left**2
    kappa = np.sqrt((before[squares > 0] / squares[squares > 0]).max(initial=1))
    nu, c = np.sqrt(squares + ridge), ar - ridge * x
    e = ROUNDING * kappa * nu * (np.sqrt(bb) + nu @ np.abs(x))
    penalty = t[x != 0] @ np.abs(x[x != 0])
    P = (rr + ridge * x @ x) / 2 + penalty
    sigma = ratio(t + e, signed(c, positive)).min(initial=1)
    G = (1 - sigma) ** 2 * (rr + ridge * x @ x) / 2 + abs(penalty - sigma * c @ x)
    if np.any(ridge):
        beyond = np.maximum(signed(ar, positive) - t, 0)
        conjugate = (beyond**2 / (2 * ridge))[beyond > 0].sum()
        G = min(G, abs(penalty + ridge * x @ x / 2 - x @ ar + conjugate))
    if abs(beta - (level - centres @ x)) > 1e-12 * (abs(level) + (np.abs(centres) + nu) @ abs(x)):
        return f"the intercept is {beta}"
    if positive and (x < 0).any():
        return "x is negative"
    d = np.where(x == 0, np.maximum(signed(c, positive) - t, 0), np.abs(c - np.copysign(t, x)))
    allowed = np.sqrt(rtol) * np.maximum(np.abs(ar), t + ridge * np.abs(x)) + e
    waived = atol > 0 and min(G, P) <= GAP_SLACK * atol
    fault = gap_fault(G, P, bb / 2, e @ np.abs(x), rtol, atol)
    return fault or (None if waived else slope_fault(d, allowed))


def row_losses(m, s):
    """The loss of each row at unit weight, less its least value; its slope; its curvature."""
    y, r, lack = m.y, s - m.y, 1 - m.y * s
    match m.loss:
        case "squared":
            return r**2 / 2, r, np.ones(s.shape)
        case "huber":
            slope = r.clip(-m.parameter, m.parameter)
            return slope * (r - slope / 2), slope, 1.0 * (np.abs(r) <= m.parameter)
        case "logistic":
            return np.logaddexp(0, -y * s), -y * expit(-y * s), expit(s) * expit(-s)
        case "poisson":
            mu = np.exp(s.clip(None, 300))
            return mu - y * s - y + xlogy(y, y), mu - y, mu
        case "tweedie":
            a, b = m.parameter - 1, 2 - m.parameter
            up, down = np.exp((b * s).clip(None, 300)), y * np.exp((-a * s).clip(None, 300))
            rising = (up - y**b) / b if b else s - np.log(y)
            return rising + (down - y**b) / a, up - down, b * up + a * down
        case "multinomial":
            p, s = softmax(s, axis=1), s - (y * s).sum(axis=1, keepdims=True)
            others = (p * (1 - y)).sum(axis=1, keepdims=True)
            return (
                logsumexp(s, axis=1, keepdims=True),
                np.where(y == 1, -others, p),
                p * np.where(y == 1, others, 1 - p),
            )
        case "squared_hinge":
            return lack.clip(0) ** 2, -2 * y * lack.clip(0), 2.0 * (lack > 0)
    return lack.clip(0), None, np.zeros(s.shape)


def cox_terms(m, s):
    """For each event with a weight: its row, its term's weight, and the rows' log shares in it."""
    (entry, time, stratum), events = m.periods.T, (m.y[:, 0] > 0) & (m.w > 0)
    for i in np.flatnonzero(events):
        tied = events & (stratum == stratum[i]) & (time == time[i])
        at_risk = (stratum == stratum[i]) & (entry < time[i]) & (time[i] <= time)
        risk = m.w * (at_risk - tied * m.parameter * tied[:i].sum() / tied.sum())
        logs = np.where(risk > 0, np.log(risk) + (s - s[i]), -np.inf)
        yield i, tied, risk, logs


def cox_loss(m, s):
    """The loss less its least value, its slope, and the manual's h."""
    value, g, h = 0.0, np.zeros(len(s)), np.zeros(len(s))
    for i, tied, risk, logs in cox_terms(m, s[:, 0]):
        weight, p = m.w[tied].mean(), softmax(logs)
        value += weight * (logsumexp(logs) - np.log(risk[tied].sum()))
        value += (weight - m.w[i]) * (s[i, 0] - s[tied].mean())
        slope, curvature = weight * p, weight * p
        slope[i] = weight - m.w[i] - weight * np.delete(p, i).sum()
        curvature[i] *= np.delete(p, i).sum() if tied.sum() == 1 else 1
        g, h = g + slope, h + curvature
    return value, g[:, None], h[:, None]


def cox_dual_point(m, s, g, free):
    """θ, and the bound on F(θ)."""
    Z = m.X[:, np.flatnonzero(free)]
    Z = Z.toarray() if sp.issparse(Z) else Z
    Z, HZ = Z - np.median(Z, axis=0), np.zeros(Z.shape)
    for _, tied, _, logs in cox_terms(m, s[:, 0]):
        p, around = softmax(logs), Z - Z[logs.argmax()]
        HZ += m.w[tied].mean() * p[:, None] * (around - p @ around)
    unit = np.sqrt((Z * HZ).sum(axis=0).clip(1e-200))[:, None]
    step = -np.linalg.lstsq(Z.T @ HZ / unit / unit.T, Z.T @ g / unit, 1e-12)[0] / unit
    move = (Z @ step)[m.w > 0]
    bound = ((Z @ step) * (HZ @ step)).sum() if move.size == 0 or np.ptp(move) <= 1 else np.inf
    return g + HZ @ step, bound


def conjugates(m, u):
    """Of those losses. Outside its domain by more than rounding error, one is infinite."""
    y, a = m.y, -m.y * u
    match m.loss:
        case "squared":
            value, outside = u * (u / 2 + y), 0 * u
        case "huber":
            value, outside = u * (u / 2 + y), np.abs(u) / m.parameter - 1
        case "logistic":
            value, outside = (
                xlogy(a, np.abs(a)) + xlogy(1 - a, np.abs(1 - a)),
                np.abs(a - 0.5) - 0.5,
            )
        case "poisson":
            value, outside = xlogy(u + y, np.abs(u + y)) - u - xlogy(y, y), -u - y
        case "tweedie":
            s = np.zeros(u.shape)  # at which the slope is u, by bisection
            for step in 2.0 ** np.arange(12, -40, -1):
                s += np.where(row_losses(m, s)[1] < u, step, -step)
            value = u * s - row_losses(m, s)[0]
            outside = u - 1 if m.parameter == 2 else -u * (y == 0)
        case "multinomial":
            value, outside = xlogy(u + y, np.abs(u + y)), -u - y
        case "squared_hinge":
            value, outside = a * (a / 4 - 1), -a
        case "hinge":
            value, outside = -a, np.abs(a - 0.5) - 0.5
    return np.where(outside > 1e-10, np.inf, value)


def scale(m):
    if m.loss in ("squared", "huber"):
        counted = (m.y - m.offset)[m.w > 0 if m.w.any() else slice(None)]
        medians = np.sort(counted, axis=0)[len(counted) // 2] * m.intercept
        return m.w @ row_losses(m, medians + m.offset + 0 * m.y)[0].sum(axis=1)
    power = {"poisson": 1, "tweedie": m.parameter}.get(m.loss, 2)
    return m.w.sum() * (means(m.y, m.w)[0] or 1) ** (2 - power)


def dual_point(m, g, h, free, noise):
    """None if there is none. `free` says which coefficients have their column in Z."""
    used = free.any(axis=1)
    Z = m.X[:, np.flatnonzero(used)]
    Z, free = Z.toarray() if sp.issparse(Z) else Z, free[used]
    if m.intercept:
        Z = np.c_[Z - means(Z, h.sum(axis=1) + 1e-300), np.ones(len(Z))]
        free = np.r_[free, np.ones((1, g.shape[1]), bool)]
    if not free.any():
        return g
    outputs = np.eye(g.shape[1])
    H = h[:, :, None] * outputs
    if m.loss == "multinomial":
        p = g + m.y * m.w[:, None]
        H -= p[:, :, None] * p[:, None, :] * (1 - outputs) / m.w.clip(1e-300)[:, None, None]
    blocks = [
        [Z.T @ (H[:, k, n, None] * Z) for n in range(len(outputs))] for k in range(len(outputs))
    ]
    chosen = free.T.ravel()
    hessian, slope = np.block(blocks)[chosen][:, chosen], (g.T @ Z).ravel()[chosen]
    norms = np.tile(np.linalg.norm(Z, axis=0), len(outputs))[chosen] + 1e-300
    if np.abs(slope / norms).max() <= 1e-14 * np.linalg.norm(g):
        return g
    unit, step = np.sqrt(hessian.diagonal().clip(1e-200)), np.zeros(chosen.size)
    step[chosen] = np.linalg.lstsq(hessian / unit / unit[:, None], slope / unit, 1e-14)[0] / unit
    theta = g - np.einsum("ikn,in->ik", H, Z @ step.reshape(len(outputs), -1).T)
    left = (theta.T @ Z).ravel()[chosen] / norms
    return theta if np.abs(left).max() <= 1e-3 * np.abs(slope / norms).max() + noise else None


def group_norms(m, v):
    """For each coefficient: the norm of v over its group, or its own size if it has none."""
    squares = np.bincount(m.group + 1, (v**2).sum(axis=1), m.tau.size + 1)
    return np.where(taus(m) > 0, np.sqrt(squares[m.group + 1, None]), np.abs(v))


def taus(m):
    return np.append(m.tau, 0.0)[m.group, None]


def columns(m, value):
    return np.broadcast_to(value, m.t.shape)[:, None]


def standardised(m, x):
    squares = Centred(m.X, means(m.X, m.w)).sums(np.square, m.w)
    noise = 1e-28 * Centred(m.X, 0 * m.t).sums(np.square, m.w)
    scales = np.where(squares > noise, np.sqrt(squares / m.w.sum()), 1)
    limits = tuple(side * scales for side in m.limits)
    return m._replace(X=m.X @ sp.diags(1 / scales), limits=limits), x * scales[:, None]


def thresholds_at(m, x):
    """t and τ for each coefficient: for MCP and SCAD, their slopes at x."""
    t, tau = m.t[:, None], taus(m)
    if m.penalty == "l1":
        return t, tau
    c = Centred(m.X, means(m.X, m.w) * m.centred).sums(np.square, m.w)
    live = (c > 0) & ((m.limits[0] < 0) | (m.limits[1] > 0))
    sums, counts = (np.bincount(m.group + 1, v * live, m.tau.size + 1) for v in (c, 1))

    def slope(t, cz):
        mcp = m.penalty == "mcp"
        return (t - cz / m.gamma if mcp else (m.gamma * t - cz) / (m.gamma - 1)).clip(0, t)

    of_group = (sums / counts.clip(1))[m.group + 1, None]
    return slope(t, c[:, None] * np.abs(x)), slope(tau, of_group * group_norms(m, x))


def penalty_value(m, x):
    size = group_norms(m, x)
    share = np.divide(x**2, size, out=np.zeros(x.shape), where=size > 0)
    return (m.t[:, None] * np.abs(x) + taus(m) * share + columns(m, m.ridge) * x**2 / 2).sum()


def penalty_slope(m, x):
    """Where x is not zero."""
    (t, tau), size = thresholds_at(m, x), group_norms(m, x)
    radial = np.divide(x, size, out=np.zeros(x.shape), where=size > 0)
    return t * np.sign(x) + tau * radial + columns(m, m.ridge) * x


def without_bounds(m, x, v):
    """What is left of v once the bounds that x is on have taken their share."""
    lo, hi = (columns(m, side) for side in m.limits)
    return np.where(((v > 0) & (x == hi)) | ((v < 0) & (x == lo)), 0, v)


def linear_gap(m, x, s, L, g, h, curved, S):
    """G, and its rounding error."""
    t, tau, w, ridge = m.t[:, None], taus(m), m.w[:, None], columns(m, m.ridge)
    lo, hi = (columns(m, side) for side in m.limits)
    noise = ROUNDING * (np.linalg.norm(g) + np.linalg.norm(h * S))
    free = (t + tau + ridge == 0) & (lo < x) & (x < hi)
    if m.loss == "cox":
        theta, F = cox_dual_point(m, s, g, free)
    elif (theta := dual_point(m, g, curved, free, noise)) is None:
        return np.inf, 0.0
    v = -Centred(m.X, means(m.X, np.abs(g).sum(axis=1)) * m.centred).adjoint(theta)
    own = penalty_slope(m, x)
    v = np.where((x != 0) & ((x == lo) | (x == hi)), own + without_bounds(m, x, v - own), v)
    top = np.full(m.tau.size + 1, -np.inf)
    live = ((lo < 0) | (hi > 0))[:, 0]
    np.maximum.at(top, m.group[live] + 1, ridge[live, 0])
    uneven = np.bincount(m.group + 1, live * (ridge[:, 0] != top[m.group + 1]))[m.group + 1, None]
    as_rows = np.where((tau > 0) & (uneven > 0), ridge, 0)
    ridge, rest = ridge - as_rows, v - as_rows * x
    e = noise * np.sqrt(Centred(m.X, np.zeros(len(x))).sums(np.square, np.ones(len(s))))[:, None]
    outward = np.maximum(rest * (hi > 0), -rest * (lo < 0))
    reduced = outward - np.where((x != 0) & (ridge > 0), 0, e)
    beyond = np.maximum(reduced - t, 0)
    u = group_norms(m, beyond)
    left = (beyond * (1 - ratio(tau + 0 * u, u))) ** 2
    conjugate = (left / np.where(ridge > 0, ridge, np.inf) + as_rows * x**2).sum() / 2
    limits = np.where(tau > 0, ratio(tau + 0 * u, u), ratio(t + 0 * u, reduced))
    sigma = limits[~free & (ridge == 0)].min(initial=1)
    if m.loss == "cox":
        terms = [np.array([sigma * F, (1 - sigma) * L])]
    else:
        unit_dual = np.divide(sigma * theta, w, out=np.zeros(s.shape), where=w > 0)
        terms = [w * row_losses(m, s)[0], w * conjugates(m, unit_dual), -sigma * theta * s]
    R = penalty_value(m, x)
    G = sum(map(np.sum, terms)) + abs(R - sigma * (v * x).sum() + sigma**2 * conjugate)
    sizes = sum(np.abs(term[np.isfinite(term)]).sum() for term in terms) + (np.abs(g) * S).sum()
    return G, ROUNDING * (sizes + R) + np.abs(x * e).sum() / 10


def linear_slopes(m, x, g, h, S, eps):
    """d and its bound, with a last row for the intercept."""
    slope, T, rounding = np.zeros((3, *x.shape))
    for k in range(x.shape[1]):
        X = Centred(m.X, means(m.X, np.abs(g[:, k])) * m.centred)
        slope[:, k], T[:, k] = X.adjoint(g[:, k]), X.sums(np.abs, np.abs(g[:, k]))
        rounding[:, k] = X.sums(np.abs, h[:, k] * S[:, k])
    t, tau = thresholds_at(m, x)
    left = np.where(x == 0, slope.clip(-t, t) - slope, -slope - penalty_slope(m, x))
    d = np.abs(without_bounds(m, x, left))
    d *= np.where(group_norms(m, x) == 0, 1 - ratio(tau + 0 * d, group_norms(m, d)), 1)
    centring = ROUNDING * m.centred * (abs(m.X).T @ (np.abs(g) + np.abs(g).mean(axis=0)))
    by_ridge = columns(m, m.ridge) * np.abs(x).max(initial=0)
    allowed = 10 * eps * (T + (d / 1000 + centring > T) * by_ridge)
    allowed += ROUNDING * (rounding + T) + centring
    if not m.intercept:
        return d, allowed
    last = (10 * eps + ROUNDING) * np.abs(g).sum(axis=0) + ROUNDING * (h * S).sum(axis=0)
    return np.r_[d, np.abs(g.sum(axis=0))[None]], np.r_[allowed, last[None]]


def linear_model(m, x, beta, y_rows, rtol, atol):
    if ((x < columns(m, m.limits[0])) | (x > columns(m, m.limits[1]))).any():
        return "x is out of bounds"
    m, x = standardised(m, x) if m.standardize else (m, x)
    w, eps, fault = m.w[:, None], max(rtol, 1e-14), None
    s, S = m.X @ x + beta + m.offset, abs(m.X) @ np.abs(x) + np.abs(beta) + np.abs(m.offset)
    if m.loss == "cox":
        L, g, h = cox_loss(m, s)
    else:
        values, slopes, curvatures = row_losses(m, s)
        L, h = (w * values).sum(), w * curvatures
        g = y_rows[:, None] if slopes is None else w * slopes
    curved = h
    if m.loss == "hinge":
        alpha, lack = np.divide(-m.y * g, w, out=np.zeros(s.shape), where=w > 0), 1 - m.y * s
        curved = w * ((alpha > 0) & (alpha < 1))
        off = np.maximum(lack * (alpha < 1), -lack * (alpha > 0)) * (w > 0)
        fault = slope_fault(off, 100 * eps + ROUNDING * S)
    if m.penalty != "l1":
        return fault or slope_fault(*linear_slopes(m, x, g, h, S, max(rtol / 100, 1e-14)))
    P = L + penalty_value(m, x)
    G, rounding = linear_gap(m, x, s, L, g, h, curved, S)
    if atol > 0 and min(G, P) <= GAP_SLACK * atol:
        return None
    fault = fault or gap_fault(G, P, scale(m), rounding, rtol, atol)
    return fault or slope_fault(*linear_slopes(m, x, g, h, S, eps))
