"""A two-block problem whose duality gap can be bounded, and not only estimated."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.splitting.data import TwoBlockModel
from admm_core.splitting.interfaces import Point
from admm_core.splitting.problem import TwoBlock

# From a point to its objective and its relative gap.
Certifier = Callable[[Point], tuple[float, float]]


class _Model(TwoBlockModel):
    certify: Certifier
    certified = True

    def measure(self, point: Point) -> tuple[_core.UserMeasure, Array]:
        objective, gap = self.certify(point)
        measure, residual = self._measure(point, objective)
        measure.gap = gap
        return measure, residual


class CertifiedTwoBlock(TwoBlock):
    """``certify`` may be replaced between solves."""

    def __init__(self, certify: Certifier, *arguments: Any) -> None:
        self.certify = certify
        super().__init__(*arguments)

    def _checked(self, given: Mapping[str, Any], old: TwoBlockModel | None) -> TwoBlockModel:
        model = _Model(given, old)
        model.certify = lambda point: self.certify(point)
        return model
