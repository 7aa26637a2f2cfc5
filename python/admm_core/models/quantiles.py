"""Quantile regression, through its dual linear program."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from admm_core.inputs import operator, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import Inner, model
from admm_core.qp import program
from admm_core.qp.problem import QP
from admm_core.regression.intercept import WithIntercept
from admm_core.regression.linear.data import Rows
from admm_core.solving.options import Options
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import over

_EXACT_FIT = 1e-3  # of the loss at zero: the gap is relative to at least this

# A sample of _SAMPLE √cols rows^(2/3) rows leaves about as many residuals in doubt.
_SAMPLE, _SAMPLE_RTOL = 0.6, 1e-3
_LEAST_REDUCTION = 6  # of the rows, for which two or three small solves beat the large one
_FEW_WRONG = 0.1  # of the band: so many rows with the wrong sign join it, and more double it
_UNSEEN = 1e-12  # an eigenvalue of the sample's Gram matrix, for columns of norm one


class _Fit(NamedTuple):
    """``Σ weights pinball(y - X x) + Σ limits |x|``"""

    X: Any
    y: Array
    weights: Array
    quantile: float
    limits: Array

    def dual(self) -> QP:
        """A linear program, whose rows' multipliers are the coefficients."""
        box = (self.quantile - 1) * self.weights, self.quantile * self.weights
        dual = QP(None, -self.y, self.X.T, -self.limits, self.limits, bounds=box)
        # Barrier steps end in the middle of a tie, so the median of an even count is the usual one.
        dual._solver.tuning.dense = False
        return dual

    def slopes(self, residuals: Array) -> Array:
        return self.weights * (self.quantile - (residuals <= 0))

    def objective(self, x: Array) -> float:
        residuals = self.y - self.X @ x
        return float(self.slopes(residuals) @ residuals + self.limits @ np.abs(x))


