"""What TwoBlock and Separable share: their data makes a form, which one driver solves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol, TypeVar

import numpy as np

from admm_core.functions.function import Function
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.shapes import Shape
from admm_core.solving import loop, options
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result
from admm_core.splitting.driver import SplitDriver
from admm_core.splitting.interfaces import Model, Point, Start
from admm_core.splitting.reformulation import Form
from admm_core.splitting.two_block import TwoBlockEngine


class SplitModel(Model, Protocol):
    def arguments(self) -> dict[str, Any]:
        """Those of the constructor, in public types."""

    def sizes(self) -> tuple[int, ...]: ...

    def point_sizes(self) -> tuple[int, ...]:
        """Of x, z and y."""

    def start(self, given: Any) -> Start: ...

    def form(self, settings: Options) -> Form: ...

    def dual_terms(self) -> tuple[list[tuple[Function, Map, Shape]], Array]:
        """Each function with its matrix and shape, and the constraint's right side."""

    def forget(self) -> None:
        """Drop the cached steps, whose warm starts a failure may have spoilt."""


M = TypeVar("M", bound=SplitModel)


class SplitProblem(Problem[M, Start]):
    _KEYWORDS: type = SplitKeywords

    def _create(self, arguments: Mapping[str, Any], warm: Any = None) -> None:
        super()._create(arguments, warm and Start(**warm))

    def _carried(self, warm: Start, data: M, given: Mapping[str, Any]) -> Start | None:
        return warm if data.sizes() == self._data.sizes() else None

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        if settings.method in ("alm", "dual_ascent"):
            options.refuse(settings, *(["relax"] if settings.method == "alm" else ["tau", "relax"]))
        return settings

    def _start(self, given: Any) -> Start:
        return self._data.start(given)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        engine = TwoBlockEngine(self._data, self._data.form(settings), settings, start)
        return SplitDriver(engine, settings)

    def _unstarted(self, start: Start | None) -> dict[str, Any]:
        given = start[:3] if start else (None,) * 3
        pairs = zip(given, self._data.point_sizes(), strict=True)
        return self._data.present(Point(*(np.zeros(n) if v is None else v for v, n in pairs)))

    def _remembered(self, result: Result) -> Start | None:
        return self._start(result)._replace(asked=False)

    def _forget(self) -> None:
        self._data.forget()

    def _stored(self) -> dict[str, Any]:
        return {"arguments": self._data.arguments(), "warm": self._warm and self._warm._asdict()}
