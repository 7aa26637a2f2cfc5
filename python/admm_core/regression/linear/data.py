"""A linear model's arguments, checked, and the solver built from them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense, design, groups, memory, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.groups import Groups
from admm_core.inputs.running import ONE_THREAD

_BYTES_PER_COEFFICIENT, _BYTES_PER_SCORE = 150.0, 150.0
TUNING = _core.LinearModelTuning()


class Rows(NamedTuple):
    """The data of a fit. ``name`` is the matrix's, for errors."""

    X: design.Matrix
    weights: Array
    intercept: bool
    name: str = "X"

    @staticmethod
    def checked(X: Any, intercept: bool, sample_weight: ArrayLike | None, name: str = "X") -> Rows:
        if hasattr(X, "matvec"):
            raise TypeError(f"{name} is a LinearOperator, and a model needs entries; use TwoBlock")
        entries = design.matrix(name, X)
        if (rows := entries.shape[0]) == 0:
            raise ValueError(f"{name} has shape {entries.shape}; it must have at least one row")
        weights = np.ones(rows)
        if sample_weight is not None:
            weights = dense.non_negative_vector(
                "sample_weight", sample_weight, rows, f"row of {name}"
            )
        return Rows(entries, weights, scalars.switch("intercept", intercept), name)

    def vector(self, name: str, value: ArrayLike) -> Array:
        return dense.vector(name, value, self.X.shape[0], f"row of {self.name}")

    def entries(self) -> Any:
        return self.X.to_scipy() if isinstance(self.X, sparse.Compressed) else self.X


class Penalty(NamedTuple):
    """A ridge, and ``lam Σ weights |x|``; with groups, ``lam Σ weights[g] ‖x[g]‖₂ + l1 ‖x‖₁``."""

    lam: float
    ridge: float = 0.0
    weights: Array | None = None
    groups: Groups | None = None
    positive: bool = False
    l1: float = 0.0

    @staticmethod
    def checked(
        rows: Rows,
        lam: float,
        ridge: float,
        weights: ArrayLike | None,
        given: Any,
        positive: bool,
        l1: float = 0.0,
    ) -> Penalty:
        cols = rows.X.shape[1]
        found = None if given is None else groups.of_columns("groups", given, cols)
        count, unit = (found.total, "group") if found else (cols, f"column of {rows.name}")
        return Penalty(
            scalars.non_negative("lam", lam),
            scalars.non_negative("ridge", ridge),
            None if weights is None else dense.non_negative_vector("weights", weights, count, unit),
            found,
            scalars.switch("positive", positive),
            scalars.non_negative("l1", l1),
        )

    def factors(self, cols: int) -> Array:
        """Of ``lam``, for each group, or else for each column."""
        count = self.groups.total if self.groups else cols
        return np.ones(count) if self.weights is None else self.weights

    def thresholds(self, cols: int) -> tuple[Array, Array]:
        """Of each column's entries, and of each group's norm."""
        factors = self.factors(cols)
        if self.lam * float(factors.max(initial=0)) == math.inf:
            raise ValueError(f"lam={self.lam} times the largest of weights overflows")
        if self.groups:
            return np.full(cols, self.l1), self.lam * factors
        return self.lam * factors, np.empty(0)


class Loss(NamedTuple):
    """``target`` has a column for each output. ``x`` is a vector, unless ``matrix``."""

    kind: str  # as the core names it
    target: Array
    parameter: float = 0.0  # Huber's delta, or Tweedie's power
    matrix: bool = False
    offset: Array | None = None

    def with_offset(self, given: ArrayLike | None) -> Loss:
        if given is None:
            return self
        if not self.matrix:
            offset = dense.vector("offset", given, len(self.target), "row of X")[:, None]
        elif (offset := np.array(dense.matrix("offset", given))).shape != self.target.shape:
            raise ValueError(f"offset has shape {offset.shape}; it must have {self.target.shape}")
        dense.require_finite("offset", offset)
        return self._replace(offset=offset)

    def fields(self, x: Array, intercepts: Array, y: Array) -> dict[str, Any]:
        """Of a result, from matrices with a column for each output."""
        if self.matrix:
            return {"x": x.copy(), "z": x.copy(), "y": y.copy(), "intercept": intercepts.copy()}
        x, y = x[:, 0], y[:, 0]
        return {"x": x.copy(), "z": x.copy(), "y": y.copy(), "intercept": intercepts.item()}


def build_solver(rows: Rows, loss: Loss, penalty: Penalty) -> _core.LinearModelSolver:
    """Make the first pass over X, which also finds entries that are not finite."""
    X, outputs, found = rows.X, loss.target.shape[1], penalty.groups
    size = outputs * (_BYTES_PER_SCORE * X.shape[0] + _BYTES_PER_COEFFICIENT * X.shape[1])
    memory.require(size, f"a model with {rows.name} of shape {X.shape} and {outputs} output(s)")
    solver = _core.LinearModelSolver(
        _core.Features.sparse(X.shape[0], X.starts, X.row_indices, X.values)
        if isinstance(X, sparse.Compressed)
        else _core.Features.dense(X),
        loss.kind,
        loss.target,
        rows.weights,
        loss.parameter,
        loss.offset,
        rows.intercept,
        found.labels(X.shape[1]) if found else np.empty(0, np.int64),
        found.total if found else 0,
        memory.factor_budget(),
        TUNING,
        ONE_THREAD,
    )
    design.require_finite(rows.name, X, solver.norms())
    return solver
