"""Compares the user's derivatives with finite differences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.dense_evaluation import DenseEvaluation

_ROUNDING = 1e-9  # of a function's value: the error of its difference quotient
_MOST_NAMED = 10


def faults(point: DenseEvaluation, rtol: float) -> list[str]:
    """A line for each wrong entry, up to ten. Hessians are judged only by correct gradients."""
    free = point.program.lo < point.program.hi  # a fixed variable has no difference quotient
    for comparisons in (_first(point), _second(point)):
        lines = [
            line for comparison in comparisons for line in _differences(*comparison, free, rtol)
        ]
        if lines:
            return lines[:_MOST_NAMED]
    return []


def _first(point: DenseEvaluation) -> Iterator[tuple[str, Array, Array, Any]]:
    estimated = DenseEvaluation(point.program, point.x, by_differences=True)
    yield "grad", point.g, estimated.g, abs(point.f)
    for c, rows in point.program.pieces():
        if c.jac:
            yield f"{c.name}.jac", point.J[rows], estimated.J[rows], np.abs(point.c[rows])[:, None]


def _second(point: DenseEvaluation) -> Iterator[tuple[str, Array, Array, Any]]:
    y = np.random.default_rng(0).uniform(1, 2, point.c.size)
    owners = {f"{c.name}.hess": rows for c, rows in point.program.pieces()}
    for name, given in point.given_hessians(y):
        weights = np.zeros(y.size)
        if name in owners:
            weights[owners[name]] = y[owners[name]]
        weight = float(name == "hess")
        size = np.abs(weight * point.g + point.J.T @ weights).max() * (
            1e3 if point.program.estimated else 1
        )
        yield name, given, point.estimate_hessian(weight, weights), size


def _differences(
    name: str, given: Array, estimate: Array, size: Any, free: Any, rtol: float
) -> Iterator[str]:
    top = np.abs(estimate).max(axis=-1, keepdims=True)
    allowed = rtol * (np.abs(estimate) + 1e-3 * top) + _ROUNDING * (size + 1)
    for place in np.argwhere(~(np.abs(given - estimate) <= allowed) & free & np.isfinite(estimate)):
        at = tuple(place)
        entry = f"{name}[{', '.join(map(str, at))}]"
        yield f"{entry} is {given[at]:.8g}, and finite differences give {estimate[at]:.8g}"
