"""Compares the user's derivatives with finite differences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.data import Program, Sample
from admm_core.nlp.differences import CENTRAL_STEP

_ROUNDING = 1e-9  # of a function's value: the error of its difference quotient
_MOST_NAMED = 10


def faults(program: Program, point: Sample, rtol: float) -> list[str]:
    """A line for each wrong entry, up to ten. Hessians are judged only by correct gradients."""
    program.derive(point, central=True, at_start=True)
    free = program.lo < program.hi  # a fixed variable has no difference quotient
    for comparisons in (_first(program, point), _second(program, point)):
        lines = [
            line for comparison in comparisons for line in _differences(*comparison, free, rtol)
        ]
        if lines:
            return lines[:_MOST_NAMED]
    return []


def _first(program: Program, point: Sample) -> Iterator[tuple[str, Any, Array, Any]]:
    yield "grad", point.g, program.estimate_gradient(point, CENTRAL_STEP), abs(point.f)
    for c, rows in program.pieces():
        if c.jac and not c.linear:
            estimate = program.estimate_jacobian(c, rows, point, CENTRAL_STEP)
            yield f"{c.name}.jac", point.J[rows], estimate, np.abs(point.c[rows])[:, None]


def _second(program: Program, point: Sample) -> Iterator[tuple[str, Any, Array, Any]]:
    y = np.random.default_rng(0).uniform(1, 2, point.c.size)
    owners = {f"{c.name}.hess": rows for c, rows in program.pieces()}
    for name, given in program.hessians(point, y):
        weights = np.zeros(y.size)
        if name in owners:
            weights[owners[name]] = y[owners[name]]
        weight = float(name == "hess")
        size = np.abs(weight * point.g + point.J.T @ weights).max() * (
            1e3 if program.estimated else 1
        )
        yield name, given, program.estimate_hessian(point, weight, weights), size


def _differences(
    name: str, given: Any, estimate: Array, size: Any, free: Any, rtol: float
) -> Iterator[str]:
    given = given if isinstance(given, np.ndarray) else given.toarray()
    top = np.abs(estimate).max(axis=-1, keepdims=True)
    allowed = rtol * (np.abs(estimate) + 1e-3 * top) + _ROUNDING * (size + 1)
    for place in np.argwhere(~(np.abs(given - estimate) <= allowed) & free & np.isfinite(estimate)):
        at = tuple(place)
        entry = f"{name}[{', '.join(map(str, at))}]"
        yield f"{entry} is {given[at]:.8g}, and finite differences give {estimate[at]:.8g}"
