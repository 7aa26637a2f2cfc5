"""Sparse programs with published or independent answers. CasADi supplies their derivatives."""

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

import admm_core as ac

ca = pytest.importorskip("casadi")
INF = np.inf


def _stacked(items):
    """From tuples of an expression and numbers that broadcast to it, column by column."""
    numbers = [[np.resize(np.asarray(a, float), v.numel()) for a in rest] for v, *rest in items]
    return ca.veccat(*(v for v, *_ in items)), *map(np.concatenate, zip(*numbers, strict=True))


def arguments(variables, f, rows, hessians=True):
    """The keywords of NLP, from (symbol, start, lo, hi) and (expression, lower, upper)."""
    (x, x0, lo, hi), (g, lower, upper) = _stacked(variables), _stacked(rows)
    y = ca.SX.sym("y", g.numel())

    def vector(out):
        function = ca.Function("vector", [x], [out])
        return lambda v: function(v).full().ravel()

    def matrix(out, *more):
        function = ca.Function("matrix", [x, *more], [out])
        return lambda *values: function(*values).sparse()

    curvature = matrix(ca.hessian(ca.dot(y, g), x)[0], y) if hessians else None
    return {
        "f": vector(f),
        "x0": x0,
        "grad": vector(ca.gradient(f, x)),
        "hess": matrix(ca.hessian(f, x)[0]) if hessians else None,
        "constraints": NonlinearConstraint(
            vector(g), lower, upper, matrix(ca.jacobian(g, x)), curvature
        ),
        "bounds": Bounds(lo, hi),
    }


def program(model, hessians=True):
    return ac.NLP(**arguments(*model, hessians))


def _trapezoid(X, slopes, h):
    return X[:, 1:] - X[:, :-1] - h / 2 * (slopes[:, 1:] + slopes[:, :-1]), 0, 0


def cart_pole(n):
    """The swing-up with the least squared force."""
    X, U, goal = ca.SX.sym("x", 4, n + 1), ca.SX.sym("u", 1, n + 1), np.array([1, np.pi, 0, 0])
    sin, cos, track = ca.sin(X[1, :]), ca.cos(X[1, :]), np.array([2, INF, INF, INF])
    push = (U + 0.3 * sin * (0.5 * X[3, :] ** 2 + 9.81 * cos)) / (1 + 0.3 * sin**2)
    motion = _trapezoid(X, ca.vertcat(X[2:, :], push, -2 * (push * cos + 9.81 * sin)), 2 / n)
    variables = [(X, np.outer(np.linspace(0, 1, n + 1), goal), -track, track), (U, 0, -20, 20)]
    return variables, ca.sumsqr(U) * 2 / n, [motion, (X[:, 0], 0, 0), (X[:, -1], goal, goal)]


def catalyst(n):
    """From COPS (Dolan, Moré and Munson). The best mix has a singular arc."""
    X, U = ca.SX.sym("x", 2, n + 1), ca.SX.sym("u", 1, n + 1)
    rate = U * (10 * X[1, :] - X[0, :])
    motion = _trapezoid(X, ca.vertcat(rate, -rate - (1 - U) * X[1, :]), 1 / n)
    variables = [(X, [1, 0], -INF, INF), (U, 0, 0, 1)]
    return variables, ca.sum1(X[:, -1]) - 1, [motion, (X[:, 0], [1, 0], [1, 0])]


def steering(n):
    """From COPS. The final position along the track is free, so its costates are zero."""
    X, U, T = ca.SX.sym("x", 4, n + 1), ca.SX.sym("u", 1, n + 1), ca.SX.sym("t")
    motion = _trapezoid(X, ca.vertcat(X[2:, :], 100 * ca.cos(U), 100 * ca.sin(U)), T / n)
    start, end = np.outer(np.linspace(0, 1, n + 1), [0, 5, 45, 0]), [5, 45, 0]
    variables = [(X, start, -INF, INF), (U, 0, -np.pi / 2, np.pi / 2), (T, 1, 0, INF)]
    return variables, T, [motion, (X[:, 0], 0, 0), (X[1:, -1], end, end)]


def glider(n):
    """From COPS. The start lasts one second, and the best flight a hundred."""
    X, lift, T = ca.SX.sym("x", 4, n + 1), ca.SX.sym("c", 1, n + 1), ca.SX.sym("t")
    r = (X[0, :] / 100 - 2.5) ** 2
    u, w = X[2, :], X[3, :] - 2.5 * (1 - r) * ca.exp(-r)
    pressure, drag = 0.0791 * ca.sqrt(u**2 + w**2), 0.034 + 0.069662 * lift**2
    pushes = -pressure * (lift * w + drag * u), pressure * (lift * u - drag * w) - 9.81
    first, last = np.array([0, 1000, 13.23, -1.288]), np.array([13.23, 900, 13.23, -1.288])
    states = X, first + np.outer(np.linspace(0, 1, n + 1), last - first), [0, -INF, 0, -INF], INF
    ends = (X[:, 0], first, first), (X[1:, -1], last[1:], last[1:])
    rows = [_trapezoid(X, ca.vertcat(X[2:, :], *pushes), T / n), *ends]
    return [states, (lift, 0.7, 0, 1.4), (T, 1, 0, INF)], -X[0, -1], rows


