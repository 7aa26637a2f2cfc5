"""Steers the engine of linear models, and says when its point is solved."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import sparse
from admm_core.inputs.dense import Array
from admm_core.regression.linear.data import Penalty, Workspace, features
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import BURST_WORK, GapRule, over

_ENTRY_SLACK = 10.0  # times rtol: the share of its own terms that a coefficient's slope may be
_LEAST_SHARE = 1e-13
_AIM = 0.3  # a burst aims this far below the tolerance
_PATIENCE, _HINGE_PATIENCE = 8, 25  # checks without progress
# From so many columns for each row, and up to so many rows, a ridge is solved on the rows' side.
_WIDE, _MOST_ROWS = 2, 2000
_DUAL_PASSES, _DUAL_PENALTY = 1000, 10.0  # before Newton's method takes over, and at this penalty
_ROW_RIDGE = 1e-13
_SUSPECT, _CERTAIN = 1e-2, 1e-7  # of the largest gain along a step: what other rows may lose
_STRAIGHT = ("huber", "hinge", "squared_hinge")
# ADMM takes over at such a gap, with a support this share of the rows, after so many passes' work.
_FAR_GAP, _CROWDED, _CROWDED_PASSES = 0.1, 0.3, 2000
_RECEDING = {
    "poisson": "some columns are non-zero only where the count is 0",
    "logistic": "the classes are separable",
    "multinomial": "the classes are separable",
}
_ABSENT = (
    "a class has no weight, or no count is above 0, so an intercept falls without end. "
    "Leave that class out, or pass intercept=False"
)


class Point(NamedTuple):
    """Offsets are the intercepts for the engine's shifted columns and target."""

    coefficients: Array
    offsets: Array
    multipliers: Array = np.empty(0)  # of the hinge


