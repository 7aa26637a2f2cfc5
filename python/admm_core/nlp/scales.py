"""The size that each variable, gradient entry and constraint has shown during a solve.

They are what an entry is judged by, in place of a norm, and what a badly scaled solve starts again
from. Nothing here assumes that any of them is about one.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.data import DENSE_SIZE, Program, Sample

_ZERO = 1e-2  # of the size that a variable has had: its length, once it is smaller than that
_LOCAL = 0.1  # in lengths: curvature that was seen this far away still counts
_PROBE, _ESTIMATED_PROBE = 1e-4, 1e-3  # in lengths
_FLAT = 1e-9  # of a slope: less change than this, over a length, is no curvature
_LEAST_STEP, _LEAST_ESTIMATED_STEP = 1e-11, 1e-4  # a shorter one shows only rounding error


class Scales:
    def __init__(self, program: Program, point: Sample, saved: dict[str, Any] | None) -> None:
        self._program = program
        saved = saved if saved and saved["slopes"].size == point.x.size else {}
        self._extents: Array = saved.get("extents", np.zeros(point.x.size))
        self.slopes: Array = saved.get("slopes", np.zeros(point.x.size))
        self.violations = np.zeros(point.c.size)
        self._seen: deque[tuple[Array, Array]] = deque(maxlen=3)  # points, and `bends` there
        self._probed: tuple[Array, Array] | None = None
        self._rng = np.random.default_rng(0)
        self.note(point)

    def saved(self) -> dict[str, Any]:
        return {"extents": self._extents, "slopes": self.slopes}

    def note(self, point: Sample) -> None:
        self._extents = np.maximum(self._extents, np.abs(point.x))
        self.slopes = np.maximum(self.slopes, np.abs(point.g))
        self.violations = np.maximum(self.violations, np.abs(self._program.violations(point.c)))

    def lengths(self, x: Array) -> Array:
        """A variable's size. One that has never left zero has none, and takes the least."""
        own = np.maximum(np.abs(x), _ZERO * np.minimum(self._extents, 1 / _ZERO))
        return np.where(own > 0, own, own.min(initial=1.0, where=own > 0))

    def learn(self, point: Sample, step: Array, change: Array) -> None:
        """From a step to this point, and the change of the Lagrangian's gradient."""
        self.note(point)
        length = float(np.abs(step / self.lengths(point.x)).max())
        if (_LEAST_ESTIMATED_STEP if self._program.estimated else _LEAST_STEP) < length < _LOCAL:
            self._seen.append((point.x, np.abs(change) / length))

    def bends(self, x: Array) -> Array:
        """About how far each gradient entry changes when the variables move by their lengths."""
        known = [*self._seen, *filter(None, [self._probed])]
        return np.asarray(
            np.max([0 * x, *(bend for at, bend in known if self.near(at, x))], axis=0)
        )

    def near(self, at: Array | None, x: Array) -> bool:
        return at is not None and bool((np.abs(at - x) < _LOCAL * self.lengths(x)).all())

    def forget_bends(self) -> None:
        self._seen.clear()
        self._probed = None

    def probe(self, point: Sample, y: Array) -> bool:
        """Measure `bends` by one more gradient; False if that has been done nearby."""
        if self._probed and self.near(self._probed[0], point.x):
            return False
        program, x = self._program, point.x
        share = _ESTIMATED_PROBE if program.estimated else _PROBE
        inside = (program.lo < x) & (x < program.hi)
        move = share * self.lengths(x) * inside * self._rng.uniform(0.5, 1, x.size)
        move *= self._rng.choice([-1, 1], x.size)
        self._probed = x, np.abs(self._change(point, y, move)) / share
        return True

    def _change(self, point: Sample, y: Array, move: Array) -> Array:
        """Of the Lagrangian's gradient, to whichever side is defined."""
        program = self._program
        for x in (point.x + move, point.x - move):
            near = program.sample(program.clip(x))
            if near.finite and program.derive(near, central=True):
                return np.asarray(near.g - point.g + near.J.T @ y - point.J.T @ y)
        return np.zeros(move.size)

    def curvatures(self, point: Sample, y: Array) -> Array:
        """The Lagrangian's along each variable; where it is flat, a slope over a length."""
        program, x, lengths = self._program, point.x, self.lengths(point.x)
        if program.has_hessian and (H := program.hessian(point, y)) is not None:
            own = np.abs(H.diagonal())
        elif x.size <= DENSE_SIZE:
            moves = _ESTIMATED_PROBE * lengths * np.where(program.hi - x > x - program.lo, 1, -1)
            changes = [self._change(point, y, move)[j] for j, move in enumerate(np.diag(moves))]
            own = np.abs(changes / moves)
        else:
            self.probe(point, y)
            own = self.bends(x) / lengths
        slopes = np.abs(point.g) + abs(point.J).T @ np.abs(y)
        own = np.where(own * lengths > _FLAT * slopes, own, slopes / lengths)
        least = (own * lengths**2)[own > 0].min() if own.any() else 1.0
        return np.where(own > 0, own, least / lengths**2)
