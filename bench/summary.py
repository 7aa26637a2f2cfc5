"""The lines of the summary table, which the README's picture draws too."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harness import leads
from harness.case import LOOSEST, OURS, product
from harness.rows import read_rows
from harness.table import Record
from tables import standing_cells

MOST_PEERS_NAMED = 3


class Line(NamedTuple):
    """``section`` is an anchor in docs/benchmarks.md. No ``groups`` means the whole race."""

    work: str
    section: str
    race: str
    groups: tuple[str, ...] = ()
    ours: str = OURS


LINES = (
    Line("Lasso", "lasso", "lasso"),
    Line("Lasso paths", "lasso", "path"),
    Line("Logistic, group, SVM, Huber", "other-linear-models", "linear"),
    Line(
        "Generalised linear models",
        "other-linear-models",
        "glm",
        ("insurance", "survival", "genetics"),
    ),
    Line("Text with 77 classes", "other-linear-models", "glm", ("text",)),
    Line("Cross-validating estimators, loosest tol", "other-linear-models", "cv"),
    Line("Quantile, fused, graphical and other models", "other-models", "models"),
    Line("Small QPs in a control loop", "small-and-dense-qps", "loops"),
    Line("Long horizons in a control loop", "control-loops", "horizons"),
    Line("Batches of small QPs", "small-and-dense-qps", "batch"),
    Line("Large dense QPs", "small-and-dense-qps", "dense"),
    Line("Sparse QPs (Maros-Mészáros)", "sparse-qps-and-lps", "maros-meszaros"),
    Line("LPs (Netlib)", "sparse-qps-and-lps", "netlib"),
    Line("Semidefinite programs", "cone-programs", "cones", ("semidefinite",)),
    Line("Second-order cone programs", "cone-programs", "cones", ("second-order",)),
    Line("Exponential and power cones", "cone-programs", "cones", ("exponential", "power")),
    Line("Cone programs, solved again", "cone-programs", "cones-again"),
    Line("Large LPs", "large-problems", "large", ("linear",)),
    Line("Large sparse QPs", "large-problems", "large", ("quadratic",)),
    Line(
        "Large cone programs",
        "large-problems",
        "large",
        ("semidefinite", "second-order", "exponential", "power"),
    ),
    Line("Small NLPs", "nonlinear-programs", "nlp-small"),
    Line("Engineering NLPs", "nonlinear-programs", "engineering"),
    Line("The same without Hessians", "nonlinear-programs", "no-hessians"),
    Line("NLPs in a control loop", "nonlinear-programs", "nmpc"),
    Line("Long-horizon optimal control", "nonlinear-programs", "control"),
    Line("General ADMM, loosest rtol", "general-admm", "split", ours=LOOSEST),
    Line("Deblurring, loosest rtol", "imaging", "deblurring", ours=LOOSEST),
    Line("Robust PCA, loosest rtol", "imaging", "rpca", ours=LOOSEST),
    Line("Many agents", "many-agents", "agents"),
)


class Entry(NamedTuple):
    line: Line
    peers: str
    standing: leads.Standing


def _fastest_peers(compared: list[leads.Pair]) -> str:
    """Those that were the fastest on some case, the most often first."""
    wins = Counter(product(theirs.solver) for _, theirs in compared if theirs.outcome == "solved")
    names = [name for name, _ in wins.most_common()]
    return ", ".join(names[:MOST_PEERS_NAMED] + ["…"] * (len(names) > MOST_PEERS_NAMED))


def entries(folder: Path) -> Iterator[Entry]:
    """The lines for which ``folder`` has rows."""
    for line in LINES:
        rows = read_rows(folder / f"{line.race}.csv")
        if compared := leads.pairs(rows, groups=line.groups, ours=line.ours):
            yield Entry(line, _fastest_peers(compared), leads.standing(compared))


def summary_table(folder: Path) -> Iterator[Record]:
    for line, peers, standing in entries(folder):
        work = f"[{line.work}](#{line.section})"
        yield {"Work": work, "Fastest peers": peers, **standing_cells(standing)}
