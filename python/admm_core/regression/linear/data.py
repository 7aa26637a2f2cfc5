"""A linear model's arguments, checked, and the engine built from them."""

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

    def mean(self, values: Array) -> Array:
        return np.asarray(
            (self.weights[:, None] * values).sum(axis=0) / (self.weights.sum() or 1.0)
        )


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
    delta: float = 0.0
    matrix: bool = False


def features(X: design.Matrix) -> _core.Features:
    if isinstance(X, sparse.Compressed):
        return _core.Features.sparse(X.shape[0], X.starts, X.row_indices, X.values)
    return _core.Features.dense(X)


class Workspace:
    """The engine, and what its driver needs to know about the data."""

    def __init__(self, rows: Rows, loss: Loss, penalty: Penalty) -> None:
        self.rows, self.loss = rows, loss
        (count, self.cols), self.outputs = rows.X.shape, loss.target.shape[1]
        size = self.outputs * (_BYTES_PER_SCORE * count + _BYTES_PER_COEFFICIENT * self.cols)
        memory.require(
            size, f"a model with {rows.name} of shape {rows.X.shape} and {self.outputs} output(s)"
        )
        self.levels = np.zeros(self.outputs)  # taken out of the target
        self.first_offsets = np.zeros(self.outputs)  # the best intercepts for x = 0, or about
        self.absent = (
            False  # whether a class, or every count, is missing from a fit with an intercept
        )
        self.constant = 0.0  # the least value of the loss
        self.scale = float(rows.weights.sum())  # about the objective at x = 0
        with np.errstate(over="ignore", invalid="ignore"):
            self._survey_target()
        if not self.scale < math.inf:
            raise ValueError("the response is so large that the loss overflows; rescale it")
        more = [loss.delta] * (loss.kind == "huber")
        self.core_loss: _core.Loss = getattr(_core.Loss, loss.kind)(
            loss.target - self.levels, rows.weights, *more
        )
        self.engine = self.engine_on(rows.X)
        design.require_finite(rows.name, rows.X, self.engine.norms())
        self.shifts = self.engine.shifts()
        self.row_root: Array | None = None  # of the rows' Gram matrix, once a solve has needed it
        if penalty.groups:
            self.engine.set_groups(penalty.groups.labels(self.cols), penalty.groups.total)

    def engine_on(self, X: design.Matrix) -> _core.LinearEngine:
        return _core.LinearEngine(
            features(X), self.core_loss, self.rows.intercept, memory.factor_budget(), ONE_THREAD
        )

    def _survey_target(self) -> None:
        rows, (kind, target, delta, _) = self.rows, self.loss
        if kind in ("squared", "huber"):
            if rows.intercept:
                counted = (
                    target
                    if rows.weights.all() or not rows.weights.any()
                    else target[rows.weights > 0]
                )
                self.levels = np.partition(counted, len(counted) // 2, axis=0)[len(counted) // 2]
            sizes = np.abs(target - self.levels)
            self.scale *= float(rows.mean(sizes * np.minimum(sizes / 2, delta or math.inf)).sum())
        elif kind == "poisson":
            self.constant = self.scale * rows.mean(target * (1 - np.log(target + 1e-300))).item()
            rate = rows.mean(target)
            self.absent = rows.intercept and not rate.any()
            self.first_offsets, self.scale = (
                np.log(rate + (rate == 0)),
                self.scale * (rate.item() or 1.0),
            )
        elif kind in ("logistic", "multinomial"):
            mean = rows.mean(target)
            shares = mean if kind == "multinomial" else np.append(1 + mean, 1 - mean)
            self.absent = rows.intercept and not shares.all()
            logs = np.log(shares) if shares.min() > 0 else np.zeros(shares.size)
            self.first_offsets = (
                logs - logs.mean() if kind == "multinomial" else logs[:1] - logs[1:]
            )
