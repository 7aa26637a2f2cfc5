"""The choice of ``lam`` by cross-validation."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.regression import path as paths
from admm_core.regression.fits import Fits
from admm_core.regression.folds import Folds, Split
from admm_core.solving import plots, stored
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import unwarned, warn_if_unfinished

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class CrossValidation:
    """What ``cross_validate`` returns.

    Attributes
    ----------
    lams
        The values that were tried.
    mean, standard_error
        For each of them, the deviance of the held-out rows per unit of weight, and its standard
        error over the folds. For least squares the first is the mean squared error.
    lam_min
        The value with the least ``mean``; among equals, the largest.
    lam_1se
        The largest value whose ``mean`` is within one standard error of the least.
    result
        The fit to all rows at ``lam_min``.
    """

    lams: Array
    mean: Array
    standard_error: Array
    lam_min: float
    lam_1se: float
    result: Result

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean and its error against ``lam``, mark both choices, and return the axes."""
        marks = {"lam_min": self.lam_min, "lam_1se": self.lam_1se}
        return plots.errors(self.lams, self.mean, self.standard_error, marks, ax)

    def __repr__(self) -> str:
        return f"CrossValidation(lam_min={self.lam_min:.6g}, lam_1se={self.lam_1se:.6g})"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.unstamp("CrossValidation", state))


def splits(folds: Any, weights: Array, classes: Any = None) -> list[Split]:
    """A count deals out the rows that have a weight: shuffled, and evenly for each class."""
    if isinstance(folds, numbers.Number):
        count, order = scalars.count("folds", folds, 2), np.flatnonzero(weights)
        if count > order.size:
            raise ValueError(f"folds={count} is more than the {order.size} rows that have a weight")
        order = np.random.RandomState(0).permutation(order)  # NumPy never changes this stream
        order = order if classes is None else order[np.argsort(classes[order], kind="stable")]
        labels = np.zeros(weights.size, np.intp)
        labels[order] = np.arange(order.size) % count
    elif (labels := np.asarray(folds)).shape not in (weights.shape, (weights.size, 1)):
        raise ValueError(
            f"folds has shape {labels.shape}; it must be a count, or have shape {weights.shape}, "
            "with the fold of each row"
        )
    elif (labels != labels).any():
        raise ValueError(f"folds[{np.argmax(labels != labels)}] is nan; each row needs a fold")
    names, places = np.unique(labels.ravel(), return_inverse=True)
    if names.size < 2:
        raise ValueError(f"folds has {names.size} distinct value(s); it must have at least two")
    for k in np.flatnonzero(np.bincount(places, weights) == 0):
        raise ValueError(f"sample_weight is zero on all rows of fold {names[k]}")
    return [(np.flatnonzero(places != k), np.flatnonzero(places == k)) for k in range(names.size)]


def cross_validate(
    problem: Any,
    folds: Folds,
    lams: Any,
    keywords: Mapping[str, Any],
    convex: bool,
) -> CrossValidation:
    """``problem`` is a `Lasso` or a `Model`, and so is each fold's."""
    clock = problem._options(keywords).clock
    grid = paths.grid(lams, problem.lam_max)
    if grid.size == 0:
        raise ValueError("lams is empty; it must have at least one value")
    order, shares = np.argsort(-grid, kind="stable"), folds.test_weights()
    falling = grid[order]

    def timed() -> dict[str, Any]:
        return {**keywords, "time_limit": max(clock.limit - clock.seconds(), 0.0)}

    def follow(own: Any, factor: float) -> list[Fits]:
        return [own._fits(factor * falling, np.full(grid.size, factor), **timed())]

    with unwarned():
        found = [folds.errors(k, follow) for k in range(shares.size)]
    if short := [r for _, results in found for r in results if r.status is not Status.STOPPED]:
        warn_if_unfinished(short[0], f"the first of {len(short)} unfinished solves on the folds")
    errors = np.array([own for (own,), _ in found])
    with np.errstate(invalid="ignore", over="ignore"):  # a prediction may overflow
        mean = np.average(errors, axis=0, weights=shares)
        error = np.sqrt(
            np.average((errors - mean) ** 2, axis=0, weights=shares) / (shares.size - 1)
        )
    best = int(np.argmin(np.where(np.isnan(mean), np.inf, mean)))
    simplest = min(best, int(np.argmax(mean <= mean[best] + error[best])))
    # A stationary point depends on the way there, which must be that of the folds.
    result = problem.path(falling[best if convex else 0 : best + 1], **timed())[-1]
    given = np.argsort(order)
    chosen = float(falling[best]), float(falling[simplest])
    return CrossValidation(grid, mean[given], error[given], *chosen, result)
