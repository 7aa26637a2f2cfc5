"""A lasso's arguments, checked, and the solver built from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import dense, design, groups, memory, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.groups import Groups
from admm_core.inputs.running import ONE_THREAD
from admm_core.regression.linear.data import Loss, Penalty, Rows
from admm_core.regression.linear.problem import LinearProblem

_BYTES_PER_COLUMN = 150.0  # the vectors of the solver and of a result
_BYTES_PER_ROW = 80.0
_ALL_ONES = np.empty(0)  # as the core takes weights
TUNING = _core.LassoTuning()


class LassoData(NamedTuple):
    A: design.Matrix
    b: Array
    lam: float
    ridge: float
    weights: Array | None
    groups: Groups | None
    positive: bool
    intercept: bool
    sample_weight: Array | None

    def arguments(self) -> dict[str, Any]:
        """The same as arguments of the constructor, in NumPy's and SciPy's own types."""
        A = self.A.to_scipy() if isinstance(self.A, sparse.Compressed) else self.A
        return {**self._asdict(), "A": A, "groups": self.groups and self.groups.raw()}

    def row_weights(self) -> Array:
        return _ALL_ONES if self.sample_weight is None else self.sample_weight

    def column_weights(self) -> Array:
        """Groups come here only without rows, where any positive weights will do."""
        return _ALL_ONES if self.weights is None or self.groups else self.weights


def checked(given: Mapping[str, Any], old: LassoData | None = None) -> LassoData:
    """The data of ``old``, with the ``given`` arguments in place of its own."""
    A = old.A if old and "A" not in given else design.matrix("A", given["A"])
    rows, cols = A.shape
    if old and A is not old.A:
        given = {**old._asdict(), **given}  # what is kept must fit the new A
    fields = old._asdict() if old else {}
    for name, value in given.items():
        fields[name] = A if name == "A" else _checked_argument(name, value, rows, cols)
    data = LassoData(**fields)
    count, unit = (data.groups.total, "group") if data.groups else (cols, "column of A")
    if data.weights is not None:
        dense.vector("weights", data.weights, count, unit)
    if data.intercept and rows == 0:
        raise ValueError(f"intercept=True needs at least one row, and A has shape {A.shape}")
    require_finite_thresholds(data, data.lam)
    return data


def require_finite_thresholds(data: LassoData, lam: float) -> None:
    if data.weights is not None and lam * float(data.weights.max(initial=0)) == math.inf:
        raise ValueError(f"lam={lam} times the largest of weights overflows")


def _checked_argument(name: str, value: Any, rows: int, cols: int) -> Any:
    if name in ("lam", "ridge"):
        return scalars.non_negative(name, value)
    if name in ("positive", "intercept"):
        return scalars.switch(name, value)
    if name == "b":
        return dense.vector(name, value, rows, "row of A")
    if value is None:
        return None
    if name == "groups":
        return groups.of_columns(name, value, cols)
    if name == "weights":
        return dense.non_negative_vector(name, value)
    weights = dense.non_negative_vector(name, value, rows, "row of A")
    if rows and not weights.any():
        raise ValueError(f"{name} is zero everywhere; at least one row must have a weight")
    return weights


def build_solver(data: LassoData) -> _core.LassoSolver:
    """Make the first pass over A, which also finds entries that are not finite."""
    rows, cols = data.A.shape
    size = _BYTES_PER_ROW * rows + _BYTES_PER_COLUMN * cols
    memory.require(size, f"a lasso with A of shape {data.A.shape}")
    matrix, room = design.build(data.A, data.sample_weight, data.intercept), memory.factor_budget()
    solver = _core.LassoSolver(
        matrix, data.b, data.row_weights(), data.intercept, room, TUNING, ONE_THREAD
    )
    design.require_finite("A", data.A, matrix.squared_norms)
    solver.update(data.positive, data.column_weights(), None)
    return solver


def build_grouped(data: LassoData) -> LinearProblem:
    _core.LassoSolver.check_response(data.b, data.row_weights(), data.intercept)
    weights = np.ones(data.b.size) if data.sample_weight is None else data.sample_weight
    return LinearProblem(
        Rows(data.A, weights, data.intercept, "A"),
        Loss("squared", data.b[:, None]),
        Penalty(data.lam, data.ridge, data.weights, data.groups, data.positive),
    )
