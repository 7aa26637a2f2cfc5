"""What the driver of ADMM and ALM needs to know about a problem in two-block form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array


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


class Model(Protocol):
    def judge(self, point: Point, objective: float | None = None) -> Judgement: ...

    def present(self, point: Point) -> dict[str, Any]:
        """The fields ``x``, ``z`` and ``y`` of a result, as new arrays in the user's shapes."""


class SplitForm(Protocol):
    key: str  # forms of one problem with the same key have the same rows
    engine: _core.TwoBlockAdmm
    metric: Metric
    fixed_rows: int
    groups: list[int]  # the number of rows of each right step
    inner: list[_core.Nested]

    def admits(self, penalty: Array) -> bool:
        """Whether every step can take these penalties."""

    def point(self, tidy: bool) -> Point:
        """If ``tidy``, a variable takes the exact zeros and bounds of its copies."""

    def settle(self) -> None:
        """Move the engine's own point to the tidy one."""

    def state(self, start: tuple[Array, Array | None, Array | None] | None) -> tuple[Array, Array]:
        """The engine's t and y for the user's x, z and y, or for zero."""

    def certificate(self, direction: Array) -> Array | None:
        """The user's rows of this multiplier ray, if it proves that no point is feasible."""
