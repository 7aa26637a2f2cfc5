"""Every function of the catalogue, each beside its own statement in CVXPY."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from admm_core import functions as fn

N = 6
rng = np.random.default_rng(0)
TALL, WIDE = rng.standard_normal((15, N)), rng.standard_normal((3, N))
B15, B3, V = rng.standard_normal(15), rng.standard_normal(3), rng.standard_normal(N)
LABELS, COUNTS = np.sign(rng.standard_normal(15)), rng.poisson(2, 15)
W15, W = rng.uniform(0.5, 2, 15), rng.uniform(0.5, 2, N)
P = WIDE.T @ WIDE
GROUPS = [[0, 3], [1, 2, 5]]


class Entry(NamedTuple):
    f: fn.Function
    model: Any  # from a CVXPY variable to an objective and a list of constraints
    shape: tuple = (N,)


def term(f, objective, shape=(N,)):
    return Entry(f, lambda x: (objective(x), []), shape)


def region(f, constraints, shape=(N,)):
    return Entry(f, lambda x: (cp.Constant(0), constraints(x)), shape)


def squares(A, b):
    return lambda x: cp.sum_squares(A @ x - b) / 2


def groups(x):
    return sum(w * cp.norm(x[g]) for w, g in zip([1, 2], GROUPS, strict=True))


def logistic(x):
    return cp.sum(cp.logistic(-cp.multiply(LABELS, TALL @ x)))


ENTRIES = {
    "zero": term(fn.Zero(), lambda x: cp.Constant(0)),
    "linear": term(fn.Linear(V), lambda x: V @ x),
    "quadratic": term(fn.Quadratic(P, V), lambda x: cp.sum_squares(WIDE @ x) / 2 + V @ x),
    "triangle": term(
        fn.Quadratic(sp.triu(sp.coo_array(P))), lambda x: cp.sum_squares(WIDE @ x) / 2
    ),
    "tall": term(fn.LeastSquares(TALL, B15), squares(TALL, B15)),
    "wide": term(fn.LeastSquares(WIDE, B3), squares(WIDE, B3)),
    "sparse": term(fn.LeastSquares(sp.csr_array(TALL), B15), squares(TALL, B15)),
    "operator": term(fn.LeastSquares(aslinearoperator(TALL), B15), squares(TALL, B15)),
    "distance": term(fn.LeastSquares(None, V, weights=W), lambda x: W @ (x - V) ** 2 / 2),
    "logistic": term(fn.Logistic(TALL, LABELS), logistic),
    "logistic entries": term(
        fn.Logistic(None, LABELS[:N], weights=W),
        lambda x: W @ cp.logistic(-cp.multiply(LABELS[:N], x)),
    ),
    "huber": term(
        fn.Huber(TALL, B15, 0.5, weights=W15), lambda x: W15 @ cp.huber(TALL @ x - B15, 0.5) / 2
    ),
    "huber entries": term(fn.Huber(None, V), lambda x: cp.sum(cp.huber(x - V)) / 2),
    "hinge": term(
        fn.Hinge(TALL, LABELS), lambda x: cp.sum(cp.pos(1 - cp.multiply(LABELS, TALL @ x)))
    ),
    "quantile": term(
        fn.Quantile(TALL, B15, 0.3),
        lambda x: cp.sum(cp.maximum(0.3 * (B15 - TALL @ x), -0.7 * (B15 - TALL @ x))),
    ),
    "poisson": term(
        fn.Poisson(TALL, COUNTS), lambda x: cp.sum(cp.exp(TALL @ x)) - COUNTS @ TALL @ x
    ),
    "poisson entries": term(
        fn.Poisson(None, COUNTS[:N]), lambda x: cp.sum(cp.exp(x)) - COUNTS[:N] @ x
    ),
    "entropy": term(fn.NegativeEntropy(), lambda x: -cp.sum(cp.entr(x))),
    "log": term(fn.NegativeLog(W), lambda x: -W @ cp.log(x)),
    "logdet": Entry(fn.NegativeLogDet(), lambda x: (-cp.log_det(x), [x == x.T]), (3, 3)),
    "l1": term(fn.L1(0.7, W), lambda x: 0.7 * W @ cp.abs(x)),
    "l2": term(fn.L2(1.5), lambda x: 1.5 * cp.norm(x)),
    "squared": term(fn.SquaredL2(3), lambda x: 1.5 * cp.sum_squares(x)),
    "linf": term(fn.LInf(2), lambda x: 2 * cp.norm_inf(x)),
    "elastic": term(fn.ElasticNet(0.5, 2), lambda x: 0.5 * cp.norm1(x) + cp.sum_squares(x)),
    "group": term(fn.GroupNorm(0.6, GROUPS, [1, 2]), lambda x: 0.6 * groups(x)),
    "sparse group": term(
        fn.GroupNorm(0.6, [4, 7, 7, 4, -1, 7], [1, 2], l1=0.3),
        lambda x: 0.6 * groups(x) + 0.3 * cp.norm1(x),
    ),
    "tv": term(fn.TotalVariation(0.8), lambda x: 0.8 * cp.tv(x)),
    "nuclear wide": term(fn.NuclearNorm(1.2), lambda x: 1.2 * cp.normNuc(x), (2, 4)),
    "nuclear tall": term(fn.NuclearNorm(1.2), lambda x: 1.2 * cp.normNuc(x), (5, 3)),
    "box": region(fn.Box(-W / 3, 0.4), lambda x: [x >= -W / 3, x <= 0.4]),
    "non-negative": region(fn.NonNegative(), lambda x: [x >= 0]),
    "affine": region(fn.Affine(WIDE[[0, 1, 2, 2]], B3[[0, 1, 2, 2]]), lambda x: [WIDE @ x == B3]),
    "half-space": region(fn.HalfSpace(V, -1), lambda x: [V @ x <= -1]),
    "simplex": region(fn.Simplex(2), lambda x: [x >= 0, cp.sum(x) == 2]),
    "l1 ball": region(fn.L1Ball(0.8), lambda x: [cp.norm1(x) <= 0.8]),
    "l2 ball": region(fn.L2Ball(0.5), lambda x: [cp.norm(x) <= 0.5]),
    "cone": region(fn.SecondOrderCone(), lambda x: [cp.norm(x[1:]) <= x[0]]),
    "exponential": region(fn.ExponentialCone(), lambda x: [cp.ExpCone(x[::3], x[1::3], x[2::3])]),
    "power": region(
        fn.PowerCone([0.3, 0.8]),
        lambda x: [cp.PowCone3D(x[::3], x[1::3], x[2::3], np.array([0.3, 0.8]))],
    ),
    "psd": region(fn.PSDCone(), lambda x: [x == x.T, x >> 0], (3, 3)),
    "scaled and shifted": term(
        np.float64(3) * fn.L2().shift(V) + 2, lambda x: 3 * cp.norm(x - V) + 2
    ),
    "shifted loss": term((2 * fn.Logistic(TALL, LABELS)).shift(V), lambda x: 2 * logistic(x - V)),
    "shifted quadratics": term(
        (fn.Quadratic(P) + fn.Quadratic(P) + fn.LeastSquares(TALL, B15)).shift(V),
        lambda x: cp.sum_squares(WIDE @ (x - V)) + squares(TALL, B15)(x - V),
    ),
    "added terms": term(
        fn.LInf() + fn.Linear(V) + fn.SquaredL2(2).shift(W) + fn.SquaredL2(),
        lambda x: cp.norm_inf(x) + V @ x + cp.sum_squares(x - W) + cp.sum_squares(x) / 2,
    ),
    "unequal ridge": term(fn.L2() + fn.SquaredL2(1, W), lambda x: cp.norm(x) + W @ x**2 / 2),
    "ridge loss": term(
        fn.Logistic(TALL, LABELS) + fn.SquaredL2(), lambda x: logistic(x) + cp.sum_squares(x) / 2
    ),
    "blocks": Entry(
        fn.SeparableSum([fn.L1(), fn.Zero(), fn.Simplex()], [2, 1, 3]),
        lambda x: (cp.norm1(x[:2]), [x[3:] >= 0, cp.sum(x[3:]) == 1]),
    ),
    "conjugate": region(fn.L1(0.4).conjugate(), lambda x: [cp.abs(x) <= 0.4]),
    "support": term(fn.Simplex().conjugate(), cp.max),
    "clipped": Entry(
        fn.L1().shift(V).restrict(fn.Box(0, 1)), lambda x: (cp.norm1(x - V), [x >= 0, x <= 1])
    ),
    "restricted": Entry(
        fn.LeastSquares(TALL, B15).restrict(fn.Simplex()),
        lambda x: (squares(TALL, B15)(x), [x >= 0, cp.sum(x) == 1]),
    ),
    "sum": term(fn.L1(0.3) + fn.TotalVariation(0.5), lambda x: 0.3 * cp.norm1(x) + 0.5 * cp.tv(x)),
}


def minimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    return problem.value
