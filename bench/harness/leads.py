"""Leads: the plain geometric mean of a peer's time over ours, on the cases that both solve."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from harness.case import OURS, product
from harness.rows import REFERENCE, Row


class Pair(NamedTuple):
    """Our row of a case, and the fastest peer's. A miss has an infinite time."""

    ours: Row
    theirs: Row

    @property
    def lead(self) -> float | None:
        both = max(self.ours.time, self.theirs.time) < math.inf
        return self.theirs.time / self.ours.time if both else None


class Standing(NamedTuple):
    leads: list[float]
    cases: int
    our_misses: int
    their_misses: int

    @property
    def mean(self) -> float | None:
        return statistics.geometric_mean(self.leads) if self.leads else None


def pairs(
    rows: Iterable[Row],
    peers: tuple[str, ...] = (),
    groups: tuple[str, ...] = (),
    ours: str = OURS,
) -> list[Pair]:
    """For the cases that both sides ran. No ``peers`` means all, and likewise ``groups``."""
    own: dict[str, Row] = {}
    rivals: dict[str, list[Row]] = {}
    for row in rows:
        name = product(row.solver)
        if groups and row.group not in groups:
            continue
        if row.solver == ours:
            own[row.case] = row
        elif name not in (OURS, REFERENCE) and (not peers or name in peers):
            rivals.setdefault(row.case, []).append(row)
    return [
        Pair(row, min(rivals[case], key=lambda rival: rival.time))
        for case, row in own.items()
        if case in rivals
    ]


def standing(compared: list[Pair]) -> Standing:
    return Standing(
        [pair.lead for pair in compared if pair.lead is not None],
        len(compared),
        sum(pair.ours.time == math.inf for pair in compared),
        sum(pair.theirs.time == math.inf for pair in compared),
    )
