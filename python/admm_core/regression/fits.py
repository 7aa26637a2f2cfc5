"""The points of a path as arrays, for callers that have no use for a `Result` of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.regression.sweep import Swept
from admm_core.solving.result import Result


class Fits(NamedTuple):
    coefficients: Array
    intercepts: Array
    gaps: Array  # absolute
    steps: list[int]
    results: Sequence[Result]  # of the last points; the others are solved

    @staticmethod
    def joined(swept: Swept | None, results: Sequence[Result]) -> Fits:
        def rows() -> Iterator[tuple[Any, ...]]:
            if swept:
                _, gaps, _, steps, _ = zip(*swept.records, strict=True)
                yield from zip(swept.points, swept.intercepts, gaps, steps, strict=True)
            yield from ((r.x, r.intercept, r.gap * r.objective, r.iterations) for r in results)

        x, intercepts, gaps, steps = zip(*rows(), strict=True)
        return Fits(np.array(x), np.array(intercepts), np.array(gaps), list(steps), results)