def contact(n):
    """A mass falls to the floor, which pushes only where the height is zero."""
    X, U, push, h = ca.SX.sym("x", 2, n + 1), ca.SX.sym("u", 1, n), ca.SX.sym("p", 1, n), 2 / n
    motion = X[:, 1:] - X[:, :-1] - h * ca.vertcat(X[1, 1:], U + push - 9.81)
    rows = [(motion, 0, 0), (push * X[0, 1:], -INF, 0), (X[:, 0], [1, 0], [1, 0])]
    variables = [(X, [1, 0], [0, -INF], INF), (U, 0, -5, 5), (push, 0, 0, INF)]
    return variables, h * ca.sumsqr(U) + 10 * h * ca.sumsqr(X[0, :] - 0.3), rows


def cam(n):
    """From COPS. Its convexity rows leave a very thin interior."""
    r, angle = ca.SX.sym("r", n), 2 * np.pi / (5 * (n + 1))
    R = ca.vertcat(1, 1, r, 2, r[-1])
    convex = 2 * R[:-2] * R[2:] * np.cos(angle) - R[1:-1] * (R[:-2] + R[2:])
    rows = [(convex, -INF, 0), (R[2:-1] - R[1:-2], -1.5 * angle, 1.5 * angle)]
    return [(r, 1.5, 1, 2)], -np.pi * ca.sum1(r) / n, rows


def rocket(n):
    """Nothing limits the thrust, so nothing limits the distance."""
    X, U = ca.SX.sym("x", 2, n + 1), ca.SX.sym("u", 1, n + 1)
    motion = _trapezoid(X, ca.vertcat(X[1, :], U - ca.tanh(X[0, :]) / 10), 1 / n)
    return [(X, 0, -INF, INF), (U, 0, 0, INF)], -X[0, -1], [motion, (X[:, 0], 0, 0)]


def parking(n):
    """The straight line of the start runs through an obstacle, and the car is at rest on it."""
    X, U, T = ca.SX.sym("x", 5, n + 1), ca.SX.sym("u", 2, n + 1), ca.SX.sym("t")
    x, y, heading, speed, steer = ca.vertsplit(X)
    slopes = speed * ca.cos(heading), speed * ca.sin(heading), speed * ca.tan(steer) / 2.7, U
    first, last = np.array([7, 3.2, 0, 0, 0]), np.array([-1.3, 0, 0, 0, 0])
    most = np.array([15, 6, INF, 2, 0.6])
    states = X, np.linspace(first, last, n + 1), np.r_[-15, -0.4, -most[2:]], most
    rows = [_trapezoid(X, ca.vertcat(*slopes), T / n), (X[:, 0], first, first)]
    rows += [(X[:4, -1], last[:4], last[:4])] + [
        ((x + offset * ca.cos(heading) - centre) ** 2 + (y + offset * ca.sin(heading)) ** 2, 4, INF)
        for offset in (0.2, 2.4)
        for centre in (-6.4, -4.6, 4.6, 6.4)
    ]
    return [states, (U, 0, [-1, -0.6], [1, 0.6]), (T, 12, 1, 60)], T + ca.sumsqr(U) * T / n, rows


def robot_arm(n):
    """From COPS. Its path is symmetric, so some entries of the Jacobian are rounding noise."""
    X, U, T = ca.SX.sym("x", 6, n + 1), ca.SX.sym("u", 3, n + 1), ca.SX.sym("t")
    s, turn = np.linspace(0, 1, n + 1), np.array([0, 2 * np.pi / 3, 0, 0, 0, 0])
    first = np.array([4.5, 0, np.pi / 4, 0, 0, 0])
    start = first + np.outer(s**2, turn) + np.outer(2 * s, np.roll(turn, 3))
    inertia = ((5 - X[0, :]) ** 3 + X[0, :] ** 3) / 3
    pushes = U[0, :] / 5, U[1, :] / (inertia * ca.sin(X[2, :]) ** 2), U[2, :] / inertia
    states = X, start, [0, -np.pi, 0, -INF, -INF, -INF], [5, np.pi, np.pi, INF, INF, INF]
    ends = (X[:, 0], first, first), (X[:, -1], first + turn, first + turn)
    rows = [_trapezoid(X, ca.vertcat(X[3:, :], *pushes), T / n), *ends]
    return [states, (U, 0, -1, 1), (T, 1, 0, INF)], T, rows
