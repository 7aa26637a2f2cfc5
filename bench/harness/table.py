"""Markdown tables, printed a row at a time."""

from __future__ import annotations

import math


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))


def ms(seconds: float) -> str:
    """Milliseconds to three digits; a dash for a run that missed."""
    if seconds == math.inf:
        return "–"
    return f"{1e3 * seconds:.3g}" if seconds < 0.1 else f"{1e3 * seconds:.0f}"
