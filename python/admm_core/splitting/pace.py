"""How much longer a solve will take, if its error keeps falling at the recent rate."""

from __future__ import annotations

import math

_MEMORY = 4  # checks


class Pace:
    """Effort is in any one unit, and an error in tolerances."""

    def __init__(self) -> None:
        self._past: list[tuple[float, float]] = []

    def record(self, effort: float, excess: float) -> None:
        self._past = [*self._past, (effort, excess)][-_MEMORY:]

    def remaining(self) -> float:
        """Infinite unless the error is known to fall."""
        (then, was), (now, excess) = self._past[0], self._past[-1]
        if not 1 < excess < was < math.inf:
            return math.inf
        return math.log(excess) * (now - then) / math.log(was / excess)
