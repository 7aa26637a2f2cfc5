"""A lasso's arguments, checked, and the solver built from them."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import dense, design, memory, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.groups import Groups
from admm_core.inputs.running import ONE_THREAD
from admm_core.regression.linear.data import Loss, Penalty, Rows
from admm_core.regression.linear.problem import LinearProblem

_BYTES_PER_COLUMN = 150.0  # the vectors of the solver and of a result
_BYTES_PER_ROW = 80.0
_ALL_ONES = np.empty(0)  # as the core takes weights
TUNING = _core.LassoTuning()

# These very objects need no check, which would be a tenth of a small solve.
NO_RIDGE = 0.0
_PLAIN_PENALTY = {k: v for k, v in Penalty._field_defaults.items() if k != "l1"} | {
    "ridge": NO_RIDGE
}
_penalty_options = operator.itemgetter(*_PLAIN_PENALTY)


class LassoData(NamedTuple):
    """Those that an older pickle lacks have defaults."""

    A: design.Matrix
    b: Array
    lam: float
    ridge: float | Array
    weights: Array | None
    groups: Groups | None
    positive: bool
    intercept: bool
    sample_weight: Array | None
    standardize: bool = False
    bounds: tuple[Array, Array] | None = None
    penalty: str = "l1"
    gamma: float | None = None

    def arguments(self) -> dict[str, Any]:
        """The same as arguments of the constructor, in NumPy's and SciPy's own types."""
        A = self.A.to_scipy() if isinstance(self.A, sparse.Compressed) else self.A
        return {**self._asdict(), "A": A, "groups": self.groups and self.groups.raw()}

    def is_general(self) -> bool:
        """Whether it needs the solver of all linear models."""
        return bool(self.groups or self.bounds) or self.penalty != "l1"

    def row_weights(self) -> Array:
        return _ALL_ONES if self.sample_weight is None else self.sample_weight

    def rows(self) -> Rows:
        weights = np.ones(self.b.size) if self.sample_weight is None else self.sample_weight
        return Rows(self.A, weights, self.intercept, "A")

    def loss(self) -> Loss:
        return Loss("squared", self.b[:, None])

    def ridge_level(self) -> float:
        """What multiplies the ridge's weights."""
        return self.ridge if isinstance(self.ridge, float) else 1.0

    def column_weights(self, scales: Array | None) -> tuple[Array, Array]:
        """Of ``lam`` and of `ridge_level`. ``scales`` are the columns', under ``standardize``."""
        ridges = _ALL_ONES if isinstance(self.ridge, float) else self.ridge
        if scales is None:
            return _ALL_ONES if self.weights is None else self.weights, ridges
        weights = scales if self.weights is None else scales * self.weights
        return weights, scales**2 * ridges if ridges.size else scales**2


def checked(given: Mapping[str, Any], old: LassoData | None = None) -> LassoData:
    """The data of ``old``, with the ``given`` arguments in place of its own."""
    f: dict[str, Any] = {**(old._asdict() if old else LassoData._field_defaults), **given}
    if "A" in given:
        f["A"] = design.matrix("A", f["A"], narrow=True)
    A = f["A"]
    if "A" in given or "b" in given:
        f["b"] = dense.vector("b", f["b"], A.shape[0], "row of A")
    if not given.keys() <= {"b", "lam"}:
        f["intercept"] = scalars.switch("intercept", f["intercept"])
        f["sample_weight"] = _checked_row_weights(f["sample_weight"], A.shape[0])
        if not all(map(operator.is_, _penalty_options(f), _PLAIN_PENALTY.values())):
            f |= _checked_penalty(f)
    f["lam"] = scalars.non_negative("lam", f["lam"])
    data = LassoData(**f)
    if data.intercept and A.shape[0] == 0:
        raise ValueError(f"intercept=True needs at least one row, and A has shape {A.shape}")
    require_finite_thresholds(data, data.lam)
    return data


def _checked_penalty(f: Mapping[str, Any]) -> dict[str, Any]:
    penalty = Penalty.checked(
        Rows(f["A"], _ALL_ONES, f["intercept"], "A"),
        *(f["lam"], f["ridge"], f["weights"], f["groups"], f["positive"], 0.0),
        *(f["standardize"], f["bounds"], f["penalty"], f["gamma"]),
    )
    return {name: getattr(penalty, name) for name in _PLAIN_PENALTY}


def require_finite_thresholds(data: LassoData, lam: float) -> None:
    weights = data.weights
    if (
        weights is not None
        and lam * float(weights.max(initial=0, where=weights < np.inf)) == math.inf
    ):
        raise ValueError(f"lam={lam} times the largest of weights overflows")


def _checked_row_weights(value: Any, rows: int) -> Array | None:
    if value is None:
        return None
    weights = dense.non_negative_vector("sample_weight", value, rows, "row of A")
    if rows and not weights.any():
        raise ValueError("sample_weight is zero everywhere; at least one row must have a weight")
    return weights


def build_solver(data: LassoData) -> tuple[_core.LassoSolver, Array | None]:
    """Make the first pass over A, which also finds entries that are not finite.

    Under ``standardize`` the columns' scales come with it.
    """
    rows, cols = data.A.shape
    size = _BYTES_PER_ROW * rows + _BYTES_PER_COLUMN * cols
    memory.require(size, f"a lasso with A of shape {data.A.shape}")
    matrix, room = design.build(data.A, data.sample_weight, data.intercept), memory.factor_budget()
    solver = _core.LassoSolver(
        matrix, data.b, data.row_weights(), data.intercept, room, TUNING, ONE_THREAD
    )
    design.require_finite("A", data.A, matrix.squared_norms)
    scales = None
    if data.standardize and rows:
        if not data.intercept:
            matrix = design.build(data.A, data.sample_weight, centred=True)
            matrix.survey(ONE_THREAD)
        scales = scales_of(matrix.squared_norms / data.rows().weights.sum())
    if (
        data.positive
        or data.standardize
        or data.weights is not None
        or type(data.ridge) is not float
    ):
        solver.update(data.positive, *data.column_weights(scales), None)
    return solver, scales


def scales_of(variances: Array) -> Array:
    """A constant column keeps its scale."""
    return np.where(variances > 0, np.sqrt(variances), 1.0)


def build_general(data: LassoData) -> LinearProblem:
    _core.LassoSolver.check_response(data.b, data.row_weights(), data.intercept)
    if data.b.size == 0:  # a row of zeros is the same problem
        data = data._replace(A=np.zeros((1, data.A.shape[1])), b=np.zeros(1), sample_weight=None)
    penalty = {name: getattr(data, name) for name in _PLAIN_PENALTY}
    return LinearProblem(data.rows(), data.loss(), Penalty(data.lam, **penalty))
