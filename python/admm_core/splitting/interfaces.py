"""What the driver of ADMM and ALM needs to know about a problem in two-block form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from admm_core.inputs.dense import Array

DATA_FLOOR = 1e-6  # of the data's scale; at the default rtol, that asks for twelve digits of it


class Point(NamedTuple):
    """The user's variables, flattened."""

    x: Array
    z: Array
    y: Array


class Start(NamedTuple):
    x: Array
    z: Array | None = None
    y: Array | None = None
    state: dict[str, Any] | None = None  # of the solve that ended here
    asked: bool = True  # False for the last solution, which is dropped if the scale has changed


class Judgement(NamedTuple):
    """A point measured on the user's own data."""

    objective: float
    residual: Array  # Ax + Bz - c
    terms: Array  # for each row, the size of that sum's terms
    gap: float | None = None  # relative, where the problem can certify one

    @property
    def violation(self) -> float:
        return _norm(self.residual)

    @property
    def scale(self) -> float:
        return _norm(self.terms)

    def weighted_scale(self, weights: Array) -> float:
        return _norm(self.terms * weights**0.5)


def _norm(v: Array) -> float:
    with np.errstate(over="ignore"):
        return math.sqrt(np.square(v).sum())


@dataclass(slots=True)
class Metric:
    """The equilibration. Residuals are measured in its norms, whatever the penalty is."""

    rho: float  # the penalty that suits the data's scale
    weights: Array  # of the rows, around 1
    curvature: Array  # of the left columns
    primal_floor: float  # a solution at zero has no size, so each scale is at least its floor
    dual_floor: float
    nearness: float = 1.0  # the share of the primal terms that is not the distance of the origin


class Model(Protocol):
    certified: bool = False  # whether `judge` bounds the gap, which then vouches for every row

    def judge(self, point: Point, objective: float | None = None) -> Judgement: ...

    def descent(self, direction: Point) -> Any:
        """The certificate, if the objective falls without end along the direction; else None."""

    def present(self, point: Point) -> dict[str, Any]:
        """The fields ``x``, ``z`` and ``y`` of a result, as new arrays in the user's shapes."""
