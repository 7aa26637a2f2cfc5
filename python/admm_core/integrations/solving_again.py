"""Solves a modelling language's problem, with new data or with better balanced cones."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from admm_core import QP, Conic, Result, Status
from admm_core.conic.balance import Balance
from admm_core.solving.options import Options

NEARLY = 1e-4  # a stalled solve whose relative errors are below this is `optimal_inaccurate`
_LARGE = 1e2  # a row's error is measured against this multiple of the largest limit
_DOUBT, _BALANCINGS = 10.0, 4  # an error of this many tolerances is worth so many more solves
_DOUBTFUL = Status.SOLVED, Status.STALLED, Status.PRIMAL_INFEASIBLE


class Solver:
    """The problem of the last solve, with the balance of its cones."""

    def __init__(self, kind: type[QP | Conic]) -> None:
        self.kind = kind
        self._problem: QP | Conic | None = None
        self._arguments: dict[str, Any] = {}
        self._balance: Balance | None = None
        self._seen: tuple[Any, Any]  # s and y of the last solve, as its balanced cones have them

    def solve(self, given: dict[str, Any], keywords: dict[str, Any]) -> tuple[Result, float]:
        """The result, and its relative error. While either is in doubt, lopsided cones are
        balanced and the problem is solved again."""
        result, error = best = self._solve_once(given, keywords)
        aim = _DOUBT * keywords.get("rtol", Options().rtol)
        seconds, kept = result.seconds, copy.copy(self._balance)
        steered = self.kind is QP or any(keywords.get(k) for k in ("plain", "atol"))
        steered = steered or keywords.get("start") is not None
        for _ in range(0 if steered else _BALANCINGS):
            if result.status not in _DOUBTFUL or (result.status is Status.SOLVED and error <= aim):
                break
            self._balance = self._balance or Balance(given["A"], given["cones"])
            if not self._balance.follow(*self._seen):
                break
            if (limit := keywords.get("time_limit")) is not None and limit <= seconds:
                break
            self._problem, left = None, {"time_limit": limit - seconds} if limit else {}
            result, error = self._solve_once(given, keywords | left)
            seconds += result.seconds
            if _rank(result, error) < _rank(*best):
                best, kept = (result, error), copy.copy(self._balance)
        if best[0] is not result:
            self._problem = None
        self._balance = kept
        return best if seconds == best[0].seconds else (replace(best[0], seconds=seconds), best[1])

    def _solve_once(self, given: dict[str, Any], keywords: dict[str, Any]) -> tuple[Result, float]:
        balance, old = self._balance, self._arguments
        new = self._arguments = given | balance.rows(given["A"], given["b"]) if balance else given
        if self._problem is None:
            self._problem = self.kind(**new)
        else:
            self._problem.update(
                **{k: v for k, v in new.items() if k not in ("P", "A") or _differs(v, old[k])}
            )
        result = self._problem.solve(**keywords)
        error = _linear_error(result, new) if self.kind is QP else _error(result, new)
        infeasible = result.status is Status.PRIMAL_INFEASIBLE
        ray: Any = result.certificate
        self._seen = (None, ray) if infeasible else (result.z, result.y)
        if balance:
            ray = balance.multipliers(ray) if infeasible else ray
            z, y = given["b"] - given["A"] @ result.x, balance.multipliers(result.y)
            result = replace(result, z=z, y=y, certificate=ray)
        return result, error


def _rank(result: Result, error: float) -> tuple[int, float]:
    """Among doubtful results, the least is the most believable."""
    if result.status is Status.SOLVED or (result.status is Status.STALLED and error <= NEARLY):
        return 0, error * (1 if result.status is Status.SOLVED else _DOUBT)
    return (1 if result.status is Status.PRIMAL_INFEASIBLE else 2), 0.0


def _linear_error(result: Result, arguments: dict[str, Any]) -> float:
    if result.status is not Status.STALLED:
        return 0.0
    image, slope = (np.abs(v).max(initial=0) + 1 for v in (result.z, arguments["q"]))
    return float(max(result.gap, result.primal_residual / image, result.dual_residual / slope))


def _error(result: Result, arguments: dict[str, Any]) -> float:
    """How far the residuals can move the objective, against its terms and with no floor."""
    P, q, A, b = (arguments[name] for name in "PqAb")
    x, s, y = result.x, result.z, result.y
    with np.errstate(all="ignore"):
        curved = 0 * x if P is None else P @ x
        primal, dual = A @ x + s - b, curved + q + A.T @ y
        violation = np.abs(primal).max(initial=0) / (_LARGE * np.abs(b).max(initial=0) or np.inf)
        size = np.abs(q * x).sum() + x @ curved
        shift = abs(s @ y) + abs(primal @ y) + abs(dual @ x)
        return float(np.nan_to_num(max(violation, shift / size if size else 0.0), nan=np.inf))


def _differs(new: Any, old: Any) -> bool:
    if new is None or old is None:
        return new is not old
    return bool(new.shape != old.shape or (new != old).nnz)