class LinearDriver:
    def __init__(
        self,
        workspace: Workspace,
        penalty: Penalty,
        options: Options,
        start: Point | None,
        engine: _core.LinearEngine | None = None,
    ) -> None:
        """``engine`` stands in for the workspace's, on other columns."""
        self._workspace, self._penalty, self._options = workspace, penalty, options
        self._engine = engine or workspace.engine
        self._rule = GapRule(options.rtol, options.atol, workspace.scale)
        self._untimed = _core.Runner(options.threads, None)  # a check is short, and always needed
        self._factorizations_before = self._engine.factorizations()
        self._watch = _core.StallWatch()
        self._iterations, self._method, self._message = 0, "start", ""
        self._suspicions, self._passes = 0, 0.0
        self.outdone = False  # whether it has stopped to let ADMM go on
        self._excess = self._least = math.inf
        self._measured: _core.LinearMeasure | None = None
        rows, cols = workspace.rows.X.shape
        l1, thresholds = penalty.thresholds(rows if engine else cols)
        self._engine.set_penalty(l1, thresholds, penalty.ridge, penalty.positive)
        self._only_ridge = penalty.ridge > 0 and not (
            penalty.positive or l1.any() or thresholds.any()
        )
        wide = (
            isinstance(workspace.rows.X, np.ndarray) and _WIDE * rows < cols and rows <= _MOST_ROWS
        )
        self._by_rows = self._only_ridge and wide and not engine
        self._by_dual = (
            self._only_ridge
            and workspace.loss.kind == "hinge"
            and isinstance(workspace.rows.X, sparse.Compressed)
        )
        zero = Point(np.zeros((l1.size, workspace.outputs)), workspace.first_offsets)
        self._best = start or zero
        self._move_to(self._best)
        # A start that is far worse than zero says nothing about the solution.
        if (
            start
            and not self._measure().objective < 10 * workspace.scale + self._rule.least_tolerance
        ):
            self._move_to(zero)

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() - self._factorizations_before

    def point(self) -> Point:
        engine = self._engine
        return Point(
            engine.coefficients(), engine.offsets(), self._workspace.core_loss.multipliers()
        )

    def _move_to(self, point: Point) -> None:
        self._workspace.core_loss.set_multipliers(point.multipliers)
        self._engine.set_point(point.coefficients, point.offsets, self._untimed)
        self._measured = None

    def _measure(self) -> _core.LinearMeasure:
        self._measured = self._measured or self._engine.check(self._untimed)
        return self._measured

    def check(self) -> Check:
        measured, rule, options = self._measure(), self._rule, self._options
        objective, gap = measured.objective, measured.gap
        self._excess = over(gap, rule.tolerance(objective))
        if self._only_ridge:
            self._excess = math.sqrt(self._excess)  # there the gap is the slopes' square
        if self._excess <= 1 and not gap <= options.atol > 0:
            self._excess = self._engine.entry_excess(max(_ENTRY_SLACK * options.rtol, _LEAST_SHARE))
        self._watch.record(objective, self._excess, measured.violation)
        if objective <= self._least and self._excess > 1:
            self._least, self._best = objective, self.point()
        return Check(
            iteration=self._iterations,
            method=self._method,
            objective=objective + self._workspace.constant,
            gap=rule.relative(gap, objective),
            dual_residual=measured.violation,
            rho=math.nan,
        )

    def verdict(self) -> Status | None:
        kind, measured = self._workspace.loss.kind, self._measure()
        if math.isnan(self._excess):
            return Status.NUMERICAL_ERROR
        stalled = self._watch.idle > (_HINGE_PATIENCE if kind == "hinge" else _PATIENCE)
        near = stalled or measured.gap <= self._options.rtol * self._workspace.scale
        if kind in _RECEDING and near and self._engine.receding(_SUSPECT):
            self._suspicions += 1
            if not (self._suspicions > _PATIENCE or stalled or self._engine.receding(_CERTAIN)):
                self._excess = max(self._excess, 1 / _SUSPECT)  # more steps will tell
                return None
            cause = f"{_RECEDING[kind]}. Give ridge or lam a positive value, or drop those columns"
            self._message = f"there is no minimiser: {_ABSENT if self._workspace.absent else cause}"
            return Status.STALLED
        if self._excess <= 1:
            return Status.SOLVED
        self.outdone = self._gives_way(stalled)
        return Status.STOPPED if self.outdone else Status.STALLED if stalled else None

    def _gives_way(self, stalled: bool) -> bool:
        """A loss that is straight on most rows has a singular model once the support outnumbers
        the others. Newton's steps are then dear and short."""
        workspace, measured = self._workspace, self._measure()
        far = self._rule.relative(measured.gap, measured.objective) > _FAR_GAP
        if not (far and workspace.loss.kind in _STRAIGHT and self._options.method == "auto"):
            return False
        if stalled or self._passes < _CROWDED_PASSES:
            return stalled
        return bool(
            np.count_nonzero(self._best.coefficients) > _CROWDED * workspace.rows.weights.size
        )

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        self._method, by_rows, self._by_rows = "newton", self._by_rows, False
        if by_rows and self._solve_by_rows(limit, run):
            return
        if self._by_dual and self._iterations == 0:
            self._ascend_dual(run)
            return
        try:
            steps, passes = self._engine.run(limit, BURST_WORK, _AIM / self._excess, run)
        finally:
            self._measured = None
        self._iterations, self._passes = self._iterations + steps, self._passes + passes

    def _ascend_dual(self, run: _core.Runner) -> None:
        """If that converges, a faint penalty leaves its multipliers for the check."""
        workspace, rows = self._workspace, self._workspace.rows
        transposed = sparse.adopt(rows.entries().tocsr().T)
        work = _DUAL_PASSES * (4 * transposed.values.size + 30 * rows.weights.size)
        x, intercept, shares, converged = features(transposed).hinge_dual(
            workspace.loss.target[:, 0],
            rows.weights,
            self._penalty.ridge,
            rows.intercept,
            self._options.rtol,
            work,
            run,
        )
        penalty = 0.0 if converged else _DUAL_PENALTY
        offset = intercept + (workspace.shifts * x).sum(keepdims=True)
        self._move_to(Point(x[:, None], offset, np.append(shares, penalty)))
        self._iterations, self._method = 1, "dual"

    def _solve_by_rows(self, limit: int, run: _core.Runner) -> bool:
        """Under a ridge alone, x combines the rows: so fit a root of their Gram matrix."""
        workspace, penalty = self._workspace, Penalty(0.0, self._penalty.ridge)
        if workspace.row_root is None:
            gram = np.tril(self._engine.row_gram(run))
            gram.flat[:: len(gram) + 1] += _ROW_RIDGE * gram.trace()
            try:
                workspace.row_root = np.asfortranarray(np.linalg.cholesky(gram))
            except np.linalg.LinAlgError:
                return False
            self._factorizations_before -= 1
        root = workspace.row_root
        settings = replace(
            self._options,
            rtol=_AIM * self._options.rtol,
            max_iter=limit,
            callback=None,
            verbose=False,
        )
        engine = workspace.engine_on(root)
        small = _Reduced(workspace, penalty, settings, None, engine)
        self._iterations += max(loop.solve(small, settings).iterations, 1)
        self._factorizations_before -= small.factorizations
        found = small.point()
        coefficients = self._engine.adjoint(
            np.asarray(np.linalg.solve(root.T, found.coefficients), np.float64), run
        )
        self._move_to(found._replace(coefficients=coefficients))
        return True

    def rewind(self, status: Status) -> bool:
        """An interrupted burst leaves the engine between two points."""
        if self._measured is None or not self._measured.objective <= self._least:
            self._move_to(self._best)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        workspace, (x, offsets, multipliers) = self._workspace, self.point()
        intercepts = workspace.levels + offsets - (workspace.shifts[:, None] * x).sum(axis=0)
        fields = shown(workspace, self._penalty, x, intercepts, self._engine.pulls())
        fields["_state"] = {"multipliers": multipliers} if multipliers.size else None
        return fields | ({"message": self._message} if self._message else {})


class _Reduced(LinearDriver):
    def _gives_way(self, stalled: bool) -> bool:
        return False

    def solution(self, status: Status) -> dict[str, Any]:
        return dict.fromkeys("xzy") | {"x": self._engine.coefficients()}


def shown(
    workspace: Workspace, penalty: Penalty, x: Array, intercepts: Array, y: Array
) -> dict[str, Any]:
    """The fields of a result, from matrices with a column for each output."""
    if workspace.loss.kind == "multinomial":  # the loss does not see what all classes share
        intercepts = intercepts - intercepts.mean()
        if not (penalty.lam or penalty.ridge or penalty.positive):
            x = x - x.mean(axis=1, keepdims=True)
    if workspace.loss.matrix:
        return {"x": x, "z": x.copy(), "y": y, "intercept": intercepts}
    return {
        "x": x[:, 0].copy(),
        "z": x[:, 0].copy(),
        "y": y[:, 0].copy(),
        "intercept": intercepts.item(),
    }
