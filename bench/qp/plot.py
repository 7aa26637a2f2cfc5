"""Draws the QP races: ``python bench/python/plot.py OUTPUT_OF_MAKE_BENCH PICTURE``."""

from __future__ import annotations

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

TITLES = {"maros-meszaros": "Maros-Mészáros", "netlib": "Netlib"}


def _times(log: str, part: str) -> dict[str, list[float]]:
    """Of each solver, on the problems that it solved."""
    lines = log.split(f"## {part}\n")[1].split("\n## ")[0].splitlines()
    rows = [line[2:-2].split(" | ")[1:] for line in lines if line[:2] == "| " and "**" not in line]
    return {
        name: sorted(float(t) for t in own if t != "–") for name, *own in zip(*rows, strict=True)
    }


def main(log: Path, picture: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
    for ax, (part, title) in zip(axes, TITLES.items(), strict=True):
        for name, times in _times(log.read_text("utf-8"), part).items():
            ours = name in ("auto", "admm")
            counts = np.minimum(np.arange(1, len(times) + 2), len(times))
            ax.step(
                [*times, 1e4],
                counts,
                where="post",
                linewidth=2.2 if ours else 1,
                label=f"ours, {name}" if ours else name,
            )
        ax.set(title=title, xscale="log", xlabel="time allowed (ms)", ylabel="problems solved")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
