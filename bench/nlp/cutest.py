"""CUTEst problems with first derivatives, beside Ipopt, SLSQP, trust-constr and NLopt's AUGLAG."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import casadi as ca
import nlopt
import numpy as np
from scipy.optimize import minimize

import admm_core as ac
from harness.case import ONCE, OURS, Call, Case, Race, Solver
from harness.data import Data
from nlp import suite
from nlp.suite import Problem

MOST_POINTS = 3000
TIME_LIMIT = 30.0  # these statements of the functions are slow


def _ours(p: Problem) -> np.ndarray:
    result = ac.NLP(p.f, p.x0, grad=p.grad, **p.for_scipy()).solve(threads=1)
    if result.status == "solved" and not p.is_kkt(result.x, result.y, result.y_bounds):
        raise AssertionError("called solved at a point that fails the KKT test")
    return result.x


def _scipy(method: str, **options: Any) -> Callable[[Problem], np.ndarray]:
    return lambda p: (
        minimize(
            p.f,
            p.x0,
            jac=p.grad,
            method=method,
            options={"maxiter": MOST_POINTS, **options},
            **p.for_scipy(),
        ).x
    )


def _auglag(p: Problem) -> np.ndarray:
    def scalar(value: Any, gradient: Any) -> Any:
        def call(x: np.ndarray, out: np.ndarray) -> float:
            if out.size:
                out[:] = gradient(x)
            return float(value(x))

        return call

    outer, inner = nlopt.opt(nlopt.AUGLAG, p.x0.size), nlopt.opt(nlopt.LD_LBFGS, p.x0.size)
    for solver in (inner, outer):
        solver.set_xtol_rel(1e-9)
        solver.set_maxeval(MOST_POINTS)
    outer.set_local_optimizer(inner)
    outer.set_lower_bounds(p.lo)
    outer.set_upper_bounds(p.hi)
    outer.set_min_objective(scalar(p.f, p.grad))
    for i, (low, high) in enumerate(zip(p.lower, p.upper, strict=True)):
        add = outer.add_equality_constraint if low == high else outer.add_inequality_constraint
        for sign, limit in [(1, high), (-1, low)][: 1 + int(low < high)]:
            if np.isfinite(limit):
                add(
                    scalar(
                        lambda x, i=i, s=sign, b=limit: s * (p.c(x)[i] - b),
                        lambda x, i=i, s=sign: s * p.jac(x)[i],
                    ),
                    1e-8,
                )
    try:
        return outer.optimize(np.clip(p.x0, p.lo, p.hi))
    except (nlopt.RoundoffLimited, nlopt.runtime_error):  # it then withholds its last point
        return np.frombuffer(next(reversed(p.points)))


class _Callback(ca.Callback):
    """A Python function of x as CasADi's, with another as its Jacobian."""

    def __init__(self, fun: Any, size: int, shape: tuple[int, int], jac: Any = None) -> None:
        ca.Callback.__init__(self)
        self._fun, self._size, self._shape, self._jac = fun, size, shape, jac
        self.construct("callback", {})

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._size)

    def get_sparsity_out(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(*self._shape)

    def eval(self, arguments: list[ca.DM]) -> list[np.ndarray]:
        return [self._fun(arguments[0].full().ravel())]

    def has_jacobian(self) -> bool:
        return self._jac is not None

    def get_jacobian(self, name: str, inputs: list[str], outputs: list[str], _: Any) -> ca.Function:
        x, value = (ca.MX.sym("v", size) for size in (self._size, self._shape[0]))
        return ca.Function(name, [x, value], [self._jac(x)], inputs, outputs)


def _ipopt(p: Problem) -> np.ndarray:
    n, rows = p.x0.size, 1 + p.lower.size
    jacobian = _Callback(lambda x: np.vstack([p.grad(x), p.jac(x)]), n, (rows, n))
    values = _Callback(lambda x: np.r_[p.f(x), p.c(x)], n, (rows, 1), jacobian)
    x = ca.MX.sym("x", n)
    f, g = ca.vertsplit(values(x), [0, 1, rows])
    settings = {"print_level": 0, "sb": "yes", "hessian_approximation": "limited-memory"}
    settings |= {"constr_viol_tol": 1e-7, "bound_relax_factor": 0.0}
    options = {"print_time": False, "calc_lam_p": False, "ipopt": settings}
    solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": f, "g": g}, options)
    return solver(x0=p.x0, lbx=p.lo, ubx=p.hi, lbg=p.lower, ubg=p.upper)["x"].full().ravel()


SOLVERS = {
    "Ipopt": ("casadi", _ipopt),
    "SLSQP": ("scipy", _scipy("SLSQP", ftol=1e-10)),
    "trust-constr": ("scipy", _scipy("trust-constr", gtol=1e-10, xtol=1e-10, barrier_tol=1e-10)),
    "AUGLAG": ("nlopt", _auglag),
    OURS: (OURS, _ours),
}


def _entry(name: str, p: Problem) -> Solver:
    package, solve = SOLVERS[name]
    return Solver(package, lambda: Call(lambda _: solve(p)), ONCE)


def _cases(
    problems: Callable[[Data], Iterator[Problem]], names: tuple[str, ...], data: Data
) -> Iterator[Case]:
    ca.load_nlpsol("ipopt")
    for p in problems(data):
        yield Case(p.name, {name: _entry(name, p) for name in names}, p.judge)


def _race(problems: Callable[[Data], Iterator[Problem]], limit: float, *names: str) -> Race:
    """A problem remembers the points that it has evaluated, so no run is repeated."""
    return Race(partial(_cases, problems, names), limit, in_full=names, repeat_for=0)


HOCK_SCHITTKOWSKI = _race(suite.hock_schittkowski, TIME_LIMIT, *SOLVERS)
MEDIUM = _race(suite.medium, 2 * TIME_LIMIT, "Ipopt", OURS)
