"""CUTEst problems, as S2MPJ states them, and the check that judges every answer."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

from harness.case import Verdict
from harness.data import Data
from harness.rows import read_records


class Problem:
    """It counts the distinct points at which anything is evaluated."""

    def __init__(self, name: str, best: float, *sizes: int) -> None:
        self.name, self.best = name, best
        self._source = source = _statement(name)(*sizes)
        self.x0 = source.x0.ravel().astype(float)
        self.lo, self.hi = _limits(source.xlower, source.xupper)
        rows = getattr(source, "m", 0)
        self.lower, self.upper = _limits(source.clower, source.cupper) if rows else np.empty((2, 0))
        self.points: dict[bytes, Any] = {}

    def _at(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        key = x.tobytes()
        if key not in self.points:
            source, column = self._source, x.reshape(-1, 1)
            with np.errstate(all="ignore"):
                f, g = (
                    source.fgx(column)
                    if len(getattr(source, "objgrps", ()))
                    else (0.0, np.zeros(x.size))
                )
                c, J = (
                    source.cJx(column) if self.lower.size else (np.empty(0), np.empty((0, x.size)))
                )
            self.points[key] = float(np.squeeze(f)), _dense(g).ravel(), np.ravel(c), _dense(J)
        return self.points[key]

    def f(self, x: np.ndarray) -> float:
        return self._at(x)[0]

    def grad(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[1].copy()

    def c(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[2].copy()

    def jac(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[3].copy()

    def for_scipy(self) -> dict[str, Any]:
        rows = scipy.optimize.NonlinearConstraint(self.c, self.lower, self.upper, self.jac)
        return {
            "bounds": scipy.optimize.Bounds(self.lo, self.hi),
            "constraints": [rows] * bool(self.lower.size),
        }

    def _violation(self, x: np.ndarray) -> float:
        c = self.c(x)
        return np.max(np.r_[self.lower - c, c - self.upper, self.lo - x, x - self.hi], initial=0)

    def judge(self, x: np.ndarray) -> Verdict:
        count, value = len(self.points), self.f(x)
        close = value <= self.best + 1e-5 * max(1, abs(self.best))
        return Verdict(bool(close and self._violation(x) <= 1e-6), value, count)

    def is_kkt(self, x: np.ndarray, y: np.ndarray, y_bounds: np.ndarray) -> bool:
        values, both = np.r_[self.c(x), x], np.r_[y, y_bounds]
        limits = np.where(both > 0, np.r_[self.upper, self.hi], np.r_[self.lower, self.lo])
        residual = self.grad(x) + self.jac(x).T @ y + y_bounds
        return bool(
            self._violation(x) <= 1e-6
            and np.abs(residual).max() <= 1e-6 * max(1, np.abs(self.grad(x)).max())
            and np.abs(values - limits)[both != 0].max(initial=0) <= 1e-6
        )


def _dense(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)


def _limits(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.ravel(lower).astype(float), np.ravel(upper).astype(float)
    return np.where(lower <= -1e19, -np.inf, lower), np.where(upper >= 1e19, np.inf, upper)


def _statement(name: str) -> Any:
    package = Path(importlib.util.find_spec("optiprofiler").origin).parent
    if (folder := str(package / "problem_libs" / "s2mpj" / "src")) not in sys.path:
        sys.path.append(folder)
    return getattr(importlib.import_module(f"python_problems.{name}"), name)


def _records(data: Data, name: str) -> list[dict[str, str]]:
    return read_records(path) if (path := data.file(name)) else []


def hock_schittkowski(data: Data) -> Iterator[Problem]:
    for row in _records(data, "optima.csv"):
        if row["set"] == "hock_schittkowski":
            yield Problem(row["name"], float(row["objective"]))


def medium(data: Data) -> Iterator[Problem]:
    for row in _records(data, "nlp_medium.csv"):
        yield Problem(row["name"], float(row["best_objective"]), *map(int, row["args"].split()))
