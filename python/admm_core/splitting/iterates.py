"""The record that ``keep_iterates=True`` asks for."""

from __future__ import annotations

from typing import Any

import numpy as np

from admm_core.inputs import memory
from admm_core.splitting.interfaces import Point


class Iterates:
    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []

    def record(self, point: Point, rho: float) -> None:
        size = 16.0 * (len(self._rows) + 1) * sum(part.size for part in point)
        memory.require(size, "keep_iterates=True", "lower max_iter")
        self._rows.append((*point, rho))

    def columns(self) -> dict[str, Any]:
        names = ("x", "z", "y", "rho")
        return {name: np.array([row[k] for row in self._rows]) for k, name in enumerate(names)}
