"""Power flow, trajectories, design and estimation. COPS is the set of Dolan, Moré and Munson."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from nlp.modelling import INF, Builder, Model, column, rk4

REACTOR_STEP = 0.05  # minutes


def power_flow(path: Path) -> Model:
    """AC optimal power flow in polar voltages, per unit, from a flat start."""
    d, b = dict(np.load(path)), Builder()
    buses, i, j = len(d["pd"]), d["from_bus"].tolist(), d["to_bus"].tolist()
    swing = np.where(np.arange(buses) == d["reference"], 0, INF)
    angle = b.variable(buses, 0, -swing, swing)
    v = b.variable(buses, np.clip(1, d["vmin"], d["vmax"]), d["vmin"], d["vmax"])
    p = b.variable(len(d["pmin"]), (d["pmin"] + d["pmax"]) / 2, d["pmin"], d["pmax"])
    q = b.variable(len(d["qmin"]), (d["qmin"] + d["qmax"]) / 2, d["qmin"], d["qmax"])

    series, tap = 1 / (d["r"] + 1j * d["x"]), d["tap"] * np.exp(1j * d["shift"])
    shunted, across = series + 0.5j * d["charging"], angle[i] - angle[j]

    def flow(near: Any, far: Any, delta: Any, y_self: Any, y_mutual: Any) -> tuple[Any, Any]:
        cos, sin = near * far * ca.cos(delta), near * far * ca.sin(delta)
        active = near**2 * y_self.real + cos * y_mutual.real + sin * y_mutual.imag
        return active, -(near**2) * y_self.imag + sin * y_mutual.real - cos * y_mutual.imag

    def at(bus: Any, values: Any) -> Any:
        incidence = sp.csc_matrix(
            (np.ones(len(bus)), (bus, np.arange(len(bus)))), (buses, len(bus))
        )
        return ca.mtimes(ca.DM(incidence), values)

    p_from, q_from = flow(v[i], v[j], across, shunted / abs(tap) ** 2, -series / tap.conj())
    p_to, q_to = flow(v[j], v[i], -across, shunted, -series / tap)
    b.require(at(d["gen_bus"], p) - d["pd"] - v**2 * d["gs"] - at(i, p_from) - at(j, p_to))
    b.require(at(d["gen_bus"], q) - d["qd"] + v**2 * d["bs"] - at(i, q_from) - at(j, q_to))
    b.require(p_from**2 + q_from**2, -INF, d["rate"] ** 2)
    b.require(p_to**2 + q_to**2, -INF, d["rate"] ** 2)
    b.require(across, d["angmin"], d["angmax"])
    return b.minimise(ca.sum1(p**2 * d["cost"][:, 0] + p * d["cost"][:, 1] + d["cost"][:, 2]))


def _cart_pole_slopes(X: Any, U: Any) -> Any:
    cart, bob, length, gravity = 1.0, 0.3, 0.5, 9.81
    sin, cos, spin = ca.sin(X[1, :]), ca.cos(X[1, :]), X[3, :]
    push = (U + bob * sin * (length * spin**2 + gravity * cos)) / (cart + bob * sin**2)
    return ca.vertcat(X[2, :], spin, push, -(push * cos + gravity * sin) / length)


def cart_pole(n: int) -> Model:
    """Swing a pendulum up in two seconds with the least squared force."""
    b, goal = Builder(), column(1, np.pi, 0, 0)
    X = b.variable(
        (4, n + 1),
        goal * np.linspace(0, 1, n + 1),
        -column(2, INF, INF, INF),
        column(2, INF, INF, INF),
    )
    U = b.variable((1, n + 1), 0, -20, 20)
    b.trapezoid(X, _cart_pole_slopes(X, U), 2 / n)
    b.require(ca.vertcat(X[:, 0], X[:, -1] - goal))
    return b.minimise(ca.sumsqr(U) * 2 / n)


def goddard(n: int) -> Model:
    """COPS: the greatest height of a rocket in an atmosphere. The thrust has a singular arc."""
    b, s = Builder(), np.linspace(0, 1, n + 1)
    X = b.variable(
        (3, n + 1),
        [np.ones(n + 1), s * (1 - s), 1 - 0.4 * s],
        column(1, 0, 0.6),
        column(INF, INF, 1),
    )
    thrust, step = b.variable((1, n + 1), 1.75, 0, 3.5), b.variable(1, 1 / n, 0)
    h, v, m = ca.vertsplit(X)
    drag = 310 * v**2 * ca.exp(-500 * (h - 1))
    b.trapezoid(X, ca.vertcat(v, (thrust - drag) / m - 1 / h**2, -2 * thrust), step)
    b.require(ca.vertcat(X[:, 0] - column(1, 0, 1), m[-1] - 0.6))
    return b.minimise(-h[-1])


def parking(n: int) -> Model:
    """A car of two discs backs into a gap between round obstacles, quickly and smoothly."""
    b, start, goal = Builder(), column(7, 3.2, 0, 0, 0), column(-1.3, 0, 0, 0, 0)
    path = start + (goal - start) * np.linspace(0, 1, n + 1)
    X = b.variable((5, n + 1), path, column(-15, -0.4, -INF, -2, -0.6), column(15, 6, INF, 2, 0.6))
    U, duration = b.variable((2, n), 0, -column(1, 0.6), column(1, 0.6)), b.variable(1, 12, 1, 60)

    def slopes(X: Any, U: Any) -> Any:
        _, _, heading, speed, steer = ca.vertsplit(X)
        return ca.vertcat(
            speed * ca.cos(heading), speed * ca.sin(heading), speed * ca.tan(steer) / 2.7, U
        )

    b.require(X[:, 1:] - rk4(slopes, X[:, :-1], U, duration / n))
    b.require(ca.vertcat(X[:, 0] - start, X[:4, -1] - goal[:4]))
    for offset in (0.2, 2.4):
        for centre in (-6.4, -4.6, 4.6, 6.4):
            x, y = X[0, :] + offset * ca.cos(X[2, :]), X[1, :] + offset * ca.sin(X[2, :])
            b.require((x - centre) ** 2 + y**2, 2.0**2, INF)
    return b.minimise(duration + ca.sumsqr(U) * duration / n)


def landing(n: int) -> Model:
    """A planar Moon landing on the least fuel, in raw metres, kilograms and newtons."""
    b, start, goal = Builder(), column(-20e3, 5e3, 300, -30, 1e4), column(0, 0, 0, 0, 8e3)
    X = b.variable(
        (5, n + 1),
        start + (goal - start) * np.linspace(0, 1, n + 1),
        column(-INF, 0, -INF, -INF, 5e3),
    )
    U = b.variable((2, n + 1), column(3e4, -0.5), column(5e3, -1.5), column(45e3, 1.5))
    duration = b.variable(1, 130, 20, 400)
    push = U[0, :] / X[4, :]
    slopes = ca.vertcat(
        X[2:4, :], push * ca.sin(U[1, :]), push * ca.cos(U[1, :]) - 1.62, -U[0, :] / 3050
    )
    b.trapezoid(X, slopes, duration / n)
    b.require(ca.vertcat(X[:, 0] - start, X[:4, -1]))
    return b.minimise(-X[4, -1])


def steering(n: int) -> Model:
    """COPS: the least time for a particle under constant thrust to reach a height and speed."""
    b, s = Builder(), np.linspace(0, 1, n + 1)
    X = b.variable((4, n + 1), [0 * s, 5 * s, 45 * s, 0 * s])
    U, duration = b.variable((1, n + 1), 0, -np.pi / 2, np.pi / 2), b.variable(1, 1, 0)
    b.trapezoid(X, ca.vertcat(X[2:, :], 100 * ca.cos(U), 100 * ca.sin(U)), duration / n)
    b.require(ca.vertcat(X[:, 0], X[1:, -1] - column(5, 45, 0)))
    return b.minimise(duration)


def catalyst(n: int) -> Model:
    """COPS: the best mix of two catalysts along a tubular reactor."""
    b = Builder()
    X, U = b.variable((2, n + 1), column(1, 0)), b.variable((1, n + 1), 0, 0, 1)
    rate = U * (10 * X[1, :] - X[0, :])
    b.trapezoid(X, ca.vertcat(rate, -rate - (1 - U) * X[1, :]), 1 / n)
    b.require(X[:, 0] - column(1, 0))
    return b.minimise(ca.sum1(X[:, -1]) - 1)


def glider(n: int) -> Model:
    """COPS: the longest flight of a hang glider through a thermal."""
    b, s, ones = Builder(), np.linspace(0, 1, n + 1), np.ones(n + 1)
    X = b.variable(
        (4, n + 1),
        [13.23 * s, 1000 - 100 * s, 13.23 * ones, -1.288 * ones],
        column(0, -INF, 0, -INF),
    )
    lift, duration = b.variable((1, n + 1), 0.7, 0, 1.4), b.variable(1, 1, 0)
    r = (X[0, :] / 100 - 2.5) ** 2
    u, w = X[2, :], X[3, :] - 2.5 * (1 - r) * ca.exp(-r)
    pressure, drag = 0.5 * 1.13 * 14 / 100 * ca.sqrt(u**2 + w**2), 0.034 + 0.069662 * lift**2
    slopes = ca.vertcat(
        X[2:, :], -pressure * (lift * w + drag * u), pressure * (lift * u - drag * w) - 9.81
    )
    b.trapezoid(X, slopes, duration / n)
    b.require(
        ca.vertcat(X[:, 0] - column(0, 1000, 13.23, -1.288), X[1:, -1] - column(900, 13.23, -1.288))
    )
    return b.minimise(-X[0, -1])


def contact(n: int) -> Model:
    """Complementarity: a driven mass falls to a floor that pushes only at height zero."""
    b, h = Builder(), 2 / n
    X = b.variable((2, n + 1), column(1, 0), column(0, -INF))
    U, push = b.variable((1, n), 0, -5, 5), b.variable((1, n), 0, 0)
    b.require(X[0, 1:] - X[0, :-1] - h * X[1, 1:])
    b.require(X[1, 1:] - X[1, :-1] - h * (U + push - 9.81))
    b.require(push * X[0, 1:], -INF, 0)
    b.require(X[:, 0] - column(1, 0))
    return b.minimise(h * ca.sumsqr(U) + h * 10 * ca.sumsqr(X[0, :] - 0.3))


def electrons(n: int) -> Model:
    """COPS: the least Coulomb energy of n charges on a sphere. The Hessian is dense."""
    b, guess = Builder(), np.random.default_rng(0).standard_normal((3, n))
    X, (i, j) = b.variable((3, n), guess / np.linalg.norm(guess, axis=0)), np.triu_indices(n, 1)
    b.require(ca.sum1(X**2) - 1)
    return b.minimise(ca.sum2(1 / ca.sqrt(ca.sum1((X[:, i.tolist()] - X[:, j.tolist()]) ** 2))))


def predators(n: int) -> Model:
    """Four rates of a Lotka-Volterra model, from n noisy counts, by multiple shooting."""
    b, h = Builder(), 20 / n

    def slopes(X: Any, k: Any) -> Any:
        return ca.vertcat(X[0, :] * (k[0] - k[1] * X[1, :]), X[1, :] * (k[2] * X[0, :] - k[3]))

    truth = [ca.DM([30, 4])]
    for _ in range(n):
        truth.append(rk4(slopes, truth[-1], (0.55, 0.028, 0.024, 0.8), h))
    counts = ca.horzcat(*truth).full() * np.exp(
        0.1 * np.random.default_rng(0).standard_normal((2, n + 1))
    )
    X, rates = b.variable((2, n + 1), counts, 0), b.variable(4, [1, 0.1, 0.1, 1], 0)
    b.require(X[:, 1:] - rk4(slopes, X[:, :-1], rates, h))
    return b.minimise(ca.sumsqr(X - counts))


def reactor_slopes(X: Any, coolant: Any) -> Any:
    reaction = 7.2e10 * ca.exp(-8750 / X[1, :]) * X[0, :]
    return ca.vertcat(
        1 - X[0, :] - reaction, 350 - X[1, :] + 209.2 * reaction + 2.092 * (coolant - X[1, :])
    )


def reactor(n: int) -> Model:
    """One horizon for an unstable stirred tank, in mol/l and K. Rows 0 and 1 fix its state."""
    b, state = Builder(), column(0.877, 324.5)
    X, U = (
        b.variable((2, n + 1), state, column(0, 280), column(1, 370)),
        b.variable((1, n), 300, 280, 320),
    )
    b.require(X[:, 0], state, state)
    b.require(X[:, 1:] - rk4(reactor_slopes, X[:, :-1], U, REACTOR_STEP))
    return b.minimise(
        100 * ca.sumsqr(X[0, :] - 0.5) + 0.1 * ca.sumsqr(X[1, :] - 350) + 0.01 * ca.sumsqr(U - 300)
    )


def oscillator(n: int) -> Model:
    """Steer Van der Pol's oscillator to rest, by Euler steps."""
    b, h = Builder(), 10 / n
    lo, hi = np.tile(column(-INF, -0.4), n), np.full((2, n), INF)
    lo[:, 0] = hi[:, 0] = 1, 0
    X, U = b.variable((2, n), 0, lo, hi), b.variable((1, n), 0, -1, 1)
    p, v = ca.vertsplit(X)
    b.require((X[:, 1:] - X[:, :-1]) / h - ca.vertcat(v, (1 - p**2) * v - p + U)[:, :-1])
    return b.minimise(h * (ca.sumsqr(X) + ca.sumsqr(U)))


SIZES = {
    "trajectories": {
        cart_pole: (50, 400),
        goddard: (100, 400, 1600),
        parking: (40, 120),
        landing: (50, 200),
        steering: (200, 800),
        catalyst: (200, 800),
        glider: (100, 200),
        contact: (30, 50, 100),
        reactor: (40,),
    },
    "design and estimation": {electrons: (50,), predators: (100, 2000)},
}
