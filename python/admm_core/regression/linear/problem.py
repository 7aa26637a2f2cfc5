"""``loss(Xw + intercept) + penalty(w)``: what the group lasso and the regression models solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.regression.linear.data import Loss, Penalty, Rows, Workspace
from admm_core.regression.linear.driver import LinearDriver, Point
from admm_core.regression.linear.split import SplitForm
from admm_core.solving import loop, options
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import warn_if_unfinished

_BEYOND = 1e150  # a lam that no slope reaches
_LAM_MAX_RTOL = 1e-10
_ABOVE = 1 + 1e-12  # so that rounding error lets nothing in at lam_max itself

Start = Result | Array


def start_at(x: Array, intercept: Any) -> Result:
    """Coefficients and intercepts as a start."""
    return replace(loop.unstarted(Options(), {"x": x, "z": x, "y": None}), intercept=intercept)


class LinearProblem(Problem[Penalty, Start]):
    """Its owner checks the data, holds the warm start and is what gets pickled."""

    _ARGUMENTS, _KEYWORDS = ("lam", "ridge"), SplitKeywords

    def __init__(self, rows: Rows, loss: Loss, penalty: Penalty) -> None:
        self._data, self._workspace = penalty, Workspace(rows, loss, penalty)
        self._create({"lam": penalty.lam})

    def solve(self, **keywords: Any) -> Result:
        return self._solve(keywords)

    @cached_property
    def _split(self) -> SplitForm:
        return SplitForm(self._workspace)

    def _checked(self, given: Mapping[str, Any], old: Penalty | None) -> Penalty:
        numbers: dict[str, Any] = {n: scalars.non_negative(n, value) for n, value in given.items()}
        penalty = self._data._replace(**numbers)
        penalty.thresholds(self._workspace.cols)
        return penalty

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
        workspace = self._workspace
        x = given.x if isinstance(given, Result) else given
        sizes = (
            workspace.outputs * (workspace.cols + more) for more in (0, workspace.rows.intercept)
        )
        if np.size(x) not in sizes or not np.isfinite(x).all():
            raise ValueError(
                f"start.x has shape {np.shape(x)}; it must be finite, with {workspace.cols} rows"
            )
        start: Start = given
        return start

    def _iterate(self, settings: Options, start: Start | None) -> Result:
        tuned = settings.rho or settings.tau or settings.relax or settings.keep_iterates
        if settings.plain or settings.method == "admm" or tuned:
            return self._split.solve(self._data, settings, start)
        first = None if start is None else self._point(start)
        driver = LinearDriver(self._workspace, self._data, settings, first)
        result = loop.solve(driver, settings)
        if not driver.outdone:
            return result
        left = replace(settings, max_iter=settings.max_iter - result.iterations)
        rest = self._split.solve(self._data, left, None)
        rest.iterations += result.iterations
        rest.factorizations += result.factorizations
        return (
            rest
            if rest.status is Status.SOLVED or rest.objective < result.objective
            else replace(
                result,
                status=rest.status,
                message=rest.message,
                iterations=rest.iterations,
                seconds=rest.seconds,
            )
        )

    def _point(self, start: Start) -> Point:
        """A result of the two-block form has no intercept of its own, but a last row for it."""
        workspace = self._workspace
        result = start if isinstance(start, Result) else None
        x = np.asarray(result.x if result else start).reshape(-1, workspace.outputs)[
            : workspace.cols
        ]
        if result is None or result.intercept is None:
            return Point(x, workspace.first_offsets)
        offsets = result.intercept - workspace.levels + (workspace.shifts[:, None] * x).sum(axis=0)
        return Point(x, offsets, (result._state or {}).get("multipliers", np.empty(0)))

    def _lam_max(self, threads: int) -> float:
        workspace, penalty = self._workspace, self._data
        factors, cols = penalty.factors(workspace.cols), workspace.cols
        settings = Options(rtol=_LAM_MAX_RTOL, threads=threads)
        frozen = penalty._replace(lam=_BEYOND, weights=np.sign(factors))
        result = loop.solve(LinearDriver(workspace, frozen, settings, None), settings)
        warn_if_unfinished(result)
        y = result.y.reshape(cols, workspace.outputs)
        pulls = np.maximum((y if penalty.positive else np.abs(y)) - penalty.l1, 0)
        if penalty.groups:
            squares = np.bincount(
                penalty.groups.labels(cols) + 1, (pulls**2).sum(axis=1), factors.size + 1
            )
            pulls = np.sqrt(squares[1:, None])
        return _ABOVE * float((pulls[factors > 0] / factors[factors > 0, None]).max(initial=0))
