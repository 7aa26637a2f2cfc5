"""Makes the tables of docs/benchmarks.md and the README's picture from the rows: `make bench-docs`.

In the page, a comment that holds "rows:" and a name opens a table, and the next comment closes it.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import picture
import summary
from harness import table
from harness.case import LOOSEST, OURS
from harness.rows import Row, read_records, read_rows
from harness.table import Record
from tables import by_case, by_evaluations, by_group, by_peer

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"<!-- rows: ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)

_in_micros, _in_seconds = partial(by_case, unit=1e-6), partial(by_case, unit=1)
# A part that is not listed is a measurement, whose file holds its table.
VIEWS: dict[str, tuple[Callable[[list[Row]], Iterable[Record]], ...]] = {
    **dict.fromkeys(("lasso", "path", "glm", "models", "dense", "nmpc", "agents"), (by_case,)),
    "horizons": (by_case,),
    **dict.fromkeys(("linear", "cv", "cones-again", "nlp-small"), (by_group,)),
    **dict.fromkeys(("engineering", "no-hessians"), (by_group,)),
    **dict.fromkeys(("loops", "cold", "batch"), (_in_micros,)),
    **dict.fromkeys(("sparse", "text", "control"), (partial(by_case, memory=True),)),
    **dict.fromkeys(("split", "deblurring", "rpca"), (partial(by_case, ours=LOOSEST),)),
    **dict.fromkeys(("nlp", "nlp-medium"), (by_evaluations,)),
    "maros-meszaros": (partial(by_peer, peers=("PIQP",), grouped=True),),
    "netlib": (partial(by_peer, peers=("HiGHS", "PIQP")),),
    "infeasible": (partial(by_peer, peers=("HiGHS", "Clarabel")),),
    "cones": (by_group, partial(by_peer, peers=("SDPA", "QOCO", "Clarabel"))),
    "large": (_in_seconds,),
}


def _versions(folder: Path) -> str:
    found = {record["version"] for path in folder.glob("*.csv") for record in read_records(path)}
    return ", ".join(sorted(v for v in found if v and not v.startswith(OURS))) + "."


def _block(folder: Path, name: str) -> str:
    path = folder / f"{name}.csv"
    if name == "summary":
        return table.markdown(summary.summary_table(folder))
    if name == "versions":
        return _versions(folder)
    if not path.exists():
        raise FileNotFoundError(f"the page shows the part {name}, but {path} is missing")
    if name in VIEWS:
        return "\n\n".join(table.markdown(view(read_rows(path))) for view in VIEWS[name])
    records = read_records(path)
    return table.markdown({k: v for k, v in line.items() if k != "version"} for line in records)


def filled(page: str, folder: Path) -> str:
    return BLOCK.sub(
        lambda m: f"<!-- rows: {m[1]} -->\n\n{_block(folder, m[1])}\n\n<!-- end -->", page
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=Path, default=RESULTS, help="the folder of the results")
    folder, page = parser.parse_args().rows, DOCS / "benchmarks.md"
    page.write_text(filled(page.read_text("utf-8"), folder), "utf-8")
    picture.draw(list(summary.entries(folder)), DOCS / "images" / "races.png")


if __name__ == "__main__":
    main()
