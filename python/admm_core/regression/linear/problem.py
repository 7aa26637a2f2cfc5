"""``loss(Xw + intercept) + penalty(w)``: what the group lasso and the regression models solve."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.regression.linear.data import Loss, Penalty, Rows, build_solver, checked_ridge
from admm_core.regression.linear.split import SplitForm
from admm_core.solving import loop, native, options
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import warn_if_unfinished

_BEYOND = 1e150  # a lam that no slope reaches
_MANY_CLASSES = 6  # most of a vector register
_MOST_NAMED = 10
_COMBINATION = (
    "there is no minimiser: a combination of columns, with any intercept, is non-zero only where "
    "the response is 0, as when that holds for a factor's base level. Merge that level with "
    "another, or penalise the columns in the combination: "
)
_LAM_MAX_RTOL = 1e-10
_ABOVE = 1 + 1e-12  # so that rounding error lets nothing in at lam_max itself

Start = Result | Array


def start_at(x: Array, intercept: Any) -> Result:
    """Coefficients and intercepts as a start."""
    return replace(loop.unstarted(Options(), {"x": x, "z": x, "y": None}), intercept=intercept)


def against_rest(
    rows: Rows, kind: str, costs: Array, penalty: Penalty
) -> Iterator[tuple[LinearProblem, Result | None]]:
    """A problem and its start for each column of ``costs``: the labels times the weights."""
    rows, duals = rows._replace(shared=(features := rows.features())), None
    smooth = kind == "squared_hinge" and not penalty.lam and not isinstance(rows.X, np.ndarray)
    if smooth and costs.shape[1] >= _MANY_CLASSES:
        duals = features.start_duals(costs, float(penalty.ridge), ONE_THREAD)
        zero = start_at(np.zeros(rows.X.shape[1]), 0.0)
    for k, column in enumerate(costs.T):
        loss = Loss(kind, np.copysign(1.0, column)[:, None])
        start = None if duals is None else replace(zero, _state={"multipliers": duals[:, k]})
        yield LinearProblem(rows._replace(weights=np.abs(column)), loss, penalty), start


class LinearProblem(Problem[Penalty, Start]):
    """Its owner checks the data, holds the warm start and is what gets pickled."""

    _ARGUMENTS, _KEYWORDS = ("lam", "ridge"), SplitKeywords

    def __init__(self, rows: Rows, loss: Loss, penalty: Penalty) -> None:
        self._rows, self._loss, self._data = rows, loss, penalty
        self._shape = rows.X.shape[1], loss.target.shape[1]  # of the coefficients
        self._solver = build_solver(rows, loss, penalty)
        self._create({"lam": penalty.lam})

    def solve(self, **keywords: Any) -> Result:
        return self._solve(keywords)

    @cached_property
    def _split(self) -> SplitForm:
        return SplitForm(self._rows, self._loss, self._solver)

    def _checked(self, given: Mapping[str, Any], old: Penalty | None) -> Penalty:
        penalty = self._data._replace(
            lam=scalars.non_negative("lam", given.get("lam", self._data.lam)),
            ridge=checked_ridge(self._rows, given["ridge"])
            if "ridge" in given
            else self._data.ridge,
        )
        self._set_penalty(penalty)
        return penalty

    def _set_penalty(self, penalty: Penalty) -> None:
        self._solver.update(*penalty.thresholds(self._shape[0]))

    def _carried(self, warm: Start, data: Penalty, given: Mapping[str, Any]) -> None:
        return None

    def _remembered(self, result: Result) -> None:
        return None

    def _stored(self) -> dict[str, Any]:
        raise TypeError("pickle the model, and not its inner problem")

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        if settings.method == "alm":
            options.refuse(settings, "relax")
        return settings

    def _start(self, given: Any) -> Start:
        x, (cols, outputs) = given.x if isinstance(given, Result) else given, self._shape
        sizes = outputs * cols, outputs * (cols + self._rows.intercept)
        if np.size(x) not in sizes or not np.isfinite(x).all():
            raise ValueError(
                f"start.x has shape {np.shape(x)}; it must be finite, with {cols} rows"
            )
        start: Start = given
        return start

    def _iterate(self, settings: Options, start: Start | None) -> Result:
        tuned = settings.rho or settings.tau or settings.plain or settings.keep_iterates
        if settings.chosen_method == "admm" or tuned:
            return self._split.solve(self._data, settings, start)
        if start is None and self._data.penalty != "l1":  # or a coefficient may jump in too soon
            quiet = replace(settings, rtol=_LAM_MAX_RTOL, callback=None, verbose=False)
            start = self._null_fit(quiet)
        result = loop.solve(self._driver(settings, start), settings)
        if not self._solver.has_no_minimiser() or "columns: " not in result.message:
            return result
        return replace(result, message=self._blame(result.message))

    def _blame(self, message: str) -> str:
        """The core lists the columns that run away, which need not be at fault one by one."""
        words, _, listed = message.rpartition("columns: ")
        if self._data.lam:
            words = words.replace("ridge or lam", "ridge or their weights")
        words += "columns: "
        if self._loss.kind in ("poisson", "tweedie"):
            counted, used = self._rows.weights > 0, (self._rows.entries() != 0).T
            empty = (used @ counted > 0) & (used @ (counted & (self._loss.target[:, 0] > 0)) == 0)
            if not empty[[int(j) for j in re.findall(r"\d+", listed)]].all():
                alone = ", ".join(map(str, np.flatnonzero(empty)[:_MOST_NAMED]))
                listed += f". Each of these is such a column by itself: {alone}" * bool(alone)
                words = _COMBINATION
        if (labels := self._rows.labels) is not None:
            listed = re.sub(r"\d+", lambda j: f"{j[0]} ({labels[int(j[0])]})", listed)
        return words + listed

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        self._solver.begin(native.settings(settings), *self._point(start), settings.threads)
        return native.NativeDriver(self._solver, settings, self._read)

    def _point(self, start: Start | None) -> tuple[Any, Any, Any]:
        """A result of the two-block form has no intercept of its own, but a last row for it."""
        (cols, outputs), result = self._shape, start if isinstance(start, Result) else None
        state = (result and result._state) or {}
        if start is None or state.get("runaway"):
            return None, None, None
        x = np.asarray(result.x if result else start).reshape(-1, outputs)[:cols]
        if result is None or result.intercept is None:
            return x, None, None
        return x, np.zeros(outputs) + result.intercept, state.get("multipliers")

    def _read(self, status: Status) -> dict[str, Any]:
        x, intercepts, multipliers, y, row_slopes = self._solver.read()
        fields = self._loss.fields(x, intercepts, y)
        if multipliers.size:
            fields |= {"y_rows": row_slopes, "_state": {"multipliers": multipliers}}
        if self._solver.has_no_minimiser():  # from so far out, the next solve could not see that
            fields["_state"] = {"runaway": True}
        return fields

    def _null_fit(self, settings: Options) -> Result:
        """With every penalised coefficient held at zero, or as near it as its bounds allow."""
        penalty = self._data
        held = penalty._replace(lam=_BEYOND, weights=np.sign(penalty.factors(self._shape[0])))
        self._set_penalty(held)
        try:
            return loop.solve(self._driver(settings, None), settings)
        finally:
            self._set_penalty(penalty)

    def _lam_max(self, threads: int) -> float:
        penalty, cols = self._data, self._shape[0]
        factors = penalty.factors(cols)
        warn_if_unfinished(result := self._null_fit(Options(rtol=_LAM_MAX_RTOL, threads=threads)))
        y = result.y.reshape(self._shape)
        x, (lower, upper) = result.x.reshape(self._shape), penalty.limits(cols)
        scales = self._solver.scales()[:, None]
        y = y - np.reshape(penalty.ridge, (-1, 1)) * scales**2 * x
        outward = np.where(y > 0, y * (x < upper[:, None]), -y * (x > lower[:, None]))
        slopes = np.maximum(outward / scales - penalty.l1, 0)
        if penalty.groups:
            labels = penalty.groups.labels(cols) + 1
            slopes = np.sqrt(
                np.bincount(labels, (slopes**2).sum(axis=1), factors.size + 1)[1:, None]
            )
        return _ABOVE * float((slopes[factors > 0] / factors[factors > 0, None]).max(initial=0))
