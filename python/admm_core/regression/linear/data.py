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
from admm_core.solving.bounds import pair

_BYTES_PER_COEFFICIENT, _BYTES_PER_SCORE = 150.0, 150.0
_GAMMAS = {"mcp": (3.0, 1), "scad": (3.7, 2)}  # the usual value, and what it must exceed
TUNING = _core.LinearModelTuning()


class Rows(NamedTuple):
    """The data of a fit. Messages use the matrix's ``name`` and its columns' ``labels``."""

    X: design.Matrix
    weights: Array
    intercept: bool
    name: str = "X"
    labels: Any = None
    shared: _core.Features | None = None  # by fits that follow each other, with its copy by rows

    @staticmethod
    def checked(X: Any, intercept: bool, sample_weight: ArrayLike | None, name: str = "X") -> Rows:
        if hasattr(X, "matvec"):
            raise TypeError(f"{name} is a LinearOperator, and a model needs entries; use TwoBlock")
        entries = design.matrix(name, X, narrow=True)
        if (rows := entries.shape[0]) == 0:
            raise ValueError(f"{name} has shape {entries.shape}; it must have at least one row")
        weights = np.ones(rows)
        if sample_weight is not None:
            weights = dense.non_negative_vector(
                "sample_weight", sample_weight, rows, f"row of {name}"
            )
        labels = getattr(X, "columns", None)
        return Rows(entries, weights, scalars.switch("intercept", intercept), name, labels)

    def vector(self, name: str, value: ArrayLike) -> Array:
        return dense.vector(name, value, self.X.shape[0], f"row of {self.name}")

    def features(self) -> _core.Features:
        if isinstance(X := self.X, sparse.Compressed):
            return self.shared or _core.Features.sparse(
                X.shape[0], X.starts, X.row_indices, X.values
            )
        return _core.Features.dense(X)

    def entries(self) -> Any:
        return self.X.to_scipy() if isinstance(self.X, sparse.Compressed) else self.X


def _for_each(name: str, value: Any, count: int, unit: str, finite: bool = False) -> Array:
    """From a number or a vector."""
    array = dense.shaped(name, value, finite)
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} has shape {np.shape(value)}; it must be a number, "
            f"or have shape ({count},), one entry for each {unit}"
        )
    if not name.startswith("bounds"):
        dense.require_all(name, array, array >= 0, "at least 0")
    return array + np.zeros(count)


def checked_ridge(rows: Rows, ridge: Any) -> float | Array:
    if np.ndim(ridge) == 0:
        return scalars.non_negative("ridge", ridge)
    return _for_each("ridge", ridge, rows.X.shape[1], f"column of {rows.name}", finite=True)


def _checked_bounds(bounds: Any, cols: int, unit: str) -> tuple[Array, Array]:
    lo, hi = pair(bounds, cols)
    lower = _for_each("bounds[0]", -np.inf if lo is None else lo, cols, unit)
    upper = _for_each("bounds[1]", np.inf if hi is None else hi, cols, unit)
    dense.require_ordered("bounds[0]", lower, "bounds[1]", upper)
    return lower, upper


def _checked_gamma(penalty: Any, gamma: Any) -> float | None:
    if not isinstance(penalty, str) or penalty not in ("l1", *_GAMMAS):
        raise ValueError(f"penalty={scalars.describe(penalty)} is not 'l1', 'mcp' or 'scad'")
    if gamma is None:
        return None
    value, least = scalars.positive("gamma", gamma), _GAMMAS.get(penalty, (0, 0))[1]
    if value <= least:
        raise ValueError(f"gamma={value} must be above {least} for penalty={penalty!r}")
    return value


