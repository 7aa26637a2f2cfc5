"""The README's picture: a bar for each mean lead, and a dot for each case."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from harness import table
from summary import Entry

WIN, LOSS = "#2a7ab0", "#d9601a"
REACH = 30  # a case beyond this ratio, either way, is drawn at the edge
TICKS = {1 / 10: "1/10", 1 / 3: "1/3", 1: "1", 3: "3", 10: "10"}


def _caption(entry: Entry) -> str:
    standing = entry.standing
    counts = {"we miss": standing.our_misses, "they miss": standing.their_misses}
    misses = ", ".join(f"{who} {count}" for who, count in counts.items() if count)
    return f"{table.ratio(standing.mean)}  {entry.peers}" + (f"  ({misses})" if misses else "")


def draw(entries: list[Entry], path: Path) -> None:
    figure = Figure(figsize=(9.5, 0.8 + 0.21 * len(entries)), layout="constrained")
    axes = figure.subplots()
    for place, entry in enumerate(entries):
        if (mean := entry.standing.mean) is not None:
            axes.barh(place, mean - 1, 0.7, 1, color=WIN if mean >= 1 else LOSS)
        leads = np.clip(entry.standing.leads, 1 / REACH, REACH)
        axes.plot(leads, np.full(leads.size, place), "k.", markersize=3, alpha=0.5, clip_on=False)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(1 / REACH, REACH), ylim=(len(entries) - 0.4, -0.6))
    axes.set_xticks(list(TICKS), TICKS.values())
    axes.set_xlabel("the fastest peer's time over ours: we lose on the left, and win on the right")
    places = range(len(entries))
    axes.set_yticks(places, [entry.line.work for entry in entries])
    captions = axes.secondary_yaxis("right")
    captions.set_yticks(places, map(_caption, entries))
    captions.spines["right"].set_visible(False)
    captions.tick_params(length=0, labelsize=9, pad=6)
    axes.tick_params(axis="y", length=0, labelsize=9)
    axes.minorticks_off()
    axes.spines[["top", "left", "right"]].set_visible(False)
    figure.savefig(path, dpi=100, metadata={"Software": None})
