"""Draws the first table of docs/benchmarks.md as docs/images/races.png."""

from __future__ import annotations

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"
ROW = re.compile(r"^\| \[(.+)\]\(#.+\) \| (.+) \| ([\d.]+)× \|$", re.MULTILINE)


def main() -> None:
    rows = ROW.findall((DOCS / "benchmarks.md").read_text("utf-8"))[::-1]
    leads = [float(lead) for _, _, lead in rows]
    figure, axes = plt.subplots(figsize=(8, 0.6 + 0.24 * len(rows)), layout="constrained")
    bars = axes.barh([work for work, _, _ in rows], [lead - 1 for lead in leads], left=1)
    axes.bar_label(bars, [f"{lead}×  {peer}" for _, peer, lead in rows], padding=4, fontsize=9)
    axes.set(xscale="log", xlim=(1, 5 * max(leads)), xlabel="the peer's time over ours")
    axes.set_xticks([1, 2, 5, 10], ["1×", "2×", "5×", "10×"])
    axes.margins(y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / "races.png", dpi=90)


if __name__ == "__main__":
    main()