class Penalty(NamedTuple):
    """A ridge, and ``lam Σ weights |x|``; with groups, ``lam Σ weights[g] ‖x[g]‖₂ + l1 ‖x‖₁``."""

    lam: float
    ridge: float | Array = 0.0
    weights: Array | None = None
    groups: Groups | None = None
    positive: bool = False
    l1: float = 0.0
    standardize: bool = False
    bounds: tuple[Array, Array] | None = None
    penalty: str = "l1"
    gamma: float | None = None

    @staticmethod
    def checked(
        rows: Rows,
        lam: float,
        ridge: ArrayLike,
        weights: ArrayLike | None,
        given: Any,
        positive: bool,
        l1: float = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        penalty: str = "l1",
        gamma: float | None = None,
    ) -> Penalty:
        cols, column = rows.X.shape[1], f"column of {rows.name}"
        found = None if given is None else groups.of_columns("groups", given, cols)
        count, unit = (found.total, "group") if found else (cols, column)
        return Penalty(
            scalars.non_negative("lam", lam),
            checked_ridge(rows, ridge),
            None if weights is None else _for_each("weights", weights, count, unit),
            found,
            scalars.switch("positive", positive),
            scalars.non_negative("l1", l1),
            scalars.switch("standardize", standardize),
            None if bounds is None else _checked_bounds(bounds, cols, column),
            penalty,
            _checked_gamma(penalty, gamma),
        )

    def factors(self, cols: int) -> Array:
        """Of ``lam``, for each group, or else for each column. What is left out has none."""
        if self.weights is None:
            return np.ones(self.groups.total if self.groups else cols)
        return np.where(self.weights < np.inf, self.weights, 0.0)

    def thresholds(self, cols: int) -> tuple[Array, Array, Array]:
        """Of each column's entries and of each group's norm; and each column's ridge."""
        factors, ridge = self.factors(cols), np.full(cols, self.ridge)
        if self.lam * float(factors.max(initial=0)) == math.inf:
            raise ValueError(f"lam={self.lam} times the largest of weights overflows")
        if self.groups:
            return np.full(cols, self.l1), self.lam * factors, ridge
        return self.lam * factors, np.empty(0), ridge

    def limits(self, cols: int) -> tuple[Array, Array]:
        """From ``bounds``, ``positive`` and the infinite weights."""
        lower, upper = self.bounds or (np.full(cols, -np.inf), np.full(cols, np.inf))
        if self.positive:
            dense.require_all("bounds[1]", upper, upper >= 0, "at least 0, as positive=True")
            lower = np.maximum(lower, 0.0)
        if self.weights is None or not (out := self.weights == np.inf).any():
            return lower, upper
        out = np.append(out, False)[self.groups.labels(cols)] if self.groups else out
        for j in np.flatnonzero(out & ((lower > 0) | (upper < 0))):
            raise ValueError(
                f"bounds keep coefficient {j} from 0, and an infinite weight leaves it out"
            )
        return np.where(out, 0.0, lower), np.where(out, 0.0, upper)

    def form(self, cols: int) -> _core.PenaltyForm:
        labels = self.groups.labels(cols) if self.groups else np.empty(0, np.int64)
        count = self.groups.total if self.groups else 0
        gamma = self.gamma or _GAMMAS.get(self.penalty, (0.0,))[0]
        lower, upper = self.limits(cols)
        return _core.PenaltyForm(labels, count, lower, upper, self.standardize, self.penalty, gamma)


class Loss(NamedTuple):
    """``target`` has a column for each output. ``x`` is a vector, unless ``matrix``."""

    kind: str  # as the core names it
    target: Array
    parameter: float = 0.0  # Huber's delta, Tweedie's power, or 1 for Efron's rule
    matrix: bool = False
    offset: Array | None = None
    periods: Array | None = None  # Cox's: each row's entry, exit and stratum

    def with_offset(self, given: ArrayLike | None) -> Loss:
        if given is None:
            return self
        if not self.matrix:
            offset = dense.vector("offset", given, len(self.target), "row of X")[:, None]
        elif (offset := np.array(dense.matrix("offset", given))).shape != self.target.shape:
            raise ValueError(f"offset has shape {offset.shape}; it must have {self.target.shape}")
        dense.require_finite("offset", offset)
        return self._replace(offset=offset)

    @property
    def separable(self) -> bool:
        """Whether it is a sum over the rows."""
        return self.periods is None

    def deviances(self, scores: Array, weights: Array, rows: Any) -> Array:
        """Twice the loss of these rows alone, less the least that any scores could give.

        Each fit has a column of ``scores`` for each output, without the offset.
        """
        offset, periods = (None if a is None else a[rows] for a in (self.offset, self.periods))
        return _core.deviances(
            self.kind, self.target[rows], weights, self.parameter, offset, periods, scores
        )

    def fields(self, x: Array, intercepts: Array, y: Array) -> dict[str, Any]:
        """Of a result, from matrices with a column for each output."""
        if self.matrix:
            return {"x": x.copy(), "z": x.copy(), "y": y.copy(), "intercept": intercepts.copy()}
        x, y = x[:, 0], y[:, 0]
        return {"x": x.copy(), "z": x.copy(), "y": y.copy(), "intercept": intercepts.item()}


def build_solver(rows: Rows, loss: Loss, penalty: Penalty) -> _core.LinearModelSolver:
    """Make the first pass over X, which also finds entries that are not finite."""
    X, outputs = rows.X, loss.target.shape[1]
    size = outputs * (_BYTES_PER_SCORE * X.shape[0] + _BYTES_PER_COEFFICIENT * X.shape[1])
    memory.require(size, f"a model with {rows.name} of shape {X.shape} and {outputs} output(s)")
    solver = _core.LinearModelSolver(
        rows.features(),
        loss.kind,
        loss.target,
        rows.weights,
        loss.parameter,
        loss.offset,
        loss.periods,
        rows.intercept,
        penalty.form(X.shape[1]),
        memory.factor_budget(),
        TUNING,
        ONE_THREAD,
    )
    design.require_finite(rows.name, X, solver.norms())
    return solver
