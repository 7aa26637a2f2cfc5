"""Further families: a shape, two vehicles, a PDE, an economy and a refinery."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from nlp.modelling import INF, Builder, Model, column, rk4


def cam(n: int) -> Model:
    """From COPS: the cam that opens a valve furthest. Its convexity leaves a very thin interior."""
    b, angle = Builder(), 2 * np.pi / (5 * (n + 1))
    r = b.variable(n, 1.5, 1, 2)
    R = ca.vertcat(1, 1, r, 2, r[-1])
    b.require(2 * R[:-2] * R[2:] * np.cos(angle) - R[1:-1] * (R[:-2] + R[2:]), -INF, 0)
    b.require(R[2:-1] - R[1:-2], -1.5 * angle, 1.5 * angle)
    return b.minimise(-np.pi * ca.sum1(r) / n)


def quadrotor(n: int) -> Model:
    """The fastest flight in a plane, around a disc that the start runs through."""
    b, goal = Builder(), column(6, 0, 0, 0, 0, 0)
    X = b.variable((6, n + 1), goal * np.linspace(0, 1, n + 1) + column(0, 0.1, 0, 0, 0, 0))
    U, duration = b.variable((2, n), 4.9, 0, 12), b.variable(1, 3, 0.1)

    def slopes(X: Any, U: Any) -> Any:
        thrust, tilt = U[0, :] + U[1, :], X[2, :]
        pushes = -thrust * ca.sin(tilt), thrust * ca.cos(tilt) - 9.81, 8 * (U[0, :] - U[1, :])
        return ca.vertcat(X[3:, :], *pushes)

    b.require(X[:, 1:] - rk4(slopes, X[:, :-1], U, duration / n))
    b.require(ca.vertcat(X[:, 0], X[:, -1] - goal))
    b.require((X[0, :] - 3) ** 2 + (X[1, :] + 0.3) ** 2, 1, INF)
    return b.minimise(duration + 1e-3 * ca.sumsqr(U) / n)


def race_car(n: int) -> Model:
    """The least time under a speed limit, from a start whose linearised constraints conflict."""
    b = Builder()
    X, U = b.variable((2, n + 1), column(0, 1)), b.variable((1, n), 0, 0, 1)
    duration = b.variable(1, 1, 0)
    reached = rk4(lambda X, U: ca.vertcat(X[1, :], U - X[1, :]), X[:, :-1], U, duration / n)
    b.require(X[:, 1:] - reached)
    b.require(X[1, :] - 1 + ca.sin(2 * np.pi * X[0, :]) / 2, -INF, 0)
    b.require(ca.vertcat(X[:, 0], X[0, -1] - 1))
    return b.minimise(duration)


def heating(n: int) -> Model:
    """Control of a semilinear Poisson equation on an n by n grid, under a limit on the state."""
    b, s, h = Builder(), np.linspace(0, 1, n + 2)[1:-1], 1 / (n + 1)
    Y, U = b.variable((n, n), 0, -INF, 0.185), b.variable((n, n), 2, 1.5, 4.5)
    P = ca.SX.zeros(n + 2, n + 2)
    P[1:-1, 1:-1] = Y
    neighbours = P[:-2, 1:-1] + P[2:, 1:-1] + P[1:-1, :-2] + P[1:-1, 2:]
    b.require(4 * Y - neighbours + h**2 * (Y**3 - Y - U))
    wanted = 1 + 2 * np.add.outer(s * (s - 1), s * (s - 1))
    return b.minimise(h**2 / 2 * (ca.sumsqr(Y - wanted) + 1e-3 * ca.sumsqr(U)))


def growth(n: int) -> Model:
    """Ramsey's model: consume or invest, for the most discounted utility."""
    b = Builder()
    capital, consumed = b.variable(n + 1, 3, 1e-3), b.variable(n, 1, 1e-3)
    b.require(capital[1:] - 0.9 * capital[:-1] - capital[:-1] ** 0.3 + consumed)
    b.require(ca.vertcat(capital[0], capital[-1]), [1, 3], [1, INF])
    return b.minimise(-ca.dot(ca.DM(0.97 ** np.arange(n)), ca.log(consumed)))


def pooling(n: int) -> Model:
    """Blend n feeds into n products through n / 3 pools, whose qualities make it bilinear."""
    b, rng, pools = Builder(), np.random.default_rng(1), n // 3
    sulphur = rng.uniform(0, 3, n)
    inflow, outflow = b.variable((n, pools), 1, 0, 30), b.variable((pools, n), 1, 0, 30)
    quality, bought, sold = b.variable(pools, 1.5, 0, 3), ca.sum2(inflow), ca.sum1(outflow).T
    b.require(ca.sum1(inflow).T - ca.sum2(outflow))
    b.require(inflow.T @ sulphur - quality * ca.sum2(outflow))
    b.require(outflow.T @ quality - rng.uniform(0.8, 2, n) * sold, -INF, 0)
    b.require(ca.vertcat(bought, sold), 0, rng.uniform(20, 60, 2 * n))
    costs = 16 - 4 * sulphur + rng.uniform(0, 2, n)
    return b.minimise(ca.dot(bought, costs) - ca.dot(sold, rng.uniform(9, 15, n)))


SIZES = {
    "other families": {
        cam: (400,),
        quadrotor: (60,),
        race_car: (100,),
        heating: (30,),
        growth: (200,),
        pooling: (18,),
    }
}
