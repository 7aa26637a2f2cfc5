"""Markdown tables, and the formats of their cells."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

Record = Mapping[str, object]  # one line of a table, by the titles of the columns
MISS = "–"


def markdown(records: Iterable[Record]) -> str:
    records = list(records)
    if not records:
        return ""
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (r.values() for r in records)]
    return "\n".join([f"| {' | '.join(records[0])} |", "|" + "---|" * len(records[0]), *lines])


def digits(value: float) -> str:
    """Three digits, or all those before the point."""
    if value == math.inf:
        return MISS
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def ms(seconds: float) -> str:
    return digits(1e3 * seconds)


def ratio(value: float | None) -> str:
    """Two digits, or all those before the point."""
    if value is None:
        return MISS
    return f"{value:#.2g}×" if value < 9.95 else f"{value:.0f}×"


def lead(value: float | None) -> str:
    """A loss is in bold."""
    return f"**{ratio(value)}**" if value is not None and value < 1 else ratio(value)