class _Quantiles(Inner[_Fit]):
    """Its results are the dual's. Many dense rows are solved through few of them."""

    @cached_property
    def _dual(self) -> QP:
        return self._data.dual()

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        return program.parse(keywords)

    def _iterate(self, settings: Options, start: Result | None) -> Result:
        fit, (rows, cols) = self._data, self._data.X.shape
        size = int(_SAMPLE * cols**0.5 * rows ** (2 / 3))
        tall = isinstance(fit.X, np.ndarray) and 0 < _LEAST_REDUCTION * size <= rows
        if (
            start and tall and start.y.size == cols
        ):  # unless the start is the solution, a sample is the better guide
            tall = not math.isclose(fit.objective(start.y), -start.objective, rel_tol=settings.rtol)
        if tall and not settings.method_chosen and (found := self._preprocessed(settings, size)):
            if found.status is not Status.SOLVED or not settings.accepts or settings.accepts(found):
                return found
            settings.start = found
        return self._dual._run(settings)

    def _preprocessed(self, settings: Options, size: int) -> Result | None:
        """The fit to a sample fixes the sign of most residuals, and rows of one sign act as their
        mean (Portnoy and Koenker, 1997). If no sign then changes, that is the fit to all rows."""
        fit, band = self._data, np.zeros(self._data.y.size, bool)
        X, y, weights = fit[:3]
        drawn = np.random.RandomState(0).randint(y.size, size=size)
        sample = fit._replace(X=X[drawn], y=y[drawn], weights=weights[drawn] * (y.size / size))
        result, whole = self._part(sample, replace(settings, rtol=_SAMPLE_RTOL), 0)
        r = np.asarray(whole.y_bounds)
        sureness = np.abs(r) / _standard_errors(X, sample.X)
        while result.status is Status.SOLVED and _LEAST_REDUCTION * size <= 2 * y.size:
            band[np.argpartition(sureness, size)[:size]] = True
            sides, kept = (
                np.array([~band & (r > 0), ~band & (r <= 0)]) * weights,
                np.flatnonzero(band),
            )
            totals = sides.sum(axis=1)
            means = sides / np.where(totals > 0, totals, 1.0)[:, None]
            merged = (
                np.r_[X[kept], means @ X],
                np.r_[y[kept], means @ y],
                np.r_[weights[kept], totals],
            )
            result, whole = self._part(_Fit(*merged, *fit[3:]), settings, whole.iterations)
            wrong = ~band & (whole.x != fit.slopes(r))
            if result.status is Status.SOLVED and not wrong.any():
                whole.x[kept] = result.x[:-2]
                return replace(whole, status=result.status, gap=result.gap)
            few = np.count_nonzero(wrong) <= _FEW_WRONG * size
            band, size = (band | wrong, size + size // 4) if few else (band, 2 * size)
        return (
            whole if result.status in (Status.STOPPED, Status.MAX_ITER, Status.TIME_LIMIT) else None
        )

    def _part(self, part: _Fit, settings: Options, done: int) -> tuple[Result, Result]:
        """Its result, and the same as a point of the whole, about which it proves nothing."""

        def widened(step: Result) -> Result:
            r = self._data.y - self._data.X @ step.y
            status = Status.STOPPED if step.status is Status.SOLVED else step.status
            point = {"x": self._data.slopes(r), "y_bounds": r, "gap": math.inf}
            return replace(step, status=status, iterations=done + step.iterations, **point)

        watch = settings.callback
        own = replace(settings, start=None, accepts=None, max_iter=settings.max_iter - done)
        own.callback = watch and (lambda step: watch(widened(step)))
        result = part.dual()._run(own)
        return result, widened(result)


def _standard_errors(X: Array, sample: Array) -> Array:
    """Of each row's prediction, up to a factor. They are huge where the sample has seen nothing."""
    units = np.sqrt(np.einsum("ij,ij->j", X, X))
    units[units == 0] = 1.0
    values, vectors = np.linalg.eigh((sample / units).T @ (sample / units))
    whitened = (vectors.T / units / np.sqrt(values.clip(0) + _UNSEEN)[:, None]) @ X.T
    return np.asarray(np.sqrt(np.einsum("ji,ji->i", whitened, whitened) + _UNSEEN))


def _quantiles(
    rows: Rows, response: ArrayLike, quantile: float, lam: float, factor: float
) -> Restated:
    if not 0 < (quantile := scalars.real("quantile", quantile)) < 1:
        raise ValueError(f"quantile={quantile} must lie between 0 and 1")
    entries = operator.matrix("X", rows.entries()).raw()
    columns, weights = WithIntercept(entries, rows.intercept, None), factor * rows.weights
    y = rows.vector("y", response)
    level = float(np.median(y)) if rows.intercept else 0.0
    limits = scalars.non_negative("lam", lam) * np.append(
        np.ones(columns.cols), [0.0] * rows.intercept
    )
    fit = _Fit(columns.matrix, y - level, weights, quantile, limits)

    def show(result: Result) -> dict[str, Any]:
        x, beta = columns.parts(result.y)
        own = {"x": x.copy(), "z": x.copy(), "intercept": level + float(beta)}
        return own | {"y": result.x.copy(), "y_bounds": None, "objective": fit.objective(result.y)}

    def gap(result: Result) -> float:
        value, floor = fit.objective(result.y), _EXACT_FIT * float(weights @ np.abs(fit.y))
        return over(value + result.objective, max(value, floor))

    def adapt(start: Result) -> Result | None:
        """The multipliers of a fit with an intercept say little of one without, and conversely."""
        other = start.x.size == y.size and abs(start.y.size - limits.size) == 1
        return None if other else start

    return Restated(_Quantiles(fit), show, gap=gap, adapt=adapt)


@model
def quantile_regression(
    X: Any,
    y: ArrayLike,
    quantile: float,
    lam: float = 0.0,
    *,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``Σ max(quantile r, (quantile - 1) r) + lam ‖x‖₁``, with ``r = y - Xx - β``."""
    return _quantiles(Rows.checked(X, intercept, sample_weight), y, quantile, lam, 1.0)


@model
def least_absolute_deviations(
    X: Any,
    y: ArrayLike,
    lam: float = 0.0,
    *,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``‖y - Xx - β‖₁ + lam ‖x‖₁``."""
    return _quantiles(Rows.checked(X, intercept, sample_weight), y, 0.5, lam, 2.0)
